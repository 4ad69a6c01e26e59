// The latent factors: how they share the counts over time, and which series each one drives.

import {
  N_CATEGORY_COLOURS,
  band,
  categoryColour,
  chart,
  hover,
  line,
  timeAxis,
  valueAxis,
} from "../lib/chart.js";
import { h } from "../lib/dom.js";
import { fixed, percent, plural, real, shorten, when } from "../lib/format.js";
import { card, csvButton, noteList, toolbar } from "../lib/widgets.js";

const N_AT_A_TIME = 12;
const N_TOP_SERIES = 6;
// Above this, the service counts a factor as found again.
const STABLE = 0.75;

/** The expected counts at each time from `factors`, and from those that a report `omitted`. */
export function totalStrength({ times, factors, omitted }) {
  const sumAt = (step) => factors.reduce((sum, factor) => sum + factor.strength.mean[step], 0);
  return times.map((_, step) => sumAt(step) + (omitted?.mean[step] ?? 0));
}

function swatch(rank) {
  return h("span.swatch", {
    style: { background: `var(--category-${rank}, var(--category-rest))` },
  });
}

function overview(answer) {
  const { times, factors, omitted } = answer;
  const layers = factors
    .slice(0, N_CATEGORY_COLOURS)
    .map(({ name, strength }) => ({ name, values: strength.mean }));
  const rest = factors.slice(N_CATEGORY_COLOURS);
  const nRest = rest.length + (omitted?.count ?? 0);
  if (nRest) {
    const values = totalStrength({ ...answer, factors: rest });
    layers.push({ name: plural(nRest, "lighter factor"), values });
  }
  const describe = (step) => [
    when(times[step]),
    ...layers.map(({ name, values }) => `${shorten(name, 40)} – ${real(values[step])}`),
  ];
  const figure = () => ({
    data: [
      ...layers.map(({ values }, rank) =>
        line(times, values, null, {
          mode: "none",
          stackgroup: "all",
          fillcolor: categoryColour(rank, rank < N_CATEGORY_COLOURS ? 0.88 : 0.55),
        }),
      ),
      line(times, totalStrength(answer), categoryColour(0, 0), {
        ...hover(times.map((_, step) => describe(step))),
      }),
    ],
    layout: { xaxis: timeAxis(times), yaxis: valueAxis() },
  });
  return card(
    "Expected counts by factor",
    "A factor is a group of series that rise and fall together.",
    chart("Expected counts of each factor over time, stacked", 280, figure),
    h(
      "ul.key",
      layers.map(({ name }, rank) => h("li", { title: name }, swatch(rank), h("span.name", name))),
    ),
  );
}

function stabilityHint(stability) {
  const verdict = stability > STABLE ? "found again by other chains" : "not confirmed by other chains";
  return h("p.hint", `Stability ${fixed(stability, 2)}: ${verdict}.`);
}

function factorCard(times, { index, weight, stability, strength, top_series }, rank, seriesLink) {
  const { mean, lower, upper } = strength;
  const describe = (value, step) => [
    `${when(times[step])}: ${real(value)}`,
    `90%: ${real(lower[step])} – ${real(upper[step])}`,
  ];
  const figure = () => ({
    data: [
      band(times, lower, upper, categoryColour(rank, 0.22)),
      line(times, mean, categoryColour(rank), hover(mean.map(describe))),
    ],
    layout: { xaxis: { ...timeAxis(times), nticks: 5 }, yaxis: valueAxis({ nticks: 4 }) },
  });
  const loading = ({ series, share }) =>
    h(
      "li",
      h("span.name", { title: series }, seriesLink(series)),
      h("span.meter", h("span", { style: { width: percent(share, 1) } })),
      h("span.total", percent(share)),
    );
  return h(
    "div.card.factor",
    h("h3", swatch(rank), `Factor ${index}`, h("span.aside", `${percent(weight)} of all counts`)),
    stabilityHint(stability),
    chart(`Strength of factor ${index} over time`, 150, figure),
    h(
      "ol.loadings",
      { "aria-label": "Top series" },
      top_series.slice(0, N_TOP_SERIES).map(loading),
    ),
  );
}

export async function factorsView({ source, seriesLink }) {
  const answer = await source.get("factors");
  const { times, factors, notes } = answer;
  const cards = h("div.factors");
  const more = h("button", { type: "button", onclick: showMore });

  function showMore() {
    const first = cards.childElementCount;
    const next = factors.slice(first, first + N_AT_A_TIME);
    cards.append(...next.map((factor, i) => factorCard(times, factor, first + i, seriesLink)));
    const left = factors.length - cards.childElementCount;
    more.textContent = `Show more (${left} left)`;
    more.hidden = !left;
  }

  showMore();
  const lead =
    "Each factor's strength with its 90% range, and the series that get most of its counts.";
  return [
    toolbar(h("p.hint", lead), csvButton(source, "Factors CSV", "factors")),
    noteList(notes),
    overview(answer),
    cards,
    more,
  ];
}
