// A canvas with a camera. It draws only when something has changed.

import { Camera } from "./camera.js";
import { Renderer } from "./renderer.js";

/** @import {Layer} from "./renderer.js" */

export class Viewport {
  /** @type {Layer[]} */
  #layers = [];
  #isDue = false;
  /** Is called after each picture. */
  onDraw = () => {};

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.canvas = canvas;
    this.camera = new Camera(canvas, () => this.#redraw());
    const gl = canvas.getContext("webgl2");
    /** Null in a browser with no WebGL2. */
    this.renderer = gl && new Renderer(gl);
    new ResizeObserver(() => this.#redraw()).observe(canvas);
    canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    canvas.addEventListener("webglcontextrestored", () => {
      this.renderer = gl && new Renderer(gl);
      this.#redraw();
    });
  }

  /** A press that does not move is a click, and any other turns the view. @param {(ray: ReturnType<Camera["ray"]>) => void} listener */
  onClick(listener) {
    let start = [0, 0];
    this.canvas.addEventListener("pointerdown", (event) => {
      start = [event.offsetX, event.offsetY];
    });
    this.canvas.addEventListener("click", ({ offsetX: x, offsetY: y }) => {
      if (Math.hypot(x - start[0], y - start[1]) < 5) listener(this.camera.ray(x, y));
    });
  }

  /** @param {Layer[]} layers */
  show(layers) {
    this.#layers = layers;
    this.#redraw();
  }

  #redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      const { canvas } = this;
      const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) =>
        Math.max(1, Math.round(side * Math.min(devicePixelRatio, 2))),
      );
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      this.renderer?.draw(this.#layers, this.camera.view());
      this.onDraw();
    });
  }
}
