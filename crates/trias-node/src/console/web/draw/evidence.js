// Draws the story of a finding.
/** @import { Slot } from "./layers.js" */
/** @import { Actor, Tie } from "./story.js" */
import { plain, svg } from "../dom.js";
import { clip } from "../format.js";
import { icon } from "../states.js";
import { layers } from "./layers.js";

/** @typedef {{ x: number, y: number, dx: number, dy: number }} Port a point, and the way out of the box there */

const MARGIN = 6;
const MARK = 20;
const HEAD = 9;
const CORNER = 24;
const MAX_CHARS = 36;
/** It grows to fill its card up to the first, and scrolls once it would shrink below the second. */
const [MAX_SCALE, MIN_SCALE] = [1.25, 0.7];

const ruler = new OffscreenCanvas(1, 1).getContext("2d");

/** @param {string} text @param {string} style a weight and a size, as in views.css */
function measure(text, style) {
  if (!ruler) return text.length * 9;
  ruler.font = `${style} ${getComputedStyle(document.body).fontFamily}`;
  return Math.ceil(ruler.measureText(text).width);
}

/** @param {string} text */
const fit = (text) => clip(plain(text), MAX_CHARS);

/** @param {{ actors: Actor[], ties: Tie[] }} story @param {string} label */
export function evidence({ actors, ties }, label) {
  const layout = layers(
    actors.map(({ name, role }) => ({
      width: Math.max(132, measure(fit(name), "600 15px") + 36, measure(role, "400 12px") + 36),
      height: role ? 56 : 42,
    })),
    ties.map(({ ends, text, kind }) => ({
      ends,
      label: { width: measure(fit(text), "500 13px") + 22 + (kind === "context" ? 0 : MARK), height: 28 },
    })),
  );
  const [width, height] = [layout.width + 2 * MARGIN, layout.height + 2 * MARGIN];
  const viewBox = `${-MARGIN} ${-MARGIN} ${width} ${height}`;
  // A long path should still fit on a screen.
  const scale = Math.max(1, Math.min(MAX_SCALE, 520 / height));
  const drawing = svg("svg", { class: "evidence", role: "img", "aria-label": label, "data-key": viewBox, viewBox, width: width * scale },
    ties.map((tie, index) => edge(tie, layout.edges[index])),
    actors.map((actor, index) => box(actor, layout.nodes[index])));
  drawing.style.minWidth = `${width * MIN_SCALE}px`;
  return drawing;
}

/** @param {Actor} actor @param {Slot} slot */
function box({ name, role, kind }, slot) {
  return svg("g", { class: `actor ${kind}` },
    svg("title", {}, name),
    outline(slot, 10),
    svg("text", { class: "name", x: slot.x, y: slot.y + (role ? -8 : 0) }, fit(name)),
    role && svg("text", { class: "role", x: slot.x, y: slot.y + 12 }, role));
}

/** @param {Slot} slot @param {number} rx */
function outline({ x, y, width, height }, rx) {
  return svg("rect", { x: x - width / 2, y: y - height / 2, width, height, rx });
}

/** @param {Tie} tie @param {{ route: Slot[], label: Slot }} way */
function edge({ ends: [from, to], text, kind, facts }, { route, label }) {
  const [start, end] = [port(route[0], route[1]), port(route[route.length - 1], route[route.length - 2])];
  const tip = kind === "breach" ? null : from < to ? end : start;
  // The line ends at the base of its arrowhead.
  const base = (/** @type {Port} */ at) => (at === tip ? { ...at, x: at.x + at.dx * HEAD, y: at.y + at.dy * HEAD } : at);
  const straights = route.slice(1, -1).flatMap(({ x, y, height }) =>
    [y - height / 2, y + height / 2].map((y) => ({ x, y, dx: 0, dy: 1 })));
  const points = [base(start), ...straights, base(end)];
  const mark = label.x - label.width / 2 + 14;
  return svg("g", { class: `tie ${kind}`, "data-facts": facts.join(" ") },
    svg("path", { class: "line", d: points.map((point, index) => segment(points[index - 1], point)).join("") }),
    tip && svg("path", {
      class: "head",
      d: `M${tip.x} ${tip.y}l${tip.dx * HEAD - tip.dy * 5} ${tip.dy * HEAD - tip.dx * 5}l${tip.dy * 10} ${tip.dx * 10}Z`,
    }),
    outline(label, 14),
    kind === "fact" && [
      svg("circle", { cx: mark, cy: label.y, r: 10 }),
      svg("text", { class: "number", x: mark, y: label.y }, facts[0] + 1),
    ],
    kind === "breach" && icon("cross", { x: mark - 6, y: label.y - 8 }),
    svg("text", { x: label.x + (kind === "context" ? 0 : MARK / 2), y: label.y }, fit(text)));
}

/** A rounded corner to or from the side of a box, and else an S. @param {Port | undefined} from @param {Port} to */
function segment(from, to) {
  if (!from) return `M${to.x} ${to.y}`;
  const radius = Math.min(CORNER, Math.abs(to.x - from.x));
  if (from.dx) return `H${to.x - from.dx * radius}q${from.dx * radius} 0 ${from.dx * radius} ${radius}V${to.y}`;
  if (to.dx) return `V${to.y - radius}q0 ${radius} ${-to.dx * radius} ${radius}H${to.x}`;
  const middle = (from.y + to.y) / 2;
  return `C${from.x} ${middle} ${to.x} ${middle} ${to.x} ${to.y}`;
}

/** Where the edge by way of `via` meets `node`, apart from its other edges. @param {Slot} node @param {Slot} via @returns {Port} */
function port(node, via) {
  const away = (/** @type {Slot} */ slot) => Math.abs(slot.x - node.x);
  /** Its sides are free only if nothing else is in its row. @param {Slot} slot */
  const side = (slot) => (node.isAlone && away(slot) > node.width / 2 + 2 * HEAD ? Math.sign(slot.x - node.x) : 0);
  const dx = side(via);
  const alike = (/** @type {Slot[]} */ slots) => slots.filter((slot) => side(slot) === dx);
  if (dx !== 0) {
    const nested = [...alike(node.above).sort((a, b) => away(a) - away(b)), ...alike(node.below).sort((a, b) => away(b) - away(a))];
    const y = node.y + node.height * ((nested.indexOf(via) + 1) / (nested.length + 1) - 0.5);
    return { x: node.x + (dx * node.width) / 2, y, dx, dy: 0 };
  }
  const dy = Math.sign(via.y - node.y);
  const peers = alike(dy > 0 ? node.below : node.above).sort((a, b) => a.x - b.x);
  const x = node.x + node.width * ((peers.indexOf(via) + 1) / (peers.length + 1) - 0.5);
  return { x, y: node.y + (dy * node.height) / 2, dx, dy };
}
