// A modal form. Live updates never touch it, so what a person confirms is what they have read.
/** @import { Child } from "../types.js" */
import { h, patch } from "../dom.js";
import { sentence } from "../format.js";
import { notice } from "../widgets.js";

/**
 * `act` gets the form's fields, with the pressed button's `value` as `choice`. It closes the dialog by returning
 * nothing, and keeps it open by returning a message or by throwing.
 * @param {{ title: string, body: Child, buttons: Child, act: (fields: FormData) => Promise<string | void> }} parts
 */
export function ask({ title, body, buttons, act }) {
  const outcome = h("div", { role: "alert" });
  const fields = h("fieldset", {}, body, outcome,
    h("footer", {}, h("button", { type: "button", click: () => dialog.close() }, "Close"), buttons));
  const form = h("form", { submit }, h("h2", { id: "dialog-title" }, title), fields);
  /** @type {HTMLDialogElement} */
  const dialog = h("dialog", { "aria-labelledby": "dialog-title", close: () => dialog.remove() }, form);

  /** @param {Event} event */
  async function submit(event) {
    event.preventDefault();
    const submitter = event instanceof SubmitEvent ? event.submitter : null;
    const given = new FormData(form, submitter);
    fields.disabled = true;
    patch(outcome);
    try {
      const message = await act(given);
      if (message) patch(outcome, notice("good", "check", message));
      else dialog.close();
    } catch (error) {
      patch(outcome, failure(error));
    }
    fields.disabled = false;
    submitter?.focus();
    dispatchEvent(new Event("acted"));
  }

  dismiss();
  document.body.append(dialog);
  dialog.showModal();
  return form;
}

export function dismiss() {
  document.querySelector("dialog")?.remove();
}

/** A wallet's errors have a message, but need not be an `Error`. @param {unknown} error */
export function failure(error) {
  return notice("bad", "warning", sentence(String(Object(error).message ?? error)));
}

/** A button that asks once more before it acts.
 * @param {string} label @param {string} title @param {string} text @param {() => Promise<string | void>} act */
export function confirmed(label, title, text, act) {
  const click = () => ask({ title, body: h("p", {}, text), buttons: h("button", { class: "primary" }, label), act });
  return h("button", { click }, label);
}
