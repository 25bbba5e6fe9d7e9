// Lays a small graph out on a grid, from top to bottom. An edge has a cell of its own in every row that it crosses,
// and its label is in one of them, so that nothing can cover a label or a box.

/** @typedef {{ width: number, height: number }} Size */
/** @typedef {Size & { x: number, y: number, above: Slot[], below: Slot[], isAlone: boolean }} Slot by its centre */

const FORK = 48;
const GAP_X = 20;
const GAP_Y = 24;

/**
 * A node lies below every earlier node that it has an edge with. No edge may join a node to itself.
 * @param {Size[]} nodes
 * @param {{ ends: [number, number], label: Size }[]} edges
 * @returns {Size & { nodes: Slot[], edges: { route: Slot[], label: Slot }[] }} each route runs downwards
 */
export function layers(nodes, edges) {
  const spans = edges.map(({ ends, label }) => ({ top: Math.min(...ends), bottom: Math.max(...ends), label }));
  const ranks = nodes.map(() => 0);
  for (const { top, bottom } of spans.toSorted((a, b) => a.bottom - b.bottom)) {
    ranks[bottom] = Math.max(ranks[bottom], ranks[top] + 2);
  }
  // Where paths meet in the last node, it gets a row to itself.
  const last = nodes.length - 1;
  if (spans.filter(({ bottom }) => bottom === last).length > 1) ranks[last] = Math.max(...ranks.slice(0, last)) + 2;
  /** @type {Slot[][]} */
  const rows = Array.from({ length: Math.max(...ranks) + 1 }, () => []);
  /** @param {number} rank @param {Size} size */
  const place = (rank, size) => {
    /** @type {Slot} */
    const slot = { ...size, x: 0, y: 0, above: [], below: [], isAlone: false };
    rows[rank].push(slot);
    return slot;
  };
  const boxes = nodes.map((size, index) => place(ranks[index], size));
  const routes = spans.map(({ top, bottom, label }) => {
    const between = ranks[bottom] - ranks[top] - 1;
    const middle = (between - 1) / 2;
    const slots = Array.from({ length: between }, (_, step) =>
      place(ranks[top] + 1 + step, step === middle ? label : { width: 0, height: 0 }));
    const route = [boxes[top], ...slots, boxes[bottom]];
    route.slice(1).forEach((slot, index) => {
      slot.above.push(route[index]);
      route[index].below.push(slot);
    });
    return { route, label: slots[middle] };
  });

  // With one pitch for all rows a path runs straight down, and two paths clear the box that they fork from.
  const abreast = rows.filter((row) => row.length > 1).flat();
  const pitch = Math.max(...abreast.map(({ width }) => width + GAP_X), ...nodes.map(({ width }) => width + FORK));
  let height = -GAP_Y;
  for (const row of rows) {
    const tallest = Math.max(...row.map((slot) => slot.height));
    spread(row, pitch);
    for (const slot of row) {
      Object.assign(slot, { y: height + GAP_Y + tallest / 2, height: slot.height || tallest, isAlone: row.length === 1 });
    }
    height += GAP_Y + tallest;
  }
  for (const { route } of routes) straighten(route.slice(1, -1), rows);
  const all = rows.flat();
  const left = Math.min(...all.map((slot) => slot.x - slot.width / 2));
  for (const slot of all) slot.x -= left;
  return { width: Math.max(...all.map((slot) => slot.x + slot.width / 2)), height, nodes: boxes, edges: routes };
}

/** An edge along the outside of the drawing keeps to its farthest column. @param {Slot[]} slots @param {Slot[][]} rows */
function straighten(slots, rows) {
  const beside = (/** @type {Slot} */ slot) => rows.find((row) => row.includes(slot)) ?? [];
  const side = [1, -1].find((side) => slots.every((slot) => beside(slot).every(({ x }) => side * x <= side * slot.x)));
  if (!side) return;
  const farthest = side * Math.max(...slots.map(({ x }) => side * x));
  for (const slot of slots) slot.x = farthest;
}

/** Puts each slot under those that lead to it. Slots that would overlap move apart as one block.
 * @param {Slot[]} row @param {number} pitch */
function spread(row, pitch) {
  const centre = (/** @type {Slot[]} */ slots) => slots.reduce((sum, { x }) => sum + x, 0) / (slots.length || 1);
  for (const slot of row) slot.x = centre(slot.above);
  /** @type {Slot[][]} */
  const blocks = [];
  for (const slot of row.toSorted((a, b) => a.x - b.x)) {
    let block = [slot];
    for (let last; (last = blocks.at(-1)); blocks.pop()) {
      if (centre(block) - centre(last) >= (pitch * (last.length + block.length)) / 2) break;
      block = [...last, ...block];
    }
    blocks.push(block);
  }
  for (const block of blocks) {
    const first = centre(block) - (pitch * (block.length - 1)) / 2;
    block.forEach((slot, index) => (slot.x = first + pitch * index));
  }
}
