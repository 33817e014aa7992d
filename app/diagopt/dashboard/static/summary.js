// The best setting and the progress.

import { h } from "./dom.js";
import * as format from "./format.js";

export function drawBest(session) {
  const { best, optima } = session;
  if (!best)
    return h(
      "p.faint",
      {},
      session.counts.completed
        ? "No trial is known to keep the limits yet."
        : "Nothing is measured yet.",
    );
  const others = optima.filter((optimum) => optimum.id !== best.id).slice(0, 3);
  const { name, unit } = format.objective(session);
  const outcomes = Object.entries(best.outcomes ?? {}).filter(
    ([other]) => !session.objectives || other !== name,
  );
  if (format.hasSeveral(session)) {
    const shown = session.objectives.map((one) => [
      h("dt", {}, one.name),
      h("dd", {}, `${format.outcome(best, one)} ${one.unit ?? ""}`.trim()),
    ]);
    return [
      h("dl.large", {}, shown),
      h("p.faint", {}, `The compromise, trial ${best.id}`),
      format.setting(session, best),
    ];
  }
  return [
    h(
      "div",
      {},
      h("p.figure", { title: best.value }, `${format.bestValue(best)} ${unit ?? ""}`.trim()),
      h(
        "p.faint",
        {},
        session.objectives ? `${name}, in trial ${best.id}` : `Trial ${best.id}`,
        best.standard_error !== undefined &&
          `, estimated to ± ${+best.standard_error.toPrecision(2)}; told ${format.short(best.value)}`,
      ),
    ),
    format.setting(session, best),
    best.actual && h("p.faint", {}, "Measured at ", format.actual(session, best.actual)),
    outcomes.length > 0 && h("p.faint", {}, format.listed(outcomes)),
    others.length > 0 &&
      h(
        "p.faint",
        {},
        "Other optima: ",
        others.map((optimum) => `${format.short(optimum.value)} (trial ${optimum.id})`).join(", "),
      ),
  ];
}

export function facts(session) {
  const { counts } = session;
  const isLocal = session.scope === "local" || session.constraints.some((limit) => limit.safe);
  const known = {
    Goal: format.goal(session),
    Strategy: session.strategy,
    ...(isLocal && { Search: "stays near what works" }),
    ...(session.drift && { Drift: "followed, so the best is that of now" }),
    Failed: counts.failed,
    Out: counts.pending,
    ...(session.imported && { Imported: session.imported }),
    ...(session.noise && {
      Noise: session.noise_estimate
        ? `about ${+session.noise_estimate.toPrecision(2)}`
        : session.noise,
    }),
    ...(format.hardware(session).length && { Hardware: format.hardware(session).join("; ") }),
    ...(format.possible(session).length && { Possible: format.possible(session).join("; ") }),
    ...(session.tolerance && { Tolerance: session.tolerance }),
    ...(session.constraints.length && {
      Limits: session.constraints.map(format.limit).join("; "),
    }),
  };
  return h(
    "dl",
    {},
    Object.entries(known).map(([name, fact]) => [h("dt", {}, name), h("dd", {}, fact)]),
  );
}

export const drawProgress = (session) => [
  h("p.figure", {}, `${format.told(session)} of ${session.max_trials}`),
  format.progress(session),
  facts(session),
];
