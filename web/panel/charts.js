// Small charts, in SVG.

import { rounded, svg } from "../dom.js";
import { SCALE } from "../gl/shaders.js";

/** @import {Legend} from "../scene.js" */
/** @import {Alternative} from "../types.js" */

const WIDTH = 340;

/** @param {string} label @param {number} width @param {number} height @param {...Node} parts */
const chart = (label, width, height, ...parts) =>
  svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "group", "aria-label": label }, ...parts);

/** @param {number} x @param {number} y @param {string} anchor @param {string} text */
const label = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, text);

/** Maps the logarithms of the values onto a stretch. @param {number[]} values @param {number} from @param {number} to */
function logarithmic(values, from, to) {
  const logs = values.map((value) => Math.log(Math.max(value, 1e-300)));
  const [low, high] = [logs.reduce((a, b) => Math.min(a, b)), logs.reduce((a, b) => Math.max(a, b))];
  // Values that hardly differ are not blown up into a steep curve.
  const span = Math.max(high - low, Math.LN2);
  return logs.map((log) => from + (to - from) * (0.5 + (log - (low + high) / 2) / span));
}

/** Bars in the colours of the scale, over a strip of them. The outer bars hold all that lies beyond. @param {Legend} legend */
export function histogram({ title, range, values }) {
  const [bins, width] = [41, 260];
  const counts = new Array(bins).fill(0);
  for (const value of values) {
    if (Number.isFinite(value)) counts[Math.max(0, Math.min(bins - 1, Math.floor(((value / range + 1) / 2) * bins)))]++;
  }
  const bars = counts.flatMap((count, bin) => {
    const [t, height, x] = [(4 * (bin + 0.5)) / bins, (44 * count) / Math.max(1, ...counts), (bin * width) / bins];
    const fill = `rgb(${SCALE[Math.floor(t)].map((low, k) => 255 * (low + (t % 1) * (SCALE[Math.floor(t) + 1][k] - low)))})`;
    return [
      svg("rect", {
        x: x + 0.6,
        y: 44 - height,
        width: width / bins - 1.2,
        height,
        fill,
        stroke: "#8886",
        "stroke-width": 0.5,
      }),
      svg("rect", { x, y: 47, width: width / bins + 0.4, height: 7, fill }),
    ];
  });
  const ticks = [
    label(0, 68, "start", `≤ −${rounded(range)}`),
    label(width / 2, 68, "middle", "0"),
    label(width, 68, "end", `≥ +${rounded(range)}`),
  ];
  return chart(`Histogram: ${title}`, width, 70, ...bars, ...ticks);
}

/** @param {number[]} errors at least two @param {string} units */
export function errorCurve(errors, units) {
  const trace = logarithmic(errors, 68, 18)
    .map((y, k) => `${(k * WIDTH) / (errors.length - 1)},${y}`)
    .join(" ");
  const [first, last] = [errors[0], errors[errors.length - 1]].map((error) => `${rounded(error)} ${units}`);
  return chart(
    `RMS error, from ${first} to ${last}`,
    WIDTH,
    76,
    svg("polygon", { class: "area", points: `0,76 ${trace} ${WIDTH},76` }),
    svg("polyline", { class: "trace", points: trace }),
    label(0, 9, "start", `first ${first}`),
    label(WIDTH, 9, "end", `last ${last}`),
  );
}

/** Distance from the points against bending. @param {Alternative[]} alternatives @param {number} shown @param {(index: number) => void} onChoose */
export function tradeOff(alternatives, shown, onChoose) {
  const xs = logarithmic(
    alternatives.map(({ criteria }) => criteria.closeness),
    20,
    WIDTH - 14,
  );
  const ys = logarithmic(
    alternatives.map(({ criteria }) => criteria.smoothness),
    140,
    24,
  );
  const dots = alternatives.map(({ report }, index) => {
    const name = `Alternative ${index + 1}: RMS deviation ${rounded(report.deviation.rms)}`;
    const dot = svg(
      "circle",
      {
        cx: xs[index],
        cy: ys[index],
        r: 7,
        tabindex: 0,
        role: "button",
        "aria-label": name,
        "aria-pressed": `${index === shown}`,
      },
      svg("title", {}, name),
    );
    dot.addEventListener("click", () => {
      for (const other of dots) other.setAttribute("aria-pressed", `${other === dot}`);
      onChoose(index);
    });
    dot.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      dot.dispatchEvent(new Event("click"));
    });
    return dot;
  });
  const axes = svg("path", { class: "axis", d: `M1,0 V154 H${WIDTH}` });
  return chart(
    "Alternatives",
    WIDTH,
    172,
    axes,
    label(8, 9, "start", "↑ less smooth"),
    label(WIDTH, 169, "end", "farther from the points →"),
    ...dots,
  );
}

/** @param {number[][][]} outlines @param {string} units */
export function flatPattern(outlines, units) {
  const [xs, ys] = [0, 1].map((axis) =>
    outlines
      .flat()
      .map((point) => point[axis])
      .sort((a, b) => a - b),
  );
  const [across, up] = [xs[xs.length - 1] - xs[0], ys[ys.length - 1] - ys[0]];
  const scale = Math.min(WIDTH / across, 210 / up);
  const d = outlines
    .map(
      (loop) =>
        `M${loop.map(([x, y]) => [(x - xs[0] - across / 2) * scale + WIDTH / 2, (ys[0] + up - y) * scale]).join(" ")}Z`,
    )
    .join("");
  const size = label(WIDTH / 2, up * scale + 18, "middle", `${rounded(across)} × ${rounded(up)} ${units}`);
  return chart("Flat pattern", WIDTH, up * scale + 22, svg("path", { class: "area pattern", d }), size);
}
