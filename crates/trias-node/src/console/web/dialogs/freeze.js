// A freeze: one click to ask for it, a reason, and one click to confirm.
/** @import { Target } from "../types.js" */
import { Problem, isOperator, post } from "../api.js";
import { h } from "../dom.js";
import { icon } from "../states.js";
import { ask } from "./dialog.js";

/** Viewers get none. @param {Target} target @param {string} subject @param {string} label */
export function freezeButton(target, subject, label = "Freeze") {
  const click = () => ask({
    title: `Freeze ${subject}`,
    body: [
      h("p", {}, "Work stops at once, even if the chain is out of reach. ",
        h("strong", {}, "You cannot undo this:"), " only the adjudicators can lift a freeze."),
      h("label", {}, "Reason", h("input", { name: "reason", required: true, autofocus: true, autocomplete: "off" })),
      h("p", { class: "detail" }, "The adjudicators read it. The chain gets only its hash."),
    ],
    buttons: h("button", { class: "danger" }, icon("flake"), "Freeze now"),
    act: (fields) => freeze(target, String(fields.get("reason"))),
  });
  return isOperator() && h("button", { click, "aria-label": `Freeze ${subject}` }, icon("flake"), label);
}

/** @param {Target} target @param {string} reason */
async function freeze(target, reason) {
  try {
    await post("/v1/freezes", { target, reason });
  } catch (error) {
    if (!(error instanceof Problem) || error.status !== 0) throw error;
    throw new Error("the node did not confirm the freeze; run `trias freeze` on its machine, which needs no daemon");
  }
}
