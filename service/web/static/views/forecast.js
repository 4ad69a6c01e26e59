// Fan charts of the series on show. Only those are asked for, however many the table has.

import { h, slot } from "../lib/dom.js";
import { csvButton, menu, toolbar } from "../lib/widgets.js";
import { fanCard, fanLegend } from "./fan.js";
import { seriesPicker } from "./picker.js";

const LEVELS = [80, 95];
const HISTORIES = [30, 90, 365, 1000];

function horizonControl(horizon, max, onchoose) {
  const onchange = ({ target }) => target.reportValidity() && onchoose(target.valueAsNumber);
  const input = h("input", {
    type: "number",
    min: 1,
    max,
    required: true,
    value: horizon,
    onchange,
  });
  return h("label.control", h("span", "Steps ahead"), input);
}

export async function forecastView({ source, data, selection }) {
  const picker = seriesPicker(await source.get("series"), update);
  const charts = slot("div.fans");
  // A long history would squeeze the forecast into a sliver.
  let history = data.n_steps > 2 * HISTORIES[1] ? HISTORIES[1] : data.n_steps;

  function update() {
    const series = picker.chosen();
    charts.load(async () => {
      if (!series.length) return h("p.empty", "Tick a series to see its forecast.");
      const [fitted, forecast, anomalies] = await Promise.all([
        source.get("fitted", { series, level: LEVELS }),
        source.get("forecast", { series, level: LEVELS, horizon: source.horizon }),
        source.get("anomalies", { series }),
      ]);
      const height = series.length > 1 ? 230 : 440;
      return series.map((name) => fanCard(name, { fitted, forecast, anomalies }, history, height));
    });
  }

  const histories = HISTORIES.filter((n) => n < data.n_steps).map((n) => [n, `Last ${n} steps`]);
  const historyMenu = menu(
    "History",
    [...histories, [data.n_steps, "All steps"]],
    history,
    (steps) => {
      history = steps;
      update();
    },
  );
  const controls = [
    source.maxHorizon &&
      horizonControl(source.horizon, source.maxHorizon, (steps) => {
        source.horizon = steps;
        update();
      }),
    historyMenu,
  ];
  const downloads = [
    csvButton(source, "Forecast CSV", "forecast", () => ({
      horizon: source.horizon,
      level: LEVELS,
    })),
    csvButton(source, "Fitted CSV", "fitted", () => ({ level: LEVELS })),
  ];

  // What was clicked in another view may lie anywhere in the history.
  selection.onchoose = (name) => {
    history = data.n_steps;
    historyMenu.control.selectedIndex = histories.length;
    picker.showOnly(name);
  };
  if (selection.name === undefined) update();
  else selection.onchoose(selection.name);
  return [
    toolbar([controls, fanLegend()], downloads),
    h("div.with-picker", picker.element, charts.element),
  ];
}
