// Plots over time: each limited reading with its limits, and where each knob of a drifting machine
// has been.

import { parameterAxis } from "./axes.js";
import { axis, chart, colour } from "./chart.js";
import { card, field, h, select } from "./dom.js";
import * as format from "./format.js";
import { ends } from "./wording.js";

const LATEST = 200; // a drifting session shows so many trials at first

const latestOf = (trials) => trials.filter(({ id }) => id > trials.at(-1).id - LATEST);
export const knobsOf = ({ parameters, drift }) => (drift ? parameters.filter(format.varies) : []);

const limitsOn = ({ constraints }, name) => constraints.filter((one) => one.outcome === name);
// It is undefined if it was not read, so that it lies beyond no limit.
const readingOf = (session, trial, name) =>
  trial.outcomes?.[name] ??
  (name === format.objective(session).name ? (trial.value ?? undefined) : undefined);

const overTime = (trials, y, style) => ({
  mode: "markers",
  x: trials.map((trial) => trial.id),
  y: trials.map(y),
  hovertemplate: "trial %{x}: %{y}<extra></extra>",
  ...style,
});

// No reading is drawn in to the edge, since it would then seem to be within its limit.
export function readingsOf(session, trials, name) {
  const [limits, reading] = [limitsOn(session, name), (trial) => readingOf(session, trial, name)];
  const read = trials.filter((trial) => reading(trial) !== undefined);
  const crosses = (trial) => limits.some((limit) => format.isBeyond(limit, reading(trial)));
  const span = trials.length ? [trials[0].id - 0.5, trials.at(-1).id + 0.5] : [0, 1];
  const lines = limits.flatMap(({ min, max, safe }) =>
    [min, max]
      .filter((at) => at !== undefined)
      .map((at) => ({
        name: `${safe ? "safe limit" : "limit"} ${at}`,
        mode: "lines",
        x: span,
        y: [at, at],
        line: { color: colour(safe ? "bad" : "warm"), dash: "dash", width: 2 },
        hoverinfo: "skip",
      })),
  );
  return [
    [
      overTime(
        read.filter((trial) => !crosses(trial)),
        reading,
        { name: "within", marker: { size: 6, opacity: 0.7, color: colour("accent") } },
      ),
      overTime(read.filter(crosses), reading, {
        name: "beyond",
        marker: { size: 9, symbol: "x", color: colour("bad") },
      }),
      ...lines,
    ],
    { xaxis: axis("trial"), yaxis: axis(format.outcomeLabel(session, name)), showlegend: true },
  ];
}

export function pathOf(session, trials, parameter) {
  const index = session.parameters.findIndex(({ name }) => name === parameter.name);
  const style = {
    mode: "lines+markers",
    line: { color: colour("band"), width: 1 },
    marker: { size: 4, color: colour("accent") },
  };
  return [
    [overTime(trials, (trial) => trial.x[index], style)],
    { xaxis: axis("trial"), yaxis: parameterAxis(parameter), showlegend: false },
  ];
}

// Whoever only watches a rig never sees the warnings that its program gets.
export const crossingLines = (session, trials) =>
  session.constraints
    .filter((limit) => limit.safe)
    .flatMap((limit) => {
      const reading = (trial) => readingOf(session, trial, limit.outcome);
      const last = trials.findLast((trial) => format.isBeyond(limit, reading(trial)));
      if (!last) return [];
      const found = `${limit.outcome} was ${format.short(reading(last))}`;
      return h(
        "p.warning",
        {},
        `Trial ${last.id} crossed a safe limit: ${found}, and must be ${ends(limit)}.`,
      );
    });

export function timelines({ session, signal }) {
  const [names, knobs] = [format.limitedNames(session), knobsOf(session)];
  const readings = names.map((name) => chart(`${name} and its limits, over the trials`, signal));
  const paths = knobs.map(({ name }) => chart(`The setting of ${name}, over the trials`, signal));
  const crossings = h("div.stack");
  const grid = (selector, charts) =>
    h(
      selector,
      {},
      charts.map(({ element }) => element),
    );
  return {
    elements: [
      names.length > 0 && card("Readings and their limits", crossings, grid("div.grid", readings)),
      knobs.length > 0 && card("Where each parameter has been", grid("div.grid.narrow", paths)),
    ],
    // `shown` are those of the `trials` that the plots cover.
    async draw(trials, shown) {
      crossings.replaceChildren(...crossingLines(session, trials));
      for (const [index, { draw }] of readings.entries())
        await draw(() => readingsOf(session, shown, names[index]));
      for (const [index, { draw }] of paths.entries())
        await draw(() => pathOf(session, shown, knobs[index]));
    },
  };
}

// Which trials the plots of a drifting session cover. Any other session shows them all.
export function periodChoice({ drift }, onchange) {
  const choice = select(
    [
      ["latest", `The last ${LATEST} trials`],
      ["all", "The whole session"],
    ],
    { onchange },
  );
  const element = h("div.row.fields", { hidden: true }, field("Plots cover", choice));
  return {
    element,
    of(trials) {
      const latest = drift ? latestOf(trials) : trials;
      element.hidden = latest.length === trials.length;
      return choice.value === "latest" ? latest : trials;
    },
  };
}
