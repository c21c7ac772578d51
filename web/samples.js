// A sample for each pipeline. The files are the project's own, from examples/.

/** @import {Recipe} from "./types.js" */

/** @type {(Recipe & {title: string, makes: string, files: string[]})[]} */
export const SAMPLES = [
  { title: "Bushing", makes: "Solid with exact faces", files: ["bushing.ply"], pipeline: "solid", options: {} },
  { title: "Panel", makes: "Trimmed surface", files: ["panel.ply"], pipeline: "surface", options: {} },
  { title: "Knot", makes: "Watertight mesh", files: ["knot.ply"], pipeline: "mesh", options: {} },
  {
    title: "Four views",
    makes: "Merged patches",
    files: [1, 2, 3, 4].map((k) => `view_${k}.ply`),
    pipeline: "merge",
    options: {},
  },
  {
    title: "Dented hood",
    makes: "Faired surface",
    files: ["dented_hood.ply"],
    pipeline: "fair",
    options: { alternatives: 7 },
  },
  { title: "Bent sheet", makes: "Flat pattern", files: ["bent_sheet.ply"], pipeline: "developable", options: {} },
  { title: "Loose lines", makes: "Ruled surface", files: ["hyperboloid.csv"], pipeline: "ruled", options: {} },
  { title: "Probe points", makes: "Kohonen grid", files: ["probe.csv"], pipeline: "grid", options: {} },
];

/** @param {string} name */
export async function sampleFile(name) {
  return new File([await (await fetch(`/samples/${name}`)).blob()], name);
}
