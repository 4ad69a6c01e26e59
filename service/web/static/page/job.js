// One job: its progress while it runs, then its results or the reason that there are none.

import { awaited, fill, h, problem, prose } from "../lib/dom.js";
import { modelSummary, moment, shape } from "../lib/format.js";
import { action, warningsAndNotes } from "../lib/widgets.js";
import { sections } from "../views/sections.js";
import { settingsView } from "../views/settings.js";
import { jobPath, json, request } from "./api.js";
import { jobKind, jobName, statusPill, unfinished } from "./jobs.js";
import { progress } from "./progress.js";
import { jobSource } from "./source.js";
import { updateView } from "./update.js";

function header(job, pill, extras) {
  async function remove() {
    if (!confirm("Delete this job with its data and results?")) return;
    await request(jobPath(job.id), { method: "DELETE" });
    location.hash = "#/jobs";
  }
  const facts = [
    job.parent
      ? h("a", { href: `#/jobs/${job.parent}` }, "Update of an earlier fit")
      : jobKind(job),
    shape(job.data),
    modelSummary(job.config.model),
    moment(job.created_at),
  ];
  return h(
    "header.job",
    h(
      "div",
      h("div.title", h("h1", jobName(job)), pill),
      h(
        "ul.facts",
        facts.map((fact) => h("li", fact)),
      ),
    ),
    h("div.toolbar", extras, action("button", "Delete", remove)),
  );
}

function withoutResult(job) {
  const reason =
    job.status === "failed"
      ? h("p.banner.bad", { role: "alert" }, h("strong", "This job failed. "), prose(job.error))
      : h("p.banner.info", "This job was cancelled.");
  return [header(job, statusPill(job)), reason, warningsAndNotes(job), settingsView(job)];
}

async function convergencePill(source, href) {
  const { converged } = await source.get("diagnostics");
  return h(
    `a.pill.${converged ? "good" : "warn"}`,
    { href },
    converged ? "converged" : "not converged",
  );
}

/** The results as tabs. A view is made when first opened, and then keeps its state. */
async function results(job, adopt) {
  const source = await jobSource(job, adopt);
  const link = (id) => `#/jobs/${job.id}/${id}`;
  const parts = sections(job, source, (id) => {
    location.hash = link(id);
    scrollTo(0, 0);
  });
  const fit = job.kind === "fit";
  if (fit)
    parts.push({ id: "update", title: "Add rows", render: () => awaited(() => updateView(job)) });
  const tabs = parts.map(({ id, title }) => h("a", { href: link(id) }, title));
  const panels = parts.map(({ title }) => h("section", { "aria-label": title, hidden: true }));

  function open(tab) {
    const current = Math.max(
      0,
      parts.findIndex(({ id }) => id === tab),
    );
    panels.forEach((panel, i) => {
      panel.hidden = i !== current;
      tabs[i].ariaCurrent = i === current ? "page" : null;
    });
    if (!panels[current].firstChild) panels[current].append(parts[current].render());
  }

  const saveReport = () => source.save("report", fit ? { horizon: source.horizon } : {}, "html");
  // The tabs do not wait for the verdict, and its own tab says why if it cannot be had.
  const pill = h("span");
  if (fit)
    convergencePill(source, link("convergence")).then(
      (made) => fill(pill, made),
      () => {},
    );
  const top = header(job, pill, action("button.download", "Report", saveReport));
  const notes = warningsAndNotes(job, true);
  return { content: [top, notes, h("nav.tabs", { "aria-label": "Results" }, tabs), panels], open };
}

/** `{element, open(tab)}`. `signal` aborts when the user leaves the job. */
export async function jobScreen(id, signal, adopt) {
  const element = h("div.stack");
  let tab;
  let shown;

  async function show(job) {
    if (signal.aborted) return;
    document.title = `${jobName(job)} · TV-PGDS`;
    if (unfinished(job)) {
      const running = progress(job, signal);
      fill(element, header(job), running.element, warningsAndNotes(job), settingsView(job));
      running.ended.then(show).catch((error) => fill(element, problem(error)));
    } else if (job.status === "succeeded") {
      shown = await results(job, adopt);
      fill(element, shown.content);
      if (element.isConnected) shown.open(tab);
    } else {
      fill(element, withoutResult(job));
    }
  }

  await show(await json(jobPath(id)));
  return {
    element,
    open(name) {
      tab = name;
      shown?.open(tab);
    },
  };
}
