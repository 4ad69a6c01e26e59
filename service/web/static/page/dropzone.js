// A place to drop or choose one file.

import { h } from "../lib/dom.js";
import { fileSize } from "../lib/format.js";

const FORMATS = "CSV or other text, Excel, Parquet or JSON";

/** `{element, choose(file), ask(text)}`; `extra` stands beside the button. */
export function dropzone(invitation, onchoose, extra) {
  const heading = h("strong", invitation);
  const hint = h("span.hint", FORMATS);
  const input = h("input", { type: "file", hidden: true, onchange: () => choose(input.files[0]) });
  const button = h(
    "button.primary",
    { type: "button", onclick: () => input.click() },
    "Choose a file",
  );
  const hovering = (over) => (event) => {
    event.preventDefault();
    element.classList.toggle("over", over);
  };
  const element = h(
    "div.dropzone",
    { ondragover: hovering(true), ondragleave: hovering(false), ondrop: drop },
    h("div.invitation", heading, hint),
    h("div.toolbar", button, extra),
    input,
  );

  function drop(event) {
    hovering(false)(event);
    choose(event.dataTransfer.files[0]);
  }

  function choose(file) {
    if (!file) return;
    // Otherwise the same file, once mended, could not be chosen again.
    input.value = "";
    heading.textContent = file.name;
    hint.textContent = fileSize(file.size);
    button.textContent = "Choose another";
    button.classList.remove("primary");
    element.classList.add("filled");
    onchoose(file);
  }

  /** Lets go of the file, and asks for another in these words. */
  function ask(text) {
    heading.textContent = text;
    hint.textContent = FORMATS;
    button.textContent = "Choose a file";
    button.classList.add("primary");
    element.classList.remove("filled");
  }

  return { element, choose, ask };
}
