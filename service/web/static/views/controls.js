// The controls that several views share. Each records its choice, and then calls `onchange`.

import { h } from "../lib/dom.js";
import { toggle } from "../lib/widgets.js";

function numberControl(label, attributes, onchoose) {
  const onchange = ({ target }) => target.reportValidity() && onchoose(target.value || undefined);
  const input = h("input", { type: "number", onchange, ...attributes });
  return h("label.control", h("span", label), input);
}

/** Absent from a report, whose horizon is fixed. */
export function horizonControl({ source, calendar }, onchange) {
  const limits = { min: 1, max: source.maxHorizon, required: true };
  return (
    source.maxHorizon &&
    numberControl(`${calendar.steps} ahead`, { ...limits, value: source.horizon }, (steps) => {
      source.horizon = Number(steps);
      onchange();
    })
  );
}

/** The number that a total may pass, if the reader gave one. */
export function threshold({ choices }) {
  const value = Number.parseFloat(choices.get("above"));
  return Number.isFinite(value) ? value : undefined;
}

export function thresholdControl(context, onchange) {
  const attributes = { class: "wide", step: "any", value: threshold(context) };
  return numberControl("Will it pass", { placeholder: "a number", ...attributes }, (value) => {
    context.choices.set("above", value);
    onchange();
  });
}

export const isLog = ({ choices }) => choices.get("log") !== undefined;

export function logControl(context, onchange) {
  function choose(log) {
    context.choices.set("log", log && 1);
    onchange();
  }
  return toggle("Log scale", choose, isLog(context));
}
