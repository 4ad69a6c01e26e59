// The cells and whole steps that the model finds surprising.

import { chart, colour, hover, timeAxis, valueAxis } from "../lib/chart.js";
import { h, slot } from "../lib/dom.js";
import { oneIn, plural, real, shorten, when, whole } from "../lib/format.js";
import { card, csvButton, menu, numberColumn, table, textColumn, toolbar } from "../lib/widgets.js";

const LEVELS = [99, 95, 90, 80].map((level) => [level, `${100 - level}%`]);
const MAX_LISTED = 200;
// The most that the API gives, for the CSV; the chart and the table keep to the top of the list.
const MAX_SAVED = 100_000;

const ratio = ({ observed, expected }) => (observed + 1) / (expected + 1);

const COLUMNS = [
  textColumn("Time", (row) => when(row.time)),
  numberColumn("Observed", (row) => whole(row.observed)),
  numberColumn("Expected", (row) => real(row.expected)),
  numberColumn("Direction", (row) => h(`span.pill.${row.direction}`, row.direction)),
  numberColumn("Chance of one so extreme", (row) => oneIn(row.tail_probability)),
];

function figure(cells, { start, end }) {
  const describe = (cell) => [
    shorten(cell.series, 50),
    when(cell.time),
    `Observed ${whole(cell.observed)}, expected ${real(cell.expected)}`,
  ];
  const decades = cells.map((cell) => Math.log10(ratio(cell)));
  const tickvals = [1e-4, 1e-3, 0.01, 0.1, 1, 10, 100, 1e3, 1e4];
  return {
    data: [
      {
        x: cells.map((cell) => cell.time),
        y: cells.map(ratio),
        mode: "markers",
        cliponaxis: false,
        marker: {
          size: 9,
          symbol: cells.map((cell) =>
            cell.direction === "high" ? "triangle-up" : "triangle-down",
          ),
          color: cells.map((cell) => colour(cell.direction === "high" ? "bad" : "accent", 0.7)),
        },
        ...hover(cells.map(describe)),
      },
    ],
    layout: {
      hovermode: "closest",
      xaxis: { ...timeAxis([start, end]), range: [start, end] },
      yaxis: valueAxis({
        type: "log",
        range: [Math.min(0, ...decades) - 0.15, Math.max(1, ...decades) + 0.15],
        tickvals,
        ticktext: tickvals.map((value) =>
          value < 1 ? `÷${whole(1 / value)}` : `×${whole(value)}`,
        ),
      }),
    },
  };
}

function findings({ cells, steps, n_cells, level }, { data, calendar, seriesLink }) {
  if (!cells.length && !steps.length) {
    return h("p.empty", `Nothing is surprising enough to flag with ${100 - level}% false alarms.`);
  }
  const series = textColumn("Series", (row) => h("span.name", seriesLink(row.series)));
  const shown = cells.length < n_cells ? `The ${cells.length} most surprising. ` : "";
  return [
    cells.length > 0 &&
      card(
        plural(n_cells, "surprising count"),
        `${shown}Height is observed over expected, with 1 added to each.`,
        chart("Anomalies over time", 240, () => figure(cells, data)),
        table("Surprising counts", [series, ...COLUMNS], cells),
      ),
    steps.length > 0 &&
      card(
        plural(steps.length, "surprising total"),
        `The total over all series, per ${calendar.period(1)}.${steps.length > MAX_LISTED ? ` The top ${MAX_LISTED}.` : ""}`,
        table("Surprising totals", COLUMNS, steps.slice(0, MAX_LISTED)),
      ),
  ];
}

export async function anomaliesView(context) {
  const { source } = context;
  const found = slot("div.stack");
  let level;

  function choose(chosen) {
    level = chosen;
    found.load(async () =>
      findings(await source.get("anomalies", { level, top: MAX_LISTED }), context),
    );
  }

  choose(95);
  const lead = h("p.hint", "Each count is compared with a prediction that leaves it out.");
  return [
    toolbar(
      [source.save && menu("False alarms among those flagged", LEVELS, level, choose), lead],
      csvButton(source, "Anomalies CSV", "anomalies", () => ({ level, top: MAX_SAVED })),
    ),
    found.element,
  ];
}
