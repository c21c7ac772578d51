// The curl line that does what the page just did.

import { byId, fill, html } from "../dom.js";
import { asText } from "./options.js";

/** @import {Input, Recipe} from "../types.js" */

/** One word for a POSIX shell. @param {string} text */
const word = (text) => (/^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

/** curl reads some characters of a name as its own, unless it is in double quotes. @param {string} name */
const file = (name) => (/^\w[\w.-]*$/.test(name) ? name : `"./${name.replace(/["\\]/g, "\\$&")}"`);

/** @param {Input[]} inputs @param {Recipe} recipe @param {Record<string, string>} query @param {boolean} hasKey */
export function showCurl(inputs, { pipeline, options }, query, hasKey) {
  const fields = Object.entries({
    ...(pipeline !== "auto" && { pipeline }),
    ...(inputs[0]?.kind === "planes" && { kind: "planes" }),
    ...(inputs[0]?.columns && { columns: inputs[0].columns }),
    ...(inputs[0]?.pitch && { pitch: inputs[0].pitch.join() }),
    ...options,
  });
  const line = [
    `curl --fail-with-body${hasKey ? ' -H "Authorization: Bearer $KEY"' : ""}`,
    ...inputs.map(({ name, format }) => `-F ${word(`file=@${file(name ?? `input.${format}`)}`)}`),
    ...fields.map(
      ([name, value]) =>
        `${/^[\w.%+-]*$/.test(asText(value)) ? "-F" : "--form-string"} ${word(`${name}=${asText(value)}`)}`,
    ),
    word(`${location.origin}/v1/reconstruct?${new URLSearchParams(query)}`),
    `-o result.${query.format}`,
  ].join(" \\\n  ");
  const [text, copy] = [html("pre", { tabindex: 0 }, line), html("button", { type: "button" }, "Copy")];
  copy.addEventListener("click", async () => {
    // A page that is served without TLS has no clipboard, so the line is selected as well.
    getSelection()?.selectAllChildren(text);
    copy.textContent =
      (await navigator.clipboard?.writeText(line).then(
        () => "Copied",
        () => "",
      )) || "Selected";
  });
  fill(byId("curl"), html("div", { class: "row" }, html("h3", {}, "The same with curl"), copy), text);
}
