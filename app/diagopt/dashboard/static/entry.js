// The inputs for one trial's result, wherever it is typed.

import { Refusal } from "./api.js";
import { field, h } from "./dom.js";
import * as format from "./format.js";
import { outcomeUnit } from "./wording.js";

const input = (properties) => h("input", { autocomplete: "off", ...properties });
const typed = (pairs) => pairs.map(([name, one]) => [name, one.value.trim() || null]);
const withoutUnit = (text, unit) =>
  (unit && text.trim().endsWith(unit) ? text.trim().slice(0, -unit.length) : text).trim();

// `told` is a trial whose result they start from.
export function resultInputs(session, told) {
  const value = input({
    value: told?.value ?? "",
    title: "A number, or repeated readings: 3.1; 3.3",
  });
  const error = format.hasNoise(session)
    ? input({ value: told?.error ?? "", placeholder: "if known" })
    : null;
  const outcomes = format
    .outcomeNames(session)
    .map((name) => [name, input({ value: told?.outcomes?.[name] ?? "", placeholder: "not read" })]);
  const actual = session.parameters.map((parameter) => {
    const at = told?.actual?.[parameter.name];
    return [
      parameter.name,
      input({ value: format.labels(parameter)?.[at] ?? at ?? "", placeholder: "as asked" }),
    ];
  });
  const all = [
    value,
    ...outcomes.map(([, one]) => one),
    ...(error ? [error] : []),
    ...actual.map(([, one]) => one),
  ];

  function read(trial) {
    const about = trial ? ` for trial ${trial}` : "";
    const reached = typed(actual).filter(([name, at]) => at || told?.actual?.[name] !== undefined);
    const { name, unit } = format.objective(session);
    const texts = value.value
      .split(";")
      .map((text) => withoutUnit(text, unit))
      .filter(Boolean);
    if (!texts.length && !format.hasSeveral(session))
      throw new Refusal({ detail: `The ${name} is missing${about}.`, trial });
    if (!texts.length && !outcomes.some(([, one]) => one.value.trim()))
      throw new Refusal({ detail: `No result is filled in${about}.`, trial });
    const others = typed(outcomes).map(([other, text]) => [
      other,
      text && withoutUnit(text, outcomeUnit(session, other)),
    ]);
    return {
      ...(texts.length > 1 ? { readings: texts } : { value: texts[0] ?? null }),
      error: error?.value.trim() || null,
      outcomes: outcomes.length
        ? Object.fromEntries(texts.length ? others : [[name, null], ...others])
        : null,
      actual: reached.length ? Object.fromEntries(reached) : null,
    };
  }

  return {
    value,
    error,
    outcomes,
    actual,
    all,
    read,
    isEmpty: () => all.every((one) => !one.value.trim()),
    otherFields: () => [
      ...outcomes.map(([name, one]) => field(format.outcomeLabel(session, name), one)),
      error && field("Standard error", error),
    ],
    actualFields: () =>
      h(
        "details",
        { open: Boolean(told?.actual) },
        h("summary", {}, "The setting came out differently"),
        h(
          "div.row.fields",
          {},
          actual.map(([name, one]) => field(`Actual ${name}`, one)),
        ),
      ),
  };
}

// An empty outcome is accepted, so Enter goes on to the next input instead of saving.
export function enterMovesOn(container, inputs) {
  container.addEventListener("keydown", (event) => {
    const order = inputs();
    const next = order.includes(event.target) && order[order.indexOf(event.target) + 1];
    if (event.key !== "Enter" || !next) return;
    event.preventDefault();
    next.focus();
  });
}
