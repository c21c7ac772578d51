// Triangles with normals and curvature, from a mesh or a patch.

import { lattice } from "./nurbs.js";

/** @import {Mesh, Patch} from "../types.js" */
/** @import {Frame} from "./frame.js" */

/**
 * @typedef {object} Skin
 * @property {Float32Array} positions in the view's frame
 * @property {Uint32Array} indices
 * @property {Float32Array} normals
 * @property {Float32Array} curvatures the mean curvature, in the view's frame
 * @property {Float32Array} [uvs]
 * @property {Uint8Array} [kept] for each vertex, whether the trim keeps it
 * @property {ImageData} [mask] opaque over the parameters that the trim keeps
 */

/** @param {ArrayLike<number>} values @param {number} a @param {number} b */
const between = (values, a, b) => [
  values[3 * b] - values[3 * a],
  values[3 * b + 1] - values[3 * a + 1],
  values[3 * b + 2] - values[3 * a + 2],
];
/** @param {number[]} a @param {number[]} b */
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
/** @param {number[]} a @param {number[]} b */
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** @param {Float32Array} positions @param {Uint32Array} indices */
function vertexNormals(positions, indices) {
  const normals = new Float32Array(positions.length);
  for (let k = 0; k < indices.length; k += 3) {
    const normal = cross(
      between(positions, indices[k], indices[k + 1]),
      between(positions, indices[k], indices[k + 2]),
    );
    for (let n = 0; n < 9; n++) normals[3 * indices[k + (n % 3)] + Math.floor(n / 3)] += normal[Math.floor(n / 3)];
  }
  for (let k = 0; k < normals.length; k += 3) {
    const length = Math.hypot(normals[k], normals[k + 1], normals[k + 2]) || 1;
    for (let axis = 0; axis < 3; axis++) normals[k + axis] /= length;
  }
  return normals;
}

/**
 * Half the divergence of the normal, which is linear on each triangle. It is positive where the surface bulges toward its normal.
 * @param {Float32Array} positions @param {Uint32Array} indices @param {Float32Array} normals
 */
function meanCurvatures(positions, indices, normals) {
  const [sums, areas] = [new Float32Array(positions.length / 3), new Float32Array(positions.length / 3)];
  for (let k = 0; k < indices.length; k += 3) {
    const [a, b, c] = [indices[k], indices[k + 1], indices[k + 2]];
    const [p, q, m, n] = [
      between(positions, a, b),
      between(positions, a, c),
      between(normals, a, b),
      between(normals, a, c),
    ];
    const squared = dot(p, p) * dot(q, q) - dot(p, q) ** 2;
    if (!(squared > 0)) continue;
    const divergence = (dot(q, q) * dot(m, p) + dot(p, p) * dot(n, q) - dot(p, q) * (dot(m, q) + dot(n, p))) / squared;
    for (const vertex of [a, b, c]) {
      sums[vertex] += (divergence / 2) * Math.sqrt(squared);
      areas[vertex] += Math.sqrt(squared);
    }
  }
  return sums.map((sum, vertex) => sum / areas[vertex]);
}

/** @param {Float32Array} positions @param {Uint32Array} indices @returns {Skin} */
function skin(positions, indices) {
  const normals = vertexNormals(positions, indices);
  return { positions, indices, normals, curvatures: meanCurvatures(positions, indices, normals) };
}

/** @param {Mesh} mesh @param {Frame} frame */
export function meshSkin(mesh, frame) {
  return skin(frame.packed(mesh.vertices), Uint32Array.from(mesh.faces.flat()));
}

/** @param {number[][][]} loops @param {number} side */
function trimMask(loops, side) {
  const pen = new OffscreenCanvas(side, side).getContext("2d", { willReadFrequently: true });
  for (const loop of loops) {
    pen?.moveTo(side * loop[0][0], side * loop[0][1]);
    for (const [u, v] of loop) pen?.lineTo(side * u, side * v);
    pen?.closePath();
  }
  pen?.fill("evenodd");
  return pen?.getImageData(0, 0, side, side);
}

/**
 * The whole rectangle of a patch. Its trim is a mask, so the lattice stays regular and the stripes smooth.
 * @param {Patch} patch @param {Frame} frame @param {number} detail from 0 to 1 @returns {Skin}
 */
export function patchSkin(patch, frame, detail) {
  const {
    parameters: [us, vs],
    points,
  } = lattice(patch, 260 * detail);
  const indices = new Uint32Array(6 * (us.length - 1) * (vs.length - 1));
  for (let cell = 0; 6 * cell < indices.length; cell++) {
    const [a, row] = [cell + Math.floor(cell / (vs.length - 1)), vs.length];
    indices.set([a, a + row, a + row + 1, a, a + row + 1, a + 1], 6 * cell);
  }
  const whole = skin(frame.packed(points.flat()), indices);
  const mask = patch.trim && trimMask(patch.trim, Math.round(2048 * detail));
  if (!mask) return whole;
  const uvs = Float32Array.from(us.flatMap((u) => vs.flatMap((v) => [u, v])));
  /** @param {number} t */
  const pixel = (t) => Math.min(mask.width - 1, Math.floor(t * mask.width));
  /** @param {number} k */
  const isKept = (k) => mask.data[4 * (pixel(uvs[2 * k + 1]) * mask.width + pixel(uvs[2 * k])) + 3] > 0;
  return { ...whole, uvs, mask, kept: Uint8Array.from(whole.curvatures, (_, k) => Number(isKept(k))) };
}
