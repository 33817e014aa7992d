// The rows of the form for a new session: parameters and limits.

import { button, field, h, redraw, select } from "./dom.js";
import { describedChoices, itemsOf } from "./lists.js";

export const HOW_TO_START =
  'Give that setting as "Where it is now", under each parameter\'s "What the hardware allows", or reuse data.';

export const input = (name, properties) => h("input", { name, autocomplete: "off", ...properties });

// The filled-in, visible fields of a group, by name.
export const entries = (group) =>
  Object.fromEntries(
    [...group.querySelectorAll("[name]")]
      .filter((one) => one.value.trim() && !one.disabled)
      .map((one) => [one.name, one.value.trim()]),
  );

export function showIf(isShown, ...inputs) {
  for (const one of inputs) one.parentElement.hidden = one.disabled = !isShown;
}

// Rows that the user adds and removes.
export function rows(text, make, ...first) {
  const list = h("div.stack", {}, first);
  const add = () => list.appendChild(make()).querySelector("input").focus();
  return {
    list,
    element: [list, h("div.row", {}, button(text, add))],
    read: () => [...list.children].flatMap((row) => row.read() ?? []),
  };
}

const KINDS = [
  ["range", "Range"],
  ["integer", "Whole numbers"],
  ["log", "Log range"],
  ["log integer", "Whole numbers, log"],
  ["values", "List of numbers"],
  ["choices", "Choices"],
];

export function parameterRow() {
  const [name, low, high, step] = [
    input("name"),
    input("low"),
    input("high"),
    input("step", { placeholder: "any" }),
  ];
  const [list, understood] = [
    h("textarea", { rows: 1, oninput: adapt }),
    h("p.faint.full", { role: "status" }),
  ];
  const descriptors = h("textarea", {
    rows: 1,
    placeholder: "Paste from a spreadsheet: a row of names, then each label with its numbers",
  });
  const kind = select(KINDS, { onchange: adapt });
  const role = select([
    ["", "For each trial"],
    ["per_batch", "Once for a batch"],
    ["context", "Not at all: it is observed"],
  ]);
  const start = h("input", { autocomplete: "off", placeholder: "anywhere" });
  const row = h(
    "fieldset.row.fields",
    { ariaLabel: "Parameter" },
    field("Name", name),
    field("Kind", kind),
    field("Lowest", low),
    field("Highest", high),
    field("Step you can set", step),
    field("List", list, "wide"),
    field("Unit", input("unit")),
    button("Remove", () => row.remove(), { className: "quiet" }),
    understood,
    field("Descriptors (optional)", descriptors, "full"),
    h(
      "details.full",
      {},
      h("summary", {}, "What the hardware allows"),
      h(
        "div.row.fields",
        {},
        field("It is set", role),
        field("Largest move", input("max_move", { placeholder: "any" })),
        field("Where it is now", start),
      ),
    ),
  );
  const items = () => itemsOf(list.value, kind.value === "values");

  function adapt() {
    const isList = ["values", "choices"].includes(kind.value);
    list.placeholder = kind.value === "choices" ? "water; ethanol" : "1; 2; 5";
    showIf(isList, list);
    showIf(!isList, low, high, step);
    showIf(kind.value === "choices", descriptors);
    understood.hidden = !isList || !items().length;
    understood.replaceChildren(
      `Read as ${items().length}: `,
      ...items().flatMap((item) => [h("span.badge", {}, item), " "]),
    );
  }

  row.named = () => name.value.trim();
  row.start = () => (start.value.trim() ? [[row.named(), start.value.trim()]] : []);
  row.read = () => {
    const parameter = { ...entries(row), ...(role.value && { [role.value]: true }) };
    if (!Object.keys(parameter).length && !list.value.trim()) return null;
    if (!descriptors.disabled && descriptors.value.trim()) {
      return {
        ...parameter,
        ...describedChoices(parameter.name, descriptors.value, items().length ? items() : null),
      };
    }
    if (!list.disabled) return { ...parameter, [kind.value]: items() };
    return {
      ...parameter,
      log: kind.value.includes("log"),
      integer: kind.value.includes("integer"),
    };
  };
  adapt();
  return row;
}

export const GOALS = [
  ["minimize", "Minimize"],
  ["maximize", "Maximize"],
  ["match", "Match a value"],
];

// A further objective. The first has its name, unit and goal at the top of the form.
export function objectiveRow() {
  const match = input("match", { required: true });
  const goal = select(GOALS, { onchange: () => showIf(goal.value === "match", match) });
  const row = h(
    "fieldset.row.fields",
    { ariaLabel: "Objective" },
    field("Also measured", input("name", { required: true })),
    field("Its unit", input("unit")),
    field("Its aim", goal),
    field("Its value to match", match),
    possibleFields(),
    tradeOffFields(),
    button("Remove", () => row.remove(), { className: "quiet" }),
  );
  showIf(false, match);
  row.read = () => ({ ...entries(row), direction: match.disabled ? goal.value : undefined });
  return row;
}

export const possibleFields = () => [
  field("Least possible", input("low", { placeholder: "no limit" })),
  field("Most possible", input("high", { placeholder: "no limit" })),
];

export const tradeOffFields = () => [
  field("Of no interest beyond", input("worst", { placeholder: "no limit" })),
  field("Weight in the compromise", input("weight", { placeholder: "1" })),
  field("Its scatter (std. dev.)", input("noise", { placeholder: "none, or auto" })),
];

// `names` gives the parameters' names as they are typed just now.
export function limitRow(names) {
  const weights = h("div.row.fields");
  const outcome = input("outcome", { required: true });
  const noise = input("noise", { placeholder: "none, or auto" });
  const safe = h("input", { type: "checkbox", onchange: adapt });
  const aboutSafe = h(
    "p.faint.full",
    { hidden: true },
    `This is a forecast, and no interlock: a trial can still cross the limit. It needs a setting within the limit to begin from. ${HOW_TO_START}`,
  );
  const kind = select(
    [
      ["outcome", "A measured outcome"],
      ["sum", "A weighted sum"],
    ],
    { onchange: adapt },
  );
  const row = h(
    "fieldset.row.fields",
    { ariaLabel: "Limit", adapt },
    field("Limit on", kind),
    field("Outcome", outcome),
    weights,
    field("At least", input("min")),
    field("At most", input("max")),
    field("Its scatter (std. dev.)", noise),
    button("Remove", () => row.remove(), { className: "quiet" }),
    h("label.check.full", {}, safe, "Safe limit: every trial should keep it, not only the best"),
    aboutSafe,
  );
  const typed = new Map();

  function adapt() {
    const isSum = kind.value === "sum";
    showIf(!isSum, outcome, noise, safe);
    aboutSafe.hidden = isSum || !safe.checked;
    redraw(weights, isSum ? names() : [], (shown) =>
      shown.map((name) =>
        field(
          `Weight of ${name}`,
          h("input", {
            placeholder: "0",
            value: typed.get(name) ?? "",
            oninput: (event) => typed.set(name, event.target.value),
          }),
        ),
      ),
    );
  }

  row.read = () => {
    const coefficients = Object.fromEntries(
      names()
        .filter((name) => typed.get(name))
        .map((name) => [name, typed.get(name)]),
    );
    if (kind.value === "sum") return { ...entries(row), coefficients };
    return { ...entries(row), ...(safe.checked && { safe: true }) };
  };
  return row;
}
