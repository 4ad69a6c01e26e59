// A search box over all series, with tick boxes for those on show.

import { fill, h } from "../lib/dom.js";
import { compact, whole } from "../lib/format.js";

const N_AT_FIRST = 4;
const MAX_CHOSEN = 12;
const MAX_LISTED = 100;

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

/** `{element, chosen()}` over an answer of `/series`. It starts with `wanted`, or the largest. */
export function seriesPicker({ series, totals }, wanted, onchange) {
  const all = series
    .map((name, i) => ({ name, total: totals[i], key: folded(name) }))
    .sort((a, b) => b.total - a.total);
  const byName = new Map(all.map((entry) => [entry.name, entry]));
  let chosen = [...new Set(wanted)].filter((name) => byName.has(name)).slice(0, MAX_CHOSEN);
  if (!chosen.length) chosen = all.slice(0, N_AT_FIRST).map((entry) => entry.name);

  const search = h("input", {
    type: "search",
    placeholder: `Search ${whole(all.length)} series`,
    "aria-label": "Search series",
    oninput: list,
    onkeydown(event) {
      if (event.key === "Enter" && matches().length) choose([matches()[0].name]);
    },
  });
  const options = h("div.options", {
    role: "group",
    "aria-label": "Series on show",
    onkeydown: move,
  });
  const status = h("p.hint", { role: "status" });

  function matches() {
    const query = folded(search.value.trim());
    if (!query) return [...new Set([...chosen.map((name) => byName.get(name)), ...all])];
    const words = query.split(/\s+/);
    const found = all.filter(({ key }) => words.every((word) => key.includes(word)));
    const closeness = ({ key }) => (key === query) + key.includes(query);
    return found.sort((a, b) => closeness(b) - closeness(a));
  }

  function option({ name, total }, position) {
    const tick = ({ target }) =>
      choose(target.checked ? [name, ...chosen] : chosen.filter((other) => other !== name));
    const box = h("input", { type: "checkbox", checked: chosen.includes(name), onchange: tick });
    box.value = name;
    // The list is one stop for Tab; the arrow keys move within it.
    box.tabIndex = position ? -1 : 0;
    return h("label", { title: name }, box, h("span.name", name), h("span.total", compact(total)));
  }

  function list() {
    const found = matches();
    fill(options, found.slice(0, MAX_LISTED).map(option));
    if (!found.length) status.textContent = "No series matches.";
    else if (found.length <= MAX_LISTED) status.textContent = "Largest total first.";
    else
      status.textContent = `The largest ${MAX_LISTED} of ${whole(found.length)}. Search for others.`;
  }

  function move(event) {
    const row = event.target.closest("label");
    const next = { ArrowDown: row?.nextSibling, ArrowUp: row?.previousSibling }[event.key];
    if (!next) return;
    event.preventDefault();
    next.firstChild.focus();
  }

  function choose(names) {
    chosen = names.slice(0, MAX_CHOSEN);
    for (const box of options.querySelectorAll("input")) box.checked = chosen.includes(box.value);
    onchange();
  }

  list();
  return { element: h("div.card.picker", search, options, status), chosen: () => chosen };
}
