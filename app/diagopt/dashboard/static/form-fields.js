// The pieces that the form is made of. Numbers are sent as typed, for the service to read.

import { button, h } from "./dom.js";

export const input = (name, properties) => h("input", { name, autocomplete: "off", ...properties });
export const tick = (text, box) => h("label.check", {}, box, text);
export const fieldset = (ariaLabel, ...children) =>
  h("fieldset.row.fields", { ariaLabel }, children);
export const removal = (row) => button("Remove", () => row().remove(), { className: "quiet" });

// The filled-in, visible fields of a group, by name.
export const entries = (group) =>
  Object.fromEntries(
    [...group.querySelectorAll("[name]")]
      .filter((one) => one.value.trim() && !one.disabled)
      .map((one) => [one.name, one.value.trim()]),
  );

export function fillIn(group, values = {}) {
  for (const one of group.querySelectorAll("[name]")) one.value = values[one.name] ?? one.value;
}

export function showIf(isShown, ...inputs) {
  for (const one of inputs) one.parentElement.hidden = one.disabled = !isShown;
}

// While nothing is edited, this gives what was filled in, with all that the form can't show.
export function orAsGiven(given, read) {
  const first = given && JSON.stringify(read());
  return () => {
    const now = read();
    return JSON.stringify(now) === first ? given : now;
  };
}

// Rows that the user adds and removes. Each has `read`, which gives nothing if it is blank.
export function rows(text, make, given = []) {
  const list = h(
    "div.stack",
    {},
    given.map((one) => make(one)),
  );
  const add = (one) => list.appendChild(make(one));
  const filled = () => [...list.children].filter((row) => row.read());
  const adding = button(text, () => add().querySelector("input, select").focus());
  return {
    list,
    add,
    filled,
    element: [list, h("div.row", {}, adding)],
    read: () => filled().map((row) => row.read()),
    watch: (onchange) => new MutationObserver(onchange).observe(list, { childList: true }),
  };
}
