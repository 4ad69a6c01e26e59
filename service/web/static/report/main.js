// Lays out a report from the answers that its file holds.

import { h } from "../lib/dom.js";
import { shape } from "../lib/format.js";
import { warningsAndNotes } from "../lib/widgets.js";
import { sections } from "../views/sections.js";

const content = JSON.parse(document.getElementById("content").textContent);
const { kind, name, data, left_out, answers } = content;
const charted = new Set(answers.series?.series);

const source = {
  // The views pick their series out of an answer by name, so it may hold more than they ask for.
  get: async (route, query) =>
    answers[query?.series && route === "anomalies" ? "series_anomalies" : route],
  hasSeries: (name) => charted.has(name),
};

const parts = sections(content, source, (id) => document.getElementById(id).scrollIntoView());
const links = parts.map((part) => h("a", { href: `#${part.id}` }, part.title));
const title = name ?? (kind === "fit" ? "Forecasts and their dynamics" : "Evaluation");
const single = parts.length === 1;

document.title = `${title} · TV-PGDS report`;
document.querySelector("main").append(
  h(
    "div.stack",
    h("header", h("p.eyebrow", "TV-PGDS report"), h("h1", title), data && h("p.hint", shape(data))),
    warningsAndNotes(content),
    left_out.length > 0 &&
      h(
        "p.banner.info",
        `To keep this file small, it leaves some results out. ${left_out.join(" ")}`,
      ),
    !single && h("nav.tabs", { "aria-label": "Sections" }, links),
    parts.map((part) => h("section", { id: part.id }, h("h2", part.title), part.render())),
  ),
);
