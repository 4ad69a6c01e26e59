// The first screen: choose a file, check how it was read, set options, and start a job.

import { h } from "../lib/dom.js";
import { action, card } from "../lib/widgets.js";
import { request, upload } from "./api.js";
import { candidatesForm } from "./candidates.js";
import { dropzone } from "./dropzone.js";
import { modelForms, optionForm, valid } from "./form.js";
import { layoutSamples } from "./layouts.js";
import { readingStep } from "./reading.js";
import { loadOptions } from "./schema.js";

const KINDS = {
  fits: ["Fit and forecast", "Totals, trends, anomalies and what moves together.", "Start the fit"],
  evaluations: [
    "Evaluate",
    "Hold data out, and score settings against baselines.",
    "Start the evaluation",
  ],
};

async function exampleFile() {
  return new File([await (await request("static/example.csv")).blob()], "example.csv");
}

/** `{element, adopt(model, job)}`. The screen outlives navigation, so a file can be fitted again. */
export async function submitScreen() {
  const optionsOf = await loadOptions();
  const { candidates: _, ...evaluationOptions } = optionsOf("EvaluationSettings");
  const reading = readingStep(optionsOf("TableOptions"));
  const forms = {
    table: reading.form,
    ...modelForms(optionsOf),
    evaluation: optionForm(evaluationOptions, Object.keys(evaluationOptions)),
  };
  forms.model.fields.n_factors.set("auto");
  const candidates = candidatesForm(optionsOf);
  const evaluation = card("Evaluation", null, forms.evaluation.element, candidates.element);
  const [start, failure] = action("button.primary.large", "", submit);
  const radios = {};
  // The files of each job that was started here, and the options of the one that is wanted again.
  const files = new Map();
  let wantedOptions;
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
    const parts = reading.known.parts();
    const job = await upload(`v1/${route}`, reading.file(), config, parts).catch((error) => {
      mark(error.message);
      throw error;
    });
    files.set(job.id, { file: reading.file(), parts });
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
      reading.open(file, wantedOptions);
      wantedOptions = undefined;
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
    adopt(model, job) {
      forms.model.set(model);
      chooseKind("fits");
      wantedOptions = job.config.table;
      reading.known.set(files.get(job.id)?.parts ?? []);
      if (files.has(job.id)) return zone.choose(files.get(job.id).file);
      // The service does not keep an evaluation's table, and the file on show may be another.
      steps.hidden = true;
      zone.ask(`Drop ${job.data.name ?? "the evaluated table"} here again, to fit it`);
    },
  };
}
