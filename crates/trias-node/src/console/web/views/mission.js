// One mission: its money, its graph and its tasks.
/** @import { Mission, Page, Task, TaskDetail, Vertex, View } from "../types.js" */
import { Problem, get, isOperator, path, post, withQuery } from "../api.js";
import { confirmed } from "../dialogs/dialog.js";
import { freezeButton } from "../dialogs/freeze.js";
import { h } from "../dom.js";
import { taskGraph } from "../draw/tasks.js";
import { amount, count, date, plural, sentence } from "../format.js";
import { missionLink, refusalLink } from "../links.js";
import { MISSION, TASK, badge, icon } from "../states.js";
import { card, chips, empty, figures, hash, heading, named, notice, pager, table, terms, trail } from "../widgets.js";
import { taskPanel } from "./task.js";

/** @type {View} */
export async function mission({ id, query }) {
  const [selected, state, cursor] = [query.get("task"), query.get("state"), query.get("cursor")];
  const url = path`/v1/missions/${id}`;
  const [mission, { tasks }, page, task] = await Promise.all([
    /** @type {Promise<Mission>} */ (get(url)),
    /** @type {Promise<{ tasks: Vertex[] }>} */ (get(`${url}/graph`)),
    /** @type {Promise<Page<Task>>} */ (get(withQuery(`${url}/tasks`, { state, cursor, limit: 25 }))),
    selected ? /** @type {Promise<TaskDetail>} */ (get(url + path`/tasks/${selected}`)).catch(unlessUnknown) : null,
  ]);
  const href = (/** @type {string | null} */ task) => missionLink(id, { task, state, cursor });
  const inState = (/** @type {string} */ state) => tasks.reduce((all, task) => all + Number(task.state === state), 0);
  const [refused, frozen] = [inState("refused"), inState("frozen")];
  const states = Object.entries(TASK).filter(([name]) => name === state || inState(name) > 0);
  const { token } = mission;

  const find = (/** @type {Event} */ event) => {
    event.preventDefault();
    if (event.target instanceof HTMLFormElement) location.hash = href(String(new FormData(event.target).get("task")).trim());
  };
  const graph = card("Graph",
    chips("Show only", [
      { text: `All ${count(tasks.length)}`, href: missionLink(id, { task: selected }), current: !state },
      ...states.map(([name, { label, tone, shape }]) => ({
        text: [icon(shape), `${label} ${count(inState(name))}`], tone,
        href: missionLink(id, { task: selected, state: name }), current: name === state,
      })),
    ]),
    taskGraph(tasks, { selected: task && "id" in task ? task.id : null, state, href }));
  const list = card("Tasks",
    h("form", { role: "search", submit: find },
      h("input", { name: "task", type: "search", placeholder: "Go to a task by its id", "aria-label": "Task id", required: true })),
    page.items.length === 0 ? empty("No such task", "None is in this state now.") : table(page.items, (it) => it.id,
      ["Task", (it) => named(h("a", { href: href(it.id) }, it.id), it.intent)],
      ["State", (it) => badge(TASK, it.state)],
      ["Agent", (it) => named(it.agent, it.service)],
      [`Paid, ${token}`, (it) => named(amount(it.paid), `of ${amount(it.price)}`), "number"]),
    pager(cursor, page.next, (cursor) => missionLink(id, { task: selected, state, cursor })));

  return {
    title: mission.name,
    body: [
      trail(["Missions", "#/missions"]),
      heading([mission.name, " ", badge(MISSION, mission.status)], mission.intent, ...actions(mission)),
      refused > 0 && notice("bad", "barred", `The pre-check refused ${plural(refused, "task")}. Nothing is paid for refused work.`,
        h("a", { class: "button", href: refusalLink(id) }, "See why")),
      frozen > 0 && notice("cold", "flake", `A freeze has stopped ${plural(frozen, "task")}.`,
        h("a", { class: "button", href: "#/freezes" }, "See the case")),
      figures(
        { label: "Tasks paid", value: count(mission.completed), note: `Of ${count(mission.tasks)}` },
        { label: "Paid", value: amount(mission.paid), unit: token, note: `With ${amount(mission.fees)} in fees` },
        { label: "Budget", value: amount(mission.budget), unit: token, note: `From ${mission.sponsor.id}` }),
      h("div", { class: "split" },
        h("div", { class: "stack" }, graph, list, payments(mission)),
        h("div", { class: "stack beside" },
          task && ("id" in task
            ? taskPanel(task, mission, href(null))
            : card("Task", h("a", { href: href(null) }, "Close"), empty("No such task", sentence(task.message)))),
          card("Plan", null, terms(
            ["Sponsor", mission.sponsor.id], ["Proposer", mission.proposer.id], ["Approver", mission.approver.id],
            ["Deadline", date(mission.deadline)], ["Id", hash(mission.id)],
            ["Chain", mission.reconciled ? "Agrees with the log" : "No final comparison yet"])))),
    ],
  };
}

/** A slip in a task's id should not take the mission off the page. @param {unknown} error */
function unlessUnknown(error) {
  if (error instanceof Problem && error.status === 404) return error;
  throw error;
}

/** @param {Mission} mission */
function actions({ id, name, status, closed }) {
  if (closed || !isOperator() || !["unfunded", "running", "waiting"].includes(status)) return [];
  return [
    confirmed("Cancel mission", `Cancel ${name}`, "Unfinished tasks stop for good. Verified ones are still paid.",
      async () => void (await post(path`/v1/missions/${id}/cancel`))),
    freezeButton({ kind: "mission", mission: id }, `mission ${name}`),
  ];
}

/** @param {Mission} mission */
function payments({ payments, token }) {
  return payments.length > 0 && card("Who was paid", null, table(payments, (it) => it.agent,
    ["Principal", (it) => named(it.principal, it.agent)],
    ["Tasks", (it) => count(it.tasks), "number"],
    [`After fees, ${token}`, (it) => amount(it.amount), "number"]));
}
