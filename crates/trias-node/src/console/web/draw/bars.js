// A bar chart over time.
import { h, svg } from "../dom.js";
import { clock } from "../format.js";

const HEIGHT = 100;

/** @param {string} label @param {{ atMs: number, size: number, text: string }[]} points `size` only scales the bar */
export function bars(label, points) {
  const peak = points.reduce((best, point) => (point.size > best.size ? point : best), { atMs: 0, size: 0, text: "" });
  const time = (/** @type {number} */ index) => clock(points[index]?.atMs ?? 0).slice(0, 5);
  return h("figure", { class: "bars" },
    h("figcaption", {}, peak.size > 0 ? `Peak: ${peak.text}` : "Nothing was paid in this time"),
    svg("svg", { role: "img", "aria-label": label, viewBox: `0 0 ${points.length} ${HEIGHT}`, preserveAspectRatio: "none" },
      points.map(({ size, text }, index) => {
        const height = size > 0 ? Math.max(3, (HEIGHT * size) / peak.size) : 1.5;
        return svg("rect", { class: size > 0 && "some", x: index + 0.15, width: 0.7, y: HEIGHT - height, height },
          svg("title", {}, `${time(index)}: ${text}`));
      })),
    h("div", { class: "axis" }, [time(0), time(points.length >> 1), "now"].map((text) => h("span", {}, text))));
}
