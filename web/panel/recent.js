// The list of recent jobs.

import { byId, fill, html } from "../dom.js";

/** @import {Client} from "../api.js" */

/** @param {Client} client */
export function offerRecentJobs(client) {
  const list = byId("recent");
  const load = async () => {
    const rows = (await client.recentJobs()).items.map(async (job) => {
      const input = await client.input(job.inputs[0]).catch(() => undefined);
      const name = `${input?.name ?? "Unnamed input"}${job.inputs.length > 1 ? ` and ${job.inputs.length - 1} more` : ""}`;
      const when = new Date(job.created_at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
      return html(
        "a",
        { href: `#/jobs/${job.id}` },
        html("strong", {}, name),
        html("span", { class: job.status }, job.status),
        html("small", {}, `${job.pipeline} · ${when}`),
      );
    });
    return rows.length ? Promise.all(rows) : [html("p", { class: "faint" }, "No jobs yet.")];
  };
  list.addEventListener("toggle", async () => {
    if (list.matches(":popover-open")) fill(list, ...(await load().catch((error) => [html("p", {}, error.message)])));
  });
  list.addEventListener("click", () => list.hidePopover());
}
