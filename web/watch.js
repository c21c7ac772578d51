// Shows one job, from wherever it stands to its result.

import { byId, capital, counted, fill, html } from "./dom.js";
import { flatPattern, tradeOff } from "./panel/charts.js";
import { showCurl } from "./panel/curl.js";
import { formats, note, showCurve, showDownloads, showReport } from "./panel/report.js";
import { holesTable } from "./panel/solid.js";
import { Scene } from "./scene.js";

/** @import {Client} from "./api.js" */
/** @import {Sample} from "./scene.js" */
/** @import {Stage} from "./stage.js" */
/** @import {Input, Job, Progress, Result} from "./types.js" */

/** The most points, and lines, that are fetched and drawn. */
const MOST = { cloud: 1e6, rulings: 5000, planes: 1e5 };
const ITEMS = { cloud: "point", rulings: "line", planes: "plane" };

/** @type {Record<string, string>} */
const STAGES = {
  queued: "Waiting for a worker",
  repair: "Repairing the mesh",
  simplify: "Simplifying the mesh",
  prepare: "Measuring noise and spacing",
  survey: "Finding the shape",
  parameterize: "Laying the scan flat",
  fit: "Fitting",
  trim: "Trimming",
  train: "Training the network",
  connect: "Connecting the mesh",
  settle: "Settling onto the points",
  find_faces: "Finding the faces",
  join_faces: "Joining the faces",
  lay_out: "Laying out the faces",
  check: "Checking the solid",
  register: "Aligning the scans",
  measure: "Measuring every point",
};

/** @param {string} text @param {number} share */
export function showStep(text, share) {
  if (byId("step").textContent !== text) byId("step").textContent = text;
  byId("bar", HTMLProgressElement).value = share;
}

/** Fetches a thinned copy of the inputs, and remembers the last, for another run on them. */
export class Sampler {
  /** @type {{ids: string, sample: Promise<Sample>} | undefined} */
  #last;

  /** @param {Client} client */
  constructor(client) {
    this.client = client;
  }

  /** Takes every so many items of all the inputs in a row, as the deviations do. @param {Input[]} inputs @param {number} every */
  get(inputs, every) {
    const ids = inputs.map(({ id }) => id).join();
    const fetched = async () => {
      const starts = inputs.map((_, k) => (every - (total(inputs.slice(0, k)) % every)) % every);
      const clouds = inputs
        .filter(({ kind }) => kind === "cloud")
        .map((input, k) => this.client.points(input, every, starts[k]));
      const { rulings } = inputs[0]?.kind === "rulings" ? await this.client.rulings(inputs[0], every) : { rulings: [] };
      return { clouds: await Promise.all(clouds), rulings };
    };
    // The result can be shown without them.
    const forget = () => {
      this.#last = undefined;
      return { clouds: [], rulings: [] };
    };
    if (this.#last?.ids !== ids) this.#last = { ids, sample: fetched().catch(forget) };
    return this.#last.sample;
  }
}

/** @param {Input[]} inputs */
const total = (inputs) => inputs.reduce((sum, { count }) => sum + count, 0);

/** @param {Input[]} inputs @param {string} pipeline */
function showInputs(inputs, pipeline) {
  const name = inputs.map((input) => input.name ?? "Unnamed input").join(", ") || "Deleted input";
  byId("name").textContent = name;
  document.title = `${name} · scanloft`;
  const held = inputs.length ? [counted(total(inputs), ITEMS[inputs[0].kind]), inputs[0].format] : [];
  if (inputs[0]?.columns_used) held.push(`columns ${inputs[0].columns_used.join(", ")}`);
  byId("about").textContent = [...held, pipeline].join(" · ");
}

/**
 * Gives the job when it has ended and is shown.
 * @param {Job} job @param {Input[]} inputs
 * @param {{client: Client, stage: Stage, sampler: Sampler, makeCad: () => void}} page @param {AbortSignal} signal
 */
export async function watch(job, inputs, { client, stage, sampler, makeCad }, signal) {
  const [kind, units] = [inputs[0]?.kind ?? "cloud", `${job.options.units ?? "mm"}`];
  const every = Math.max(1, Math.ceil(total(inputs) / MOST[kind]));
  /** @type {number[]} */
  const errors = [];
  /** @param {Progress} progress */
  const progress = ({ stage, fraction, rms }) => {
    showStep(STAGES[stage] ?? capital(stage), fraction);
    if (!rms || rms === errors.at(-1)) return;
    errors.push(rms);
    showCurve(errors, units);
  };
  /** @param {Record<string, string>} query */
  const showCall = (query) => inputs.length && showCurl(inputs, job, query, Boolean(client.key));
  showInputs(inputs, job.pipeline);
  showStep(STAGES[job.progress.stage] ?? "Loading", job.progress.fraction);
  const sampled = sampler.get(inputs, every).then((sample) => {
    if (!signal.aborted) stage.show(new Scene(sample));
    return sample;
  });
  const ended = await client.follow(job, { progress, preview: (preview) => stage.preview(preview) }, signal);
  if (ended.status !== "succeeded") {
    const { title, detail } = ended.error ?? { title: "Canceled", detail: "The job was stopped. Run it again below." };
    fill(byId("verdict"), note(ended.error ? "bad" : "canceled", title, detail));
    showCall({ format: "json" });
    return ended;
  }
  showStep("Loading the result", 1);
  const [result, sample, deviations] = await Promise.all([
    client.result(ended),
    sampled,
    inputs.length ? client.deviations(ended, every) : undefined,
  ]);
  signal.throwIfAborted();

  /** Deviations are measured on the main result alone. @param {number} [index] of an alternative */
  const show = (index) => {
    const other = index === undefined || index === main(result) ? undefined : result.alternatives?.[index];
    const shown = other
      ? { ...result, patches: other.patches, report: { ...other.report, seconds: result.report.seconds }, warnings: [] }
      : result;
    const scene = new Scene(sample, shown, other ? undefined : deviations);
    stage.show(scene);
    showReport(shown, `${ITEMS[kind]}s`, (place) => stage.pointTo(place));
    const isFar = Math.hypot(...scene.frame.centre) > 100 * scene.frame.unit;
    showDownloads(ended, shown, isFar, inputs.length ? makeCad : undefined, other && index);
    showCall({ format: formats(result)[0], ...(other && { alternative: `${index}` }) });
  };
  show();
  showInputs(inputs, result.pipeline);
  showExtra(result, show, stage);
  showCurve(result.report.history?.length ? result.report.history : errors, units);
  return ended;
}

/** Which alternative the main result is, or −1. @param {Result} result */
function main({ alternatives = [], criteria }) {
  return alternatives.findIndex((other) => other.criteria.closeness === criteria?.closeness);
}

/** @param {Result} result @param {(index: number) => void} onChoose @param {Stage} stage */
function showExtra(result, onChoose, stage) {
  const holes = result.solid?.holes ?? [];
  if (holes.length)
    fill(
      byId("extra"),
      html("h3", {}, "Holes"),
      holesTable(holes, result.units, (hole) => stage.showHole(hole)),
    );
  if (result.flat_pattern)
    fill(byId("extra"), html("h3", {}, "Flat pattern"), flatPattern(result.flat_pattern.outlines, result.units));
  if (result.alternatives)
    fill(
      byId("extra"),
      html("h3", {}, "Alternatives: choose one"),
      tradeOff(result.alternatives, main(result), onChoose),
    );
}
