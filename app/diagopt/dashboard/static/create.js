// The form for a new session. Numbers are sent as typed: the service reads them, and explains
// faults.

import { get, post, Refusal } from "./api.js";
import {
  entries,
  GOALS,
  HOW_TO_START,
  input,
  limitRow,
  objectiveRow,
  parameterRow,
  possibleFields,
  rows,
  showIf,
  tradeOffFields,
} from "./create-rows.js";
import { action, ask, card, errorLine, field, fill, h, select, warningLines } from "./dom.js";

const REPEATS = [
  ["", "Not sure"],
  ["0", "No, they are exact"],
  ["auto", "Yes"],
  ["known", "Yes, by a known amount"],
];
const SCOPES = [
  ["", "Anywhere within the bounds"],
  ["local", "Only near a setting that works"],
];
const DRIFTS = [
  ["", "No"],
  ["yes", "Yes: keep following the best setting"],
];
const ROW_NAMES = { parameters: "parameter", constraints: "limit", objectives: "objective" };
const orNothing = (list) => (list.length ? list : undefined);

export function createPage() {
  const parameters = rows("Add parameter", parameterRow, parameterRow());
  const limits = rows("Add limit", () =>
    limitRow(() => [...parameters.list.children].map((row) => row.named()).filter(Boolean)),
  );
  parameters.list.onchange = () => {
    for (const row of limits.list.children) row.adapt();
  };

  let isGoalChosen = false; // until it is, a session that reuses data keeps the other's goal
  const goal = select(GOALS, {
    onchange: () => {
      isGoalChosen = true;
      showIf(goal.value === "match", match);
    },
  });
  const match = h("input", { required: true, autocomplete: "off" });
  const others = rows("Add objective", objectiveRow);
  const tradeOff = h(
    "div.row.fields",
    { hidden: true },
    h("p.faint.full", {}, "Of the first objective:"),
    tradeOffFields(),
  );
  new MutationObserver(() => (tradeOff.hidden = !others.list.children.length)).observe(
    others.list,
    { childList: true },
  );
  const source = input("from", {
    placeholder: "no session",
    onchange: () => showGoalOfSource().catch(() => {}),
  });
  const noise = input("noise", { required: true });
  const repeats = select(REPEATS, { onchange: () => showIf(repeats.value === "known", noise) });
  const scope = select(SCOPES, { name: "scope", onchange: explainScope });
  const drift = select(DRIFTS, { onchange: explainScope });
  const aboutScope = h(
    "p.faint.full",
    { hidden: true },
    `The search stays near a setting that works, so it may miss a better one elsewhere. ${HOW_TO_START}`,
  );
  const [quantity, unit] = [h("input", { placeholder: "value" }), h("input")];
  const possible = h("div.row.fields.compact", {}, possibleFields());
  const options = h(
    "div.stack",
    {},
    h(
      "div.row.fields",
      {},
      field("Session name", input("id", { autofocus: true, placeholder: "laser-1" })),
      field("Goal", goal),
      field("Value to match", match),
      field("What you measure", quantity),
      field("Measured in", unit),
    ),
    h(
      "div.row.fields",
      {},
      field("Do repeats of one setting differ?", repeats),
      field("Noise (std. dev.)", noise),
      field("Most trials", input("max_trials", { value: 100, required: true })),
      field("Reuse data of", source),
    ),
    h(
      "div.row.fields",
      {},
      field("Does the machine drift by itself?", drift),
      field("Where to search", scope),
      aboutScope,
    ),
    h(
      "details",
      {},
      h("summary", {}, "More options"),
      h(
        "div.row.fields",
        {},
        field("Stop at value", input("target", { placeholder: "never" })),
        field("Ignore gains below", input("tolerance", { placeholder: "0" })),
        field("A program keeps a point for (s)", input("lease_seconds", { placeholder: "3600" })),
        field(
          "Strategy",
          select(
            [
              ["hybrid", "hybrid"],
              ["diagonal", "diagonal"],
            ],
            { name: "strategy" },
          ),
        ),
        field("Epsilon", input("epsilon", { placeholder: "0.0001" })),
      ),
    ),
  );
  showIf(false, noise, match);

  function explainScope() {
    showIf(!drift.value, scope); // a drifting machine is always searched locally
    aboutScope.hidden = !drift.value && !scope.value;
  }

  async function showGoalOfSource() {
    const id = source.value.trim();
    const { direction } = id
      ? await get(`sessions/${encodeURIComponent(id)}`)
      : { direction: "minimize" };
    if (!isGoalChosen) goal.value = direction;
  }

  function definition() {
    const direction =
      match.disabled && (isGoalChosen || !source.value.trim()) ? goal.value : undefined;
    const first = {
      name: quantity.value.trim() || "value",
      unit: unit.value.trim() || undefined,
      ...entries(possible),
      ...(match.disabled ? {} : { match: match.value }),
      ...(tradeOff.hidden
        ? {}
        : { ...entries(tradeOff), direction: match.disabled ? goal.value : undefined }),
    };
    const start = [...parameters.list.children].flatMap((row) => row.start());
    const sent = {
      start: start.length ? Object.fromEntries(start) : undefined,
      noise: repeats.value || undefined,
      drift: drift.value ? true : undefined,
      ...entries(options),
      direction,
      objectives:
        quantity.value.trim() ||
        first.unit ||
        first.low ||
        first.high ||
        !match.disabled ||
        !tradeOff.hidden
          ? [first, ...others.read()]
          : undefined,
      parameters: orNothing(parameters.read()),
      constraints: orNothing(limits.read()),
    };
    if (!sent.parameters && !sent.from)
      throw new Refusal({ detail: "Describe at least one parameter." });
    return sent;
  }

  // A session that reuses another's data may lack some of its limits, which the service finds.
  const check = async (sent) => (sent.from ? post("sessions/check", sent) : {});
  const [error, dropped] = [errorLine(), h("div.stack", { role: "status" })];
  let latest = 0;

  async function showDropped() {
    const turn = ++latest;
    let reply = {};
    try {
      reply = await check(definition());
    } catch {
      // The form isn't complete yet. Creating the session will say why.
    }
    if (turn === latest) fill(dropped, warningLines(reply));
  }

  async function create(sent) {
    const session = await post("sessions", sent).catch(inFormWords);
    location.hash = `#/sessions/${session.id}`;
  }

  const onsubmit = action(error, async () => {
    const sent = definition();
    const warnings = warningLines(await check(sent).catch(inFormWords));
    if (warnings.length)
      ask("Some limits would be lost", warnings, "Create without them", () => create(sent));
    else await create(sent);
  });
  for (const { list } of [parameters, limits, others])
    new MutationObserver(showDropped).observe(list, { childList: true });
  return [
    h("h1", {}, "New session"),
    h(
      "form.stack",
      { onsubmit, onchange: showDropped },
      card("What to find", options, possible, tradeOff, others.element),
      card(
        "Parameters",
        h(
          "p.faint",
          {},
          "Every setting within these bounds may be asked, so all must be safe. Give the smallest step that you can really set. When data is reused, leave these empty to keep that session's.",
        ),
        parameters.element,
      ),
      card("Limits", limits.element),
      error,
      h("div.row", {}, h("button.primary", {}, "Create session")),
      dropped,
    ), // below the button, which must not move just as it is pressed
  ];
}

function inFormWords(cause) {
  cause.reword?.(([name, index, ...rest]) => {
    if (name === "id") return ["Session name"];
    if (Object.hasOwn(ROW_NAMES, name) && index >= 0)
      return [`In ${ROW_NAMES[name]} ${index + 1}`, ...rest];
    return [name, index, ...rest].filter((step) => step !== undefined);
  });
  throw cause;
}
