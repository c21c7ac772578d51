// Points, lattices and curves on a NURBS patch.

/** @import {Patch} from "../types.js" */
/** @typedef {{first: number, weights: number[]}} Basis */

/**
 * The basis functions that are not zero at t, by the Cox–de Boor recursion.
 * @param {number[]} knots @param {number} degree @param {number} t @returns {Basis}
 */
function basis(knots, degree, t) {
  let span = degree;
  while (span < knots.length - degree - 2 && t >= knots[span + 1]) span++;
  const weights = [1];
  for (let order = 1; order <= degree; order++) {
    let carried = 0;
    for (let k = 0; k < order; k++) {
      const [from, to] = [knots[span + 1 + k - order], knots[span + 1 + k]];
      const share = weights[k] / (to - from);
      weights[k] = carried + (to - t) * share;
      carried = (t - from) * share;
    }
    weights[order] = carried;
  }
  return { first: span - degree, weights };
}

/** @param {Patch} patch @param {Basis} u @param {Basis} v */
function blend(patch, u, v) {
  let [x, y, z, total] = [0, 0, 0, 0];
  for (let i = 0; i < u.weights.length; i++) {
    for (let j = 0; j < v.weights.length; j++) {
      const point = patch.control_points[u.first + i][v.first + j];
      const weight = u.weights[i] * v.weights[j] * (patch.weights?.[u.first + i][v.first + j] ?? 1);
      x += weight * point[0];
      y += weight * point[1];
      z += weight * point[2];
      total += weight;
    }
  }
  return [x / total, y / total, z / total];
}

/**
 * About `side` by `side` points, with every knot among their parameters.
 * @param {Patch} patch @param {number} side
 */
export function lattice(patch, side) {
  const parameters = patch.knots.map((knots) => {
    const breaks = [...new Set(knots)];
    const inside = breaks.slice(1).flatMap((to, k) => {
      const steps = Math.max(2, Math.ceil((side / 2) * (to - breaks[k] + 1 / (breaks.length - 1))));
      return Array.from({ length: steps }, (_, step) => breaks[k] + ((to - breaks[k]) * step) / steps);
    });
    return [...inside, 1];
  });
  const [us, vs] = parameters.map((all, axis) => all.map((t) => basis(patch.knots[axis], patch.degree[axis], t)));
  return { parameters, points: us.map((u) => vs.map((v) => blend(patch, u, v))) };
}

const WHOLE = [
  [
    [0, 0],
    [1, 0],
    [1, 1],
    [0, 1],
  ],
];

/** The trim loops, or the edge of an untrimmed patch, as closed lines in space. @param {Patch} patch */
export function outlines(patch) {
  /** @param {number[]} uv */
  const at = ([u, v]) =>
    blend(patch, basis(patch.knots[0], patch.degree[0], u), basis(patch.knots[1], patch.degree[1], v));
  return (patch.trim ?? WHOLE).map((loop) => {
    const points = loop.flatMap(([u, v], k) => {
      const [du, dv] = [loop[(k + 1) % loop.length][0] - u, loop[(k + 1) % loop.length][1] - v];
      const steps = Math.ceil(300 * Math.hypot(du, dv));
      return Array.from({ length: steps }, (_, step) => at([u + (du * step) / steps, v + (dv * step) / steps]));
    });
    return [...points, points[0]];
  });
}
