// Fits the table of a finished job again, with other settings.

import { h } from "../lib/dom.js";
import { action, card } from "../lib/widgets.js";
import { jobPath, post } from "./api.js";
import { modelForms, valid } from "./form.js";
import { loadOptions } from "./schema.js";

/** How long a job ran, without what follows from that. An update's short run suits no new fit. */
export function runLength({ parent, config }) {
  const { n_iterations, n_chains, seed } = config.sampler;
  return parent ? {} : { n_iterations, n_chains, seed };
}

function proposedModel(choices) {
  try {
    return JSON.parse(choices.get("model"));
  } catch {
    return undefined; // none was proposed, or the address was cut short
  }
}

export async function againView(job, choices) {
  const forms = modelForms(await loadOptions());
  forms.model.set(proposedModel(choices) ?? job.config.model);
  forms.sampler.set(runLength(job));
  if (proposedModel(choices)) forms.model.unfold();

  async function submit() {
    if (!valid(element)) return;
    const options = { model: forms.model.values(), sampler: forms.sampler.values() };
    const fit = await post(`${jobPath(job.id)}/fits`, options).catch((error) => {
      Object.values(forms).forEach((form) => form.mark(error.message));
      throw error;
    });
    location.hash = `#/jobs/${fit.id}`;
  }

  const element = card(
    "Fit again with other settings",
    "A new job fits the same table from the start. This fit stays as it is. Empty a field to " +
      "have it chosen for you.",
    forms.model.element,
    forms.sampler.element,
    h("div.toolbar", action("button.primary", "Start the new fit", submit)),
  );
  return element;
}
