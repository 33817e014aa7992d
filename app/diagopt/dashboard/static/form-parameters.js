// A parameter's row in the form.

import { button, field, h, select } from "./dom.js";
import { conditionRows } from "./form-conditions.js";
import { entries, fieldset, fillIn, input, orAsGiven, removal, showIf } from "./form-fields.js";
import { describedChoices, descriptorTable, itemsOf, textOf } from "./lists.js";

const KINDS = [
  ["range", "Range"],
  ["integer", "Whole numbers"],
  ["log", "Log range"],
  ["log integer", "Whole numbers, log"],
  ["values", "List of numbers"],
  ["choices", "Choices"],
  ["fixed", "Fixed"],
];
const ROLES = [
  ["", "For each trial"],
  ["per_batch", "Once for a batch"],
  ["context", "Not at all: it is observed"],
];
const MOST_BADGES = 40;

function kindOf({ choices, values, log, integer, low, high }) {
  if (choices || values) return choices ? "choices" : "values";
  if (low !== undefined && low === high) return "fixed";
  return [log && "log", integer && "integer"].filter(Boolean).join(" ") || "range";
}

// `all` gives every named row. `hasTrials` says that results were measured with the given ones.
export function parameterRow(given, { all, start, hasTrials, isMachine }) {
  const known = given ?? {};
  const [name, low, high] = [input("name"), input("low"), input("high")];
  const [step, soFar] = [input("step", { placeholder: "any" }), input("so_far")];
  const list = h("textarea", {
    rows: 1,
    oninput: adapt,
    value: textOf(known.choices ?? known.values ?? []),
  });
  const fixed = h("input", {
    autocomplete: "off",
    required: true,
    value: kindOf(known) === "fixed" ? known.low : "",
  });
  const descriptors = h("textarea", {
    rows: 1,
    placeholder: "Paste from a spreadsheet: a row of names, then each label with its numbers",
    value: descriptorTable(known),
  });
  const [kind, role] = [select(KINDS, { onchange: chooseKind }), select(ROLES)];
  const now = h("input", {
    autocomplete: "off",
    placeholder: "anywhere",
    defaultValue: start?.[known.name] ?? "",
  });
  const when = conditionRows(() => all().filter((other) => other !== row), known.when);
  const understood = h("p.faint.full", { role: "status" });
  const hardware = h(
    "details.full",
    { open: isMachine() || Boolean(known.max_move || known.per_batch || known.context) },
    h("summary", {}, "What the hardware allows"),
    h(
      "div.row.fields",
      {},
      field("It is set", role),
      field("Largest move", input("max_move", { placeholder: "any" })),
      field("Where it is now", now),
    ),
  );
  const isMeasured = hasTrials && Boolean(given);

  function chooseKind() {
    // A mixture's rows begin in %, which is no unit for labels.
    if (kind.value === "choices" && !known.name && entries(row).unit === known.unit)
      fillIn(row, { unit: "" });
    adapt();
  }

  function stopVarying() {
    kind.value = "fixed";
    adapt();
    fixed.focus();
  }

  const row = fieldset(
    "Parameter",
    field("Name", name, "wide"),
    field("Kind", kind, "kind"),
    field("Lowest", low, "tiny"),
    field("Highest", high, "tiny"),
    field("Step you can set", step),
    field("List", list, "wide"),
    field("Stays at", fixed),
    field("Unit", input("unit"), "tiny"),
    field("Its setting so far", soFar),
    isMeasured ? button("Stop varying", stopVarying, { className: "quiet" }) : removal(() => row),
    understood,
    field("Descriptors (optional)", descriptors, "full"),
    h(
      "div.more.full",
      {},
      hardware,
      h(
        "details",
        { open: Boolean(known.when) },
        h("summary", {}, "Used only when…"),
        h("div.stack", {}, when.element),
      ),
    ),
  );
  const items = () => itemsOf(list.value, kind.value === "values", known.choices);

  function adapt() {
    const isList = ["values", "choices"].includes(kind.value);
    list.placeholder = kind.value === "choices" ? "water; ethanol" : "1; 2; 5";
    showIf(isList, list);
    showIf(kind.value === "fixed", fixed);
    showIf(!isList && kind.value !== "fixed", low, high, step);
    showIf(kind.value === "choices", descriptors);
    understood.hidden = !isList || !items().length;
    understood.replaceChildren(
      `Read as ${items().length}: `,
      ...items()
        .slice(0, MOST_BADGES)
        .flatMap((item) => [h("span.badge", {}, item), " "]),
    );
  }

  function range() {
    if (!list.disabled) return { [kind.value]: items() };
    const at = fixed.value.trim();
    if (!fixed.disabled)
      return known.choices || !/^[-+.,\d]/.test(at) ? { choices: [at] } : { low: at, high: at };
    return { log: kind.value.includes("log"), integer: kind.value.includes("integer") };
  }

  fillIn(row, known);
  kind.value = kindOf(known);
  role.value = ["per_batch", "context"].find((one) => known[one]) ?? "";
  name.readOnly = isMeasured; // The results are stored under it.
  showIf(hasTrials && (!given || Boolean(known.when) || known.so_far !== undefined), soFar);
  adapt();
  const typed = () => ({
    ...entries(row),
    ...(role.value && { [role.value]: true }),
    ...range(),
    when: when.read(),
    descriptors: (!descriptors.disabled && descriptors.value.trim()) || undefined,
  });
  const read = orAsGiven(given, typed);
  return Object.assign(row, {
    inputs: { choices: list, values: list, descriptors },
    isConditional: () => when.list.children.length > 0,
    named: () => name.value.trim(),
    unit: () => entries(row).unit,
    labels: () => (kind.value === "choices" ? items() : null),
    start() {
      const at = now.value === now.defaultValue ? start?.[known.name] : now.value.trim();
      return (at ?? "") === "" ? [] : [[name.value.trim(), at]];
    },
    adapt: when.adapt,
    showHardware: (isShown) => (hardware.open = isShown),
    read() {
      const found = read();
      if (found === given) return given.name ? given : null;
      if (!Object.keys(entries(row)).length && !list.value.trim()) return null;
      if (!found.descriptors) return found;
      const labels = items().length ? items() : null;
      return { ...found, ...describedChoices(found.name, descriptors.value, labels) };
    },
  });
}
