// Conditions on parameters, written as a sentence: "solvent is one of ... and heat is at least ...".

import { Refusal } from "./api.js";
import { field, h, redraw, select } from "./dom.js";
import { removal, rows, showIf } from "./form-fields.js";
import { itemsOf, textOf } from "./lists.js";

const RELATIONS = [
  ["list", "is one of"],
  ["min", "is at least"],
  ["max", "is at most"],
  ["min max", "is between"],
];

// `parameters` gives the rows of the parameters that a condition may name.
export function conditionRows(parameters, given = {}) {
  const all = rows("Add condition", (one) => conditionRow(parameters, one), Object.entries(given));
  return {
    ...all,
    adapt() {
      for (const row of all.list.children) row.adapt();
    },
    read() {
      const pairs = all.read();
      const twice = pairs.find(
        ([name], index) => pairs.findIndex(([other]) => other === name) < index,
      );
      if (twice)
        throw new Refusal({ detail: `Two conditions are on '${twice[0]}'. Put them in one.` });
      return pairs.length ? Object.fromEntries(pairs) : undefined;
    },
  };
}

function conditionRow(parameters, [name, condition = []] = []) {
  const box = (value = "") => h("input", { autocomplete: "off", required: true, value });
  const isList = Array.isArray(condition);
  const [list, min, max] = [
    box(isList ? textOf(condition) : ""),
    box(condition.min),
    box(condition.max),
  ];
  const relation = select(RELATIONS, { onchange: adapt });
  relation.value = isList ? "list" : ["min", "max"].filter((end) => end in condition).join(" ");
  let chosen = null; // It is the parameter's row, so that the condition outlives a change of name.
  const named = h("select", {
    required: true,
    oninput() {
      chosen = parameters()[named.selectedIndex - 1];
      adapt();
    },
  });
  const row = h(
    "div.row.fields.condition",
    { role: "group", ariaLabel: "Condition", adapt },
    field("Parameter", named),
    field("Relation", relation),
    field("These settings", list, "wide"),
    field("From", min),
    field("Up to", max),
    removal(() => row),
  );

  function adapt() {
    const known = parameters();
    chosen ??= known.find((one) => one.named() === name);
    redraw(named, ["", ...known.map((one) => one.named())], (names) =>
      names.map((value) => h("option", { value }, value)),
    );
    named.selectedIndex = known.indexOf(chosen) + 1;
    const labels = chosen?.labels();
    if (labels) relation.value = "list";
    relation.disabled = Boolean(labels);
    list.placeholder = textOf(labels?.slice(0, 4) ?? []);
    showIf(relation.value === "list", list);
    showIf(relation.value.includes("min"), min);
    showIf(relation.value.includes("max"), max);
  }

  row.read = () => {
    const ends = Object.entries({ min, max }).filter(([, one]) => !one.disabled);
    const span = Object.fromEntries(ends.map(([end, one]) => [end, one.value]));
    const items = itemsOf(list.value, !chosen?.labels());
    return [chosen?.named() ?? name ?? "", list.disabled ? span : items];
  };
  adapt();
  return row;
}
