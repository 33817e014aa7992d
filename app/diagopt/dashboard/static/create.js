// The form for a new session. Numbers are sent as typed: the service reads them, and explains faults.

import { Refusal, get, post } from "./api.js";
import { GOALS, entries, input, limitRow, objectiveRow, parameterRow, rows, showIf, tradeOffFields } from "./create-rows.js";
import { action, card, errorLine, field, h, select } from "./dom.js";

const REPEATS = [["", "Not sure"], ["0", "No, they are exact"], ["auto", "Yes"], ["known", "Yes, by a known amount"]];
const orNothing = (list) => (list.length ? list : undefined);

export function createPage() {
  const parameters = rows("Add parameter", parameterRow, parameterRow());
  const limits = rows("Add limit", () => limitRow(() => [...parameters.list.children].map((row) => row.named()).filter(Boolean)));
  parameters.list.onchange = () => [...limits.list.children].forEach((row) => row.adapt());

  let isGoalChosen = false; // until it is, a session that reuses data keeps the other's goal
  const goal = select(GOALS, { onchange: () => ((isGoalChosen = true), showIf(goal.value === "match", match)) });
  const match = h("input", { required: true, autocomplete: "off" });
  const others = rows("Add objective", objectiveRow);
  const tradeOff = h("div.row.fields", { hidden: true }, h("p.faint.full", {}, "Of the first objective:"), tradeOffFields());
  new MutationObserver(() => (tradeOff.hidden = !others.list.children.length)).observe(others.list, { childList: true });
  const source = input("from", { placeholder: "no session", onchange: () => showGoalOfSource().catch(() => {}) });
  const noise = input("noise", { required: true });
  const repeats = select(REPEATS, { onchange: () => showIf(repeats.value === "known", noise) });
  const [quantity, unit] = [h("input", { placeholder: "value" }), h("input")];
  const options = h("div.stack", {},
    h("div.row.fields", {}, field("Session name", input("id", { autofocus: true, placeholder: "laser-1" })),
      field("Goal", goal), field("Value to match", match), field("What you measure", quantity), field("Measured in", unit)),
    h("div.row.fields", {}, field("Do repeats of one setting differ?", repeats), field("Noise (std. dev.)", noise),
      field("Most trials", input("max_trials", { value: 100, required: true })), field("Reuse data of", source)),
    h("details", {}, h("summary", {}, "More options"), h("div.row.fields", {},
      field("Stop at value", input("target", { placeholder: "never" })),
      field("Ignore gains below", input("tolerance", { placeholder: "0" })),
      field("A program keeps a point for (s)", input("lease_seconds", { placeholder: "3600" })),
      field("Strategy", select([["hybrid", "hybrid"], ["diagonal", "diagonal"]], { name: "strategy" })),
      field("Epsilon", input("epsilon", { placeholder: "0.0001" })))));
  showIf(false, noise, match);

  async function showGoalOfSource() {
    const id = source.value.trim();
    const { direction } = id ? await get(`sessions/${encodeURIComponent(id)}`) : { direction: "minimize" };
    if (!isGoalChosen) goal.value = direction;
  }

  function definition() {
    const direction = match.disabled && (isGoalChosen || !source.value.trim()) ? goal.value : undefined;
    const first = {
      name: quantity.value.trim() || "value", unit: unit.value.trim() || undefined,
      ...(match.disabled ? {} : { match: match.value }),
      ...(tradeOff.hidden ? {} : { ...entries(tradeOff), direction: match.disabled ? goal.value : undefined }),
    };
    const start = [...parameters.list.children].flatMap((row) => row.start());
    const sent = {
      start: start.length ? Object.fromEntries(start) : undefined,
      noise: repeats.value || undefined,
      ...entries(options),
      direction,
      objectives: quantity.value.trim() || first.unit || !match.disabled || !tradeOff.hidden ? [first, ...others.read()] : undefined,
      parameters: orNothing(parameters.read()),
      constraints: orNothing(limits.read()),
    };
    if (!sent.parameters && !sent.from) throw new Refusal({ detail: "Describe at least one parameter." });
    return sent;
  }

  const error = errorLine();
  const onsubmit = action(error, async () => {
    const session = await post("sessions", definition()).catch((cause) => {
      cause.message = cause.message.replace(/\b(parameter|constraint|objective)s\[(\d+)\]\.?/g, (_, kind, index) => `In ${kind.replace("constraint", "limit")} ${+index + 1}, `).replaceAll(", :", ":").replace(/^id:/, "Session name:");
      throw cause;
    });
    location.hash = `#/sessions/${session.id}`;
  });
  return [
    h("h1", {}, "New session"),
    h("form.stack", { onsubmit },
      card("What to find", options, tradeOff, others.element),
      card("Parameters",
        h("p.faint", {}, "Every setting within these bounds may be asked, so all must be safe. Give the smallest step that you can really set. When data is reused, leave these empty to keep that session's."),
        parameters.element),
      card("Limits", limits.element),
      error,
      h("div.row", {}, h("button.primary", {}, "Create session"))),
  ];
}
