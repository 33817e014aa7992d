// Plots of the trials as they were measured.

import { limitLines, parameterAxis, valueScale } from "./axes.js";
import { axis, chart, colour } from "./chart.js";
import { card, h, objectiveChoice } from "./dom.js";
import * as format from "./format.js";
import { periodChoice, timelines } from "./timelines.js";

export const ORIGINS = {
  vertex: ["exploring", "accent"],
  descent: ["refining", "good"],
  model: ["promising", "violet"],
  user: ["your own", "warm"],
  replicate: ["repeat", "faint"],
  step: ["on the way", "faint"],
};

export const points = (trials, x, y, style) => ({
  mode: "markers",
  x: trials.map(x),
  y: trials.map(y),
  customdata: trials.map((trial) => [trial.id, trial.value ?? "failed"]),
  hovertemplate: "trial %{customdata[0]}: %{customdata[1]}<extra></extra>",
  ...style,
});

export const measuredOf = (trials) => trials.filter((trial) => trial.value !== null);
export const scaleOf = (trials) => valueScale(measuredOf(trials).map((trial) => trial.value));

function byOrigin(session, trials, x) {
  const [hasLimits, scale] = [format.hasLimits(session), scaleOf(trials)];

  function trace(name, belongs, tint, symbol) {
    const shown = measuredOf(trials).filter(belongs);
    const marker = {
      size: shown.map((trial) => (scale.at(trial.value) === trial.value ? 7 : 16)),
      line: { width: symbol ? 1 : 0 },
      opacity: 0.7,
      color: colour(tint),
      symbol: shown.map((trial) => scale.symbol(trial.value, symbol)),
    };
    return points(shown, x, (trial) => scale.at(trial.value), { name, marker, cliponaxis: false });
  }

  return [
    ...Object.entries(ORIGINS).map(([origin, [name, tint]]) =>
      trace(name, (trial) => trial.origin === origin && format.mayBeBest(session, trial), tint),
    ),
    trace(
      "outside the present setup",
      (trial) => trial.outside && format.isFeasible(session, trial),
      "faint",
      "square-open",
    ),
    trace("beyond a limit", (trial) => trial.feasible === false, "bad", "circle-open"),
    trace(
      "outcome not read",
      (trial) => hasLimits && trial.feasible == null,
      "ink",
      "diamond-open",
    ),
  ];
}

const valueAxis = (session) => ({
  yaxis: axis(format.valueLabel(session)),
  shapes: limitLines(session, format.objective(session), "y"),
});

// An old record says nothing about a machine that drifts.
export const courseTitle = ({ drift }) => (drift ? "Value over time" : "Best so far");

export function courseOf(session, trials) {
  const records = session.drift ? [] : trials.filter((trial) => trial.is_record);
  const scale = scaleOf(trials);
  if (records.length) records.push({ ...records.at(-1), id: trials.at(-1).id });
  const line = {
    name: "best so far",
    mode: "lines",
    line: { shape: "hv", color: colour("ink"), width: 2 },
    hoverinfo: "skip",
    hovertemplate: null,
  };
  return [
    [
      ...byOrigin(session, trials, (trial) => trial.id),
      points(
        records,
        (trial) => trial.id,
        (trial) => scale.at(trial.value),
        line,
      ),
    ],
    { xaxis: axis("trial"), ...valueAxis(session), showlegend: true },
  ];
}

export function remarksOn({ trials, total }) {
  const { outliers } = scaleOf(trials);
  return [
    trials.length < total && `Showing ${trials.length} of ${total} trials.`,
    outliers > 0 &&
      `${format.counted(outliers, "value")} far off the scale, drawn at its edge as a triangle.`,
  ]
    .filter(Boolean)
    .join(" ");
}

export function plots(view) {
  return { course: course(view), slices: slices(view) };
}

function course(view) {
  const title = `${view.session.drift ? "Value" : "Best value so far"}, over the trials`;
  const [plot, note, overTime] = [chart(title, view.signal), h("p.faint"), timelines(view)];
  const objective = objectiveChoice("Plot of", view.session, () => again());
  const period = periodChoice(view.session, () => again());
  const element = h(
    "div.panel",
    { hidden: true },
    card(courseTitle(view.session), objective.element, period.element, plot.element, note),
    overTime.elements,
  );
  const again = view.follow(element, async () => {
    const history = await view.history();
    element.hidden = !measuredOf(history.trials).length;
    if (element.hidden) return;
    const shown = period.of(history.trials);
    const [session, trials] = format.seenAs(view.session, shown, objective.index());
    note.textContent = remarksOn({ ...history, trials });
    await plot.draw(() => courseOf(session, trials));
    await overTime.draw(history.trials, shown);
  });
  return element;
}

function slices(view) {
  const varying = [...view.session.parameters.entries()].filter(([, one]) => format.varies(one));
  const charts = varying.map(([, { name }]) => chart(`Value against ${name}`, view.signal));
  const objective = objectiveChoice("Measurements of", view.session, () => again());
  const grid = h(
    "div.grid.narrow",
    {},
    charts.map((one) => one.element),
  );
  const element = Object.assign(
    card("The measurements against each parameter", objective.element, grid),
    { hidden: true },
  );
  const again = view.follow(element, async () => {
    const history = await view.history();
    element.hidden = !measuredOf(history.trials).length || !charts.length;
    if (element.hidden) return;
    const [session, trials] = format.seenAs(view.session, history.trials, objective.index());
    for (const [place, [index, parameter]] of varying.entries()) {
      const isUsed = (trial) =>
        !parameter.when || Object.hasOwn(format.named(session, trial).parameters, parameter.name);
      await charts[place].draw(() => [
        byOrigin(session, trials.filter(isUsed), (trial) => trial.x[index]),
        { xaxis: parameterAxis(parameter), ...valueAxis(session), showlegend: false },
      ]);
    }
  });
  return element;
}
