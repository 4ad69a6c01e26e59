// Form fields for options that the schema describes. Only what the user changed is sent.

import { h, prose } from "../lib/dom.js";

let nextId = 0;

function title(name) {
  const words = name
    .replace(/^n_/, "number of ")
    .replace(/^freq$/, "frequency")
    .replaceAll("_", " ");
  return words[0].toUpperCase() + words.slice(1);
}

/** Text as the value that the option takes. The service says what is wrong with anything else. */
function parse(text, { words, list, number }) {
  const numeric = (item) =>
    /^[-+]?[\d.]+(e[-+]?\d+)?$/i.test(item) && isFinite(item) ? +item : item;
  const word = words.find((one) => String(one) === text.trim());
  if (word !== undefined) return word;
  if (number) return numeric(text.trim());
  // Spaces alone are kept: they can be a delimiter.
  if (!list) return text.trim() || text;
  const items = text
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);
  return list.items.type === "string" ? items : items.map(numeric);
}

function control({ kind, words, number, list, initial }) {
  if (kind === "switch") return h("input", { type: "checkbox", checked: initial });
  if (kind === "choice") {
    const choices = initial == null ? ["", ...words] : words;
    return h(
      "select",
      choices.map((word) => h("option", { selected: word === initial }, String(word))),
    );
  }
  const placeholder = list ? "…, …" : initial;
  if (kind === "text") return h("input", { placeholder, autocomplete: "off", spellcheck: "false" });
  const step = number.type === "integer" ? 1 : "any";
  return h("input", {
    type: "number",
    placeholder,
    step,
    min: number.minimum,
    max: number.maximum,
  });
}

function field(option) {
  const { name, kind, words, help, initial } = option;
  const id = `option-${nextId++}`;
  const input = Object.assign(control(option), { id, name });
  const suggestions = h(
    "datalist",
    { id: `${id}-list` },
    words.map((value) => h("option", { value: String(value) })),
  );
  if (help) input.setAttribute("aria-describedby", `${id}-help`);
  if (kind === "text") input.setAttribute("list", suggestions.id);
  const element = h(
    `div.field.${kind}`,
    h("label", { for: id, title: name }, title(name)),
    input,
    suggestions,
    help && h("small", { id: `${id}-help` }, prose(help)),
  );
  function get() {
    if (kind !== "switch" && input.value === "") return undefined;
    const value = kind === "switch" ? input.checked : parse(input.value, option);
    return value === initial ? undefined : value;
  }
  function set(value) {
    if (kind === "switch") input.checked = value ?? initial;
    else if (kind === "choice") input.value = value ?? initial ?? "";
    else input.value = value === initial ? "" : [value ?? []].flat().join(", ");
  }
  return { name, input, element, get, set };
}

/** A name such as `layout` is also a plain word, so it counts only quoted or beside another. */
function mentions(message, name) {
  const before = name.includes("_") ? "\\b" : "([`.]|_\\w+ and )";
  return new RegExp(`${before}${name}\\b`).test(message);
}

/** The fields of one group of options. Those named in `first` show at once, the others on request. */
export function optionForm(options, first, moreLabel) {
  const fields = Object.values(options).map(field);
  const grid = (some) =>
    h(
      "div.fields",
      some.map(({ element }) => element),
    );
  const main = first.flatMap((name) => fields.filter((one) => one.name === name));
  const rest = fields.filter((one) => !main.includes(one));
  const more = rest.length > 0 && h("details", h("summary", moreLabel), grid(rest));

  return {
    element: h("div.stack", main.length > 0 && grid(main), more),
    fields: Object.fromEntries(fields.map((one) => [one.name, one])),
    values: () => Object.fromEntries(fields.map(({ name, get }) => [name, get()])),
    set: (values) => fields.forEach(({ name, set }) => set(values[name])),
    unfold: () => (more.open = true),

    /** Points out the fields that a message of the service names. */
    mark(message = "") {
      for (const one of fields) {
        const named = mentions(message, one.name);
        one.element.classList.toggle("named", named);
        if (named && rest.includes(one)) more.open = true;
      }
    },
  };
}

/** The forms of the model and the sampler. Only what needs no statistics shows at once. */
export function modelForms(optionsOf) {
  const first = ["season_length", "holidays", "n_factors"];
  return {
    model: optionForm(optionsOf("ModelSettings"), first, "More of the model"),
    sampler: optionForm(optionsOf("SamplerSettings"), [], "Sampler"),
  };
}

/** Whether the browser finds the fields in `element` valid. If not, it says why at the first. */
export function valid(element) {
  const wrong = [...element.querySelectorAll("input:invalid")].find(
    (input) => !input.closest("[hidden]"),
  );
  wrong?.closest("details")?.setAttribute("open", "");
  wrong?.reportValidity();
  return !wrong;
}
