// The options that a job ran with.

import { h } from "../lib/dom.js";
import { card } from "../lib/widgets.js";

const TITLES = { table: "Reading", model: "Model", sampler: "Sampler", evaluation: "Evaluation" };

function written(value) {
  if (value === null) return "";
  if (Array.isArray(value)) return value.map(written).join(", ");
  return typeof value === "object" ? (value.name ?? JSON.stringify(value)) : String(value);
}

export function settingsView({ config }) {
  const row = ([name, value]) =>
    written(value) && [h("dt", h("code", name)), h("dd", written(value))];
  const group = ([name, options]) =>
    card(TITLES[name], null, h("dl.settings", Object.entries(options).map(row)));
  return h("div.groups", Object.entries(config).map(group));
}
