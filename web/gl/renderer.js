// Draws layers with WebGL2. It knows nothing of jobs, patches or the page.

import { FRAGMENT, LOOKS, VERTEX } from "./shaders.js";

/**
 * @typedef {object} Layer Its arrays are sent to the GPU once, and must not change afterwards.
 * @property {"points" | "lines" | "triangles"} kind
 * @property {Float32Array} positions
 * @property {keyof typeof LOOKS} look
 * @property {number[]} colour red, green, blue and opacity
 * @property {Uint32Array} [indices]
 * @property {Float32Array} [normals]
 * @property {Float32Array} [uvs]
 * @property {Float32Array} [values] from −1 to 1, for the look `scale`
 * @property {ImageData} [mask]
 * @property {number} [size] of a point, as a length
 * @property {boolean} [showsThrough] whether surfaces do not hide it
 */

/** @typedef {{turn: number[], shift: number[], focal: number[]}} View */

export class Renderer {
  /** @type {Map<Float32Array | Uint32Array, WebGLBuffer>} */
  #buffers = new Map();
  /** @type {Map<ImageData, WebGLTexture>} */
  #textures = new Map();

  /** @param {WebGL2RenderingContext} gl */
  constructor(gl) {
    this.gl = gl;
    this.program = gl.createProgram();
    for (const [kind, source] of /** @type {const} */ ([
      [gl.VERTEX_SHADER, VERTEX],
      [gl.FRAGMENT_SHADER, FRAGMENT],
    ])) {
      const shader = gl.createShader(kind);
      if (!shader) return;
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    gl.useProgram(this.program);
    gl.enable(gl.BLEND);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
    gl.enable(gl.DEPTH_TEST);
  }

  /** @param {Layer[]} layers @param {View} view */
  draw(layers, view) {
    const { gl } = this;
    this.#freeAllBut(layers);
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    gl.depthMask(true);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix3fv(this.#at("turn"), true, view.turn);
    gl.uniform3fv(this.#at("shift"), view.shift);
    gl.uniform2fv(this.#at("focal"), view.focal);
    for (const layer of layers) this.#drawLayer(layer, (view.focal[1] * gl.drawingBufferHeight) / 2);
  }

  /** @param {string} name */
  #at(name) {
    return this.gl.getUniformLocation(this.program, name);
  }

  /** @param {Layer} layer @param {number} pixels of a unit length at unit distance */
  #drawLayer(layer, pixels) {
    const { gl } = this;
    for (const [slot, array] of [layer.positions, layer.normals, layer.uvs, layer.values].entries()) {
      gl.disableVertexAttribArray(slot);
      if (!array) continue;
      this.#bind(gl.ARRAY_BUFFER, array);
      gl.enableVertexAttribArray(slot);
      gl.vertexAttribPointer(slot, [3, 3, 2, 1][slot], gl.FLOAT, false, 0, 0);
    }
    if (layer.mask) this.#bindMask(layer.mask);
    gl.uniform1i(this.#at("look"), LOOKS[layer.look]);
    gl.uniform1i(this.#at("isSurface"), Number(layer.kind === "triangles"));
    gl.uniform1i(this.#at("isPoint"), Number(layer.kind === "points"));
    gl.uniform1i(this.#at("isMasked"), Number(Boolean(layer.mask)));
    gl.uniform4fv(this.#at("colour"), layer.colour);
    gl.uniform1f(this.#at("lift"), layer.kind === "triangles" ? 0 : 0.002);
    gl.uniform1f(this.#at("pointSize"), (layer.size ?? 0) * pixels);
    gl.depthFunc(layer.showsThrough ? gl.ALWAYS : gl.LEQUAL);
    gl.depthMask(!layer.showsThrough);
    const mode = { points: gl.POINTS, lines: gl.LINES, triangles: gl.TRIANGLES }[layer.kind];
    if (layer.indices) {
      this.#bind(gl.ELEMENT_ARRAY_BUFFER, layer.indices);
      gl.drawElements(mode, layer.indices.length, gl.UNSIGNED_INT, 0);
    } else {
      gl.drawArrays(mode, 0, layer.positions.length / 3);
    }
  }

  /** @param {number} target @param {Float32Array | Uint32Array} array */
  #bind(target, array) {
    const known = this.#buffers.get(array);
    const buffer = known ?? this.gl.createBuffer();
    this.gl.bindBuffer(target, buffer);
    if (!known) this.gl.bufferData(target, array, this.gl.STATIC_DRAW);
    this.#buffers.set(array, buffer);
  }

  /** @param {ImageData} mask */
  #bindMask(mask) {
    const { gl } = this;
    const known = this.#textures.get(mask);
    const texture = known ?? gl.createTexture();
    gl.bindTexture(gl.TEXTURE_2D, texture);
    if (known) return;
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.ALPHA, gl.ALPHA, gl.UNSIGNED_BYTE, mask);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_T, gl.CLAMP_TO_EDGE);
    this.#textures.set(mask, texture);
  }

  /** @param {Layer[]} layers */
  #freeAllBut(layers) {
    const used = new Set(layers.flatMap((layer) => Object.values(layer)));
    for (const [array, buffer] of this.#buffers) {
      if (!used.has(array) && this.#buffers.delete(array)) this.gl.deleteBuffer(buffer);
    }
    for (const [mask, texture] of this.#textures) {
      if (!used.has(mask) && this.#textures.delete(mask)) this.gl.deleteTexture(texture);
    }
  }
}
