// A reviewer reads an output, and signs for or against it.
/** @import { ReviewForm } from "../types.js" */
import { get, path, post } from "../api.js";
import { h } from "../dom.js";
import { quote } from "../format.js";
import { sign, wallet } from "../wallet.js";
import { command, json, terms } from "../widgets.js";
import { ask, failure } from "./dialog.js";

/** @param {string} mission @param {string} task */
export function reviewButton(mission, task) {
  return h("button", { class: "primary", "aria-label": `Review ${task}`, click: () => review(mission, task) }, "Review");
}

/** @param {string} mission @param {string} task */
async function review(mission, task) {
  const [url, title] = [path`/v1/missions/${mission}/tasks/${task}/review`, `Review ${task}`];
  /** @type {ReviewForm} */
  let form;
  try {
    form = await get(url);
  } catch (error) {
    return ask({ title, body: failure(error), buttons: null, act: async () => {} });
  }
  const line = (/** @type {string} */ flag) =>
    command(`trias mission review ${flag} ${mission} ${task.startsWith("-") ? "-- " : ""}${quote(task)}`);
  return ask({
    title,
    body: [
      terms(["Mission", form.mission_name], ["Task", form.intent], ["Reviewer", h("code", {}, form.reviewer)],
        ["Output", h("code", {}, form.output_hash)]),
      // In full, since the signature covers all of it.
      json(form.output, Infinity),
      h("details", { open: !wallet() },
        h("summary", {}, wallet() ? "Or sign in a terminal" : "This browser has no wallet. Sign in a terminal"),
        line("--accept"), line("--reject")),
    ],
    buttons: wallet() && [
      h("button", { name: "choice", value: "reject" }, "Sign to reject"),
      h("button", { name: "choice", value: "accept", class: "primary" }, "Sign to accept"),
    ],
    act: async (fields) => {
      const message = fields.get("choice") === "accept" ? form.accept : form.reject;
      await post(url, { signature: await sign(message, form.reviewer) });
    },
  });
}
