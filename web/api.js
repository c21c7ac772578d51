// A client for the API. It knows nothing of the page.

import { sendInParts } from "./resumable.js";

/** @import {Deviations, Input, Job, Pipeline, Preview, Problem, Progress, Reading, Recipe, Result, Ruling} from "./types.js" */

export class ApiError extends Error {
  /** @param {Problem} problem */
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

/** A file of more bytes goes up in parts. */
const LARGE_FILE = 16 << 20;

const UNREACHABLE = { title: "The service does not answer", detail: "Check that it is running, and try again." };

/** @param {string} text @param {number} status @returns {ApiError} */
function refusal(text, status) {
  try {
    const problem = JSON.parse(text);
    if (problem.detail) return new ApiError(problem);
  } catch {
    // A proxy's own error page is not JSON.
  }
  return new ApiError({ title: "The request failed", detail: `The answer had the status ${status}.` });
}

export class Client {
  /** @param {string} key @param {() => Promise<string>} askForKey is called when the service wants another key */
  constructor(key, askForKey) {
    this.key = key;
    this.askForKey = askForKey;
  }

  /** @param {string} path @param {RequestInit} [request] @returns {Promise<Response>} */
  async send(path, request = {}) {
    const key = this.key;
    const headers = { ...request.headers, ...(key && { Authorization: `Bearer ${key}` }) };
    const response = await fetch(path, { ...request, headers }).catch((error) => {
      throw request.signal?.aborted ? error : new ApiError(UNREACHABLE);
    });
    if (response.status === 401) {
      if (key === this.key) this.key = await this.askForKey();
      return this.send(path, request);
    }
    if (!response.ok) throw refusal(await response.text(), response.status);
    return response;
  }

  /** @template T @param {string} path @param {RequestInit} [request] @returns {Promise<T>} */
  async json(path, request) {
    return (await this.send(path, request)).json();
  }

  /** @returns {Promise<{items: Pipeline[]}>} */
  pipelines() {
    return this.json("/v1/pipelines");
  }

  /** @returns {Promise<{items: Job[]}>} */
  recentJobs() {
    return this.json("/v1/jobs?limit=15");
  }

  /** @param {string} id @returns {Promise<Job>} */
  job(id) {
    return this.json(`/v1/jobs/${encodeURIComponent(id)}`);
  }

  /** @param {string} id @returns {Promise<Input>} */
  input(id) {
    return this.json(`/v1/inputs/${id}`);
  }

  /**
   * Only XMLHttpRequest tells how much of a body is sent.
   * @param {File} file @param {Reading} reading @param {(share: number) => void} onProgress @param {AbortSignal} signal
   * @returns {Promise<Input>}
   */
  upload(file, reading, onProgress, signal) {
    if (file.size > LARGE_FILE) return sendInParts(this, file, reading, onProgress, signal);
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const request = new XMLHttpRequest();
      request.open("POST", withQuery("/v1/inputs", reading));
      if (this.key) request.setRequestHeader("Authorization", `Bearer ${this.key}`);
      request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
      request.onload = () =>
        request.status === 201
          ? resolve(JSON.parse(request.response))
          : reject(refusal(request.response, request.status));
      request.onerror = () =>
        reject(
          new ApiError({
            title: "The upload was cut off",
            detail: "The service does not answer, the file is past its max_upload_bytes, or it is a folder.",
          }),
        );
      request.onabort = () => reject(signal.reason);
      signal.addEventListener("abort", () => request.abort());
      const form = new FormData();
      form.append("file", file);
      request.send(form);
    });
  }

  /** @param {string[]} inputs @param {Recipe} recipe @returns {Promise<Job>} */
  submit(inputs, recipe) {
    const body = JSON.stringify({ ...recipe, inputs: inputs.map((id) => ({ id })) });
    return this.json("/v1/jobs", { method: "POST", headers: { "Content-Type": "application/json" }, body });
  }

  /** @param {Job} job @returns {Promise<Job>} */
  cancel(job) {
    return this.json(job.links.cancel, { method: "POST" });
  }

  /**
   * Replays and follows a job's events, and gives the job when it has ended.
   * @param {Job} job @param {{progress: (progress: Progress) => void, preview: (preview: Preview) => void}} listeners @param {AbortSignal} signal
   * @returns {Promise<Job>}
   */
  follow(job, listeners, signal) {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const events = new EventSource(withQuery(job.links.events, { previews: "true" }));
      events.addEventListener("progress", (event) => listeners.progress(JSON.parse(event.data)));
      events.addEventListener("preview", (event) => listeners.preview(JSON.parse(event.data)));
      events.addEventListener("done", (event) => {
        events.close();
        resolve(JSON.parse(event.data));
      });
      // After a broken connection the browser resumes by itself. After an error's status it gives up.
      events.onerror = () => {
        if (events.readyState === EventSource.CLOSED) resolve(this.waitFor(job, listeners.progress, signal));
      };
      signal.addEventListener("abort", () => {
        events.close();
        reject(signal.reason);
      });
    });
  }

  /** @param {Job} job @param {(progress: Progress) => void} onProgress @param {AbortSignal} signal @returns {Promise<Job>} */
  async waitFor(job, onProgress, signal) {
    for (;;) {
      /** @type {Job} */
      const now = await this.json(job.links.self, { headers: { Prefer: "wait=1" }, signal }).catch(async (error) => {
        if (signal.aborted || error.problem?.code === "not_found") throw error;
        await new Promise((wake) => setTimeout(wake, 2000));
        return job;
      });
      if (now.finished_at) return now;
      if (now !== job) onProgress(now.progress);
    }
  }

  /** @param {Job} job @returns {Promise<Result>} */
  result(job) {
    return this.json(job.links.result);
  }

  /** @param {Job} job @param {number} every @returns {Promise<Deviations>} */
  deviations(job, every) {
    return this.json(`${job.links.self}/deviations?every=${every}`);
  }

  /**
   * Every so many points of a cloud, as offsets from an origin.
   * @param {Input} input @param {number} every @param {number} start
   */
  async points(input, every, start) {
    const response = await this.send(`/v1/inputs/${input.id}/sample?format=f32&every=${every}&start=${start}`);
    const origin = (response.headers.get("Scanloft-Origin") ?? "").split(",").map(Number);
    return { origin, offsets: new Float32Array(await response.arrayBuffer()) };
  }

  /** @param {Input} input @param {number} every @returns {Promise<{rulings: Ruling[]}>} */
  rulings(input, every) {
    return this.json(`/v1/inputs/${input.id}/sample?every=${every}`);
  }
}

/** A link may hold a token already. @param {string} link @param {Record<string, string>} query */
export function withQuery(link, query) {
  return `${link}${link.includes("?") ? "&" : "?"}${new URLSearchParams(query)}`;
}
