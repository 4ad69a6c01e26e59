// The list of earlier jobs, and the words and marks for one job.

import { fill, h } from "../lib/dom.js";
import { moment, span, whole } from "../lib/format.js";
import { action, numberColumn, table, textColumn } from "../lib/widgets.js";
import { json } from "./api.js";

const TONES = {
  queued: "info",
  running: "info",
  succeeded: "good",
  failed: "bad",
  cancelled: "plain",
};
const REFRESH_MS = 3000;

export const unfinished = (job) => ["queued", "running"].includes(job.status);
export const jobName = (job) => job.data.name ?? `Job ${job.id.slice(0, 8)}`;
export const statusPill = (job) => h(`span.pill.${TONES[job.status]}`, job.status);

export function jobKind(job) {
  if (job.kind === "evaluation") return "Evaluation";
  return job.parent ? "Update" : "Fit";
}

/** The status of a job, kept fresh while it is unfinished and on the screen. */
function liveStatus(job) {
  const element = h("span", statusPill(job));
  async function refresh() {
    if (!element.isConnected) return;
    // A missed refresh leaves the last status, and the next one makes up for it.
    job = await json(`v1/jobs/${job.id}`).catch(() => job);
    fill(element, statusPill(job));
    if (unfinished(job)) setTimeout(refresh, REFRESH_MS);
  }
  if (unfinished(job)) setTimeout(refresh, REFRESH_MS);
  return element;
}

const COLUMNS = [
  textColumn("Data", (job) => h("span.name", h("a", { href: `#/jobs/${job.id}` }, jobName(job)))),
  textColumn("Status", liveStatus),
  textColumn("Kind", jobKind),
  textColumn("Covers", (job) => span(job.data)),
  numberColumn("Series", (job) => whole(job.data.n_series)),
  numberColumn("Submitted", (job) => moment(job.created_at)),
];

export async function jobsScreen() {
  const list = h("div.card.jobs");
  const jobs = [];

  async function load(path) {
    const { jobs: page, next } = await json(path);
    jobs.push(...page);
    const older = () => load(`v1/jobs${new URL(next, location).search}`);
    fill(list, table("Jobs", COLUMNS, jobs), next && action("button", "Show older jobs", older));
  }

  await load("v1/jobs");
  const none = h(
    "p.empty",
    "No jobs yet. ",
    h("a", { href: "#/" }, "Start with a file or the example."),
  );
  return h("div.stack", h("h1", "Jobs"), jobs.length ? list : none);
}
