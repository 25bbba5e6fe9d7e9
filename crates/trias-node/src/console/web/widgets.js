// The parts that views share.
/** @import { Child, Overview } from "./types.js" */
/** @import { Shape, Tone } from "./states.js" */
import { h, patch } from "./dom.js";
import { count, date, duration, short } from "./format.js";
import { icon } from "./states.js";

const MAX_JSON_CHARS = 100_000;

/** @param {Child} title @param {Child} lead @param {Child[]} actions */
export function heading(title, lead, ...actions) {
  return h("header", { class: "heading" },
    h("div", {}, h("h1", {}, title), lead && h("p", { class: "lead" }, lead)),
    h("div", { class: "actions" }, actions));
}

/** The way back up. @param {[label: string, href: string][]} steps */
export function trail(...steps) {
  return h("nav", { class: "trail", "aria-label": "Breadcrumb" },
    steps.map(([label, href]) => [h("a", { href }, label), icon("chevron")]));
}

/** @param {string} title @param {Child} aside @param {Child[]} body */
export function card(title, aside, ...body) {
  return h("section", { class: "card", "aria-label": title }, h("header", {}, h("h2", {}, title), aside), body);
}

/** @param {string} title @param {Child[]} hint */
export function empty(title, ...hint) {
  return h("div", { class: "empty" }, h("strong", {}, title), h("p", {}, hint));
}

/** @param {Tone} tone @param {Shape} shape @param {Child} text @param {Child} [action] */
export function notice(tone, shape, text, action) {
  return h("div", { class: `notice ${tone}` }, icon(shape), h("p", {}, text), action);
}

/** @param {{ label: string, value: Child, unit?: string, note: Child, alarm?: boolean }[]} all */
export function figures(...all) {
  return h("dl", { class: "figures" }, all.map(({ label, value, unit, note, alarm }) =>
    h("div", { class: alarm && "bad" },
      h("dt", {}, label),
      h("dd", { class: "value" }, alarm && icon("warning"), value, unit && [" ", h("small", {}, unit)]),
      h("dd", { class: "note" }, note))));
}

/** @param {(readonly [term: string, value: Child])[]} pairs */
export function terms(...pairs) {
  return h("dl", { class: "terms" }, pairs.map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)]));
}

/**
 * At phone width each row becomes a block, with its cells labelled.
 * @template Row
 * @param {Row[]} rows @param {(row: Row) => string} key
 * @param {[title: string, cell: (row: Row) => Child, kind?: "number" | "action"][]} columns
 */
export function table(rows, key, ...columns) {
  return h("table", {},
    h("thead", {}, h("tr", {}, columns.map(([title, , kind]) =>
      h("th", { scope: "col", class: kind }, h("span", { class: kind === "action" && "unseen" }, title))))),
    h("tbody", {}, rows.map((row) => h("tr", { "data-key": key(row) }, columns.map(([title, cell, kind]) =>
      h("td", { class: kind, "data-title": title }, h("div", {}, cell(row))))))));
}

/** A name with a quieter line under it. @param {Child} name @param {Child} detail */
export function named(name, detail) {
  return [h("div", { class: "name" }, name), h("div", { class: "detail" }, detail)];
}

/** @param {string | null} cursor @param {number | null} next @param {(cursor: number | null) => string} href */
export function pager(cursor, next, href) {
  return (cursor !== null || next !== null) && h("nav", { class: "pager", "aria-label": "Pages" },
    cursor !== null && h("a", { class: "button", href: href(null) }, "First page"),
    next !== null && h("a", { class: "button", href: href(next) }, "Next page"));
}

/** @param {string} label @param {{ text: Child, href: string, current: boolean, tone?: Tone }[]} choices */
export function chips(label, choices) {
  return h("nav", { class: "chips", "aria-label": label }, choices.map(({ text, href, current, tone }) =>
    h("a", { href, class: tone, "aria-current": current && "true" }, text)));
}

/** @param {number} done @param {number} all */
export function progress(done, all) {
  return h("span", { class: "progress" },
    h("progress", { value: done, max: all, "aria-hidden": "true" }), `${count(done)} of ${count(all)}`);
}

/** By the node's clock, which the browser's may not match. @param {number | string} moment @param {Overview} overview */
export function ago(moment, overview) {
  const ms = overview.now_ms - new Date(moment).getTime();
  return h("time", { title: date(moment) }, ms < 60_000 ? "just now" : `${duration(ms)} ago`);
}

/** A link to the explorer, where the chain has one. @param {string | null} url @param {Child} text */
export function explorer(url, text) {
  return url?.startsWith("https://") ? h("a", { href: url, target: "_blank", rel: "noreferrer" }, text) : text;
}

/** @param {string} hex */
export function hash(hex) {
  return h("code", { title: hex }, short(hex));
}

/** A message of the node, with its commands and hashes set as code. @param {string} text */
export function prose(text) {
  return text.split(/(`trias [^`]+`|\b0x[\da-f]{4}(?:…[\da-f]{4}|[\da-f]{36}|[\da-f]{60})\b)/i).map((part, index) =>
    index % 2 === 0 ? part : part.startsWith("`") ? h("code", {}, part.slice(1, -1)) : hash(part));
}

/** @param {string} hex @param {Overview} overview */
export function address(hex, { chain }) {
  return explorer(chain.explorer && `${chain.explorer}/address/${hex}`, h("code", {}, hex));
}

/** @param {unknown} value @param {number} limit */
export function json(value, limit = MAX_JSON_CHARS) {
  const text = JSON.stringify(value, null, 2);
  return [
    h("pre", { tabindex: 0 }, text.slice(0, limit)),
    text.length > limit && h("p", { class: "detail" }, `The first ${count(limit)} of ${count(text.length)} characters.`),
  ];
}

/** A command, with a button that copies it. @param {string} line */
export function command(line) {
  const copy = async (/** @type {Event} */ { currentTarget: button }) => {
    if (!(button instanceof Element)) return;
    try {
      await navigator.clipboard.writeText(line);
      patch(button, "Copied");
    } catch {
      // There is no clipboard on plain HTTP, apart from loopback.
      getSelection()?.selectAllChildren(button.previousElementSibling ?? button);
      patch(button, "Selected");
    }
  };
  return h("div", { class: "command" },
    h("code", {}, line), h("button", { type: "button", click: copy, "aria-live": "polite" }, "Copy"));
}
