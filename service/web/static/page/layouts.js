// Small samples of the layouts that a file may have, for someone who has not yet chosen one.

import { h } from "../lib/dom.js";
import { card, table, textColumn } from "../lib/widgets.js";

export const LAYOUTS = {
  wide: "a row per time",
  transposed: "a column per time",
  long: "a row per time and series",
  events: "a row per event",
};

const SAMPLES = {
  wide: ["date north south", "2024-03-01 12 3", "2024-03-02 15 0", "2024-03-03 11 4"],
  transposed: ["region 2022 2023 2024", "north 120 151 118", "south 31 8 42", "west 77 69 90"],
  long: ["date region count", "2024-03-01 north 12", "2024-03-01 south 3", "2024-03-02 north 15"],
  events: [
    "time region",
    "2024-03-01T08:12 north",
    "2024-03-01T09:40 north",
    "2024-03-02T07:05 south",
  ],
};

export function layoutSamples() {
  const sample = ([layout, lines]) => {
    const [head, ...rows] = lines.map((text) => text.split(" "));
    const columns = head.map((title, i) => textColumn(title, (row) => row[i]));
    const title = LAYOUTS[layout].replace(/^a/, "A");
    return card(title, null, table(title, columns, rows));
  };
  return h(
    "div.stack.samples",
    h("p.hint", "Any of these layouts works. You see how your file was read before anything runs."),
    h("div.groups", Object.entries(SAMPLES).map(sample)),
  );
}
