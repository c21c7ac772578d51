// Carries values that were measured at points over to a surface near them.

/** The most cells along the unit ball's diameter. */
const FINEST = 320;

/**
 * Gives the local mean of `values` at any places, and NaN where no point is near. NaN values are left out.
 * @param {Float32Array} points @param {Float32Array} values @param {number} spacing the usual gap between points
 * @returns {(places: Float32Array) => Float32Array}
 */
export function field(points, values, spacing) {
  const scale = 1 / Math.max(1.3 * spacing, 2 / FINEST);
  /** @param {number} i @param {number} j @param {number} k */
  const key = (i, j, k) => ((i & 1023) << 20) | ((j & 1023) << 10) | (k & 1023);
  /** @type {Map<number, {sum: number, count: number}>} */
  const cells = new Map();
  for (let n = 0; n < values.length; n++) {
    if (Number.isNaN(values[n])) continue;
    const place = key(
      Math.round(points[3 * n] * scale),
      Math.round(points[3 * n + 1] * scale),
      Math.round(points[3 * n + 2] * scale),
    );
    const cell = cells.get(place) ?? { sum: 0, count: 0 };
    if (cell.count++ === 0) cells.set(place, cell);
    cell.sum += values[n];
  }
  /** The quadratic B-spline, so that the field has no steps. @param {number} t */
  const kernel = (t) => (Math.abs(t) < 0.5 ? 0.75 - t * t : (1.5 - Math.abs(t)) ** 2 / 2);
  /** @param {number} x @param {number} y @param {number} z */
  const mean = (x, y, z) => {
    let sum = 0;
    let count = 0;
    for (let n = 0; n < 27; n++) {
      const i = Math.round(x) + (n % 3) - 1;
      const j = Math.round(y) + (Math.floor(n / 3) % 3) - 1;
      const k = Math.round(z) + Math.floor(n / 9) - 1;
      const cell = cells.get(key(i, j, k));
      if (!cell) continue;
      const weight = kernel(x - i) * kernel(y - j) * kernel(z - k);
      sum += weight * cell.sum;
      count += weight * cell.count;
    }
    return sum / count;
  };
  return (places) =>
    Float32Array.from({ length: places.length / 3 }, (_, n) =>
      mean(places[3 * n] * scale, places[3 * n + 1] * scale, places[3 * n + 2] * scale),
    );
}
