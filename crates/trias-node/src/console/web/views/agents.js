// The project's agents and their services, as the chain has them.
/** @import { Agent, Page, Service, View } from "../types.js" */
import { get, withQuery } from "../api.js";
import { freezeButton } from "../dialogs/freeze.js";
import { h } from "../dom.js";
import { amount, count } from "../format.js";
import { STANDING, badge } from "../states.js";
import { card, empty, heading, named, pager, table } from "../widgets.js";

const LIMIT = 50;

/** @param {Agent | Service} it */
const standing = (it) => badge(STANDING, it.frozen ? "frozen" : it.status);

/** @type {View} */
export async function agents({ query, overview }) {
  const at = { agents: query.get("agents"), services: query.get("services") };
  const [agents, services] = await Promise.all([
    /** @type {Promise<Page<Agent>>} */ (get(withQuery("/v1/agents", { cursor: at.agents, limit: LIMIT }))),
    /** @type {Promise<Page<Service>>} */ (get(withQuery("/v1/services", { cursor: at.services, limit: LIMIT }))),
  ]);
  const lists = [
    card("Agents", null,
      table(agents.items, (it) => it.id,
        ["Agent", (it) => named(it.name, `for ${it.principal.id}`)],
        ["Standing", standing],
        [`Stake, ${overview.token}`, (it) => amount(it.stake), "number"],
        ["Reputation", (it) => (it.reputation === null ? "None" : `${Math.floor(it.reputation / 100)} of 100`), "number"],
        ["Tasks paid", (it) => count(it.settled_tasks), "number"],
        ["Freeze", (it) => !it.frozen && freezeButton({ kind: "agent", agent: it.id }, `agent ${it.name}`), "action"]),
      pager(at.agents, agents.next, (agents) => withQuery("#/agents", { ...at, agents }))),
    card("Services", null,
      table(services.items, (it) => it.id,
        ["Service", (it) => named(it.name, `by ${it.agent}`)],
        ["Standing", standing],
        ["Endpoint", (it) => h("code", {}, it.endpoint)],
        ["Version", (it) => it.version, "number"],
        ["Freeze", (it) => !it.frozen && freezeButton({ kind: "service", service: it.id }, `service ${it.name}`), "action"]),
      pager(at.services, services.next, (services) => withQuery("#/agents", { ...at, services }))),
  ];
  return {
    title: "Agents",
    body: [
      heading("Agents", "Who does the work, who answers for it, and what they have at stake."),
      agents.items.length > 0 ? lists
        : h("div", { class: "card" }, empty("No agents", "Name a service and its agent in ", h("code", {}, "trias.toml"), ".")),
    ],
  };
}
