// Sends a large file in parts, by tus 1.0. It goes on after a broken line, and after a reload if the file is chosen again.

/** @import {Client} from "./api.js" */
/** @import {Input, Reading} from "./types.js" */

const TUS = { "Tus-Resumable": "1.0.0" };
const PART_BYTES = 8 << 20;

/** The seconds to wait after each failure in a row. */
const PAUSES = [1, 2, 4, 8, 15, 30, 30, 30];

/** @param {string} text */
const base64 = (text) => btoa(String.fromCharCode(...new TextEncoder().encode(text)));

/** Whether trying again may help. @param {{problem?: {code?: string}}} error */
const isPassing = ({ problem }) => problem && [undefined, "unavailable", "wrong_offset"].includes(problem.code);

/**
 * @param {Client} client @param {File} file @param {Reading} reading
 * @param {(share: number) => void} onProgress @param {AbortSignal} signal @returns {Promise<Input>}
 */
export async function sendInParts(client, file, reading, onProgress, signal) {
  const metadata = Object.entries({ filename: file.name, ...reading }).map(([key, text]) => `${key} ${base64(text)}`);
  const memo = `upload ${file.size} ${file.lastModified} ${metadata}`;
  /** @param {string} path @param {RequestInit} request */
  const offsetAfter = async (path, request) => {
    const response = await client.send(path, { ...request, headers: { ...TUS, ...request.headers }, signal });
    return Number(response.headers.get("Upload-Offset"));
  };

  let path = sessionStorage.getItem(memo) ?? "";
  let offset = path ? await offsetAfter(path, { method: "HEAD" }).catch(() => undefined) : undefined;
  if (offset === undefined) {
    const headers = { ...TUS, "Upload-Length": `${file.size}`, "Upload-Metadata": metadata.join() };
    path = (await client.send("/v1/uploads", { method: "POST", headers, signal })).headers.get("Location") ?? "";
    sessionStorage.setItem(memo, path);
    offset = 0;
  }

  let failures = 0;
  while (offset < file.size) {
    onProgress(offset / file.size);
    try {
      if (failures > 0) offset = await offsetAfter(path, { method: "HEAD" });
      const headers = { "Content-Type": "application/offset+octet-stream", "Upload-Offset": `${offset}` };
      offset = await offsetAfter(path, { method: "PATCH", headers, body: file.slice(offset, offset + PART_BYTES) });
      failures = 0;
    } catch (error) {
      if (!isPassing(Object(error)) || failures === PAUSES.length) throw error;
      await new Promise((wake) => setTimeout(wake, 1000 * PAUSES[failures++]));
    }
  }
  sessionStorage.removeItem(memo);
  return client.input(path.slice(path.lastIndexOf("/") + 1));
}
