// The first screen: choose a file, check how it was read, set options, and start a job.

import { h, slot } from "../lib/dom.js";
import { action, card } from "../lib/widgets.js";
import { request, upload } from "./api.js";
import { candidatesForm } from "./candidates.js";
import { dropzone } from "./dropzone.js";
import { optionForm, valid } from "./form.js";
import { layoutSamples } from "./layouts.js";
import { preview } from "./preview.js";
import { loadOptions } from "./schema.js";

const COLUMN_OPTIONS = ["time_column", "series_column", "value_column"];
const KINDS = {
  fits: ["Fit and forecast", "Forecasts, factors, transitions and anomalies.", "Start the fit"],
  evaluations: [
    "Evaluate",
    "Hold data out, and score settings against baselines.",
    "Start the evaluation",
  ],
};

async function exampleFile() {
  return new File([await (await request("static/example.csv")).blob()], "example.csv");
}

/** The reader's options beside a preview that follows them. */
function readingStep(options) {
  const form = optionForm(
    options,
    ["layout", "freq", ...COLUMN_OPTIONS, "cumulative"],
    "More ways to read",
  );
  const shown = slot("div.stack");
  let file;
  let latest;

  async function read() {
    const mine = (latest = upload("v1/tables/preview", file, { table: form.values() }));
    form.mark();
    try {
      const answer = await mine;
      if (mine !== latest) return null;
      for (const name of [...COLUMN_OPTIONS, "freq"]) {
        form.fields[name].input.placeholder = answer.table[name] ?? answer[name] ?? "";
      }
      return preview(answer);
    } catch (error) {
      if (mine !== latest) return null;
      form.mark(error.message);
      // The reader quotes the columns that it cannot choose between.
      const quoted = [...error.message.matchAll(/(?<!\w)(['"])(.+?)\1/g)].map((match) => match[2]);
      for (const name of COLUMN_OPTIONS) form.fields[name].suggest(new Set(quoted));
      throw error;
    }
  }

  form.element.addEventListener("change", () => valid(form.element) && shown.load(read));
  return {
    form,
    element: h(
      "div.reading",
      card("How the file was read", null, h("div", { "aria-live": "polite" }, shown.element)),
      card("Not right? Correct it", null, form.element),
    ),
    open(chosen) {
      // A mended file keeps its options; those of another file would not suit it.
      if (chosen.name !== file?.name) form.set({});
      for (const name of [...COLUMN_OPTIONS, "freq"]) form.fields[name].input.placeholder = "";
      file = chosen;
      shown.load(read);
    },
    file: () => file,
  };
}

/** `{element, adopt(model)}`. The screen outlives navigation, so a file can be fitted again. */
export async function submitScreen() {
  const optionsOf = await loadOptions();
  const { candidates: _, ...evaluationOptions } = optionsOf("EvaluationSettings");
  const reading = readingStep(optionsOf("TableOptions"));
  const forms = {
    table: reading.form,
    model: optionForm(
      optionsOf("ModelSettings"),
      ["chain", "n_factors", "n_intervals", "breakpoints", "likelihood", "season_length"],
      "More of the model",
    ),
    sampler: optionForm(optionsOf("SamplerSettings"), [], "Sampler"),
    evaluation: optionForm(evaluationOptions, Object.keys(evaluationOptions)),
  };
  const candidates = candidatesForm(optionsOf);
  const evaluation = card("Evaluation", null, forms.evaluation.element, candidates.element);
  const [start, failure] = action("button.primary.large", "", submit);
  const radios = {};
  let route;

  function chooseKind(kind) {
    route = kind;
    radios[kind].checked = true;
    evaluation.hidden = kind === "fits";
    start.textContent = KINDS[kind][2];
  }

  async function submit() {
    if (!valid(steps)) return;
    const config = Object.fromEntries(
      Object.entries(forms).map(([name, form]) => [name, form.values()]),
    );
    if (route === "fits") delete config.evaluation;
    else config.evaluation.candidates = candidates.values();
    const mark = (message) => Object.values(forms).forEach((form) => form.mark(message));
    mark();
    const job = await upload(`v1/${route}`, reading.file(), config).catch((error) => {
      mark(error.message);
      throw error;
    });
    location.hash = `#/jobs/${job.id}`;
  }

  const kinds = Object.entries(KINDS).map(([kind, [title, hint]]) => {
    radios[kind] = h("input", { type: "radio", name: "kind", onchange: () => chooseKind(kind) });
    return h("label.kind", radios[kind], h("span", h("strong", title), h("span.hint", hint)));
  });
  const steps = h(
    "div.stack",
    { hidden: true },
    reading.element,
    h("div.kinds", { role: "radiogroup", "aria-label": "What to do" }, kinds),
    card("Model", "The defaults suit most tables.", forms.model.element, forms.sampler.element),
    evaluation,
    h("div.toolbar.launch", start, failure),
  );
  const samples = layoutSamples();
  const zone = dropzone(
    "Drop a table of counts here",
    (file) => {
      samples.remove();
      steps.hidden = false;
      reading.open(file);
    },
    action("button", "Use the example", async () => zone.choose(await exampleFile())),
  );
  chooseKind("fits");

  return {
    element: h(
      "div.stack",
      h(
        "header",
        h("h1", "Forecast many count series at once"),
        h("p.hint", "See what comes next, which series move together, and when that changed."),
      ),
      zone.element,
      samples,
      steps,
    ),
    adopt(model) {
      forms.model.set(model);
      chooseKind("fits");
    },
  };
}
