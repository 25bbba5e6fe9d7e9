// Whether all is well, what needs a person, and the figures.
/** @import { Attention, Overview, View } from "../types.js" */
/** @import { Shape, Tone } from "../states.js" */
import { freezeButton } from "../dialogs/freeze.js";
import { h } from "../dom.js";
import { bars } from "../draw/bars.js";
import { amount, count, duration, ether, plural, sentence, sum } from "../format.js";
import { missionLink, refusalLink } from "../links.js";
import { icon } from "../states.js";
import { ago, card, chips, figures, heading, prose } from "../widgets.js";

/** More would push the figures out of sight. */
const FIRST_FEW = 6;

/** @type {Record<string, [Tone, Shape, string]>} */
const KINDS = {
  divergence: ["bad", "warning", "Compare"],
  freeze: ["cold", "flake", "See the case"],
  decision: ["warn", "clock", "Decide"],
  review: ["warn", "eye", "Review"],
  funding: ["warn", "ring", "See the mission"],
  refusal: ["bad", "barred", "See why"],
  failure: ["bad", "cross", "See why"],
};

/** @type {View} */
export async function overview({ overview, query }) {
  const { chain, missions, token, attention, attention_total: total } = overview;
  const waiting = attention.filter((item) => item.severity !== "notice");
  const notices = attention.filter((item) => item.severity === "notice");
  const isDay = query.get("span") === "day";
  const series = isDay ? overview.last_day : overview.last_hour;
  const per = isDay ? "in half an hour" : "in a minute";
  const list = (/** @type {Attention[]} */ items) => h("ul", { class: "matters" }, items.map((item) => matter(item, overview)));
  const fold = (/** @type {Attention[]} */ items) => [
    list(items.slice(0, FIRST_FEW)),
    items.length > FIRST_FEW && h("details", { class: "more" },
      h("summary", {}, `${count(items.length - FIRST_FEW)} more`), list(items.slice(FIRST_FEW))),
  ];
  return {
    title: "Overview",
    body: [
      heading(headline(overview, waiting),
        missions.total === 0
          ? ["No mission has run yet. Start one with ", h("code", {}, "trias run mission.toml"), "."]
          : `${plural(missions.running + missions.waiting + missions.unfunded, "mission")} open, of ${count(missions.total)} in all.`,
        freezeButton({ kind: "everything" }, "everything", "Freeze everything")),
      waiting.length > 0 && card("Needs attention",
        total > attention.length && h("span", { class: "detail" }, `The gravest ${attention.length} of ${count(total)} matters`),
        fold(waiting)),
      notices.length > 0 && card("Stopped in the last day", null, fold(notices)),
      figures(
        {
          label: "Chain lag", value: duration(chain.lag_ms), alarm: chain.lag_ms > chain.stale_after_ms,
          note: `${chain.block === null ? "No block read" : `Block ${count(chain.block)}`}, stale after ${duration(chain.stale_after_ms)}`,
        },
        {
          label: "Unanchored", value: amount(overview.unanchored), unit: token,
          note: `Up to ${amount(overview.max_unanchored)} in an outage`,
        },
        {
          label: "Gas funds", value: chain.gas_funds === null ? "Unknown" : ether(chain.gas_funds), unit: "ETH",
          alarm: attention.some((item) => item.kind === "low_gas"), note: `Low under ${amount(chain.min_gas_funds)}`,
        },
        {
          label: "Transactions", value: count(chain.pending), note: "Waiting for a block",
          alarm: attention.some((item) => item.kind === "stuck_transaction"),
        }),
      card("Activity",
        chips("Span", [
          { text: "Last hour", href: "#/", current: !isDay },
          { text: "Last day", href: "#/?span=day", current: isDay },
        ]),
        h("div", { class: "charts" },
          h("div", {},
            h("h3", {}, count(series.reduce((all, { tasks }) => all + tasks, 0)), h("small", {}, " tasks paid")),
            bars("Tasks paid over time", series.map(({ at_ms, tasks }) =>
              ({ atMs: at_ms, size: tasks, text: `${plural(tasks, "task")} ${per}` })))),
          h("div", {},
            h("h3", {}, amount(sum(series.map(({ paid }) => paid))), h("small", {}, ` ${token} spent`)),
            bars("Spending over time", series.map(({ at_ms, paid }) =>
              ({ atMs: at_ms, size: Number(paid), text: `${amount(paid)} ${token} ${per}` })))))),
    ],
  };
}

/** @param {Overview} overview @param {Attention[]} waiting */
function headline({ ready, attention, attention_total: total }, waiting) {
  const more = waiting.length === attention.length && total > attention.length ? " or more" : "";
  /** @type {[Tone, Shape, string]} */
  const [tone, shape, text] =
    waiting.some((item) => item.severity === "critical") ? ["bad", "warning", "The node is in trouble"]
    : !ready ? ["bad", "warning", "The node is not ready"]
    : waiting.length > 0 ? ["warn", "clock", `${waiting.length}${more} ${waiting.length > 1 ? "things need" : "thing needs"} a person`]
    : ["good", "check", "All is well"];
  return [
    h("span", { class: `headline while-live ${tone}` }, icon(shape), text),
    h("span", { class: "headline while-lost bad" }, icon("warning"), "The node's state is unknown"),
  ];
}

/** @param {Attention} item */
function destination({ kind, mission, task }) {
  if (kind === "freeze") return "#/freezes";
  if (kind === "divergence") return "#/reconciliation";
  if (kind === "review") return "#/reviews";
  return mission && (kind === "refusal" ? refusalLink(mission, task) : missionLink(mission, { task }));
}

/** A person's reason stays as it was written, and an account that needs ether can be copied. @param {Attention} item */
function detail({ kind, detail }) {
  return ["freeze", "funding", "low_gas"].includes(kind) ? detail : prose(sentence(detail));
}

/** @param {Attention} item @param {Overview} overview */
function matter(item, overview) {
  const [[tone, shape, action], href] = [KINDS[item.kind] ?? ["bad", "warning", "Open"], destination(item)];
  return h("li", { "data-key": item.key },
    h("span", { class: `disc ${tone}` }, icon(shape)),
    h("div", {},
      h("div", { class: "name" }, item.title),
      h("div", { class: "detail" }, detail(item))),
    h("span", { class: "detail" }, item.since_ms !== null && ago(item.since_ms, overview)),
    href && h("a", { class: "button", href }, action));
}
