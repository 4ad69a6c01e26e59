// Where one series' counts come from and go, by way of the factors.

import { h, slot } from "../lib/dom.js";
import { percent, span } from "../lib/format.js";
import {
  card,
  csvButton,
  menu,
  noteList,
  numberColumn,
  table,
  textColumn,
  toolbar,
} from "../lib/widgets.js";

// A menu stays usable up to about this length. The API answers for any series.
const MAX_LISTED = 200;

function links(title, rows) {
  const columns = [
    textColumn(title, (row) => h("span.name", { title: row.series }, row.series)),
    numberColumn("Share", (row) => percent(row.share, 1)),
    numberColumn("Over the chains", (row) => `${percent(row.lowest, 1)} – ${percent(row.highest, 1)}`),
  ];
  return table(title, columns, rows);
}

/** Absent from a report, which has nobody to ask, and where there is only one series. */
export async function influenceCard({ source, calendar }, intervals) {
  if (!source.save) return null;
  const { series, totals } = await source.get("series");
  if (series.length < 2) return null;
  const largest = series
    .map((name, i) => [name, totals[i]])
    .sort((a, b) => b[1] - a[1])
    .slice(0, MAX_LISTED)
    .map(([name]) => [name, name]);
  const spans = intervals.map((part, i) => [i, span(part)]);
  const state = { name: largest[0][0], period: spans.length - 1 };
  const query = () => ({ series: [state.name] });
  const found = slot();

  function draw() {
    found.load(async () => {
      const answer = await source.get("influence", query());
      const [{ sources, targets }] = answer.intervals[state.period].series;
      return [
        noteList(answer.notes, "info"),
        h("div.pairs", links("Comes from", sources), links("Passes to", targets)),
      ];
    });
  }
  const set = (name) => (value) => {
    state[name] = value;
    draw();
  };

  draw();
  return card(
    "From series to series",
    `The shares of a series' counts that come from and pass to others per ${calendar.period(1)}, ` +
      "by way of the factors. Large series have large shares.",
    toolbar(
      [
        menu("Links of", largest, state.name, set("name")),
        spans.length > 1 && menu("During", spans, state.period, set("period")),
      ],
      csvButton(source, "Influence CSV", "influence", query),
    ),
    found.element,
  );
}
