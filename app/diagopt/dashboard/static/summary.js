// The best setting and the progress.

import { facts, h } from "./dom.js";
import * as format from "./format.js";
import { outcomeUnit, withUnit } from "./wording.js";

const SAME_PEAK = 0.02; // of each range

function whyNoBest(session) {
  if (!session.counts.completed) return "Nothing is measured yet.";
  const needs = [
    format.hasLimits(session) && "is known to keep the limits",
    format.hasSeveral(session) && "has a result for every objective",
    (format.mayBeOutside(session) || !format.hasLimits(session)) && "fits the present setup",
  ];
  return `No trial ${needs.filter(Boolean).join(" and ")} yet.`;
}

// With noise, the best trial and the search's own end may be two trials on one peak.
const isApart = ({ parameters }, one, other) =>
  parameters.some(({ low = 0, high = 0, log }, index) => {
    const [a, b, ...ends] = [one.x[index], other.x[index], low, high].map(log ? Math.log : Number);
    return Math.abs(a - b) > SAME_PEAK * (ends[1] - ends[0]);
  });

export function drawBest(session) {
  const { best, optima } = session;
  if (!best) return h("p.faint", {}, whyNoBest(session));
  if (format.hasSeveral(session)) return drawCompromise(session, best);
  const others = optima.filter((optimum) => isApart(session, optimum, best)).slice(0, 3);
  const { name, unit } = format.objective(session);
  const outcomes = Object.entries(best.outcomes ?? {}).filter(
    ([other]) => !session.objectives || other !== name,
  );
  const amount = (number) => withUnit(format.short(number), unit);
  const inItsUnit = ([other, at]) => [
    other,
    withUnit(format.short(at), outcomeUnit(session, other)),
  ];
  const error = best.standard_error && withUnit(+best.standard_error.toPrecision(2), unit);
  return [
    h(
      "div",
      {},
      h("p.figure", { title: best.value }, withUnit(format.bestValue(best), unit)),
      h(
        "p.faint",
        {},
        error
          ? `An estimate of the true ${name}, ± ${error}. Trial ${best.id} measured ${amount(best.value)}.`
          : `The ${name} measured in trial ${best.id}`,
      ),
    ),
    format.setting(session, best),
    best.actual && h("p.faint", {}, "Measured at ", format.actual(session, best.actual)),
    outcomes.length > 0 && h("p.faint", {}, format.listed(outcomes.map(inItsUnit))),
    others.length > 0 &&
      h(
        "p.faint",
        {},
        "Other peaks: ",
        others.map((optimum) => `${amount(optimum.value)} (trial ${optimum.id})`).join(", "),
      ),
  ];
}

const drawCompromise = (session, best) => [
  h(
    "dl.large",
    {},
    session.objectives.map((one) => [
      h("dt", {}, one.name),
      h("dd", {}, format.explainedOutcome(best, one)),
    ]),
  ),
  h("p.faint", {}, `The best compromise, trial ${best.id}`),
  format.setting(session, best),
];

export function drawProgress(session) {
  const { counts } = session;
  return [
    h(
      "p.figure",
      {},
      `${format.told(session)} of ${session.max_trials}`,
      h("small", {}, " trials"),
    ),
    format.progress(session),
    facts({
      Goal: format.goal(session),
      Pending: counts.pending,
      Failed: counts.failed,
      "Earlier results": session.imported,
      "Scatter of repeats": format.scatter(session),
    }),
  ];
}
