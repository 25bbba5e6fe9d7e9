// Builds and updates the page. Strings only ever become text nodes and attribute values, never markup.
/** @import { Child } from "./types.js" */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: Event) => unknown)>} Props */

/** Controls other than tab and newline, and the marks that hide or reorder text. */
const UNSEEN = /[\0-\x08\x0b-\x1f\x7f-\x9f\u061c\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff]/g;

/** @type {WeakMap<EventTarget, Props>} */
const propsOf = new WeakMap();

/** Spells out what would otherwise be invisible. @param {string} text */
export function plain(text) {
  return text.replace(UNSEEN, (char) => `\\u{${char.charCodeAt(0).toString(16)}}`);
}

/**
 * An HTML element. A function among the props is a listener for the event of that name.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Props} props @param {Child[]} children
 */
export function h(tag, props = {}, ...children) {
  return fill(document.createElement(tag), props, children);
}

/** An SVG element. @param {string} tag @param {Props} props @param {Child[]} children */
export function svg(tag, props = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), props, children);
}

/**
 * Makes `parent` show `children`. Nodes that are already there stay, and with them focus, selection and scroll.
 * An element with another `data-key` is never reused, so that focus cannot pass to another item's button.
 * @param {Element} parent @param {Child[]} children
 */
export function patch(parent, ...children) {
  const wanted = nodes(children);
  wanted.forEach((next, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(next);
    else if (old instanceof Text && next instanceof Text) {
      if (old.data !== next.data) old.data = next.data;
    } else if (old instanceof Element && next instanceof Element && isSame(old, next)) update(old, next);
    else old.replaceWith(next);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

/** @param {Element} old @param {Element} next */
function isSame(old, next) {
  return old.tagName === next.tagName && old.getAttribute("data-key") === next.getAttribute("data-key");
}

/** @param {Element} old @param {Element} next */
function update(old, next) {
  const [before, after] = [propsOf.get(old) ?? {}, propsOf.get(next) ?? {}];
  // Only what a view has set is compared, so a `details` that the reader opened stays open.
  for (const name of Object.keys({ ...before, ...after })) {
    if (before[name] !== after[name]) set(old, name, after[name]);
  }
  propsOf.set(old, after);
  patch(old, [...next.childNodes]);
}

/** @template {Element} Made @param {Made} element @param {Props} props @param {Child[]} children */
function fill(element, props, children) {
  propsOf.set(element, props);
  for (const [name, value] of Object.entries(props)) set(element, name, value);
  element.append(...nodes(children));
  return element;
}

/** @param {Element} element @param {string} name @param {Props[string]} value */
function set(element, name, value) {
  if (typeof value === "function") element.addEventListener(name, dispatch);
  else if (value === false || value === null || value === undefined) element.removeAttribute(name);
  else element.setAttribute(name, value === true ? "" : plain(String(value)));
}

/** @param {Event} event */
function dispatch(event) {
  const listener = event.currentTarget && propsOf.get(event.currentTarget)?.[event.type];
  if (typeof listener === "function") listener(event);
}

/** What is left out keeps its place as empty text, so that its coming shifts no sibling.
 * @param {Child} child @returns {Node[]} */
function nodes(child) {
  if (Array.isArray(child)) return child.flatMap(nodes);
  if (child instanceof Node) return [child];
  return [new Text(child === false ? "" : plain(String(child ?? "")))];
}
