// The form for a pipeline's options, made from its JSON Schema.

import { byId, capital, fill, html } from "../dom.js";

/** @import {Box, Pipeline, Reading, Recipe, Schema} from "../types.js" */

/** Shown unfolded, where a pipeline has them. */
const COMMON = ["tolerance", "units"];
const COMMON_WHEN_CHOSEN = ["max_control_points", "vertices", "close_holes", "network", "alternatives", "register"];

/** @type {Record<string, string>} */
const EXAMPLES = {
  tolerance: "0.1 or 0.05%",
  control_points: "[20, 20]",
  size: "[20, 20]",
  segments: "[8, 8]",
  direction: "[0, 0, 1]",
  region: '{"min": [0,0,0], "max": [9,9,9]}',
  crop: '{"min": [0,0,0], "max": [9,9,9]}',
  classes: "[2]",
  columns: "2,3,4",
  pitch: "0.5 or 0.5,2",
  weights: '{"closeness": 1, "smoothness": 1, "convexity": 1}',
  preferences: '[["smoothness", "closeness"]]',
};

/** The fields that say how a file is read. They go with its upload, and not with the job. @type {Record<string, Schema>} */
const READING = {
  columns: { description: "The columns of a table that hold the coordinates, by name or by number from 1." },
  pitch: { description: "Reads a bare matrix of heights, with these steps along x and y." },
};

/** A value as a form field gives it. @param {unknown} value */
export const asText = (value) => (typeof value === "string" ? value : JSON.stringify(value));

/** JSON if it parses and a string if not, as the API reads a form. @param {string} text */
function fromText(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** @param {string} name @param {Schema} schema @param {unknown} value */
function field(name, schema, value) {
  const id = `option-${name}`;
  const usual = schema.default === undefined ? "automatic" : asText(schema.default);
  const choices = schema.type === "boolean" ? ["true", "false"] : schema.enum;
  const own = { id, name, "aria-describedby": `${id}-help` };
  const control = choices
    ? html(
        "select",
        own,
        html("option", { value: "" }, `${usual} (default)`),
        ...choices.map((choice) => html("option", {}, choice)),
      )
    : html("input", {
        ...own,
        type: "text",
        autocomplete: "off",
        placeholder: EXAMPLES[name] ? `such as ${EXAMPLES[name]}` : usual,
      });
  control.value = value === undefined || value === null ? "" : asText(value);
  const help = html("small", { id: `${id}-help` }, schema.description.replaceAll("`", ""));
  return html("div", { class: "field" }, html("label", { for: id }, capital(name.replaceAll("_", " "))), control, help);
}

export class OptionsForm {
  #form = byId("options", HTMLFormElement);
  #choice = byId("pipeline", HTMLSelectElement);
  #kind = "cloud";
  /** What the fields of that name say, where the files are at hand to be read again. @type {Reading | undefined} */
  reading;

  /** @param {Pipeline[]} pipelines @param {(recipe: Recipe) => void} onRun */
  constructor(pipelines, onRun) {
    this.pipelines = pipelines;
    fill(this.#choice, ...pipelines.map(({ name }) => html("option", {}, name)));
    this.#choice.addEventListener("change", () => this.show(this.#recipe(), this.#kind));
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      onRun(this.#recipe());
    });
  }

  /** @param {Recipe} recipe @param {string} [kind] of the input */
  show({ pipeline, options }, kind = "cloud") {
    const chosen = this.pipelines.find(({ name }) => name === pipeline) ?? this.pipelines[0];
    [this.#choice.value, this.#kind] = [chosen.name, kind];
    byId("purpose").textContent = chosen.description;
    const common = [
      ...COMMON,
      ...(chosen.name === "auto" ? [] : COMMON_WHEN_CHOSEN),
      ...(kind === "cloud" ? [] : ["region"]),
      ...Object.keys(options),
    ];
    const [first, rest] = [true, false].map((wanted) =>
      Object.entries(chosen.options.properties)
        .filter(([name]) => common.includes(name) === wanted)
        .map(([name, schema]) => field(name, schema, options[name])),
    );
    const { reading } = this;
    if (reading) rest.unshift(...Object.entries(READING).map(([name, schema]) => field(name, schema, reading[name])));
    fill(byId("fields"), ...first, html("details", {}, html("summary", {}, "More options"), ...rest));
  }

  /** @returns {Box | undefined} */
  get crop() {
    const box = fromText(byId("option-crop", HTMLInputElement).value);
    return box?.min?.length === 3 && box?.max?.length === 3 ? box : undefined;
  }

  set crop(box) {
    byId("option-crop", HTMLInputElement).value = box ? asText(box) : "";
  }

  /** Also takes in `reading`. @returns {Recipe} */
  #recipe() {
    const given = [...new FormData(this.#form)]
      .map(([name, text]) => [name, `${text}`.trim()])
      .filter(([, text]) => text);
    this.reading &&= Object.fromEntries(given.filter(([name]) => name in READING));
    const options = given.filter(([name]) => !(name in READING));
    return {
      pipeline: this.#choice.value,
      options: Object.fromEntries(options.map(([name, text]) => [name, fromText(text)])),
    };
  }
}
