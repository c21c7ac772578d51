// The start page's picture: points that become a surface. It is drawn here, and is no result of the service.

import { Frame } from "./geometry/frame.js";
import { lattice } from "./geometry/nurbs.js";
import { patchSkin } from "./geometry/skin.js";
import { CLOUD, lines, NET, STEELS } from "./scene.js";

/** @import {Viewport} from "./gl/viewport.js" */
/** @import {Patch} from "./types.js" */

/** A piece of a wave from x = `from` to `to`. @param {number} from @param {number} to @returns {Patch} */
function wave(from, to) {
  const steps = [0, 1, 3, 6, 9, 12, 15, 17, 18].map((step) => step / 18);
  /** @param {number} x @param {number} y */
  const point = (x, y) => [x, y * (1 - 0.22 * x * x), 0.17 * Math.cos(3.8 * x - 0.9 + 1.2 * y) - 0.3 * y * y];
  const knots = [0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 6, 6, 6].map((knot) => knot / 6);
  const net = steps.map((u) => steps.map((v) => point(from + (to - from) * u, 1.1 * v - 0.55)));
  return { degree: [3, 3], knots: [knots, knots], control_points: net, weights: null, trim: null };
}

/** Shows it, swaying, until the signal aborts. @param {Viewport} viewport @param {AbortSignal} signal */
export function showpiece(viewport, signal) {
  const frame = new Frame([-1, -0.6, -0.3], [1, 0.6, 0.2]);
  const scanned = lattice(wave(-1, -0.2), 240)
    .points.flat()
    .filter(() => Math.random() < 0.09);
  const noisy = scanned.map((point) => point.map((x) => x + 0.008 * (Math.random() - 0.5)));
  const net = lattice(wave(-0.35, 0.1), 6).points;
  viewport.show([
    { kind: "triangles", look: "plain", colour: STEELS[0], ...patchSkin(wave(0.1, 1), frame, 0.4) },
    { kind: "points", look: "height", colour: CLOUD, size: 0.007, positions: frame.packed(noisy) },
    lines(frame.net(net), NET),
  ]);
  viewport.camera.frame(0.92, -0.45);
  const touched = new AbortController();
  viewport.canvas.addEventListener("pointerdown", () => touched.abort(), { signal });
  const start = performance.now();
  /** One slow swing and back. @param {number} now */
  const sway = (now) => {
    if (signal.aborted || touched.signal.aborted || now - start > 16000) return;
    viewport.camera.yaw = -0.45 + 0.25 * (1 - Math.cos((Math.PI * (now - start)) / 8000));
    viewport.camera.onMove();
    requestAnimationFrame(sway);
  };
  if (!matchMedia("(prefers-reduced-motion)").matches) requestAnimationFrame(sway);
}
