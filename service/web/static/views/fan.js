// One series: its history, the fit, the fan of its forecast, and its anomalies.

import { band, chart, colour, hover, line, timeAxis, valueAxis } from "../lib/chart.js";
import { h } from "../lib/dom.js";
import { real, when, whole } from "../lib/format.js";
import { disclosure, numberColumn, table, textColumn } from "../lib/widgets.js";

// Beyond this, a dot for each observation is a smear, and slow to draw.
const MAX_DOTS = 400;

/** The last `nSteps` rows of one series in an answer of `/fitted` or `/forecast`. */
function rowsOf(answer, name, nSteps) {
  const column = answer.series.indexOf(name);
  const range = (level, step) =>
    ["lower", "upper"].map((side) => answer.intervals[level][side][step][column]);
  return answer.times.slice(-nSteps).map((time, i, kept) => {
    const step = answer.times.length - kept.length + i;
    return {
      time,
      mean: answer.mean[step][column],
      median: answer.median[step][column],
      observed: answer.observed?.[step][column],
      80: range(80, step),
      95: range(95, step),
    };
  });
}

const between = (range) => range.map(whole).join(" – ");

function fan(rows, tone, opacities) {
  const times = rows.map((row) => row.time);
  const side = (level, which) => rows.map((row) => row[level][which]);
  return [
    ...Object.entries(opacities).map(([level, opacity]) =>
      band(times, side(level, 0), side(level, 1), colour(tone, opacity)),
    ),
    line(
      times,
      rows.map((row) => row.mean),
      colour(tone),
    ),
  ];
}

function describe(row, flagged) {
  return [
    when(row.time),
    row.observed !== undefined &&
      `Observed ${row.observed === null ? "nothing" : whole(row.observed)}`,
    flagged && `Unusually ${flagged.direction}: ${real(flagged.expected)} expected without it`,
    `${row.observed === undefined ? "Forecast" : "Fitted"} ${real(row.mean)}`,
    `80%: ${between(row[80])}`,
    `95%: ${between(row[95])}`,
  ].filter(Boolean);
}

function figure(past, future, anomalies, height) {
  const rows = [...past, ...future];
  const times = rows.map((row) => row.time);
  const last = past.at(-1);
  const flags = new Map(anomalies.map((cell) => [cell.time, cell]));
  const flagged = past.filter((row) => flags.has(row.time));
  const dots = (some, name, marker) => ({
    x: some.map((row) => row.time),
    y: some.map((row) => row.observed),
    mode: some.length > MAX_DOTS ? "lines" : "markers",
    line: { color: marker.color, width: 0.6 },
    hoverinfo: "skip",
    cliponaxis: false,
    name,
    marker,
  });
  const data = [
    ...fan(past, "accent", { 95: 0.15 }),
    // Starting from the last fitted step joins the fan to the history, and gives one step a width.
    ...fan([last, ...future], "forecast", { 80: 0.26, 95: 0.18 }),
    dots(past, "observed", { color: colour("ink", 0.75), size: past.length > 150 ? 3 : 4.5 }),
    dots(flagged, "anomalies", {
      color: colour("bad"),
      symbol: "circle-open",
      size: 11,
      line: { width: 2 },
    }),
    line(
      times,
      rows.map((row) => row.mean),
      colour("ink", 0),
      {
        ...hover(rows.map((row) => describe(row, flags.get(row.time)))),
      },
    ),
  ];
  const now = { x0: last.time, x1: last.time, y0: 0, y1: 1, yref: "paper" };
  const shapes = [
    { type: "line", ...now, line: { color: colour("muted"), width: 1, dash: "dot" } },
  ];
  const xaxis = { ...timeAxis(times), range: [times[0], times.at(-1)] };
  return { data, layout: { height, xaxis, yaxis: valueAxis(), shapes } };
}

const COLUMNS = [
  textColumn("Time", (row) => when(row.time)),
  numberColumn("Mean", (row) => real(row.mean)),
  numberColumn("Median", (row) => whole(row.median)),
  numberColumn("80%", (row) => between(row[80])),
  numberColumn("95%", (row) => between(row[95])),
];

export function fanCard(name, { fitted, forecast, anomalies }, history, height) {
  const past = rowsOf(fitted, name, history);
  const future = rowsOf(forecast, name, Infinity);
  const own = anomalies.cells.filter((cell) => cell.series === name);
  const [next] = future;
  return h(
    "div.card.fan",
    h("h3", name),
    h("p.hint", "Next step: ", h("strong", real(next.mean)), `, 80% within ${between(next[80])}`),
    chart(`History and forecast of ${name}`, height, () => figure(past, future, own, height)),
    disclosure("Forecast as a table", table(`Forecast of ${name}`, COLUMNS, future)),
  );
}

export function fanLegend() {
  const entries = {
    observed: "Observed",
    fitted: "Fitted, 95%",
    forecast: "Forecast, 80% and 95%",
    anomaly: "Anomaly",
  };
  return h(
    "ul.legend",
    Object.entries(entries).map(([kind, text]) => h(`li.${kind}`, text)),
  );
}
