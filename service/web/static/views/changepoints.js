// When the transition matrix changed, drawn under the counts for bearings.

import { chart, colour, font, hover, line, timeAxis, valueAxis } from "../lib/chart.js";
import { h, prose } from "../lib/dom.js";
import { percent, plural, real, when } from "../lib/format.js";
import { action, card, csvButton, noteList, table, toolbar } from "../lib/widgets.js";
import { totalStrength } from "./factors.js";
import { CHANGE_COLUMNS } from "./transitions.js";

const MAX_CHANGES = 24;

function figure({ learned, times, probability, changes }, total) {
  const describe = (value, step) => [
    when(times[step]),
    `${real(value)} expected counts`,
    ...(learned ? [`Probability of a change: ${percent(probability[step])}`] : []),
  ];
  const counts = line(times, total, colour("accent"), {
    fill: "tozeroy",
    fillcolor: colour("accent", 0.1),
    ...hover(total.map(describe)),
  });
  const bars = {
    type: "bar",
    x: times,
    y: probability,
    yaxis: "y2",
    marker: { color: colour("forecast"), line: { color: colour("forecast"), width: 0.5 } },
    ...hover(probability.map((value, step) => [when(times[step]), percent(value)])),
  };
  // One trace with gaps, since thousands of shapes would be slow.
  const top = total.reduce((a, b) => Math.max(a, b));
  const starts = line(
    changes.flatMap(({ time }) => [time, time, null]),
    changes.flatMap(() => [0, top, null]),
    null,
    { line: { color: colour("forecast"), width: 1.5, dash: "dot" } },
  );
  const title = (text) => ({ text, font: font(12), standoff: 10 });
  const layout = {
    xaxis: { ...timeAxis(times), anchor: learned ? "y2" : "y" },
    yaxis: valueAxis({ domain: [learned ? 0.5 : 0, 1], title: title("Expected counts") }),
    yaxis2: valueAxis({ domain: [0, 0.42], title: title("Probability"), tickformat: "~%" }),
  };
  return { data: [counts, starts, ...(learned ? [bars] : [])], layout };
}

function verdict({ learned, changes }) {
  if (!learned) {
    return "The intervals of this fit were set, not learned. To find when the dynamics changed, fit with `breakpoints` set to `auto`.";
  }
  return changes.length
    ? `The most credible reading has ${plural(changes.length, "change")} in the dynamics.`
    : "No change in the dynamics stands out.";
}

export async function changepointsView({ source, config }) {
  const [answer, factors, { factors: names }] = await Promise.all(
    ["changepoints", "factors", "transitions"].map((route) => source.get(route)),
  );
  const { learned, changes } = answer;
  const changeCard = ({ time, probability, transitions }) =>
    card(
      [when(time), learned && h("span.aside", `${percent(probability)} within 3 steps`)],
      "The transitions whose change moved the most counts.",
      table(
        `Transitions that changed most at ${time}`,
        CHANGE_COLUMNS,
        transitions.map((row) => ({ ...row, from: names[row.source], to: names[row.target] })),
      ),
    );
  const learn = () =>
    source.adopt({
      ...config.model,
      chain: config.model.chain === "static" ? null : config.model.chain,
      n_intervals: null,
      interval_length: null,
      breakpoints: "auto",
    });
  const title = learned ? "Probability that a new interval starts" : "Where the intervals start";
  return [
    toolbar(
      h("p", prose(verdict(answer))),
      learned
        ? csvButton(source, "Change points CSV", "changepoints")
        : source.adopt && action("button", "Set up such a fit", learn),
    ),
    learned && noteList(answer.notes),
    card(
      title,
      null,
      chart(title, learned ? 380 : 240, () => figure(answer, totalStrength(factors))),
    ),
    h("div.pairs", changes.slice(0, MAX_CHANGES).map(changeCard)),
    changes.length > MAX_CHANGES && h("p.hint", `The first ${MAX_CHANGES} of ${changes.length}.`),
  ];
}
