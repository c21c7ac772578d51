// The view's own coordinates. A GPU has 32 bits, which cannot hold a survey's.

/** Centres a box, scales it into the unit ball, and lays it flat. */
export class Frame {
  /** @param {number[]} min @param {number[]} max */
  constructor(min, max) {
    const sides = max.map((high, axis) => high - min[axis]);
    this.centre = min.map((low, axis) => low + sides[axis] / 2);
    /** The length of the input that is 1 in the view. */
    this.unit = Math.hypot(...sides) / 2 || 1;
    const shortest = sides.indexOf(Math.min(...sides));
    // z stays up unless the object is clearly flat along another axis.
    const up = sides[shortest] < 0.6 * sides[2] ? shortest : 2;
    this.axes = [(up + 1) % 3, (up + 2) % 3, up];
    this.isLongAcross = 1.4 * sides[this.axes[0]] >= sides[this.axes[1]];
  }

  /** @param {number[][]} points */
  static around(points) {
    const [min, max] = [Math.min, Math.max].map((pick) =>
      [0, 1, 2].map((axis) => points.reduce((best, point) => pick(best, point[axis]), points[0][axis])),
    );
    return new Frame(min, max);
  }

  /** @param {number[]} point @param {Float32Array} target @param {number} index */
  put(point, target, index) {
    for (let k = 0; k < 3; k++) target[3 * index + k] = (point[this.axes[k]] - this.centre[this.axes[k]]) / this.unit;
  }

  /** The box round some of the view's points, with a margin, in the input's coordinates. @param {Float32Array} points */
  boxAround(points) {
    const [min, max] = [[...this.centre], [...this.centre]];
    for (const [k, x] of points.entries()) {
      const axis = this.axes[k % 3];
      min[axis] = Math.min(min[axis], this.centre[axis] + this.unit * Math.max(x - 0.02, -1.5));
      max[axis] = Math.max(max[axis], this.centre[axis] + this.unit * Math.min(x + 0.02, 1.5));
    }
    return { min, max };
  }

  /** @param {number[][]} points */
  packed(points) {
    const target = new Float32Array(3 * points.length);
    for (const [index, point] of points.entries()) this.put(point, target, index);
    return target;
  }

  /**
   * Points that are given as offsets from an origin, moved by a pose.
   * @param {{origin: number[], offsets: Float32Array}} cloud @param {number[][]} [pose]
   */
  placed(
    { origin, offsets },
    pose = [
      [1, 0, 0, 0],
      [0, 1, 0, 0],
      [0, 0, 1, 0],
    ],
  ) {
    const [target, point] = [new Float32Array(offsets.length), [0, 0, 0]];
    for (let k = 0; k < offsets.length; k += 3) {
      const x = origin[0] + offsets[k];
      const y = origin[1] + offsets[k + 1];
      const z = origin[2] + offsets[k + 2];
      for (let row = 0; row < 3; row++)
        point[row] = pose[row][0] * x + pose[row][1] * y + pose[row][2] * z + pose[row][3];
      this.put(point, target, k / 3);
    }
    return target;
  }

  /** Polylines, as the two ends of each of their segments. @param {number[][][]} lines */
  segments(lines) {
    return this.packed(lines.flatMap((line) => line.slice(1).flatMap((point, k) => [line[k], point])));
  }

  /** The rows and columns of a net. @param {number[][][]} net */
  net(net) {
    return this.segments([...net, ...net[0].map((_, column) => net.map((row) => row[column]))]);
  }
}
