// The form's fields that stand for themselves: the name, the noise, the budget and the like.

import { field, h, select } from "./dom.js";
import { entries, fillIn, input, showIf } from "./form-fields.js";
import { HOW_TO_START } from "./form-limits.js";
import { itemsOf } from "./lists.js";

const REPEATS = [
  ["", "Not sure"],
  ["0", "No, they are exact"],
  ["auto", "Yes"],
  ["known", "Yes, by a known amount"],
];
const SCOPES = [
  ["", "Anywhere within the ranges"],
  ["local", "Only near a setting that works"],
];
const DRIFTS = [
  ["", "No"],
  ["yes", "Yes: keep following the best setting"],
];
const STRATEGIES = [
  ["hybrid", "hybrid"],
  ["diagonal", "diagonal"],
];

// While `isChanging`, the fields that an amendment can't change are hidden.
export function optionFields(given, isChanging, onSource) {
  const [id, source] = [
    input("id", { placeholder: "no-spaces-1" }),
    input("from", { placeholder: "no session", onchange: () => onSource(source.value.trim()) }),
  ];
  const [noise, strategy] = [
    input("noise", { required: true }),
    select(STRATEGIES, { name: "strategy" }),
  ];
  const related = input("related", { placeholder: "no session" });
  const [repeats, scope, drift] = [REPEATS, SCOPES, DRIFTS].map((options) =>
    select(options, { onchange: adapt }),
  );
  const aboutScope = h(
    "p.faint.full",
    {},
    `The search stays near a setting that works, so it may miss a better one elsewhere. ${HOW_TO_START}`,
  );
  const groups = {
    names: h(
      "div.row.fields",
      {},
      field("Session name", id),
      field("Title (optional)", input("title"), "wide"),
      field("Description (optional)", h("textarea", { name: "description", rows: 1 }), "full"),
    ),
    effort: h(
      "div.row.fields",
      {},
      field("Do repeats of one setting differ?", repeats),
      field("Noise (std. dev.)", noise),
      field("Most trials", input("max_trials", { value: 100, required: true })),
    ),
    machine: h(
      "div.row.fields",
      {},
      field("Does the machine drift by itself?", drift),
      field("Where to search", scope),
      aboutScope,
    ),
    others: h(
      "div.row.fields",
      {},
      field("Learn from", related),
      field("Reuse data of", source),
      h(
        "p.faint.full",
        {},
        "Name sessions to learn from if they are similar, as with another substrate: the search finds out how alike they are.",
        !isChanging &&
          " Reuse data only if the experiment is the same, since those results become this session's own.",
      ),
    ),
    more: h(
      "details",
      {},
      h("summary", {}, "More options"),
      h(
        "div.row.fields",
        {},
        field("Stop at value", input("target", { placeholder: "never" })),
        field("Ignore gains below", input("tolerance", { placeholder: "0" })),
        field("A program keeps a setting for (s)", input("lease_seconds", { placeholder: "3600" })),
        field("Strategy", strategy),
        field("Epsilon", input("epsilon", { placeholder: "0.0001" })),
      ),
    ),
  };

  function adapt() {
    showIf(repeats.value === "known", noise);
    showIf(!drift.value, scope); // A drifting machine is always searched locally.
    aboutScope.hidden = !drift.value && !scope.value;
  }

  const isKnown = given.noise > 0;
  for (const group of Object.values(groups))
    fillIn(group, {
      ...given,
      noise: isKnown ? given.noise : "",
      related: given.related?.join("; "),
    });
  repeats.value = isKnown ? "known" : String(given.noise ?? "");
  [scope.value, drift.value] = [given.scope === "local" ? "local" : "", given.drift ? "yes" : ""];
  id.autofocus = !isChanging;
  showIf(!isChanging, id, source, strategy);
  adapt();
  return {
    ...groups,
    all: Object.values(groups),
    showMachine: (isMachine) => (groups.machine.hidden = !isMachine && aboutScope.hidden),
    read: () => ({
      noise: repeats.value || undefined,
      drift: drift.value ? true : undefined,
      scope: (!scope.disabled && scope.value) || undefined,
      ...Object.assign(...Object.values(groups).map(entries)),
      related: related.value.trim() ? itemsOf(related.value, true) : undefined,
    }),
  };
}
