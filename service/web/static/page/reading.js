// The reader's options beside a preview that follows them.

import { h, slot } from "../lib/dom.js";
import { card } from "../lib/widgets.js";
import { upload } from "./api.js";
import { columnLists } from "./columns.js";
import { optionForm, valid } from "./form.js";
import { knownFiles } from "./known.js";
import { preview } from "./preview.js";

const INFERRED = ["freq", "time_column", "series_column", "value_column"];

/** `path` is the route that previews, and `config(table)` the options to send it. */
export function readingStep(options, path = "v1/tables/preview", config = (table) => ({ table })) {
  const form = optionForm(options, ["layout", ...INFERRED, "cumulative"], "More ways to read");
  const listColumns = columnLists(form);
  const shown = slot("div.stack");
  const known = knownFiles(() => valid(form.element) && shown.load(read));
  let file;
  let latest;

  async function read() {
    const mine = (latest = upload(path, file, config(form.values()), known.parts()));
    listColumns(file);
    form.mark();
    try {
      const answer = await mine;
      if (mine !== latest) return null;
      for (const name of INFERRED) {
        form.fields[name].input.placeholder = answer.table[name] ?? answer[name] ?? "";
      }
      return preview(answer);
    } catch (error) {
      if (mine !== latest) return null;
      form.mark(error.message);
      throw error;
    }
  }

  form.element.addEventListener("change", () => valid(form.element) && shown.load(read));
  return {
    form,
    known,
    element: h(
      "div.reading",
      card("How the file was read", null, h("div", { "aria-live": "polite" }, shown.element)),
      h("div.stack", card("Not right? Correct it", null, form.element), known.element),
    ),
    /** Reads a file, with the options in `values` if they are known. */
    open(chosen, values) {
      // A mended file keeps its options; those of another file would not suit it.
      if (values || chosen.name !== file?.name) form.set(values ?? {});
      for (const name of INFERRED) form.fields[name].input.placeholder = "";
      file = chosen;
      shown.load(read);
    },
    file: () => file,
  };
}
