// Orbit, pan and zoom, by mouse, touch and keyboard.

/** @import {View} from "./renderer.js" */

/** One over the tangent of half the field of view, across the canvas's shorter side. */
const FOCAL = 3.6;

/** @type {Record<string, number[]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Camera {
  yaw = 0;
  /** 0 looks straight down. */
  tilt = 0;
  distance = 1;
  target = [0, 0, 0];
  #home = { yaw: 0, distance: 1 };
  /** @type {Map<number, number[]>} */
  #pointers = new Map();

  /** @param {HTMLCanvasElement} canvas @param {() => void} onMove */
  constructor(canvas, onMove) {
    this.canvas = canvas;
    this.onMove = onMove;
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, [event.clientX, event.clientY]);
    });
    canvas.addEventListener("lostpointercapture", (event) => this.#pointers.delete(event.pointerId));
    canvas.addEventListener("pointermove", (event) => this.#drag(event));
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    canvas.addEventListener("dblclick", () => this.reset());
    canvas.addEventListener("keydown", (event) => this.#press(event));
    canvas.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        this.#zoom(Math.exp(event.deltaY * (event.deltaMode ? 0.03 : 0.0015)));
      },
      { passive: false },
    );
  }

  /** Frames a ball about the origin. @param {number} radius @param {number} yaw */
  frame(radius, yaw) {
    this.#home = { yaw, distance: 1.12 * FOCAL * radius };
    this.reset();
  }

  reset() {
    Object.assign(this, this.#home, { tilt: 0.75, target: [0, 0, 0] });
    this.onMove();
  }

  /** @returns {View} */
  view() {
    const { width, height } = this.canvas;
    const rows = this.#rows();
    const shift = rows.map(
      (row, k) => -row.reduce((sum, x, axis) => sum + x * this.target[axis], k === 2 ? this.distance : 0),
    );
    return { turn: rows.flat(), shift, focal: [width, height].map((side) => (FOCAL * Math.min(width, height)) / side) };
  }

  /** The pixels for a unit of length at unit distance. */
  #scale() {
    return (FOCAL * Math.min(this.canvas.clientWidth, this.canvas.clientHeight)) / 2;
  }

  /** A point's place on the canvas, and its depth. @param {number[]} point */
  project(point) {
    const [x, y, z] = this.#rows().map((row) =>
      row.reduce((sum, part, axis) => sum + part * (point[axis] - this.target[axis]), 0),
    );
    const depth = this.distance - z;
    const scale = this.#scale() / depth;
    return [this.canvas.clientWidth / 2 + scale * x, this.canvas.clientHeight / 2 - scale * y, depth];
  }

  /** The line of sight through a place on the canvas. @param {number} x @param {number} y */
  ray(x, y) {
    const [right, up, back] = this.#rows();
    const across = (x - this.canvas.clientWidth / 2) / this.#scale();
    const above = (this.canvas.clientHeight / 2 - y) / this.#scale();
    return {
      origin: this.target.map((part, axis) => part + this.distance * back[axis]),
      direction: back.map((part, axis) => across * right[axis] + above * up[axis] - part),
    };
  }

  /** Looks at a point from about this direction. @param {number[]} point @param {number[]} from */
  lookAt(point, [x, y, z]) {
    this.target = point;
    this.yaw = Math.atan2(-x, -y);
    // A little aside, so that depth shows.
    this.tilt = Math.atan2(Math.hypot(x, y), z) + (z > 0 ? 0.35 : -0.35);
    this.onMove();
  }

  /** Right, up and toward the eye. */
  #rows() {
    const [c, s, ct, st] = [Math.cos(this.yaw), Math.sin(this.yaw), Math.cos(this.tilt), Math.sin(this.tilt)];
    return [
      [c, -s, 0],
      [ct * s, ct * c, st],
      [-st * s, -st * c, ct],
    ];
  }

  /** @param {number} dx @param {number} dy in pixels */
  orbit(dx, dy) {
    this.yaw += 0.008 * dx;
    this.tilt -= 0.008 * dy;
    this.onMove();
  }

  /** @param {number} dx @param {number} dy in pixels */
  #pan(dx, dy) {
    const [right, up] = this.#rows();
    const pixel = (2 * this.distance) / FOCAL / Math.min(this.canvas.clientWidth, this.canvas.clientHeight);
    this.target = this.target.map((x, axis) => x + pixel * (dy * up[axis] - dx * right[axis]));
    this.onMove();
  }

  /** @param {number} factor */
  #zoom(factor) {
    this.distance = Math.min(40, Math.max(0.003, this.distance * factor));
    this.onMove();
  }

  /** @param {PointerEvent} event */
  #drag(event) {
    const [before, now] = [this.#pointers.get(event.pointerId), [event.clientX, event.clientY]];
    if (!before) return;
    const [dx, dy] = [now[0] - before[0], now[1] - before[1]];
    const other = [...this.#pointers.values()].find((place) => place !== before);
    this.#pointers.set(event.pointerId, now);
    if (other) {
      const [was, is] = [before, now].map(([x, y]) => Math.hypot(x - other[0], y - other[1]) + 1);
      this.#zoom(was / is);
      this.#pan(dx / 2, dy / 2);
    } else if (event.shiftKey || event.buttons > 1) {
      this.#pan(dx, dy);
    } else {
      this.orbit(dx, dy);
    }
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const [dx, dy] = ARROWS[event.key] ?? [];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (dx !== undefined && event.shiftKey) this.#pan(20 * dx, 20 * dy);
    else if (dx !== undefined) this.orbit(15 * dx, 15 * dy);
    else if (["+", "=", "-"].includes(event.key)) this.#zoom(event.key === "-" ? 1.2 : 1 / 1.2);
    else if (event.key === "0") this.reset();
    else return;
    event.preventDefault();
  }
}
