// The list of missions.
/** @import { MissionSummary, Page, View } from "../types.js" */
import { get, withQuery } from "../api.js";
import { h } from "../dom.js";
import { amount } from "../format.js";
import { missionLink } from "../links.js";
import { MISSION, badge, look } from "../states.js";
import { ago, chips, empty, hash, heading, named, pager, progress, table } from "../widgets.js";

const STATUSES = ["running", "waiting", "unfunded", "completed", "refused", "frozen", "failed", "cancelled"];

/** @type {View} */
export async function missions({ query, overview }) {
  const [status, cursor] = [query.get("status"), query.get("cursor")];
  /** @type {Page<MissionSummary>} */
  const { items, next } = await get(withQuery("/v1/missions", { status, cursor, limit: 50 }));
  const rows = table(items, (it) => it.id,
    ["Mission", (it) => named(h("a", { href: missionLink(it.id) }, it.name), hash(it.id))],
    ["Status", (it) => badge(MISSION, it.status)],
    ["Tasks paid", (it) => progress(it.completed, it.tasks)],
    [`Paid, ${overview.token}`, (it) => named(amount(it.paid), `of ${amount(it.budget)}`), "number"],
    ["Approver", (it) => it.approver_id],
    ["Admitted", (it) => ago(it.admitted_at, overview)]);
  const nothing = status
    ? empty("No such mission", next === null ? "None has this status." : "None of these has this status. There are older ones.")
    : empty("No missions yet", "Start one with ", h("code", {}, "trias run mission.toml"), ", and it shows here.");
  return {
    title: "Missions",
    body: [
      heading("Missions", "Every plan that the node has admitted, newest first."),
      overview.missions.total > 0 && chips("Status", [null, ...STATUSES].map((it) =>
        ({ text: it ? look(MISSION, it).label : "All", href: withQuery("#/missions", { status: it }), current: it === status }))),
      h("div", { class: "card" }, items.length > 0 ? rows : nothing,
        pager(cursor, next, (cursor) => withQuery("#/missions", { status, cursor }))),
    ],
  };
}
