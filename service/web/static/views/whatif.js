// The forecast under other future covariates or exposure, beside the one as planned.

import { h, slot } from "../lib/dom.js";
import { between, growth, whole } from "../lib/format.js";
import { action, card, numberColumn, table, textColumn } from "../lib/widgets.js";
import { LEVELS, rowsOf, sumLegend } from "./fan.js";
import { totalChart } from "./totals.js";

const MAX_ROWS = 200;
let nextId = 0;

/** One value for all steps, or a list of them. A category may have a comma of its own. */
function parse(text, suggestions) {
  if (suggestions.includes(text) || !text.includes(",")) return text;
  return text.split(",").map((item) => item.trim() || null);
}

function valueField(label, suggestions) {
  const id = `what-if-${nextId++}`;
  const input = h("input", { id, list: `${id}-list`, autocomplete: "off" });
  const options = suggestions.map((value) => h("option", { value }));
  const list = h("datalist", { id: `${id}-list` }, options);
  return {
    input,
    element: h("div.field", h("label", { for: id }, label), input, list),
    get: () => parse(input.value.trim(), suggestions) || undefined,
  };
}

function change(supposed, planned) {
  return planned?.mean > 0 ? growth(supposed.mean / planned.mean - 1) : "–";
}

function seriesTable(supposed, planned) {
  const rows = supposed.series.map((name, i) => ({
    name,
    mean: supposed.mean[0][i],
    median: supposed.median[0][i],
    range: ["lower", "upper"].map((side) => supposed.intervals[80][side][0][i]),
    planned: planned && { mean: planned.mean[0][i], median: planned.median[0][i] },
  }));
  const columns = [
    textColumn("Series", (row) => h("span.name", { title: row.name }, row.name)),
    numberColumn("What if", (row) => whole(row.median)),
    numberColumn("80% range", (row) => between(row.range)),
    planned && numberColumn("As planned", (row) => whole(row.planned.median)),
    planned && numberColumn("Change of the mean", (row) => change(row, row.planned)),
  ].filter(Boolean);
  const largest = rows.sort((a, b) => b.mean - a.mean).slice(0, MAX_ROWS);
  return card(
    "Each series' total",
    rows.length > MAX_ROWS && `The ${MAX_ROWS} largest are listed.`,
    table("Each series under the what-if", columns, largest),
  );
}

async function outcome(context, horizon, values) {
  const { source, calendar } = context;
  const suppose = (query) => source.suppose("forecast/totals", { ...query, ...values });
  const asPlanned = (query) => horizon <= source.maxHorizon && source.get("forecast/totals", query);
  const bySteps = { horizon, level: LEVELS };
  const overall = { ...bySteps, every: horizon };
  const bySeries = { ...overall, group_by: "series" };
  // This one goes first, so that a mistake in the values is refused once.
  const sum = await suppose(overall);
  const [steps, each, plannedSum, plannedEach] = await Promise.all([
    suppose(bySteps),
    suppose(bySeries),
    asPlanned(overall),
    asPlanned(bySeries),
  ]);
  const [name] = sum.series;
  const [[total], [planned]] = [rowsOf(sum, name), plannedSum ? rowsOf(plannedSum, name) : []];
  return [
    card(
      `The total for the next ${calendar.period(horizon)} would be`,
      null,
      h(
        "p.headline",
        h("strong", `About ${whole(total.median)}`),
        ` with an 80% chance of ${between(total[80])}.`,
        planned && ` As planned it is about ${whole(planned.median)}.`,
      ),
      totalChart(context, steps, name, 1, 260),
      sumLegend(),
    ),
    seriesTable(each, plannedEach || undefined),
  ];
}

export async function whatIfView(context) {
  const { source, known, calendar } = context;
  const { series } = await source.get("series");
  const { effects } = await source.get("effects", { series: series[0] });
  const seen = (name) =>
    effects.find((one) => one.kind === "covariate" && one.name === name)?.labels ?? [];
  const covariates = known.covariates.map((name) => [name, valueField(name, seen(name))]);
  const exposure = valueField("Exposure", []);
  const limits = { min: 1, max: source.furthest, required: true, oninput: askForValues };
  const steps = h("input", { type: "number", value: source.horizon || 1, ...limits });
  const shown = slot("div.stack");

  // Past the known values there is no plan to fall back on.
  function askForValues() {
    const required = Number(steps.value) > source.maxHorizon;
    for (const [, { input }] of covariates) {
      Object.assign(input, { required, placeholder: required ? "needed" : "as planned" });
    }
  }

  async function ask() {
    if (![...form.querySelectorAll("input")].every((input) => input.reportValidity())) return;
    const values = {
      covariates: Object.fromEntries(covariates.map(([name, field]) => [name, field.get()])),
      exposure: exposure.get(),
    };
    await shown.load(() => outcome(context, Number(steps.value), values));
  }

  askForValues();
  exposure.input.placeholder = "as planned";
  const reach = source.maxHorizon
    ? `The covariates are known for ${calendar.length(source.maxHorizon)} ahead; to look further,`
    : "The covariates have no future values, so";
  const form = card(
    "What if the future were different?",
    "Give one value for all steps and series, or one for each step with commas between them. " +
      "Nothing is fitted again." +
      (source.maxHorizon < source.furthest ? ` ${reach} give a value for each of them.` : ""),
    h(
      "div.fields",
      h("label.field", h("span", `${calendar.steps} ahead`), steps),
      covariates.map(([, field]) => field.element),
      known.has_exposure && exposure.element,
    ),
    h("div.toolbar", action("button.primary", "Forecast this", ask)),
  );
  return [form, shown.element];
}
