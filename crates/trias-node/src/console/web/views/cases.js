// The freezes that hold, and the cases that have ended.
/** @import { Case, Overview, Page, View } from "../types.js" */
import { get, withQuery } from "../api.js";
import { freezeButton } from "../dialogs/freeze.js";
import { rulingButton } from "../dialogs/ruling.js";
import { h } from "../dom.js";
import { count, words } from "../format.js";
import { missionLink } from "../links.js";
import { CASE, badge } from "../states.js";
import { ago, chips, empty, explorer, hash, heading, named, pager, table } from "../widgets.js";

/** @type {View} */
export async function cases({ query, overview }) {
  const [show, cursor] = [query.get("show"), query.get("cursor")];
  const isAll = show === "all";
  /** @type {Page<Case>} */
  const { items, next } = await get(withQuery(isAll ? "/v1/cases" : "/v1/freezes", { cursor, limit: 50 }));
  const nothing = isAll
    ? empty("No cases", "Each freeze opens a case on chain, for the adjudicators to rule on.")
    : empty("Nothing is frozen", "Freeze an agent or a service under ", h("a", { href: "#/agents" }, "Agents"), ", or a mission on its own page.");
  return {
    title: "Freezes",
    body: [
      heading("Freezes", "Each holds here at once, and opens a case on chain for the adjudicators.",
        freezeButton({ kind: "everything" }, "everything", "Freeze everything")),
      chips("Show", [
        { text: "In force", href: "#/freezes", current: !isAll },
        { text: "All cases", href: "#/freezes?show=all", current: isAll },
      ]),
      h("div", { class: "card" }, items.length > 0 ? rows(items, overview) : nothing,
        pager(cursor, next, (cursor) => withQuery("#/freezes", { show, cursor }))),
    ],
  };
}

/** @param {Case[]} items @param {Overview} overview */
function rows(items, overview) {
  return table(items, (it) => it.id,
    ["Frozen", (it) => named(subject(it), it.reason ?? "The node does not have its reason.")],
    ["Stage", (it) => named(badge(CASE, it.stage), whereabouts(it))],
    ["By", (it) => named(it.origin === "chain" ? "Another guardian" : words(it.origin), ago(it.at_ms, overview))],
    ["Case", (it) => hash(it.id)],
    ["Ruling", (it) => rulingButton(it, overview.token), "action"]);
}

/** @param {Case} freeze */
function subject({ target, subject }) {
  const text = subject.replace(/^\w+/, words);
  if (!("mission" in target)) return text;
  return h("a", { href: missionLink(target.mission, { task: "task" in target ? target.task : null }) }, text);
}

/** @param {Case} freeze */
function whereabouts({ stage, active, block, explorer_url }) {
  if (block === null) return "On its way to the chain";
  return [explorer(explorer_url, `Block ${count(block)}`), stage === "lifted" && active && "; holds until that is sure"];
}
