// The views of a result, in order. The page shows them as tabs, the report one below the other.
//
// A view asks its `source` for answers with `get(route, query)` and `hasSeries(name)`. A source
// with a service behind it also has `save(route, query, extension)`, `adopt(model)` to set up
// another fit, the chosen `horizon`, and `maxHorizon`.

import { awaited, h } from "../lib/dom.js";
import { anomaliesView } from "./anomalies.js";
import { changepointsView } from "./changepoints.js";
import { convergenceView } from "./convergence.js";
import { evaluationView } from "./evaluation.js";
import { factorsView } from "./factors.js";
import { forecastView } from "./forecast.js";
import { settingsView } from "./settings.js";
import { transitionsView } from "./transitions.js";

const VIEWS = {
  fit: [
    ["forecast", "Forecast", forecastView],
    ["factors", "Factors", factorsView],
    ["transitions", "Transitions", transitionsView],
    ["changes", "Change points", changepointsView],
    ["anomalies", "Anomalies", anomaliesView],
    ["convergence", "Convergence", convergenceView],
  ],
  evaluation: [["scores", "Scores", evaluationView]],
};

/** `{id, title, render()}` for each view. `reveal(id)` brings a view before the reader. */
export function sections({ kind, data, config }, source, reveal) {
  // The series that another view asked to see; the forecast view may not exist yet.
  const selection = { name: undefined, onchoose() {} };

  function seriesLink(name) {
    function onclick() {
      selection.name = name;
      selection.onchoose(name);
      reveal("forecast");
    }
    return source.hasSeries(name) ? h("button.link", { type: "button", onclick }, name) : name;
  }

  const context = { source, data, config, selection, seriesLink };
  const views = config ? [...VIEWS[kind], ["settings", "Settings", settingsView]] : VIEWS[kind];
  return views.map(([id, title, view]) => ({
    id,
    title,
    render: () =>
      h(
        "div.view",
        awaited(async () => view(context)),
      ),
  }));
}
