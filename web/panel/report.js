// A result in plain words, and its downloads.

import { withQuery } from "../api.js";
import { byId, capital, counted, fill, html, rounded } from "../dom.js";
import { errorCurve } from "./charts.js";

/** @import {Job, Result} from "../types.js" */

/** @param {string} tone @param {string | undefined} title @param {string} text */
export function note(tone, title, text) {
  return html("p", { class: `note ${tone}` }, title && html("strong", {}, title), text);
}

/** @param {string} text @param {() => void} onClick @param {string} [kind] */
function button(text, onClick, kind) {
  const element = html("button", { type: "button", class: kind }, text);
  element.addEventListener("click", onClick);
  return element;
}

/** @param {number[]} errors @param {string} units */
export function showCurve(errors, units) {
  fill(byId("curve"), ...(errors.length > 1 ? [html("h3", {}, "Error while fitting"), errorCurve(errors, units)] : []));
}

/** The formats that apply, the most useful first. @param {Result} result */
export function formats({ solid, patches, flat_pattern }) {
  return [
    ...(solid || patches ? ["step", "iges"] : []),
    ...(flat_pattern ? ["dxf", "svg"] : []),
    "stl",
    "obj",
    "ply",
    "glb",
    "json",
  ];
}

/** @param {Result} result @returns {[string, string | false | undefined][]} */
function facts({ report, units, patches, mesh, solid }) {
  const { deviation, points, topology } = report;
  /** @param {number | undefined} value @param {string} [power] */
  const measure = (value, power = "") => value !== undefined && `${rounded(value)} ${units}${power}`;
  const net =
    patches?.length === 1
      ? `${patches[0].control_points.length} × ${patches[0].control_points[0].length}`
      : `${counted(patches?.length ?? 0, "patch", "patches")}`;
  return [
    ["RMS deviation", measure(deviation.rms)],
    ["99% within", measure(deviation.p99)],
    ["Largest deviation", measure(deviation.max)],
    ["Noise of the scan", measure(report.noise)],
    ["Area with no points near", !!report.unsupported && `${rounded(100 * report.unsupported)}%`],
    ["Strays set aside", points.outliers > 0 && counted(points.outliers, "point")],
    ["Left out", points.excluded > 0 && counted(points.excluded, "point")],
    ["Solid", solid && `${counted(solid.faces.length, "face")}, ${counted(solid.bodies.length, "body", "bodies")}`],
    ["Control points", patches && `${report.control_points?.toLocaleString("en")} (${net})`],
    [
      "Mesh",
      mesh &&
        !solid &&
        `${counted(mesh.vertices.length, "vertex", "vertices")}, ${counted(topology?.components ?? 1, "part")}`,
    ],
    [
      "Genus",
      topology &&
        `${topology.genus}, ${topology.watertight ? "watertight" : counted(topology.boundary_loops, "open rim")}`,
    ],
    ["Area", measure(report.area, "²")],
    ["Volume", measure(report.volume, "³")],
    ["Strain when flat", report.strain !== undefined && `${rounded(100 * report.strain)}%`],
    ["Computed in", `${rounded(Object.values(report.seconds).reduce((sum, seconds) => sum + seconds, 0))} s`],
  ];
}

/** @param {Result} result @param {string} items what the input holds @param {(place: number[]) => void} pointTo */
export function showReport(result, items, pointTo) {
  const { tolerance, tolerance_met: met, within_tolerance: within } = result.report;
  const words =
    tolerance === 0 && met
      ? `The surface passes through the ${items}.`
      : `${Math.floor(within * 1e4) / 100}% of the ${items} lie within ${rounded(tolerance)}\u00a0${result.units}.`;
  const missed = result.warnings.find(({ code }) => code === "tolerance_missed");
  const warnings = result.warnings
    .filter((warning) => warning !== missed)
    .map(({ message, place }) => {
      const warning = note("warn", undefined, `${capital(message)}.`);
      if (place) warning.append(button("Show where", () => pointTo(place)));
      return warning;
    });
  fill(
    byId("verdict"),
    note(
      met ? "good" : "warn",
      met ? "Tolerance met" : "Tolerance not met",
      missed ? `${capital(missed.message)}.` : words,
    ),
    ...warnings,
  );
  const rows = facts(result).flatMap(([name, value]) => (value ? [html("dt", {}, name), html("dd", {}, value)] : []));
  fill(byId("report"), html("h3", {}, "Report"), html("dl", {}, ...rows));
}

/**
 * @param {Job} job @param {Result} result @param {boolean} isFar whether 32 bits cannot hold its place
 * @param {(() => void) | undefined} makeCad runs the job that gives STEP, where this one does not @param {number} [alternative]
 */
export function showDownloads(job, result, isFar, makeCad, alternative) {
  const offer = makeCad && !formats(result).includes("step") && button("STEP", makeCad, "primary");
  const [local, links] = [html("input", { type: "checkbox" }), html("div", { class: "formats" })];
  const update = () => {
    const more = {
      ...(local.checked && { local_origin: "true" }),
      ...(alternative !== undefined && { alternative: `${alternative}` }),
    };
    const link = formats(result).map((format, k) =>
      html(
        "a",
        {
          class: k || offer ? "button" : "button primary",
          href: withQuery(job.links.result, { format, ...more }),
          download: true,
        },
        format.toUpperCase(),
      ),
    );
    fill(links, offer, ...link);
  };
  local.addEventListener("change", update);
  update();
  const move = html("label", {}, local, "Move it next to the origin. It lies too far out for most CAD programs.");
  fill(byId("downloads"), html("h3", {}, "Download"), links, isFar && move);
}
