// Every state has a word and a shape of its own beside its colour.
import { h, svg } from "./dom.js";
import { words } from "./format.js";

const RING = "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2";
/** Strokes on a grid of 16. */
const SHAPES = {
  check: "m3 8.5 3.2 3.2L13 4.8",
  cross: "m4 4 8 8m0-8-8 8",
  barred: `${RING}M3.8 12.2l8.4-8.4`,
  flake: "M8 1.5v13M2.4 4.75l11.2 6.5M2.4 11.25l11.2-6.5M6.3 2.5 8 4l1.7-1.5M6.3 13.5 8 12l1.7 1.5",
  ring: RING,
  clock: `${RING}M8 5v3.2l2 1.3`,
  play: "M5 3.2v9.6L12.5 8Z",
  dots: "M3 8h.5m4.25 0h.5m4.25 0h.5",
  eye: "M1.5 8C4.5 2.5 11.5 2.5 14.5 8 11.5 13.5 4.5 13.5 1.5 8M8 6.8a1.2 1.2 0 1 0 0 2.4 1.2 1.2 0 0 0 0-2.4",
  search: "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9m3.3 7.8 3.2 3.2",
  up: "M8 13V3.5M4 7l4-4 4 4",
  dash: "M3.5 8h9",
  warning: "M8 2 1.5 13.5h13ZM8 6.5v3m0 2v.1",
  chevron: "m6 3.5 4.5 4.5L6 12.5",
};

/** @typedef {keyof typeof SHAPES} Shape */
/** @typedef {"good" | "bad" | "warn" | "busy" | "cold" | "idle"} Tone */
/** @typedef {{ label: string, tone: Tone, shape: Shape }} Look */

/** The states of tasks, in the order of their life. @type {Record<string, Look>} */
export const TASK = {
  waiting: { label: "Waiting", tone: "idle", shape: "dots" },
  eligible: { label: "Ready", tone: "idle", shape: "ring" },
  executing: { label: "Running", tone: "busy", shape: "play" },
  pending_verification: { label: "Verifying", tone: "busy", shape: "search" },
  pending_review: { label: "In review", tone: "warn", shape: "eye" },
  pending_finalization: { label: "Settling", tone: "busy", shape: "up" },
  completed: { label: "Paid", tone: "good", shape: "check" },
  refused: { label: "Refused", tone: "bad", shape: "barred" },
  frozen: { label: "Frozen", tone: "cold", shape: "flake" },
  failed: { label: "Failed", tone: "bad", shape: "cross" },
  cancelled: { label: "Cancelled", tone: "idle", shape: "dash" },
};

/** @type {Record<string, Look>} */
export const MISSION = {
  ...TASK,
  unfunded: { label: "Unfunded", tone: "warn", shape: "ring" },
  running: { label: "Running", tone: "busy", shape: "play" },
  waiting: { label: "Needs a person", tone: "warn", shape: "clock" },
  completed: { label: "Completed", tone: "good", shape: "check" },
};

/** @type {Record<string, Look>} */
export const CASE = {
  local: { label: "Local only", tone: "warn", shape: "up" },
  open: { label: "On chain", tone: "cold", shape: "flake" },
  upheld: { label: "Upheld", tone: "bad", shape: "barred" },
  lifted: { label: "Lifted", tone: "good", shape: "check" },
};

/** Of agents and services. @type {Record<string, Look>} */
export const STANDING = {
  active: { label: "Active", tone: "good", shape: "check" },
  frozen: { label: "Frozen", tone: "cold", shape: "flake" },
  understaked: { label: "Understaked", tone: "warn", shape: "warning" },
  suspended: { label: "Suspended", tone: "bad", shape: "barred" },
};

/** A state that `looks` does not have is shown by its own name.
 * @param {Record<string, Look>} looks @param {string} state @returns {Look} */
export function look(looks, state) {
  return looks[state] ?? { label: words(state), tone: "idle", shape: "ring" };
}

/** @param {Shape} shape @param {{ x?: number, y?: number }} place inside a drawing */
export function icon(shape, place = {}) {
  const props = { class: "icon", viewBox: "0 0 16 16", width: 16, height: 16, "aria-hidden": "true" };
  return svg("svg", { ...props, ...place }, svg("path", { d: SHAPES[shape] }));
}

/** @param {Record<string, Look>} looks @param {string} state */
export function badge(looks, state) {
  const { label, tone, shape } = look(looks, state);
  return h("span", { class: `badge ${tone}` }, icon(shape), label);
}
