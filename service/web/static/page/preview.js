// How the service read a table: its size, its notes and its first rows.

import { h } from "../lib/dom.js";
import { plural, shorten, span, when, whole } from "../lib/format.js";
import { figures, numberColumn, table, textColumn, warningsAndNotes } from "../lib/widgets.js";
import { LAYOUTS } from "./layouts.js";

const N_ROWS = 8;
const N_COLUMNS = 30;
const UNITS = {
  min: "minute",
  h: "hour",
  B: "business day",
  D: "day",
  W: "week",
  M: "month",
  Q: "quarter",
  Y: "year",
};

/** A pandas alias such as `3D` or `MS` in words, where it is a common one. */
function stepLength(freq) {
  const [, count, unit] = freq.match(/^(\d*)(min|[hBDWMQY])[SE]?(-\w+)?$/) ?? [];
  return unit ? plural(Number(count || 1), UNITS[unit]) : freq;
}

export function preview(answer) {
  const { layout, n_steps, n_series, n_missing, total, series, times, freq, counts } = answer;
  const column = (_, i) =>
    numberColumn(h("span", { title: series[i] }, shorten(series[i], 24)), (step) =>
      counts[step][i] === null ? h("span.hint", "missing") : whole(counts[step][i]),
    );
  const columns = [
    textColumn("Time", (step) => when(times[step])),
    ...series.slice(0, N_COLUMNS).map(column),
  ];
  const reading = [
    `Read as ${LAYOUTS[layout]}`,
    span(answer),
    freq && `in steps of ${stepLength(freq)}`,
  ];
  return [
    figures([
      ["Series", whole(n_series)],
      ["Steps", whole(n_steps)],
      ["Total count", whole(total)],
      ["Missing cells", whole(n_missing)],
    ]),
    h("p.hint", `${reading.filter(Boolean).join(", ")}.`),
    warningsAndNotes(answer),
    table("The first rows as read", columns, [...counts.keys()].slice(0, N_ROWS)),
  ];
}
