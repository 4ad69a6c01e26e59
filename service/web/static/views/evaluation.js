// The scores of an evaluation: the verdict, the ranking, and each score split by split.

import { axis, chart, colour, hover, plain } from "../lib/chart.js";
import { h, prose } from "../lib/dom.js";
import { percent, plural, real, shorten, when, whole } from "../lib/format.js";
import {
  action,
  card,
  disclosure,
  csvButton,
  noteList,
  numberColumn,
  table,
  textColumn,
  toolbar,
} from "../lib/widgets.js";

const METRICS = [
  {
    key: "crps",
    title: "CRPS",
    format: real,
    hint: "Error of the whole predicted range. Lower is better.",
  },
  { key: "mae", title: "MAE", format: real, hint: "Absolute error of the mean. Lower is better." },
  {
    key: "mre",
    title: "MRE",
    format: real,
    hint: "Error relative to 1 + the count. Lower is better.",
  },
  {
    key: "coverage",
    title: "Coverage",
    format: (share) => percent(share, 1),
    hint: "Counts inside the 90% range. The dotted line is ideal.",
    ideal: 0.9,
  },
];

function splitName({ task, splits }, i) {
  return task === "forecast" ? `After ${when(splits[i].train_end)}` : `Hidden set ${i + 1}`;
}

function metricCard({ key, title, format, hint, ideal }, evaluation, ranked) {
  const tone = (candidate, opacity) => colour(candidate.baseline ? "muted" : "accent", opacity);
  const dots = (candidate, row) => {
    const { mean, by_split } = candidate[key];
    const name = shorten(candidate.name, 50);
    return [
      {
        x: by_split,
        y: by_split.map(() => row),
        marker: { size: 7, color: tone(candidate, 0.35) },
        ...hover(
          by_split.map((value, i) => [name, `${splitName(evaluation, i)}: ${format(value)}`]),
        ),
      },
      {
        x: [mean],
        y: [row],
        marker: { size: 13, symbol: "diamond", color: tone(candidate) },
        ...hover([[name, `Mean: ${format(mean)}`]]),
      },
    ].map((trace) => ({ mode: "markers", ...trace }));
  };
  const mark = { type: "line", x0: ideal, x1: ideal, yref: "paper", y0: 0, y1: 1 };
  const figure = (width) => ({
    data: ranked.flatMap(dots),
    layout: {
      hovermode: "closest",
      xaxis: axis({ showgrid: false, nticks: 6, ...(ideal && { tickformat: "~%" }) }),
      yaxis: axis({
        range: [ranked.length - 0.5, -0.5],
        fixedrange: true,
        ticklabelstandoff: 6,
        tickvals: [...ranked.keys()],
        ticktext: ranked.map(({ name }) => plain(shorten(name, Math.floor(width / 17)))),
      }),
      shapes: ideal ? [{ ...mark, line: { color: colour("good"), width: 1.5, dash: "dot" } }] : [],
    },
  });
  return card(title, hint, chart(`${title} of each candidate`, 50 + 30 * ranked.length, figure));
}

function ranking(ranked) {
  const score = ({ key, title, format }) =>
    numberColumn(title, ({ [key]: { mean, sd } }) => [
      format(mean),
      sd !== null && h("span.spread", ` ± ${format(sd)}`),
    ]);
  const name = (row) => [
    h(row.rank === 1 ? "strong" : "span", row.name),
    row.baseline && h("span.pill", "baseline"),
  ];
  const columns = [textColumn("Rank", (row) => row.rank), textColumn("Candidate", name)];
  return table("Ranking", [...columns, ...METRICS.map(score)], ranked);
}

function bySplit(evaluation, ranked) {
  const crps = (candidate) => numberColumn(candidate.name, (i) => real(candidate.crps.by_split[i]));
  const columns = [
    textColumn("Split", (i) => splitName(evaluation, i)),
    numberColumn("Counts scored", (i) => whole(evaluation.splits[i].n_cells)),
    ...ranked.map(crps),
  ];
  return table("CRPS by split", columns, [...evaluation.splits.keys()]);
}

function bestSettings({ config, is_baseline }, source) {
  const text = JSON.stringify(config, (_, value) => value ?? undefined, 2);
  return card(
    "The best settings of the model",
    is_baseline && "A baseline scored better.",
    disclosure("As the config of a fit", h("pre", text)),
    source.adopt && action("button", "Set up a fit with them", () => source.adopt(config.model)),
  );
}

export async function evaluationView({ source, calendar, notes }) {
  const evaluation = await source.get("evaluation");
  const { best, splits, task, horizon } = evaluation;
  const ranked = evaluation.candidates.toSorted((a, b) => a.rank - b.rank);
  const design =
    task === "forecast"
      ? `${calendar?.length(horizon) ?? plural(horizon, "step")} ahead from ${plural(splits.length, "past time")}.`
      : `${plural(splits.length, "set")} of hidden steps.`;
  return [
    h(`p.banner.${best.clear && !best.is_baseline ? "good" : "info"}`, prose(evaluation.summary)),
    noteList(evaluation.notes.filter((note) => !notes.includes(note))),
    toolbar(
      h(
        "p.hint",
        `${design} Mean ± standard deviation over the splits; in the charts, a diamond among dots.`,
      ),
      csvButton(source, "Scores CSV", "evaluation"),
    ),
    h("div.card", ranking(ranked)),
    h(
      "div.pairs",
      METRICS.map((metric) => metricCard(metric, evaluation, ranked)),
    ),
    card("CRPS by split", null, bySplit(evaluation, ranked)),
    best.config && bestSettings(best, source),
  ];
}
