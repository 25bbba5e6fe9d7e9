// Why the pre-check refused: the path of facts as a graph, beside the rule in plain words.
/** @import { Designation, Finding, Mission, Page, Refusal, Step, Verdict, View } from "../types.js" */
import { get, path } from "../api.js";
import { h, svg } from "../dom.js";
import { evidence } from "../draw/evidence.js";
import { story } from "../draw/story.js";
import { count, plural, sentence } from "../format.js";
import { missionLink, refusalLink } from "../links.js";
import { explain } from "../rules.js";
import { icon } from "../states.js";
import { card, chips, empty, heading, table, trail } from "../widgets.js";

const MAX_NAMED_TASKS = 5;
/** A larger path is only listed. */
const MAX_DRAWN_FACTS = 200;

/** A plan never changes, and can be large. @type {Map<string, Designation[]>} */
const chains = new Map();

/** @param {string} id */
async function designationChain(id) {
  if (!chains.has(id)) {
    /** @type {{ plan: { header: { designation_chain: Designation[] } } }} */
    const { plan } = await get(path`/v1/missions/${id}/plan`);
    chains.set(id, plan.header.designation_chain);
  }
  return chains.get(id) ?? [];
}

/** @type {View} */
export async function refusal({ id, query }) {
  const [mission, { items }] = await Promise.all([
    /** @type {Promise<Mission>} */ (get(path`/v1/missions/${id}`)),
    /** @type {Promise<Page<Refusal>>} */ (get(path`/v1/missions/${id}/refusals?limit=1000`)),
  ]);
  const way = trail(["Missions", "#/missions"], [mission.name, missionLink(id)]);
  const chosen = items.find(({ tasks }) => tasks.includes(query.get("task") ?? "")) ?? items[0];
  if (!chosen) {
    const nothing = empty("Nothing was refused", "No verdict has gone against a task of this mission.");
    return { title: mission.name, body: [way, heading("Refusals", null), h("div", { class: "card" }, nothing)] };
  }
  const [{ tasks, verdict }, chain] = [chosen, await designationChain(mission.id)];
  const isDecided = verdict.findings.length > 0;
  const names = tasks.slice(0, MAX_NAMED_TASKS).map((task, index) =>
    [index > 0 && ", ", h("a", { href: missionLink(id, { task }) }, task)]);
  return {
    title: `Refusal in ${mission.name}`,
    body: [
      way,
      heading(
        h("span", { class: `headline ${isDecided ? "bad" : "warn"}` }, icon(isDecided ? "barred" : "warning"),
          isDecided ? "Refused" : "Could not be checked"),
        [
          `The pre-check stopped the task${tasks.length > 1 ? "s" : ""} `,
          names, tasks.length > names.length && ` and ${count(tasks.length - names.length)} more`,
          ` of “${mission.intent}”.`,
        ]),
      items.length > 1 && chips("Verdicts", items.map((it) => ({
        text: `${it.tasks[0]}${it.tasks.length > 1 ? ` and ${count(it.tasks.length - 1)} more` : ""}`,
        href: refusalLink(id, it.tasks[0]), current: it === chosen,
      }))),
      verdict.findings.map((it) => finding(it, mission, chain)),
      gaps(verdict),
    ],
  };
}

/** @param {Finding} finding @param {Mission} mission @param {Designation[]} chain */
function finding(finding, mission, chain) {
  const { family, why, demand } = explain(finding);
  const graph = finding.steps.length <= MAX_DRAWN_FACTS && story(finding, mission, chain);
  const names = new Set(graph ? graph.actors.map(({ name }) => name) : []);
  const kinds = new Set(graph ? graph.ties.map(({ kind }) => kind) : []);
  /** @param {"context" | "fact" | "breach"} kind @param {string} text */
  const key = (kind, text) => kinds.has(kind) && h("span", {},
    svg("svg", { class: `tie ${kind}`, width: 22, height: 8, "aria-hidden": "true" }, svg("path", { class: "line", d: "M1 4h20" })), text);
  return h("section", { class: "card finding", "aria-label": family, pointerover: light, pointerleave: light, focusin: light, focusout: light },
    h("header", {},
      h("div", {},
        h("p", { class: "eyebrow" }, `${family} · rule ${finding.rule}`),
        h("h2", {}, emphasize(names.has(finding.summary.split(" ")[0]) ? `${finding.summary}.` : sentence(finding.summary), names)))),
    h("div", { class: "sides" },
      h("figure", {},
        h("div", { class: "canvas", tabindex: 0 }, graph
          ? evidence(graph, `The path of facts, as listed under “The facts”: ${finding.summary}`)
          : empty("Too many to draw", `All ${plural(finding.steps.length, "fact")} are listed here.`)),
        h("figcaption", {}, key("context", "Authority claimed"), key("fact", "Tie on record"), key("breach", "Rule broken"))),
      h("div", { class: "words" },
        demand && h("div", {}, h("h3", {}, "The rule"), h("p", { class: "rule" }, demand), why && h("p", { class: "detail" }, why)),
        h("div", {}, h("h3", {}, "The facts"), h("ol", { class: "facts" }, finding.steps.map((step, index) => fact(step, index, names)))),
        finding.cure && h("div", { class: "cure" }, h("h3", {}, "The cure"), h("p", {}, emphasize(sentence(finding.cure), names))))));
}

/** @param {Step} step @param {number} index @param {Set<string>} names */
function fact({ text, place, relation }, index, names) {
  const startsWithName = relation || names.has(text.split(" ")[0]);
  return h("li", { "data-facts": index, tabindex: 0 },
    h("span", { class: relation ? "number drawn" : "number" }, index + 1),
    h("div", {},
      h("p", {}, emphasize(startsWithName ? `${text}.` : sentence(text), names)),
      h("code", { class: "detail" }, place.file && place.line ? `${place.file}:${place.line}` : place.field)));
}

/** Sets the names that are in the drawing in bold. @param {string} text @param {Set<string>} names */
function emphasize(text, names) {
  return text.split(/([\p{L}\p{N}_-]+)/u).map((word) => (names.has(word) ? h("b", {}, word) : word));
}

/** Pointing at a fact lights its edge, and the other way round. @param {Event} event */
function light({ type, target, currentTarget }) {
  if (!(target instanceof Element && currentTarget instanceof Element)) return;
  const facts = (/** @type {Element | null} */ element) => element?.getAttribute("data-facts")?.split(" ").filter(Boolean) ?? [];
  const lit = ["pointerover", "focusin"].includes(type) ? facts(target.closest("[data-facts]")) : [];
  for (const element of currentTarget.querySelectorAll("[data-facts]")) {
    element.toggleAttribute("data-lit", facts(element).some((fact) => lit.includes(fact)));
  }
}

/** @param {Verdict} verdict */
function gaps({ missing = [] }) {
  return missing.length > 0 && card("Missing facts", h("span", { class: "detail" }, "What cannot be checked is not routed"),
    table(missing, (gap) => gap.fact,
      ["What is missing", (gap) => sentence(gap.fact)],
      ["How to supply it", (gap) => sentence(gap.supply)],
      ["Where", (gap) => h("code", {}, gap.field)]));
}
