// The form's rows for what is measured.

import { button, field, h, select } from "./dom.js";
import { entries, fieldset, fillIn, input, orAsGiven, removal, showIf } from "./form-fields.js";

const GOALS = [
  ["minimize", "Minimize"],
  ["maximize", "Maximize"],
  ["match", "Match a value"],
];
const goalOf = ({ match, direction = "minimize" } = {}) =>
  match === undefined ? direction : "match";

// A sheet doesn't say whether high or low is good, and a wrong guess would waste the campaign.
const unset = (goal) => Object.assign(goal, { required: true, selectedIndex: -1 });

const possibleFields = () => [
  field("Least possible", input("low", { placeholder: "no limit" })),
  field("Most possible", input("high", { placeholder: "no limit" })),
];

const tradeOffFields = () => [
  field("Worst still of interest", input("worst", { placeholder: "no limit" })),
  field("Weight in the compromise", input("weight", { placeholder: "1" })),
  field("Its scatter (std. dev.)", input("noise", { placeholder: "none, or auto" })),
];

// A further objective. `putFirst` is given its row.
export function objectiveRow(given, putFirst) {
  const match = input("match", { required: true });
  const adapt = () => showIf(goal.value === "match", match);
  const goal = select(GOALS, { onchange: adapt });
  const row = fieldset(
    "Objective",
    field("Also measured", input("name", { required: true })),
    field("Its unit", input("unit")),
    field("Its aim", goal),
    field("Its value to match", match),
    button("Put first", () => putFirst(row), { className: "quiet" }),
    removal(() => row),
    h("div.row.fields.full", {}, possibleFields(), tradeOffFields()),
  );
  fillIn(row, given);
  goal.value = goalOf(given);
  adapt();
  const typed = () => ({ ...entries(row), direction: match.disabled ? goal.value : undefined });
  return Object.assign(row, {
    askGoal: () => unset(goal),
    read: orAsGiven(given?.direction || given?.match ? given : null, typed),
  });
}

// The first objective, which needs no name. `direction` is the session's.
export function firstObjective(given, direction) {
  const [match, tradeOff] = [input("match", { required: true }), tradeOffFields()];
  const goal = select(GOALS, {
    onchange() {
      row.isGoalChosen = true;
      showIf(goal.value === "match", match);
    },
  });
  const row = h(
    "div.row.fields",
    {},
    field("What you measure", input("name", { placeholder: "value" })),
    field("Measured in", input("unit")),
    field("Goal", goal),
    field("Value to match", match),
    h("div.row.fields.full", {}, possibleFields(), tradeOff),
  );
  const isTradedOff = given?.worst !== undefined || (given?.weight ?? 1) !== 1;
  const showTradeOff = (isShown) =>
    showIf(isShown || isTradedOff, ...tradeOff.map((label) => label.control));

  function show(objective) {
    for (const one of row.querySelectorAll("[name]")) one.value = objective[one.name] ?? "";
    goal.value = goalOf(objective);
    showIf(goal.value === "match", match);
  }

  show(given ?? { direction });
  return Object.assign(row, {
    isGoalChosen: Boolean(direction), // Until it is, a session that reuses data keeps that goal.
    showTradeOff,
    // Shows another objective, and returns the one that it showed.
    exchange(other) {
      const own = { name: "value", ...row.read(), direction: row.direction() };
      show(other);
      row.isGoalChosen = true;
      return own;
    },
    askGoal: () => row.isGoalChosen || unset(goal),
    direction: () => (match.disabled ? goal.value : undefined),
    suggest: (other) => row.isGoalChosen || Object.assign(goal, { value: other }),
    read: () => entries(row),
  });
}
