// What the next points must allow for: the present context, settings that are held, and the machine.

import { card, field, h, select } from "./dom.js";
import * as format from "./format.js";

// One name per browser, so that a reload shows the same points and two benches never share one.
function browserName() {
  if (!localStorage.getItem("worker")) localStorage.setItem("worker", `bench-${Math.random().toString(36).slice(2, 6)}`);
  return localStorage.getItem("worker");
}

// An input for each parameter. `read` gives those that are filled in.
export function settingInputs(parameters, verb, placeholder, onchange) {
  const inputs = parameters.map(({ choices }) =>
    (choices ? select([["", placeholder], ...choices.map((label) => [label, label])], { onchange }) : h("input", { autocomplete: "off", placeholder, onchange })));
  return {
    element: h("div.row.fields", {}, parameters.map((parameter, index) => field(`${verb} ${format.label(parameter)}`, inputs[index]))),
    read: () => Object.fromEntries(parameters.map(({ name }, index) => [name, inputs[index].value]).filter(([, text]) => text.trim())),
  };
}

export function conditions(view) {
  const { parameters, strategy, key } = view.session;
  const hasMoves = parameters.some((parameter) => parameter.max_move);
  const observed = settingInputs(parameters.filter((one) => one.context), "Present", "needed");
  const held = settingInputs(parameters.filter((one) => !one.context && format.varies(one)), "Hold", "free");
  // With limited moves a worker is a machine, whichever browser or program drives it.
  const machine = h("input", { value: localStorage.getItem(`machine ${key}`) ?? "default", onchange: () => localStorage.setItem(`machine ${key}`, machine.value) });
  const element = card("For the next settings", observed.element,
    hasMoves && h("div.row.fields.compact", {}, field("Machine", machine), h("p.faint", {}, "Go to its settings in the order shown. Each is one allowed move from the last.")),
    h("details", {}, h("summary", {}, "Hold some settings"), held.element));
  element.classList.add("writes");
  element.hidden = strategy !== "hybrid";
  return {
    element,
    hasContext: parameters.some((one) => one.context),
    fixed: () => ({ ...held.read(), ...observed.read() }),
    worker: (part = "") => (hasMoves ? machine.value.trim() || "default" : browserName() + part),
  };
}
