// A solid's triangles by face, its edges, and the face that a ray meets.

import { meshSkin } from "./skin.js";

/** @import {Mesh, Solid} from "../types.js" */
/** @import {Frame} from "./frame.js" */
/** @typedef {{origin: number[], direction: number[]}} Ray */

/** The colour of each kind of face. @type {Record<string, number[]>} */
export const KINDS = {
  plane: [0.6, 0.72, 0.9, 1],
  cylinder: [0.56, 0.82, 0.74, 1],
  cone: [0.9, 0.76, 0.56, 1],
  sphere: [0.9, 0.64, 0.62, 1],
  torus: [0.82, 0.68, 0.88, 1],
  spline: [0.8, 0.8, 0.76, 1],
};

/**
 * Some triangles of a mesh. Each `group` has vertices of its own, so that an edge between two is shaded sharp.
 * @param {Mesh} mesh @param {number[]} triangles @param {(triangle: number) => number} group @returns {Mesh}
 */
function part({ vertices, faces }, triangles, group) {
  /** @type {Map<number, number>} */
  const numbers = new Map();
  /** @type {number[][]} */
  const own = [];
  /** @param {number} triangle */
  const renumbered = (triangle) =>
    faces[triangle].map((vertex) => {
      const key = group(triangle) * vertices.length + vertex;
      const number = numbers.get(key) ?? own.push(vertices[vertex]) - 1;
      numbers.set(key, number);
      return number;
    });
  return { faces: triangles.map(renumbered), vertices: own };
}

export class SolidView {
  /** @param {Solid} solid @param {Mesh} mesh @param {Frame} frame @param {boolean} isSmooth whether it is one skin */
  constructor(solid, mesh, frame, isSmooth) {
    this.solid = solid;
    this.faceOf = mesh.face_of ?? [];
    this.triangles = mesh.faces;
    this.positions = frame.packed(mesh.vertices);

    const all = [...mesh.faces.keys()];
    /** @param {number} triangle */
    const group = (triangle) => (isSmooth ? 0 : this.faceOf[triangle]);
    /** The kinds that it has, and a skin for each. */
    this.kinds = Object.keys(KINDS).filter((kind) => solid.faces.some(({ surface }) => surface.kind === kind));
    this.skins = this.kinds.map((kind) => {
      const own = all.filter((triangle) => solid.faces[this.faceOf[triangle]].surface.kind === kind);
      return meshSkin(part(mesh, own, group), frame);
    });
  }

  /** The ends of the segments between two faces. @param {number[]} [faces] only those round these */
  edges(faces) {
    const count = this.positions.length / 3;
    /** @type {Map<number, number>} */
    const onTheLeft = new Map();
    const ends = [];
    for (const [triangle, corners] of this.triangles.entries()) {
      const face = this.faceOf[triangle];
      for (const [k, from] of corners.entries()) {
        const to = corners[(k + 1) % 3];
        const other = onTheLeft.get(to * count + from);
        if (other === undefined) onTheLeft.set(from * count + to, face);
        else if (faces ? faces.includes(face) !== faces.includes(other) : other !== face) ends.push(from, to);
      }
    }
    return Uint32Array.from(ends);
  }

  /** @param {number[]} faces */
  corners(faces) {
    return Uint32Array.from(this.triangles.filter((_, triangle) => faces.includes(this.faceOf[triangle])).flat());
  }

  /** The nearest face along a ray in the view's frame. @param {Ray} ray */
  faceAt({ origin, direction }) {
    /** @param {number[]} a @param {number[]} b @param {number[]} c */
    const volume = (a, b, c) =>
      a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0]);
    /** @param {number} vertex */
    const fromEye = (vertex) => origin.map((x, axis) => this.positions[3 * vertex + axis] - x);

    let nearest = Number.POSITIVE_INFINITY;
    let found;
    for (const [triangle, corners] of this.triangles.entries()) {
      const [a, b, c] = corners.map(fromEye);
      const sides = [volume(direction, a, b), volume(direction, b, c), volume(direction, c, a)];
      // Seen from outside, a triangle's corners go round the ray one way.
      if (sides.some((side) => side > 0)) continue;
      const distance = volume(a, b, c) / (sides[0] + sides[1] + sides[2]);
      if (distance > 0 && distance < nearest) {
        nearest = distance;
        found = this.faceOf[triangle];
      }
    }
    return found;
  }
}
