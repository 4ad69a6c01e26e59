// Adds new rows to a finished fit, after showing what they would make of its table.

import { h } from "../lib/dom.js";
import { action, card } from "../lib/widgets.js";
import { jobPath, upload } from "./api.js";
import { dropzone } from "./dropzone.js";
import { valid } from "./form.js";
import { readingStep } from "./reading.js";
import { loadOptions } from "./schema.js";

// With no options given, the service reads the file as it read the first one.
const config = (table) =>
  Object.values(table).some((value) => value !== undefined) ? { table } : {};

export async function updateView(job) {
  const path = `${jobPath(job.id)}/updates`;
  const reading = readingStep((await loadOptions())("TableOptions"), `${path}/preview`, config);
  const { form } = reading;

  async function submit() {
    if (!valid(form.element)) return;
    const sent = upload(path, reading.file(), config(form.values()), reading.known.parts());
    const update = await sent.catch((error) => {
      form.mark(error.message);
      throw error;
    });
    location.hash = `#/jobs/${update.id}`;
  }

  const steps = h(
    "div.stack",
    { hidden: true },
    reading.element,
    h("div.toolbar.launch", action("button.primary", "Start the update", submit)),
  );
  const zone = dropzone("Drop the new rows here", (file) => {
    steps.hidden = false;
    reading.open(file);
  });
  const hint =
    "New rows, or revised recent ones. A new job carries on from this fit, which is quicker than " +
    "starting over and keeps the factors. This fit stays as it is.";
  return h("div.stack", card("Add rows", hint, zone.element), steps);
}
