// A solid's faces and holes, in words.

import { byId, capital, counted, fill, html, rounded } from "../dom.js";
import { KINDS } from "../geometry/solid.js";

/** @import {Face, Hole, Result} from "../types.js" */

/** A size as a drawing would give it. @param {number} value */
const size = (value) => value.toLocaleString("en", { maximumSignificantDigits: 5 });

/** @param {number[]} axis */
const direction = (axis) => axis.map((x) => (Math.round(x * 1e3) / 1e3 + 0).toFixed(3)).join(", ");

/** @param {string} kind */
function swatch(kind) {
  const dot = html("span", { class: "swatch" });
  dot.style.background = `rgb(${KINDS[kind].slice(0, 3).map((share) => 255 * share)})`;
  return dot;
}

/** The legend of the colours. @param {Record<string, number>} counts of faces, by kind */
export function kindsLegend(counts) {
  const kinds = Object.keys(KINDS).filter((kind) => counts[kind]);
  /** @param {string} kind */
  const entry = (kind) =>
    html("li", {}, swatch(kind), counted(counts[kind], kind, kind === "torus" ? "tori" : undefined));
  return html("ul", { class: "kinds" }, ...kinds.map(entry));
}

/** @param {Face} face @param {string} units @returns {[string, string | false | undefined][]} */
function facts({ surface, area, deviation }, units) {
  const { kind, axis, radius, minor_radius: minor, half_angle: angle } = surface;
  /** @param {number | undefined} value */
  const length = (value) => value !== undefined && `${size(value)} ${units}`;
  return [
    ["Diameter", radius !== undefined && ["cylinder", "sphere"].includes(kind) && length(2 * radius)],
    ["Ring radius", kind === "torus" && length(radius)],
    ["Tube radius", length(minor)],
    ["Angle at the tip", angle !== undefined && `${size(Math.abs((360 / Math.PI) * angle))}°`],
    [kind === "plane" ? "Normal" : "Axis", axis && kind !== "sphere" && direction(axis)],
    ["Area", `${size(area)} ${units}²`],
    ["RMS deviation", `${rounded(deviation.rms)} ${units}`],
    ["Largest deviation", `${rounded(deviation.max)} ${units}`],
  ];
}

/** Shows the card of a face, or none. @param {Result} [result] @param {number} [index] */
export function showFace(result, index) {
  const face = index === undefined ? undefined : result?.solid?.faces[index];
  byId("face").hidden = !face;
  if (!face || !result) return;
  const rows = facts(face, result.units).flatMap(([name, value]) =>
    value ? [html("dt", {}, name), html("dd", {}, value)] : [],
  );
  const { kind } = face.surface;
  const title = html("strong", {}, swatch(kind), capital(kind), html("small", {}, ` face ${index}`));
  fill(byId("face"), title, html("dl", {}, ...rows));
}

/** @param {Hole[]} holes @param {string} units @param {(hole: Hole) => void} onChoose */
export function holesTable(holes, units, onChoose) {
  /** @param {Hole} hole @param {number} index */
  const row = (hole, index) => {
    const choice = html("input", { type: "radio", name: "hole", "aria-label": `Hole ${index + 1}` });
    const cells = [size(hole.diameter), size(hole.depth), hole.through ? "through" : "blind"];
    const line = html("tr", {}, html("td", {}, choice, `${index + 1}`), ...cells.map((text) => html("td", {}, text)));
    // The arrow keys click the radio buttons too.
    line.addEventListener("click", () => {
      choice.checked = true;
      onChoose(hole);
    });
    return line;
  };
  const headings = ["Hole", `Diameter, ${units}`, `Depth, ${units}`, "Kind"];
  return html(
    "table",
    { id: "holes" },
    html("thead", {}, html("tr", {}, ...headings.map((text) => html("th", { scope: "col" }, text)))),
    html("tbody", {}, ...holes.map(row)),
  );
}
