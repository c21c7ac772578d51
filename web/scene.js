// Turns inputs, previews and results into layers for the renderer.

import { field } from "./geometry/field.js";
import { Frame } from "./geometry/frame.js";
import { outlines } from "./geometry/nurbs.js";
import { meshSkin, patchSkin } from "./geometry/skin.js";
import { KINDS, SolidView } from "./geometry/solid.js";
import { MISSING } from "./gl/shaders.js";

/** @import {Layer} from "./gl/renderer.js" */
/** @import {Deviations, Preview, Result, Ruling} from "./types.js" */
/** @typedef {{clouds: {origin: number[], offsets: Float32Array}[], rulings: Ruling[]}} Sample */
/** @typedef {"Plain" | "Deviation" | "Stripes" | "Curvature"} Shading */
/** @typedef {{title: string, range: number, values: Float32Array}} Legend */

export const CLOUD = [0.27, 0.5, 1, 1];
export const STEELS = [
  [0.6, 0.72, 0.9, 1],
  [0.9, 0.76, 0.56, 1],
  [0.56, 0.82, 0.74, 1],
  [0.82, 0.68, 0.88, 1],
  [0.9, 0.64, 0.62, 1],
  [0.76, 0.82, 0.56, 1],
];
export const NET = [0.96, 0.45, 0.1, 1];
const EDGE = [0.1, 0.3, 0.75, 1];
const SOLID_EDGE = [0.08, 0.13, 0.26, 1];
const LEFT_OUT = [0.55, 0.58, 0.64, 0.6];
const UNSUPPORTED = [0.85, 0.15, 0.55, 0.65];

/** A smaller share of the area with no points near it is not offered as a layer. */
const LEAST_UNSUPPORTED = 0.002;

/** @template T @param {() => T} make @returns {() => T} */
function once(make) {
  /** @type {[T] | undefined} */
  let made;
  return () => {
    made ??= [make()];
    return made[0];
  };
}

/** The size that this share of the values stays within, from a few thousand of them. @param {Float32Array} values @param {number} share */
function spread(values, share) {
  const every = Math.ceil(values.length / 5000);
  const sizes = values
    .filter((value, k) => k % every === 0 && Number.isFinite(value))
    .map(Math.abs)
    .sort();
  return sizes[Math.floor(share * sizes.length)] ?? 0;
}

/** @param {Float32Array[]} parts */
function joined(parts) {
  const all = new Float32Array(parts.reduce((sum, part) => sum + part.length, 0));
  parts.reduce((start, part) => {
    all.set(part, start);
    return start + part.length;
  }, 0);
  return all;
}

/** @param {Float32Array} values @param {number} range */
const relative = (values, range) =>
  values.map((value) => (Number.isFinite(value) ? Math.max(-2, Math.min(2, value / range)) : MISSING));

/** @param {Float32Array} positions @param {number[]} colour @param {Partial<Layer>} [more] @returns {Layer} */
export const lines = (positions, colour, more) => ({ kind: "lines", look: "flat", positions, colour, ...more });

/** @param {Uint32Array} faces */
function edges(faces) {
  return Uint32Array.from(
    { length: 2 * faces.length },
    (_, k) => faces[3 * Math.floor(k / 6) + [0, 1, 1, 2, 2, 0][k % 6]],
  );
}

/** @param {Preview} preview @param {Frame} frame @returns {Layer} */
export function previewLayer({ grid, mesh }, frame) {
  if (!mesh) return lines(frame.net(grid ?? [[]]), NET);
  const positions = frame.packed(mesh.vertices);
  if (mesh.faces.length === 0) return { kind: "points", look: "flat", positions, colour: NET, size: 0.012 };
  return lines(positions, NET, { indices: edges(Uint32Array.from(mesh.faces.flat())) });
}

/**
 * A frame about the bulk of a cloud, which a few far strays do not stretch, or else about the lines or the result.
 * @param {Sample} sample @param {Result} [result]
 */
function frameOf({ clouds, rulings }, result) {
  const corners = clouds.flatMap(({ origin, offsets }) => {
    const every = Math.ceil(offsets.length / 15000);
    const sorted = [0, 1, 2].map((axis) =>
      Float32Array.from(
        { length: Math.ceil(offsets.length / 3 / every) },
        (_, k) => offsets[3 * every * k + axis],
      ).sort(),
    );
    return offsets.length
      ? [0.004, 0.996].map((share) => sorted.map((all, axis) => origin[axis] + all[Math.floor(share * all.length)]))
      : [];
  });
  const given = [...corners, ...rulings.filter(Array.isArray).flat()];
  const made = result?.mesh?.vertices ?? result?.patches?.flatMap(outlines).flat() ?? [];
  const points = given.length && !result?.poses ? given : made;
  return Frame.around(points.length ? points : [[0, 0, 0]]);
}

export class Scene {
  /** @param {Sample} sample @param {Result} [result] @param {Deviations} [deviations] of the sample's points */
  constructor(sample, result, deviations) {
    const frame = frameOf(sample, result);
    const patches = result?.patches ?? [];
    const detail = Math.max(0.3, patches.length ** -0.35);
    this.frame = frame;
    this.points = joined(sample.clouds.map((cloud, k) => frame.placed(cloud, result?.poses?.[k])));
    /** Each layer that there is something for, by its name. @type {Record<string, (shading: Shading) => Layer[]>} */
    this.layers = {};
    /** @type {Partial<Record<Shading, () => Legend>>} */
    this.legends = {};
    const { solid, mesh } = result ?? {};
    this.result = result;
    this.solid = solid && mesh && new SolidView(solid, mesh, frame, result?.report.methods.faces === "free_form");
    this.skins =
      this.solid?.skins ?? (mesh ? [meshSkin(mesh, frame)] : patches.map((patch) => patchSkin(patch, frame, detail)));
    this.distances = Float32Array.from(deviations?.distances ?? []);
    const leftOut = [...(deviations?.outliers ?? []), ...(deviations?.excluded ?? [])];
    for (const index of leftOut) this.distances[index] = Number.NaN;
    this.range = Math.max(result?.report.tolerance ?? 0, spread(this.distances, 0.9), 1e-9 * frame.unit);

    if (result) this.#addSurface(result);
    if (this.points.length) this.#addCloud(leftOut);
    if (sample.rulings.length) this.#addRulings(sample.rulings);
    if (this.solid) {
      const { solid } = this;
      const indices = once(() => solid.edges());
      this.layers["Face edges"] = () => [lines(solid.positions, SOLID_EDGE, { indices: indices() })];
    } else if (patches.length) {
      const nets = once(() => joined(patches.map((patch) => frame.net(patch.control_points))));
      const trims = once(() => frame.segments(patches.flatMap(outlines)));
      this.layers["Control net"] = () => [
        lines(nets(), [...NET.slice(0, 3), 0.3], { showsThrough: true }),
        lines(nets(), NET),
      ];
      this.layers["Trim curves"] = () => [lines(trims(), EDGE)];
    } else if (result) {
      const indices = once(() => edges(this.skins[0].indices));
      this.layers.Edges = () => [lines(this.skins[0].positions, [0.08, 0.16, 0.34, 0.3], { indices: indices() })];
    }
  }

  /** @param {Result} result */
  #addSurface({ report, units, mesh }) {
    const { skins, solid, frame, distances, range } = this;
    const curvature = once(() => {
      const values = joined(skins.map(({ curvatures, kept }) => curvatures.filter((_, k) => kept?.[k] ?? true)));
      const usual = Math.max(spread(values, 0.95), 1e-2);
      const legend = {
        title: `Mean curvature, 1/${units}`,
        range: usual / frame.unit,
        values: values.map((value) => value / frame.unit),
      };
      return { legend, values: skins.map((skin) => relative(skin.curvatures, usual)) };
    });
    const deviation = once(() => {
      const spacing = Math.sqrt(report.area / distances.filter(Number.isFinite).length) / frame.unit;
      const near = field(this.points, distances.subarray(0, this.points.length / 3), spacing);
      return skins.map((skin) => relative(near(skin.positions), range));
    });
    this.legends.Curvature = () => curvature().legend;
    if (distances.length)
      this.legends.Deviation = () => ({ title: `Signed deviation, ${units}`, range, values: distances });
    this.layers[solid ? "Solid" : mesh ? "Mesh" : "Surface"] = (shading) =>
      skins.map(({ positions, indices, normals, uvs, mask }, k) => {
        const values =
          shading === "Curvature" ? curvature().values[k] : shading === "Deviation" ? deviation()[k] : undefined;
        const look = values ? "scale" : shading === "Stripes" ? "stripes" : "plain";
        return {
          kind: "triangles",
          positions,
          indices,
          normals,
          uvs,
          mask,
          values,
          look,
          colour: solid ? KINDS[solid.kinds[k]] : STEELS[k % STEELS.length],
        };
      });

    const bare = once(() =>
      skins.map((skin, k) => {
        /** @param {number} vertex */
        const isBare = (vertex) => deviation()[k][vertex] === MISSING;
        const indices = skin.indices.filter((_, n) =>
          skin.indices.subarray(n - (n % 3), n - (n % 3) + 3).every(isBare),
        );
        return /** @type {Layer} */ ({ ...skin, kind: "triangles", look: "plain", colour: UNSUPPORTED, indices });
      }),
    );
    if (this.points.length && distances.length && (report.unsupported ?? 0) > LEAST_UNSUPPORTED)
      this.layers["No points near"] = bare;
  }

  /** @param {number[]} leftOut the indices of strays and of excluded points */
  #addCloud(leftOut) {
    const size = Math.max(0.003, Math.min(0.025, 1.1 / Math.sqrt(this.points.length / 3)));
    const values = once(() => relative(this.distances, this.range));
    const used = once(() => Uint32Array.from(this.distances.keys()).filter((k) => !Number.isNaN(this.distances[k])));
    this.layers.Cloud = (shading) => [
      {
        kind: "points",
        positions: this.points,
        indices: leftOut.length ? used() : undefined,
        colour: CLOUD,
        size,
        ...(shading === "Deviation" ? { look: "scale", values: values() } : { look: "height" }),
      },
    ];
    const indices = Uint32Array.from(leftOut);
    if (indices.length)
      this.layers["Left out"] = () => [
        { kind: "points", look: "flat", positions: this.points, indices, colour: LEFT_OUT, size },
      ];
  }

  /** @param {Ruling[]} rulings */
  #addRulings(rulings) {
    const { centre, unit } = this.frame;
    const ends = rulings.map((line) => {
      if (Array.isArray(line)) return line;
      const along = line.direction.map((x) => x / Math.hypot(...line.direction));
      const nearest = along.reduce((sum, x, axis) => sum + x * (centre[axis] - line.point[axis]), 0);
      return [nearest - unit, nearest + unit].map((t) => line.point.map((x, axis) => x + t * along[axis]));
    });
    const positions = this.frame.segments(ends);
    const values = once(() =>
      relative(
        Float32Array.from({ length: 2 * ends.length }, (_, k) => this.distances[k >> 1]),
        this.range,
      ),
    );
    this.layers["Input lines"] = (shading) => [
      lines(positions, CLOUD, shading === "Deviation" ? { look: "scale", values: values() } : {}),
    ];
  }
}
