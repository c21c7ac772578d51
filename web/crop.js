// A box with a handle on each side, which sets the option `crop`.

import { byId, fill, html } from "./dom.js";
import { lines, NET } from "./scene.js";

/** @import {Frame} from "./geometry/frame.js" */
/** @import {Layer} from "./gl/renderer.js" */
/** @import {Viewport} from "./gl/viewport.js" */
/** @import {Box} from "./types.js" */

/** The least width of the box, and the step of an arrow key, in the view's unit. */
const STEP = 0.02;

/** @type {Record<string, number>} */
const ARROWS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };

export class CropBox {
  /** @type {{end: "min" | "max", axis: number, element: HTMLElement}[]} */
  #handles = [];

  /** @param {Box} box in the input's coordinates @param {Frame} frame @param {Viewport} viewport @param {() => void} onChange */
  constructor(box, frame, viewport, onChange) {
    this.frame = frame;
    this.viewport = viewport;
    this.onChange = onChange;
    this.box = { min: [...box.min], max: [...box.max] };
    for (const end of /** @type {const} */ (["min", "max"])) {
      for (const axis of [0, 1, 2]) this.#handles.push({ end, axis, element: this.#handle(end, axis) });
    }
    fill(byId("handles"), ...this.#handles.map(({ element }) => element));
  }

  /** @param {"min" | "max"} end @param {number} axis */
  #handle(end, axis) {
    const label = `${end === "min" ? "Lowest" : "Highest"} ${"xyz"[axis]} of the crop box`;
    const element = html("button", { type: "button", role: "slider", "aria-label": label, title: label });
    element.addEventListener("pointerdown", (event) => element.setPointerCapture(event.pointerId));
    element.addEventListener("pointermove", (event) => {
      if (element.hasPointerCapture(event.pointerId)) this.#drag(end, axis, event);
    });
    element.addEventListener("keydown", (event) => {
      if (!ARROWS[event.key]) return;
      event.preventDefault();
      this.#move(end, axis, ARROWS[event.key] * STEP);
    });
    return element;
  }

  /** Where the middle of a side is on the canvas, once it has moved so far. @param {"min" | "max"} end @param {number} axis */
  #place(end, axis, shift = 0) {
    const { min, max } = this.box;
    const middle = min.map((low, k) => (k === axis ? this.box[end][k] + shift * this.frame.unit : (low + max[k]) / 2));
    return this.viewport.camera.project([...this.frame.packed([middle])]);
  }

  /** @param {"min" | "max"} end @param {number} axis @param {PointerEvent} event */
  #drag(end, axis, event) {
    const { left, top } = this.viewport.canvas.getBoundingClientRect();
    const [x, y] = this.#place(end, axis);
    const [nextX, nextY] = this.#place(end, axis, STEP);
    const along = (event.clientX - left - x) * (nextX - x) + (event.clientY - top - y) * (nextY - y);
    // An axis that points at the eye hardly moves on the screen.
    this.#move(end, axis, (STEP * along) / Math.max((nextX - x) ** 2 + (nextY - y) ** 2, 1));
  }

  /** @param {"min" | "max"} end @param {number} axis @param {number} shift in the view's unit */
  #move(end, axis, shift) {
    const { box, frame } = this;
    const wanted = box[end][axis] + shift * frame.unit;
    box[end][axis] =
      end === "min"
        ? Math.min(wanted, box.max[axis] - STEP * frame.unit)
        : Math.max(wanted, box.min[axis] + STEP * frame.unit);
    this.onChange();
  }

  /** To about a thousandth of the scan's size. @returns {Box} */
  rounded() {
    const decimals = Math.min(20, Math.max(0, 3 - Math.floor(Math.log10(this.frame.unit))));
    /** @param {number[]} corner */
    const round = (corner) => corner.map((x) => Number(x.toFixed(decimals)));
    return { min: round(this.box.min), max: round(this.box.max) };
  }

  /** Keeps the handles on their sides. */
  follow() {
    for (const { end, axis, element } of this.#handles) {
      const [x, y, depth] = this.#place(end, axis);
      element.hidden = depth <= 0;
      element.style.translate = `${x}px ${y}px`;
      element.setAttribute("aria-valuenow", `${this.rounded()[end][axis]}`);
    }
  }

  /** @returns {Layer[]} */
  layers() {
    /** @param {number} bits */
    const corner = (bits) => [0, 1, 2].map((axis) => this.box[bits & (1 << axis) ? "max" : "min"][axis]);
    const edges = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((bits) =>
      [1, 2, 4].filter((bit) => !(bits & bit)).map((bit) => [corner(bits), corner(bits | bit)]),
    );
    const ends = this.frame.segments(edges);
    return [lines(ends, [...NET.slice(0, 3), 0.35], { showsThrough: true }), lines(ends, NET)];
  }
}
