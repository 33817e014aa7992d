// What the next settings must allow for: the present context, settings that are held, and the
// machine.

import { field, h, select } from "./dom.js";
import * as format from "./format.js";

// One name per browser, so that a reload shows the same trials and two benches never share one.
function browserName() {
  if (!localStorage.getItem("worker"))
    localStorage.setItem("worker", `bench-${Math.random().toString(36).slice(2, 6)}`);
  return localStorage.getItem("worker");
}

// An input for each parameter. `read` gives those that are filled in.
export function settingInputs(parameters, verb, placeholder, onchange) {
  const inputs = parameters.map(({ choices }) =>
    choices
      ? select([["", placeholder], ...choices.map((label) => [label, label])], { onchange })
      : h("input", { autocomplete: "off", placeholder, onchange }),
  );
  return {
    element: h(
      "div.row.fields",
      {},
      parameters.map((parameter, index) =>
        field(`${verb} ${format.label(parameter)}`, inputs[index]),
      ),
    ),
    clear() {
      for (const input of inputs) input.value = "";
    },
    read: () =>
      Object.fromEntries(
        parameters
          .map(({ name }, index) => [name, inputs[index].value])
          .filter(([, text]) => text.trim()),
      ),
  };
}

export function conditions(view) {
  const { parameters, strategy, key } = view.session;
  const hasMoves = parameters.some((parameter) => parameter.max_move);
  const observed = settingInputs(
    parameters.filter((one) => one.context),
    "Present",
    "needed",
  );
  const held = settingInputs(
    parameters.filter((one) => !one.context && format.varies(one)),
    "Hold",
    "free",
  );
  const moved = settingInputs(
    parameters.filter((one) => one.max_move),
    "Now at",
    "",
  );
  // With limited moves a worker is a machine, whichever browser or program drives it.
  const machine = h("input", {
    value: localStorage.getItem(`machine ${key}`) ?? "default",
    onchange: () => localStorage.setItem(`machine ${key}`, machine.value),
  });
  const fixed = () => ({ ...held.read(), ...observed.read() });
  const element = h(
    "section.card.slim",
    { ariaLabel: "For the next settings" },
    observed.element,
    hasMoves &&
      h(
        "div.row.fields.compact",
        {},
        field("Machine", machine),
        h("p.faint", {}, "Each of its settings is one allowed move from the last."),
      ),
    hasMoves && h("details", {}, h("summary", {}, "It was moved by hand"), moved.element),
    h("details", {}, h("summary", {}, "Hold some settings"), held.element),
  );
  element.classList.add("writes");
  element.hidden = strategy !== "hybrid";
  const worker = (part = "") =>
    hasMoves ? machine.value.trim() || "default" : browserName() + part;
  const isOwn = (name) => [worker(), worker("-batch")].includes(name);
  return {
    element,
    worker,
    isOwn,
    called: (name) => (isOwn(name) && !hasMoves ? "this bench" : name),
    isProgram: (name) =>
      Boolean(name) &&
      !name.startsWith("bench") &&
      !(hasMoves && localStorage.getItem(`asked ${key}`)),
    hasContext: parameters.some((one) => one.context),
    fixed,
    // `send` asks with these fields. Where the machine is must be said only once.
    async ask(send) {
      const turn = await send({ fixed: fixed(), start: moved.read() });
      moved.clear();
      localStorage.setItem(`asked ${key}`, "here");
      return turn;
    },
  };
}
