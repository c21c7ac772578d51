// The 3D view, with its switches for shading and layers.

import { byId, fill, html } from "./dom.js";
import { Viewport } from "./gl/viewport.js";
import { histogram } from "./panel/charts.js";
import { previewLayer } from "./scene.js";

/** @import {Layer} from "./gl/renderer.js" */
/** @import {Scene, Shading} from "./scene.js" */
/** @import {Preview} from "./types.js" */

/** @type {Shading[]} */
const SHADINGS = ["Plain", "Deviation", "Stripes", "Curvature"];

/** @param {"radio" | "checkbox"} type @param {string} name @param {boolean} checked @param {(checked: boolean) => void} onChange */
function toggle(type, name, checked, onChange) {
  const input = html("input", { type, name: type, checked });
  input.addEventListener("change", () => onChange(input.checked));
  return html("label", {}, input, name);
}

export class Stage {
  viewport = new Viewport(byId("view", HTMLCanvasElement));
  /** @type {Scene | undefined} */
  #scene;
  /** @type {Layer[]} */
  #preview = [];
  /** @type {Shading} */
  #shading = "Plain";
  /** What the user has switched. @type {Record<string, boolean>} */
  #chosen = {};

  constructor() {
    byId("no-view").hidden = Boolean(this.viewport.renderer);
    byId("reset").addEventListener("click", () => this.viewport.camera.reset());
  }

  /** The camera stays where it is while the scene fills about the same space. @param {Scene} [scene] */
  show(scene) {
    const [before, now] = [this.#scene?.frame, scene?.frame];
    if (now && (`${before?.axes}` !== `${now.axes}` || before?.isLongAcross !== now.isLongAcross)) {
      this.viewport.camera.frame(1, now.isLongAcross ? -0.45 : -2.02);
    }
    [this.#scene, this.#preview] = [scene, []];
    const shadings = scene?.skins.length
      ? SHADINGS.filter((name) => name !== "Deviation" || scene.legends.Deviation)
      : [];
    const shade = shadings.map((name) =>
      toggle("radio", name, name === this.#shadingNow(), () => {
        this.#shading = name;
        this.#update();
      }),
    );
    const layers = Object.keys(scene?.layers ?? {}).map((name) =>
      toggle("checkbox", name, this.#isOn(name), (checked) => {
        this.#chosen[name] = checked;
        this.#update();
      }),
    );
    fill(byId("shading"), ...shade);
    fill(byId("layers"), ...layers);
    this.#update();
  }

  /** @param {Preview} preview */
  preview(preview) {
    const layer = this.#scene && previewLayer(preview, this.#scene.frame);
    // A dense cloud would bury it.
    this.#preview = layer ? [{ ...layer, colour: [...layer.colour.slice(0, 3), 0.45], showsThrough: true }, layer] : [];
    this.#update();
  }

  /** @returns {Shading} */
  #shadingNow() {
    const applies = this.#shading === "Deviation" ? this.#scene?.legends.Deviation : this.#scene?.skins.length;
    return applies ? this.#shading : "Plain";
  }

  /** @param {string} name */
  #isOn(name) {
    const scene = this.#scene;
    if (!scene?.skins.length) return true;
    // A dense cloud would hide its surface.
    return (
      this.#chosen[name] ?? (name === "Cloud" ? scene.points.length < 3000 : !["Control net", "Edges"].includes(name))
    );
  }

  #update() {
    const [scene, shading] = [this.#scene, this.#shadingNow()];
    const layers = Object.entries(scene?.layers ?? {}).flatMap(([name, make]) =>
      this.#isOn(name) ? make(shading) : [],
    );
    this.viewport.show([...layers, ...this.#preview]);
    const legend = scene?.legends[shading]?.();
    fill(byId("legend"), legend && html("figcaption", {}, legend.title), legend && histogram(legend)).hidden = !legend;
  }
}
