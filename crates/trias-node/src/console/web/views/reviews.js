// The outputs that wait for a reviewer.
/** @import { Page, Review, View } from "../types.js" */
import { get, withQuery } from "../api.js";
import { reviewButton } from "../dialogs/review.js";
import { h } from "../dom.js";
import { missionLink } from "../links.js";
import { ago, empty, hash, heading, named, pager, table } from "../widgets.js";

/** @type {View} */
export async function reviews({ query, overview }) {
  const cursor = query.get("cursor");
  /** @type {Page<Review>} */
  const { items, next } = await get(withQuery("/v1/reviews", { cursor, limit: 50 }));
  const rows = table(items, (it) => `${it.mission}/${it.task}`,
    ["Task", (it) => named(h("a", { href: missionLink(it.mission, { task: it.task }) }, it.task), it.intent)],
    ["Mission", (it) => it.mission_name],
    ["Reviewer", (it) => hash(it.reviewer)],
    ["Delivered", (it) => ago(it.since_ms, overview)],
    ["Review", (it) => reviewButton(it.mission, it.task), "action"]);
  return {
    title: "Reviews",
    body: [
      heading("Reviews", "An output here is paid only once its reviewer has signed it, with the reviewer's own key."),
      h("div", { class: "card" },
        items.length > 0 ? rows : empty("Nothing waits for a review", "The output of a task of tier 3 shows here when it comes."),
        pager(cursor, next, (cursor) => withQuery("#/reviews", { cursor }))),
    ],
  };
}
