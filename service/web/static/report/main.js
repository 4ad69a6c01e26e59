// Lays out a report from the answers that its file holds.

import { shape } from "../lib/calendar.js";
import { choices } from "../lib/choices.js";
import { fill, h } from "../lib/dom.js";
import { warningsAndNotes } from "../lib/widgets.js";
import { sections } from "../views/sections.js";

const content = JSON.parse(document.getElementById("content").textContent);
const { kind, name, data, left_out, answers } = content;
const charted = new Set(answers.series?.series);

/** The total over the horizon. Its evenly spaced quantiles give the chance of passing a number. */
function overall(above) {
  const ladder = Object.values(answers.overall.quantiles).flat(2);
  const chance = ladder.filter((value) => value > above).length / ladder.length;
  return { ...answers.overall, probability_above: [[chance]] };
}

const source = {
  // The views pick their series out of an answer by name, so it may hold more than they ask for.
  async get(route, query = {}) {
    if (query.every) return overall(query.above);
    return (query.series && answers[`series_${route}`]) ?? answers[route];
  },
  horizon: answers.forecast?.times.length,
  hasSeries: (name) => charted.has(name),
};

const inside = (part) => [h("h2", part.title), part.render()];
const parts = sections(content, source, choices(), (id) => {
  const part = parts.find((one) => one.id === id);
  fill(document.getElementById(id), inside(part)).scrollIntoView();
});
const links = parts.map((part) => h("a", { href: `#${part.id}` }, part.title));
const title = name ?? (kind === "fit" ? "Forecasts" : "Evaluation");
const single = parts.length === 1;

document.title = `${title} · TV-PGDS report`;
document.querySelector("main").append(
  h(
    "div.stack",
    h("header", h("p.eyebrow", "TV-PGDS report"), h("h1", title), data && h("p.hint", shape(data))),
    warningsAndNotes(content, kind === "fit"),
    left_out.length > 0 &&
      h(
        "p.banner.info",
        `To keep this file small, it leaves some results out. ${left_out.join(" ")}`,
      ),
    !single && h("nav.tabs", { "aria-label": "Sections" }, links),
    parts.map((part) => h("section", { id: part.id }, inside(part))),
  ),
);
