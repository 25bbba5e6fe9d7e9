// Draws a mission's tasks: as boxes and arrows while they fit, and else as one tile each.
/** @import { Vertex } from "../types.js" */
import { h, plain, svg } from "../dom.js";
import { clip, count, plural } from "../format.js";
import { TASK, icon, look } from "../states.js";

const [WIDTH, HEIGHT, GAP_X, GAP_Y] = [156, 50, 48, 14];
const MAX_BOXES_ACROSS = 8;
const MAX_TILES = 3000;
/** With more stages than this, a heading for each would outweigh its tiles. */
const MAX_STAGES = 12;

/** @typedef {{ selected: string | null, state: string | null, href: (task: string) => string }} Focus */

/** @param {Vertex[]} tasks @param {Focus} focus */
export function taskGraph(tasks, focus) {
  /** The positions of the tasks, by the length of the longest path to them. @type {number[][]} */
  const stages = [];
  /** @type {number[]} */
  const depths = [];
  tasks.forEach(({ after }, index) => {
    depths[index] = after.reduce((deepest, earlier) => Math.max(deepest, depths[earlier] + 1), 0);
    (stages[depths[index]] ??= []).push(index);
  });
  const fits = stages.length <= MAX_BOXES_ACROSS && stages.every((stage) => stage.length <= MAX_BOXES_ACROSS);
  return fits ? boxes(tasks, stages, focus) : tiles(tasks, stages, focus);
}

/** @param {Vertex} task @param {Focus} focus @param {string} kind */
function link({ id, state }, focus, kind) {
  const { label, tone } = look(TASK, state);
  const faded = focus.state && focus.state !== state ? " faded" : "";
  const [href, current] = [focus.href(id), id === focus.selected && "true"];
  return { href, class: `${kind} ${tone}${faded}`, "aria-label": `${id}: ${label}`, "aria-current": current };
}

/** @param {Vertex[]} tasks @param {number[][]} stages @param {Focus} focus */
function boxes(tasks, stages, focus) {
  const tallest = Math.max(...stages.map((stage) => stage.length));
  /** @type {{ x: number, y: number, depth: number }[]} */
  const places = [];
  const pull = (/** @type {number} */ index) =>
    tasks[index].after.reduce((sum, earlier, _, all) => sum + places[earlier].y / all.length, 0);
  stages.forEach((stage, depth) => stage.toSorted((a, b) => pull(a) - pull(b)).forEach((index, row) => {
    places[index] = { x: depth * (WIDTH + GAP_X), y: (row + (tallest - stage.length) / 2) * (HEIGHT + GAP_Y), depth };
  }));
  const floor = tallest * (HEIGHT + GAP_Y) - GAP_Y;
  let height = floor;
  const arrows = tasks.flatMap((task, index) => task.after.map((earlier) => {
    const [from, to] = [places[earlier], places[index]];
    const [x1, y1, x2, y2] = [from.x + WIDTH, from.y + HEIGHT / 2, to.x, to.y + HEIGHT / 2];
    const bend = (/** @type {number} */ x, /** @type {number} */ ya, /** @type {number} */ yb) =>
      `C${x + GAP_X / 2} ${ya} ${x + GAP_X / 2 - 6} ${yb} ${x + GAP_X - 6} ${yb}h6`;
    // One that skips a stage goes under it, so that it cannot seem to end at a box on its way.
    const skips = to.depth > from.depth + 1;
    if (skips) height = floor + GAP_Y;
    const way = skips ? `${bend(x1, y1, height)}H${x2 - GAP_X}${bend(x2 - GAP_X, height, y2)}` : bend(x1, y1, y2);
    const isNear = [task.id, tasks[earlier].id].includes(focus.selected ?? "");
    return svg("path", { class: isNear ? "arrow near" : "arrow", d: `M${x1} ${y1}${way}m-6-4 5 4-5 4` });
  }));
  const width = stages.length * (WIDTH + GAP_X) - GAP_X;
  return h("div", { class: "canvas" },
    svg("svg", { class: "dag", viewBox: `-4 -4 ${width + 8} ${height + 8}`, width: width + 8, height: height + 8 },
      arrows,
      tasks.map((task, index) => {
        const [{ x, y }, { label, shape }] = [places[index], look(TASK, task.state)];
        return svg("a", link(task, focus, "box"),
          svg("title", {}, task.id),
          svg("rect", { x, y, width: WIDTH, height: HEIGHT, rx: 9 }),
          icon(shape, { x: x + 12, y: y + 17 }),
          svg("text", { class: "name", x: x + 38, y: y + 21 }, clip(plain(task.id), 14)),
          svg("text", { x: x + 38, y: y + 38 }, label));
      })));
}

/** The tiles are no tab stops; the table of tasks is. @param {Vertex[]} tasks @param {number[][]} stages @param {Focus} focus */
function tiles(tasks, stages, focus) {
  const selected = tasks.findIndex((task) => task.id === focus.selected);
  const before = new Set(tasks[selected]?.after);
  const groups = stages.length > MAX_STAGES ? [stages.flat()] : stages;
  const share = Math.floor(MAX_TILES / groups.length);
  /** @param {number} index */
  const tile = (index) => {
    const task = tasks[index];
    const props = link(task, focus, before.has(index) || task.after.includes(selected) ? "tile near" : "tile");
    return h("a", { ...props, title: props["aria-label"], tabindex: -1 }, icon(look(TASK, task.state).shape));
  };
  return h("div", { class: "stages" },
    groups.map((group, depth) => {
      const shown = tasks.length > MAX_TILES ? group.slice(0, share) : group;
      const name = groups === stages ? `Stage ${depth + 1}` : `${count(stages.length)} stages, in order`;
      return h("div", {},
        h("h3", {}, name, h("span", { class: "detail" }, ` · ${plural(group.length, "task")}`,
          shown.length < group.length && `, of which the first ${count(shown.length)} are drawn`)),
        h("div", { class: "tiles" }, shown.map(tile)));
    }),
    selected >= 0 && h("p", { class: "detail" }, "A dashed outline marks the tasks that the chosen one waits for, or that wait for it."));
}
