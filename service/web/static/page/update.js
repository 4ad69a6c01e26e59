// Adds new rows to a finished fit.

import { h } from "../lib/dom.js";
import { action, card } from "../lib/widgets.js";
import { jobPath, upload } from "./api.js";
import { dropzone } from "./dropzone.js";
import { optionForm, valid } from "./form.js";
import { loadOptions } from "./schema.js";

export async function updateView(job) {
  const form = optionForm(
    (await loadOptions())("TableOptions"),
    [],
    "Read this file in another way",
  );
  let file;

  async function submit() {
    if (!valid(form.element)) return;
    const path = `${jobPath(job.id)}/updates`;
    const table = form.values();
    // With no options given, the service reads the file as it read the first one.
    const config = Object.values(table).some((value) => value !== undefined) ? { table } : {};
    const update = await upload(path, file, config).catch((error) => {
      form.mark(error.message);
      throw error;
    });
    location.hash = `#/jobs/${update.id}`;
  }

  const launch = h(
    "div.toolbar.launch",
    { hidden: true },
    action("button.primary", "Start the update", submit),
  );
  const zone = dropzone("Drop the new rows here", (chosen) => {
    file = chosen;
    launch.hidden = false;
  });
  return card(
    "Add rows",
    "New rows, or revised recent ones. A new job carries on from this fit, which is quicker than " +
      "starting over and keeps the factors. This fit stays as it is.",
    zone.element,
    form.element,
    launch,
  );
}
