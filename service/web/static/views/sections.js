// The views of a result, in order. The page shows them as tabs, the report one below the other.
//
// A view asks its `source` for answers with `get(route, query)` and `hasSeries(name)`, at the
// source's `horizon`. A source with a service behind it also has `maxHorizon`,
// `save(route, query, extension)`, `adopt(model)` to set up another fit, and `evaluate()`. For a
// what-if it has `suppose(route, body)`, which may look as far as `furthest`.

import { calendar } from "../lib/calendar.js";
import { awaited, h } from "../lib/dom.js";
import { anomaliesView } from "./anomalies.js";
import { changepointsView } from "./changepoints.js";
import { convergenceView } from "./convergence.js";
import { effectsView } from "./effects.js";
import { evaluationView } from "./evaluation.js";
import { factorsView } from "./factors.js";
import { forecastView } from "./forecast.js";
import { recordView } from "./record.js";
import { settingsView } from "./settings.js";
import { summaryView } from "./summary.js";
import { totalsView } from "./totals.js";
import { transitionsView } from "./transitions.js";
import { trendsView } from "./trends.js";
import { whatIfView } from "./whatif.js";

const VIEWS = {
  fit: [
    ["summary", "Summary", summaryView],
    ["forecast", "Forecast", forecastView],
    ["totals", "Totals", totalsView],
    ["trends", "Trends", trendsView],
    ["whatif", "What if", whatIfView],
    ["record", "Track record", recordView],
    ["effects", "Effects", effectsView],
    ["anomalies", "Anomalies", anomaliesView],
    ["factors", "Factors", factorsView],
    ["transitions", "Transitions", transitionsView],
    ["changes", "Change points", changepointsView],
    ["convergence", "Convergence", convergenceView],
  ],
  evaluation: [["scores", "Scores", evaluationView]],
};
// Any sum is a new question, and a report has nobody to ask.
const NEED_A_SERVICE = ["totals", "whatif"];
// Covariates without future values leave a horizon of 0.
const NEED_A_HORIZON = ["summary", "forecast", "totals", "trends"];

/** `{id, title, render()}` for each view. `reveal(id)` draws a view afresh before the reader. */
export function sections({ kind, data, known, config, notes }, source, choices, reveal) {
  const viewLink = (id, text, look = "button.link.more") =>
    h(look, { type: "button", onclick: () => reveal(id) }, text);

  function seriesLink(name) {
    function onclick() {
      choices.set("series", name);
      // What was clicked may lie anywhere in the history.
      choices.set("history", data.n_steps);
      reveal("forecast");
    }
    const isCharted = source.horizon && source.hasSeries(name);
    return isCharted ? h("button.link", { type: "button", onclick }, name) : name;
  }

  const context = { source, data, known, config, notes, choices, seriesLink, viewLink };
  context.calendar = data && calendar(data, config.table);
  const views = config ? [...VIEWS[kind], ["settings", "Settings", settingsView]] : VIEWS[kind];
  return views
    .filter(([id]) => source.save || !NEED_A_SERVICE.includes(id))
    .filter(([id]) => source.horizon || !NEED_A_HORIZON.includes(id))
    .filter(([id]) => id !== "whatif" || known.covariates.length || known.has_exposure)
    .map(([id, title, view]) => ({
      id,
      title,
      render: () =>
        h(
          "div.view",
          awaited(async () => view(context)),
        ),
    }));
}
