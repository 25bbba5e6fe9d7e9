// How the logs stand against the chain.
/** @import { Difference, Reconciliation, View } from "../types.js" */
import { get } from "../api.js";
import { h } from "../dom.js";
import { duration, short, words } from "../format.js";
import { missionLink } from "../links.js";
import { ago, card, empty, heading, notice, table } from "../widgets.js";

/** @type {Record<string, string>} */
const ACTIONS = {
  send: "Sent the node's version",
  wait: "Waits until they agree",
  adopt: "Took the chain's version",
  rewind: "Undid it after a reorg",
  freeze: "Froze the mission",
};

/** @type {View} */
export async function reconciliation({ overview }) {
  /** @type {Reconciliation} */
  const { every_ms, divergences, repairs } = await get("/v1/reconciliation");
  return {
    title: "Reconciliation",
    body: [
      heading("Reconciliation", `Each open mission's log is compared with the chain at least every ${duration(every_ms)}.`),
      card("Contradictions", null, divergences.length === 0
        ? empty("None found", "If a log contradicts the chain, its mission is frozen and both versions show here.")
        : divergences.map(({ mission, mission_name, frozen, differences }) => [
          notice(frozen ? "bad" : "idle", "warning", [
            h("a", { href: missionLink(mission) }, mission_name),
            frozen ? " is frozen, and nothing was repaired." : " is no longer frozen for this.",
          ]),
          versions(differences),
        ])),
      card("Repairs", null, repairs.length === 0
        ? empty("None since the node started", "After a crash or a reorg, the node brings its log in line and says so here.")
        : repairs.map(({ mission, at_ms, differences }) => [
          notice("idle", "check", [h("a", { href: missionLink(mission) }, `Mission ${short(mission)}`), ", ", ago(at_ms, overview)]),
          versions(differences),
        ])),
    ],
  };
}

/** @param {Difference[]} differences */
function versions(differences) {
  return table(differences, (it) => it.subject,
    ["Subject", (it) => it.subject],
    ["The node had", (it) => h("code", {}, it.node)],
    ["The chain had", (it) => h("code", {}, it.chain)],
    ["What the node did", (it) => ACTIONS[it.action] ?? words(it.action)]);
}
