// Turns a finding into a graph: where the approver's authority comes from, the ties that were found, and the rule
// that they break.
/** @import { Designation, Finding, Mission, Relation, Step } from "../types.js" */
import { explain } from "../rules.js";

/** @typedef {{ name: string, role: string, kind: "context" | "link" | "party" | "mission" }} Actor */
/** @typedef {{ ends: [number, number], text: string, kind: "context" | "fact" | "breach", facts: number[] }} Tie */

/** @type {Record<string, string>} */
const VERBS = { employed_by: "works for", family: "close family" };
/** @type {Record<string, string>} */
const ROLES = { proposer: "proposed it", executor: "does the work", beneficiary: "is paid" };

/** @param {Relation} relation */
function verb({ kind, percent }) {
  return `${VERBS[kind] ?? kind.replaceAll("_", " ")}${percent ? ` ${percent}%` : ""}`;
}

/** The party that a step such as "acme is the executor" names. @param {Step} step */
function party({ text, place }) {
  const role = /^metadata\.(\w+)_id$/.exec(place.field)?.[1] ?? "";
  const ending = ` is the ${role}`;
  return role in ROLES && text.endsWith(ending) ? [{ name: text.slice(0, -ending.length), role: ROLES[role] }] : [];
}

/** Ids are compared without regard to case. @param {string} name */
const key = (name) => name.toLowerCase();

/**
 * Actors are in the order of drawing. `facts` are positions among the finding's steps.
 * @param {Finding} finding @param {Mission} mission @param {Designation[]} chain
 * @returns {{ actors: Actor[], ties: Tie[] }}
 */
export function story(finding, mission, chain) {
  const approver = mission.approver.id;
  const relations = finding.steps.flatMap(({ relation }, fact) => (relation ? [{ ...relation, fact }] : []));
  const parties = finding.steps.flatMap(party);
  const opposite = ["3d", "3e"].includes(finding.rule) ? mission.sponsor.id : parties[0]?.name;
  const counterpart = opposite !== undefined && key(opposite) !== key(approver) ? opposite : undefined;

  const path = walk(approver, relations);
  const names = new Map([...chain.flatMap(({ from, to }) => [from, to]), ...path].map((name) => [key(name), name]));
  if (counterpart) {
    names.delete(key(counterpart));
    names.set(key(counterpart), counterpart);
  }
  const roles = [
    { name: approver, role: finding.node.endsWith("forgery") ? "named as approver" : "approved it" },
    { name: mission.sponsor.id, role: "pays for it" },
    { name: mission.proposer.id, role: ROLES.proposer },
    ...parties,
  ];
  /** @type {Actor[]} */
  const actors = [...names].map(([id, name]) => {
    const held = [...new Set(roles.filter((it) => key(it.name) === id).map((it) => it.role))].join(", ");
    const isParty = id === key(approver) || id === key(counterpart ?? "");
    const isRoot = id === key(chain[0]?.from ?? "");
    const kind = isParty ? "party" : path.some((name) => key(name) === id) ? "link" : "context";
    return { name, role: held || (isRoot ? "source of authority" : ""), kind };
  });
  if (!counterpart) actors.push({ name: mission.name, role: "the mission", kind: "mission" });

  const at = (/** @type {string} */ name) => [...names.keys()].indexOf(key(name));
  const grounds = finding.steps.flatMap((step, fact) => (step.relation ? [] : [fact]));
  /** @type {Tie[]} */
  const ties = [];
  for (const { from, to, mandate } of chain) {
    ties.push({ ends: [at(from), at(to)], text: `designates for ${mandate}`, kind: "context", facts: [] });
  }
  for (const relation of relations) {
    ties.push({ ends: [at(relation.from), at(relation.to)], text: verb(relation), kind: "fact", facts: [relation.fact] });
  }
  ties.push({ ends: [at(approver), actors.length - 1], text: explain(finding).brief, kind: "breach", facts: grounds });
  return { actors, ties: ties.filter(({ ends: [from, to] }) => from !== to) };
}

/** Everyone in `relations`, nearest to `start` first. @param {string} start @param {Relation[]} relations */
function walk(start, relations) {
  const found = new Map([[key(start), start]]);
  for (const id of found.keys()) {
    for (const { from, to } of relations) {
      if (key(from) === id) found.set(key(to), to);
      if (key(to) === id) found.set(key(from), from);
    }
  }
  return [...found.values(), ...relations.flatMap(({ from, to }) => [from, to])];
}
