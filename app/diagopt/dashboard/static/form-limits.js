// A row of the form for a limit or a rule. Each kind reads as a sentence.

import { field, h, redraw, select } from "./dom.js";
import { conditionRows } from "./form-conditions.js";
import {
  entries,
  fieldset,
  fillIn,
  input,
  orAsGiven,
  removal,
  showIf,
  tick,
} from "./form-fields.js";
import { isTotal } from "./wording.js";

export const HOW_TO_START =
  'Give that setting as "Where it is now", under each parameter\'s "What the hardware allows", or reuse data.';
const KINDS = [
  ["outcome", "Something measured must stay within limits"],
  ["total", "These add up to a total"],
  ["at_most", "Use only some of these at once"],
  ["forbid", "Never use a setting where…"],
  ["sum", "A weighted sum must stay within limits"],
];

function kindOf(limit) {
  if (limit.coefficients) return isTotal(limit) ? "total" : "sum";
  return limit.forbid ? "forbid" : limit.of ? "at_most" : "outcome";
}

// `parameters` gives the rows of those that have a name just now. A `preset` is a kind.
export function limitRow(parameters, given, preset) {
  const known = given ?? {};
  const kind = select(KINDS, { onchange: adapt });
  const [outcome, count] = [
    input("outcome", { required: true }),
    input("at_most", { required: true }),
  ];
  const [min, max] = [input("min"), input("max")];
  const total = h("input", {
    autocomplete: "off",
    required: true,
    value: isTotal(known) ? known.max : 100,
  });
  const unit = input("unit");
  const noise = input("noise", { placeholder: "none, or auto" });
  const safe = h("input", { type: "checkbox", onchange: adapt, checked: Boolean(known.safe) });
  const aboutSafe = h(
    "p.faint.full",
    {},
    `This is a forecast, and no interlock: a trial can still cross the limit. It needs a setting within the limit to begin from. ${HOW_TO_START}`,
  );
  const forbid = conditionRows(parameters, known.forbid);
  const [parts, conditions] = [h("div.row.fields.full"), h("div.stack.full", {}, forbid.element)];
  const row = fieldset(
    "Limit",
    field("Kind of limit", kind, "wide"),
    field("Outcome", outcome),
    field("At least", min),
    field("At most", max),
    field("Its numbers are in", unit),
    field("The ticked ones add up to", total),
    field("How many of the ticked ones", count),
    field("Its scatter (std. dev.)", noise),
    removal(() => row),
    parts,
    conditions,
    h("label.check.full", {}, safe, "Safe limit: every trial should keep it, not only the best"),
    aboutSafe,
  );
  // These go by a parameter's row, so that they outlive a change of its name.
  const [weights, ticks] = [new Map(), new Map()];
  const numbers = () => parameters().filter((one) => !one.labels());
  for (const one of given ? parameters() : []) {
    const weight = known.coefficients?.[one.named()];
    weights.set(one, weight === undefined ? "" : String(weight));
    ticks.set(one, weight !== undefined || Boolean(known.of?.includes(one.named())));
  }
  // The parts of a mixture share a unit, which tells them from a temperature. Without a unit,
  // nothing suggests that a new parameter belongs to a stored rule.
  const firstPart = () => numbers().find((one) => ticks.get(one)) ?? numbers()[0];
  const isAlike = (one) => one.unit() === firstPart().unit() && (!given || Boolean(one.unit()));
  const isTicked = (one) => ticks.get(one) ?? isAlike(one);

  const weightOf = (one) =>
    field(
      `Weight of ${one.named()}`,
      h("input", {
        placeholder: "0",
        value: weights.get(one) ?? "",
        oninput: ({ target }) => weights.set(one, target.value),
      }),
    );
  const tickOf = (one, index) =>
    tick(
      one.named(),
      h("input", {
        type: "checkbox",
        checked: isTicked(one),
        onchange({ target }) {
          for (const other of numbers()) ticks.set(other, isTicked(other));
          ticks.set(numbers()[index], target.checked);
        },
      }),
    );

  function adapt() {
    const is = (...kinds) => kinds.includes(kind.value);
    showIf(is("outcome"), outcome, unit, noise, safe);
    showIf(is("outcome", "sum"), min, max);
    showIf(is("total"), total);
    showIf(is("at_most"), count);
    aboutSafe.hidden = !is("outcome") || !safe.checked;
    conditions.hidden = !is("forbid");
    if (!is("forbid")) forbid.list.replaceChildren();
    else if (!forbid.list.children.length) forbid.add();
    forbid.adapt();
    const shown = is("sum", "total", "at_most") ? numbers() : [];
    redraw(parts, [kind.value, shown.map((one) => [one.named(), one.unit()])], () =>
      shown.map(is("sum") ? weightOf : tickOf),
    );
  }

  function typed() {
    const ticked = numbers()
      .filter(isTicked)
      .map((one) => one.named());
    const weighed = numbers().filter((one) => weights.get(one)?.trim());
    const more = {
      outcome: () => safe.checked && { safe: true },
      forbid: () => ({ forbid: forbid.read() }),
      at_most: () => ({ of: ticked }),
      sum: () => ({
        coefficients: Object.fromEntries(weighed.map((one) => [one.named(), weights.get(one)])),
      }),
      total: () => ({
        coefficients: Object.fromEntries(ticked.map((name) => [name, 1])),
        min: total.value,
        max: total.value,
      }),
    };
    return { ...entries(row), ...more[kind.value]() };
  }

  fillIn(row, known);
  kind.value = preset ?? kindOf(known);
  adapt();
  return Object.assign(row, {
    adapt,
    inputs: { min: total, max: total },
    read: orAsGiven(given, typed),
  });
}
