// One task, from its verdict to its payment.
/** @import { Mission, Moment, TaskDetail } from "../types.js" */
/** @import { Look } from "../states.js" */
import { isOperator, path, post } from "../api.js";
import { confirmed } from "../dialogs/dialog.js";
import { freezeButton } from "../dialogs/freeze.js";
import { reviewButton } from "../dialogs/review.js";
import { h } from "../dom.js";
import { amount, clock, count, date, sentence } from "../format.js";
import { refusalLink } from "../links.js";
import { TASK, badge, icon, look } from "../states.js";
import { explorer, hash, json, prose, terms } from "../widgets.js";

/** @type {Record<string, Look>} */
const EVENTS = {
  admitted: { label: "Admitted", tone: "idle", shape: "ring" },
  funded: { label: "Funded", tone: "idle", shape: "ring" },
  cleared: { label: "Verdict", tone: "good", shape: "check" },
  refused: TASK.refused,
  barred: { label: "Barred", tone: "bad", shape: "barred" },
  attempt_failed: { label: "Attempt failed", tone: "bad", shape: "cross" },
  quarantined: { label: "Recalled", tone: "cold", shape: "flake" },
  delivered: { label: "Delivered", tone: "busy", shape: "up" },
  held: { label: "Held", tone: "warn", shape: "clock" },
  verified: { label: "Verified", tone: "good", shape: "check" },
  stopped: { label: "Stopped", tone: "bad", shape: "cross" },
  settled: TASK.completed,
  unsettled: { label: "Reorg", tone: "warn", shape: "warning" },
};
const ENDED = ["completed", "refused", "frozen", "failed", "cancelled"];

// Beside a long list, or at phone width, a task that was just chosen may be out of sight.
/** @type {Element | null} */
let revealed = null;
addEventListener("drawn", () => {
  const panel = document.querySelector(".task");
  if (panel instanceof HTMLElement && panel !== revealed) {
    panel.focus({ preventScroll: true });
    const { top } = panel.getBoundingClientRect();
    if (top < 0 || top > innerHeight * 0.7) panel.scrollIntoView();
  }
  revealed = panel;
});

/** @param {TaskDetail} task @param {Mission} mission @param {string} closeLink */
export function taskPanel(task, mission, closeLink) {
  const retry = async () => void (await post(path`/v1/missions/${mission.id}/tasks/${task.id}/retry`));
  return h("section", { class: "card task", "aria-label": `Task ${task.id}`, "data-key": task.id, tabindex: -1 },
    h("header", {}, h("h2", {}, task.id, " ", badge(TASK, task.state)),
      h("a", { class: "close", href: closeLink, "aria-label": "Close the task" }, icon("cross"))),
    h("div", { class: "body" },
      h("p", {}, task.intent),
      task.reason && h("p", { class: "reason" }, prose(sentence(task.reason))),
      h("div", { class: "actions" },
        task.verdict && h("a", { class: "button", href: refusalLink(mission.id, task.id) }, "See the evidence"),
        task.waiting_for === "review" && reviewButton(mission.id, task.id),
        task.waiting_for === "decision" && isOperator() && confirmed("Retry", `Retry ${task.id}`,
          "The last call may have had its effect. Ask the agent's owner before you allow another.", retry),
        !ENDED.includes(task.state) && freezeButton({ kind: "task", mission: mission.id, task: task.id }, `task ${task.id}`))),
    terms(["Agent", task.agent], ["Service", task.service],
      ["Paid", `${amount(task.paid)} of ${amount(task.price)} ${mission.token}`]),
    h("ol", { class: "timeline", "aria-label": "Timeline" }, task.timeline.map(moment)),
    h("details", {}, h("summary", {}, "Input"), json(task.input)),
    task.output !== null && h("details", { open: true }, h("summary", {}, "Output"), json(task.output)));
}

/** @param {Moment} moment */
function moment({ at_ms, event, text, transaction, block, explorer_url }) {
  const { label, tone, shape } = look(EVENTS, event);
  return h("li", {},
    h("span", { class: `disc ${tone}` }, icon(shape)),
    h("div", {},
      h("div", { class: "name" }, label, h("time", { class: "detail", title: date(at_ms) }, clock(at_ms))),
      h("div", { class: "detail" }, text !== label && prose(text.replace(`${label}: `, "")),
        transaction && [", by ", explorer(explorer_url, hash(transaction))], block !== null && ` in block ${count(block)}`)));
}
