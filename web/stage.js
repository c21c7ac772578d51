// The 3D view, with its switches for shading and layers, and what can be chosen in it.

import { CropBox } from "./crop.js";
import { byId, fill, html } from "./dom.js";
import { Viewport } from "./gl/viewport.js";
import { histogram } from "./panel/charts.js";
import { kindsLegend, showFace } from "./panel/solid.js";
import { lines, NET, previewLayer } from "./scene.js";

/** @import {Layer} from "./gl/renderer.js" */
/** @import {Scene, Shading} from "./scene.js" */
/** @import {Box, Hole, Preview} from "./types.js" */

/** @type {Shading[]} */
const SHADINGS = ["Plain", "Deviation", "Stripes", "Curvature"];

/** The layers that are off until the user asks for them. */
const HIDDEN = ["Control net", "Edges", "No points near"];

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
  /** What is highlighted. @type {Layer[]} */
  #marks = [];
  /** @type {CropBox | undefined} */
  #crop;
  /** Gives the option's box, if it has one, and takes a new one. @type {{get: () => Box | undefined, set: (box?: Box) => void}} */
  cropOption = { get: () => undefined, set: () => {} };

  constructor() {
    byId("no-view").hidden = Boolean(this.viewport.renderer);
    byId("reset").addEventListener("click", () => this.viewport.camera.reset());
    byId("crop").addEventListener("click", () => this.#toggleCrop());
    this.viewport.onDraw = () => this.#crop?.follow();
    this.viewport.onClick((ray) => {
      const face = this.#scene?.solid?.faceAt(ray);
      for (const choice of document.querySelectorAll("#holes input")) Object.assign(choice, { checked: false });
      this.#highlight(face === undefined ? [] : [face]);
    });
  }

  /** Shows the faces, also through others, and the card of the first. @param {number[]} faces */
  #highlight(faces) {
    const solid = this.#scene?.solid;
    this.#marks = [];
    if (solid && faces.length) {
      const { positions } = solid;
      const colour = [...NET.slice(0, 3), 0.55];
      this.#marks = [
        { kind: "triangles", look: "tint", positions, indices: solid.corners(faces), colour, showsThrough: true },
        lines(positions, NET, { indices: solid.edges(faces), showsThrough: true }),
      ];
    }
    showFace(this.#scene?.result, faces[0]);
    this.#update();
  }

  /** @param {Hole} hole */
  showHole({ faces, origin, axis }) {
    const frame = this.#scene?.frame;
    if (!frame) return;
    this.#highlight(faces);
    const outward = frame.axes.map((own) => -axis[own]);
    this.#lookAt([...frame.packed([origin])], outward);
  }

  /** Marks a place of the input, and turns to it. @param {number[]} place */
  pointTo(place) {
    const positions = this.#scene?.frame.packed([place]);
    if (!positions) return;
    const centre = [...positions];
    const arms = [0, 1, 2].flatMap((axis) => [-0.12, 0.12].flatMap((arm) => centre.with(axis, centre[axis] + arm)));
    this.#marks = [
      { kind: "points", look: "flat", positions, colour: NET, size: 1, showsThrough: true },
      lines(Float32Array.from(arms), NET, { showsThrough: true }),
    ];
    showFace();
    this.#update();
    this.#lookAt(centre, centre);
  }

  /** On a phone the view is above the panel, and may be out of sight. @param {number[]} point @param {number[]} from */
  #lookAt(point, from) {
    this.viewport.camera.lookAt(point, from);
    byId("stage").scrollIntoView({ block: "nearest" });
  }

  #toggleCrop() {
    const scene = this.#scene;
    if (this.#crop || !scene) {
      this.#setCrop(undefined);
      this.cropOption.set(undefined);
    } else {
      const changed = () => {
        this.cropOption.set(this.#crop?.rounded());
        this.#update();
      };
      const box = this.cropOption.get() ?? scene.frame.boxAround(scene.points);
      this.#setCrop(new CropBox(box, scene.frame, this.viewport, changed));
    }
    this.#update();
  }

  /** @param {CropBox | undefined} box */
  #setCrop(box) {
    this.#crop = box;
    byId("crop").setAttribute("aria-pressed", `${Boolean(box)}`);
    byId("apply").hidden = !box;
    if (!box) fill(byId("handles"));
  }

  /** The camera stays where it is while the scene fills about the same space. @param {Scene} [scene] */
  show(scene) {
    const [before, now] = [this.#scene?.frame, scene?.frame];
    if (now && (`${before?.axes}` !== `${now.axes}` || before?.isLongAcross !== now.isLongAcross)) {
      this.viewport.camera.frame(1, now.isLongAcross ? -0.45 : -2.02);
    }
    [this.#scene, this.#preview, this.#marks] = [scene, [], []];
    this.#setCrop(undefined);
    showFace();
    byId("crop").hidden = !scene?.points.length;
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
    const usual = name === "Cloud" ? scene.points.length < 3000 : !HIDDEN.includes(name);
    return this.#chosen[name] ?? usual;
  }

  #update() {
    const [scene, shading] = [this.#scene, this.#shadingNow()];
    const layers = Object.entries(scene?.layers ?? {}).flatMap(([name, make]) =>
      this.#isOn(name) ? make(shading) : [],
    );
    this.viewport.show([...layers, ...this.#preview, ...this.#marks, ...(this.#crop?.layers() ?? [])]);
    const legend = scene?.legends[shading]?.();
    const kinds = shading === "Plain" && scene?.solid && scene.result?.report.faces;
    const parts = legend
      ? [html("figcaption", {}, legend.title), histogram(legend)]
      : kinds
        ? [kindsLegend(kinds)]
        : [];
    fill(byId("legend"), ...parts).hidden = parts.length === 0;
  }
}
