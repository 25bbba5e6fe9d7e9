// What stands around every view, and the sign-in page.
/** @import { Child, Overview } from "./types.js" */
import { session } from "./api.js";
import { h, patch } from "./dom.js";
import { clock } from "./format.js";
import { icon } from "./states.js";
import { command, notice } from "./widgets.js";

/** Each page, with the kinds of matter that are counted beside its name. @type {[string, string, string[]][]} */
const PAGES = [
  ["Overview", "", []],
  ["Missions", "missions", ["decision", "funding"]],
  ["Freezes", "freezes", ["freeze"]],
  ["Reviews", "reviews", ["review"]],
  ["Agents", "agents", []],
  ["Treasury", "treasury", []],
  ["Reconciliation", "reconciliation", ["divergence"]],
];

const side = h("header", { class: "side" });
const alarm = h("div", { class: "alarm", role: "alert" });
const main = h("main", { tabindex: -1 });
const skip = h("button", { class: "skip", click: () => main.focus() }, "Skip to the content");
const frame = h("div", { class: "frame", "data-key": "frame" }, skip, side, h("div", { class: "sheet" }, alarm, main));

function brand() {
  return h("span", { class: "brand" }, h("img", { src: "/console/icon.svg", alt: "", width: 26, height: 26 }), "Trias");
}

/**
 * Without a `body`, the last one stays, so that a lost node leaves its last word on the page.
 * @param {Element} app
 * @param {{ route: string, overview?: Overview, atMs?: number, cause?: string, isLost: boolean, leave: () => void }} state
 * @param {Child} [body]
 */
export function shell(app, { route, overview, atMs, cause, isLost, leave }, body) {
  if (!frame.isConnected) {
    main.replaceChildren();
    app.replaceChildren(frame);
  }
  frame.classList.toggle("lost", isLost);
  patch(side,
    brand(),
    h("nav", { "aria-label": "Pages" }, PAGES.map(([name, page, kinds]) => {
      const waiting = overview?.attention.filter((item) => kinds.includes(item.kind)).length ?? 0;
      return h("a", { href: `#/${page}`, "aria-current": page === (route.split("/")[1] ?? "") && "page" },
        name, waiting > 0 && h("span", { class: "tally" }, waiting, h("span", { class: "unseen" }, " waiting")));
    })),
    h("footer", {},
      h("span", { class: `pulse ${isLost ? "bad" : "good"}`, role: "status" },
        icon(isLost ? "cross" : "check"), isLost ? "Offline" : "Live"),
      overview && h("span", { class: "about" }, `Chain ${overview.chain.id} (${overview.chain.name})`),
      overview && h("span", { class: "about" }, `Trias ${overview.version}, as ${session()?.role}`),
      h("button", { class: "quiet", click: leave }, "Sign out")));
  patch(alarm, isLost && notice("bad", "warning", [
    h("strong", {}, cause ? `The node is in trouble. ${cause} ` : "The node does not answer. "),
    atMs !== undefined && `This page shows how things stood at ${clock(atMs)}. `,
    "Trying again…",
  ]));
  if (body) patch(main, body);
}

/** @param {string} why @param {(code: string) => unknown} enter */
export function door(why, enter) {
  const submit = (/** @type {Event} */ event) => {
    event.preventDefault();
    if (event.target instanceof HTMLFormElement) enter(String(new FormData(event.target).get("token")));
  };
  return h("main", { class: "door" }, h("form", { class: "card", submit },
    brand(),
    h("h1", {}, "Sign in"),
    h("div", { role: "alert" }, why && notice("bad", "warning", why)),
    h("p", {}, "Run this in the project, and open the link that it prints."),
    command("trias status --link"),
    h("label", {}, "Or paste the operator's or the viewer's token",
      h("input", { name: "token", type: "password", autocomplete: "off", required: true })),
    h("button", { class: "primary" }, "Sign in")));
}
