// The page's flow: files in, a job, and its address. Whatever is under way stops when something else begins.

import { ApiError, Client } from "./api.js";
import { byId, capital, fill, html } from "./dom.js";
import { askForKey, storedKey } from "./panel/gate.js";
import { OptionsForm } from "./panel/options.js";
import { offerRecentJobs } from "./panel/recent.js";
import { note } from "./panel/report.js";
import { SAMPLES, sampleFile } from "./samples.js";
import { showpiece } from "./showpiece.js";
import { Stage } from "./stage.js";
import { Sampler, showStep, watch } from "./watch.js";

/** @import {Input, Job, Recipe} from "./types.js" */

const client = new Client(storedKey(), askForKey);
const page = { client, stage: new Stage(), sampler: new Sampler(client), makeCad };

/** What a dropped scan gets: a solid if it is closed, and else patches. */
const CAD = { pipeline: "auto", options: { output: "cad" } };

/** The options of a job that still mean the same for a solid. */
const KEPT_FOR_CAD = ["tolerance", "outlier_share", "units", "crop", "classes", "isolate", "poses", "register"];

/** What the page is working on. The files are known only if they were chosen in this visit. @type {{files: File[], inputs: Input[], job?: Job, readAs?: string}} */
let work = { files: [], inputs: [] };
let current = new AbortController();
/** @type {Promise<OptionsForm> | undefined} */
let loadingForm;

function optionsForm() {
  loadingForm ??= client.pipelines().then(({ items }) => {
    const form = new OptionsForm(items, (recipe) => begin((signal) => run(recipe, signal)));
    page.stage.cropOption = { get: () => form.crop, set: (box) => Object.assign(form, { crop: box }) };
    return form;
  });
  return loadingForm.catch((error) => {
    loadingForm = undefined;
    throw error;
  });
}

/** @param {"start" | "busy" | "done" | "stopped"} state */
function enter(state) {
  document.body.dataset.state = state;
  byId("again", HTMLButtonElement).disabled = state === "busy";
  byId("options").hidden = work.files.length + work.inputs.length === 0;
}

/** Ends what was under way, and shows how the new task ends. @param {(signal: AbortSignal) => Promise<Job>} task */
async function begin(task) {
  current.abort();
  current = new AbortController();
  const { signal } = current;
  work.job = undefined;
  for (const id of ["verdict", "downloads", "report", "extra", "curve", "curl"]) fill(byId(id));
  byId("panel").scrollTo(0, 0);
  scrollTo(0, 0);
  showStep("Starting", 0);
  enter("busy");
  try {
    const { status } = await task(signal);
    if (!signal.aborted) enter(status === "succeeded" ? "done" : "stopped");
  } catch (error) {
    if (signal.aborted) return;
    const { title, detail } =
      error instanceof ApiError ? error.problem : { title: "Something went wrong", detail: `${error}` };
    fill(byId("verdict"), note("bad", title, detail));
    enter("stopped");
  }
}

/** @param {string} name */
function clear(name) {
  work = { files: [], inputs: [] };
  page.stage.show();
  [byId("name").textContent, byId("about").textContent] = [name, ""];
}

/** Uploads the files unless they are there already, as a kind that the pipeline takes. @param {Recipe} recipe @param {AbortSignal} signal */
async function run(recipe, signal) {
  const form = await optionsForm();
  signal.throwIfAborted();
  form.reading = work.files.length ? (work.readAs === undefined ? {} : form.reading) : undefined;
  form.show(recipe, work.inputs[0]?.kind);
  enter("busy");
  const kinds = form.pipelines.find(({ name }) => name === recipe.pipeline)?.input ?? [];
  const readAs = JSON.stringify(form.reading);
  if (work.files.length && (readAs !== work.readAs || !kinds.includes(work.inputs[0]?.kind))) {
    const reading = { ...form.reading, ...(kinds.length === 1 && { kind: kinds[0] }) };
    Object.assign(work, { inputs: [], readAs });
    const [{ files }, inputs] = [work, /** @type {Input[]} */ ([])];
    for (const [k, file] of files.entries()) {
      /** @param {number} share */
      const told = (share) => showStep(share < 1 ? "Uploading" : "Reading the file", (k + share) / files.length);
      told(0);
      inputs.push(await client.upload(file, reading, told, signal));
    }
    work.inputs = inputs;
  }
  const job = await client.submit(
    work.inputs.map(({ id }) => id),
    recipe,
  );
  if (signal.aborted) return client.cancel(job);
  history.pushState(null, "", `#/jobs/${job.id}`);
  return follow(job, signal);
}

/** @param {Job} job @param {AbortSignal} signal */
async function follow(job, signal) {
  const form = await optionsForm();
  signal.throwIfAborted();
  work.job = job;
  if (!work.files.length) form.reading = undefined;
  form.show(job, work.inputs[0]?.kind);
  enter("busy");
  return watch(job, work.inputs, page, signal);
}

/** @param {string[]} names @param {Promise<File[]> | File[]} files @param {Recipe} recipe */
function start(names, files, recipe) {
  clear(names.join(", "));
  history.pushState(null, "", "#/new");
  begin(async (signal) => {
    const loaded = await files;
    signal.throwIfAborted();
    work.files = loaded;
    const job = await run(recipe, signal);
    // What gives no solid may still give a mesh.
    const refusal = recipe === CAD && job.error?.code === "unsuitable_input" && job.error;
    if (!refusal) return job;
    fill(byId("verdict"));
    const other = await run({ pipeline: "auto", options: {} }, signal);
    if (other.status === "succeeded")
      byId("verdict").append(note("warn", "No CAD model", `${capital(refusal.detail)}.`));
    return other;
  });
}

/** Makes a CAD model of what is shown as a mesh, and saves it. */
function makeCad() {
  const kept = Object.entries(work.job?.options ?? {}).filter(([name]) => KEPT_FOR_CAD.includes(name));
  begin(async (signal) => {
    const job = await run({ ...CAD, options: { ...Object.fromEntries(kept), ...CAD.options } }, signal);
    if (job.status === "succeeded") byId("downloads").querySelector("a")?.click();
    return job;
  });
}

/** @param {FileList | null | undefined} list */
function take(list) {
  const files = [...(list ?? [])];
  if (files.length)
    start(
      files.map(({ name }) => name),
      files,
      CAD,
    );
}

function route() {
  const id = /^#\/jobs\/(.+)$/.exec(location.hash)?.[1];
  clear("Job");
  if (!id) {
    current.abort();
    current = new AbortController();
    document.title = "scanloft";
    enter("start");
    showpiece(page.stage.viewport, current.signal);
    // Asks for the key now, if one is needed. Any other fault shows when a job is begun.
    optionsForm().catch(() => {});
    return;
  }
  begin(async (signal) => {
    const job = await client.job(id);
    const inputs = await Promise.all(job.inputs.map((input) => client.input(input))).catch(() => []);
    signal.throwIfAborted();
    work.inputs = inputs;
    return follow(job, signal);
  });
}

async function cancel() {
  if (work.job) {
    await client
      .cancel(work.job)
      .catch((error) => fill(byId("verdict"), note("bad", "It could not be canceled", error.message)));
    return;
  }
  current.abort();
  fill(byId("verdict"), note("canceled", "Canceled", "No job was started."));
  enter("stopped");
}

const chooser = byId("file", HTMLInputElement);
chooser.addEventListener("change", () => {
  take(chooser.files);
  chooser.value = "";
});
for (const id of ["choose", "another"]) byId(id).addEventListener("click", () => chooser.click());
byId("cancel").addEventListener("click", cancel);
for (const { title, makes, files, pipeline, options } of SAMPLES) {
  const button = html("button", { type: "button", "data-pipeline": pipeline }, title, html("small", {}, makes));
  button.addEventListener("click", () => start(files, Promise.all(files.map(sampleFile)), { pipeline, options }));
  byId("samples").append(button);
}
for (const type of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop") take(event.dataTransfer.files);
  });
}
addEventListener("hashchange", route);
offerRecentJobs(client);
route();
