// The form that defines a session: its cards, and the definition that they hold.

import { get, Refusal } from "./api.js";
import { card, h } from "./dom.js";
import { clearFaults, showFaults } from "./form-faults.js";
import { fillIn, rows } from "./form-fields.js";
import { limitRow } from "./form-limits.js";
import { firstObjective, objectiveRow } from "./form-objectives.js";
import { optionFields } from "./form-options.js";
import { parameterRow } from "./form-parameters.js";
import { sheetField } from "./form-sheet.js";
import { keepAsTyped, namesIn } from "./messages.js";
import { isTotal } from "./wording.js";

const WORKS = {
  reaction: ["A reaction or process", "Temperatures, amounts and choices that you set freely"],
  mixture: ["A mixture", "Parts that add up to 100"],
  machine: ["A machine", "Knobs on something that already works"],
  list: ["A list of candidates", "Only the rows of your sheet can be tried"],
};
const PART = { low: 0, high: 100, unit: "%" };
const orNothing = (list) => (list.length ? list : undefined);

// `given` is a session to fill it in from, if any.
export function definitionForm(given, isChanging) {
  const known = given ?? {};
  let work = "reaction";
  const options = optionFields(known, isChanging, (id) => showGoalOf(id).catch(() => {}));
  const first = firstObjective(known.objectives?.[0], known.direction);
  const newObjective = (one) =>
    objectiveRow(one, (row) => row.replaceWith(newObjective(first.exchange(row.read()))));
  const others = rows("Add objective", newObjective, known.objectives?.slice(1));
  const context = {
    all: () => named,
    start: known.start,
    hasTrials: isChanging && Object.values(known.counts).some(Boolean),
    isMachine: () => work === "machine",
  };
  let named = [];
  const newParameter = (one) =>
    parameterRow(one ?? (work === "mixture" ? PART : undefined), context);
  const parameters = rows("Add parameter", newParameter, known.parameters ?? [undefined]);
  named = [...parameters.list.children].filter((row) => row.named());
  const newLimit = (one, preset) => limitRow(context.all, one, preset);
  const limits = rows("Add limit or rule", newLimit, known.constraints);
  const sheet = sheetField(() => work === "list", useColumn);

  function adapt() {
    named = [...parameters.list.children].filter((row) => row.named());
    for (const row of [...parameters.list.children, ...limits.list.children]) row.adapt();
    sheet.drawLeftOut();
    first.showTradeOff(others.list.children.length > 0);
  }

  function dropBlankParameters() {
    for (const row of [...parameters.list.children]) if (!row.named()) row.remove();
  }

  let total = null; // the rule that choosing a mixture added
  function chooseWork(chosen) {
    work = chosen;
    dropBlankParameters();
    while (
      parameters.list.children.length < { mixture: 3, list: 0 }[work] ||
      (work !== "list" && !parameters.list.children.length)
    )
      parameters.add();
    for (const row of parameters.list.children) row.showHardware(work === "machine");
    total?.remove();
    if (work === "mixture" && !limits.read().some(isTotal))
      total = limits.list.insertBefore(newLimit(undefined, "total"), limits.list.firstChild);
    options.showMachine(work === "machine");
    sheet.adapt();
  }

  function useColumn({ name, unit, low, high, values, choices }, role) {
    if (role === "other") return null;
    const isFirst = role === "result" && !first.read().name;
    if (isFirst) {
      fillIn(first, { name, unit: unit ?? "" });
      first.askGoal();
      return {
        isConnected: true,
        read: first.read,
        withdraw: () => fillIn(first, { name: "", unit: "" }),
      };
    }
    if (role === "parameter") dropBlankParameters();
    const row =
      role === "result"
        ? others.add({ name, unit })
        : parameters.add({ name, unit, low, high, values, choices });
    row.askGoal?.();
    return Object.assign(row, { withdraw: () => row.remove() });
  }

  async function showGoalOf(id) {
    first.suggest(id ? (await get(`sessions/${encodeURIComponent(id)}`)).direction : "minimize");
  }

  function read() {
    const [fields, own, further] = [options.read(), first.read(), others.read()];
    const direction = first.isGoalChosen || !fields.from ? first.direction() : undefined;
    const objective = {
      name: "value",
      ...own,
      direction: further.length ? first.direction() : direction,
    };
    const start = [...parameters.list.children].flatMap((row) => row.start());
    const sent = {
      ...fields,
      start: start.length ? Object.fromEntries(start) : undefined,
      direction,
      objectives: Object.keys(own).length || further.length ? [objective, ...further] : undefined,
      parameters: orNothing(parameters.read()),
      constraints: orNothing(limits.read()),
      candidates: sheet.candidates(),
    };
    if (work === "list" && !sent.candidates)
      throw new Refusal({ detail: "Choose the sheet with the list of candidates." });
    if (!sent.parameters && !sent.from)
      throw new Refusal({ detail: "Describe at least one parameter." });
    return sent;
  }

  const workChoice = ([value, [title, about]]) =>
    h(
      "label.option",
      {},
      h("input", {
        type: "radio",
        name: "work",
        checked: value === work,
        onchange: () => chooseWork(value),
      }),
      h("span", {}, h("strong", {}, title), h("span.faint", {}, about)),
    );
  const element = h(
    "div.panel",
    { onchange: adapt, oninput: adapt },
    !given &&
      card(
        "What are you working on?",
        h(
          "div.grid.options",
          { role: "radiogroup", ariaLabel: "Type of work" },
          Object.entries(WORKS).map(workChoice),
        ),
        sheet.element,
      ),
    card("The campaign", options.names),
    card("What to find", first, others.element, options.effort, options.machine),
    card(
      "What you can set",
      h(
        "p.faint",
        {},
        "Any setting within these ranges may be proposed, so all must be safe. Give the smallest step that you can really set.",
      ),
      parameters.element,
    ),
    card("Limits and rules", limits.element),
    card("Other sessions", options.others, options.more),
  );
  const guardNames = () =>
    keepAsTyped(() => [
      ...(given ? namesIn(given) : []),
      ...named.flatMap((row) => [row.named(), ...(row.labels() ?? [])]),
      ...[...element.querySelectorAll("[name=name], [name=outcome]")].map(({ value }) =>
        value.trim(),
      ),
    ]);
  guardNames();
  for (const group of [parameters, others]) group.watch(adapt);
  adapt();
  sheet.adapt();
  options.showMachine(Boolean(given));
  return {
    element,
    read,
    guardNames,
    earlierSheet: sheet.earlier,
    watch(onchange) {
      element.addEventListener("change", onchange);
      for (const group of [parameters, limits, others]) group.watch(onchange);
    },
    // Runs `send`, and marks the fields that the service objects to.
    async marking(send) {
      clearFaults(element);
      try {
        return await send();
      } catch (cause) {
        if (!(cause instanceof Refusal)) throw cause;
        const filled = (group) => (cause.status ? group.filled() : [...group.list.children]);
        const sent = {
          parameters: filled(parameters),
          constraints: filled(limits),
          objectives: [first, ...others.filled()],
        };
        showFaults(cause, sent, options.all);
        throw cause;
      }
    },
  };
}
