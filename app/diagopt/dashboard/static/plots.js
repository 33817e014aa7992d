// Plots of the trials as they were measured, and of the search's boxes.

import { get, keepUpdated } from "./api.js";
import { parameterAxis, valueScale } from "./axes.js";
import { axis, chart, colour } from "./chart.js";
import { card, field, h, objectiveChoice, select } from "./dom.js";
import * as format from "./format.js";
import { periodChoice, timelines } from "./timelines.js";

const ORIGINS = {
  vertex: ["exploring", "accent"],
  descent: ["refining", "good"],
  model: ["model's pick", "violet"],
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

const measuredOf = (trials) => trials.filter((trial) => trial.value !== null);
const scaleOf = (trials) => valueScale(measuredOf(trials).map((trial) => trial.value));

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
      trace(name, (trial) => trial.origin === origin && format.isFeasible(session, trial), tint),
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
    { xaxis: axis("trial"), yaxis: axis(format.valueLabel(session)), showlegend: true },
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
  const { parameters } = view.session;
  const course = chart(
    `${view.session.drift ? "Value" : "Best value so far"}, over the trials`,
    view.signal,
  );
  const slices = parameters.map(({ name }) => chart(`Value against ${name}`, view.signal));
  const plane = chart("Measured points and boxes over two parameters", view.signal);
  const hull = chart("Box size against mean value, with the hull", view.signal);
  const [note, phase] = [h("p.faint"), h("p.faint")];
  const choices = parameters.map(({ name }, index) => [index, name]);
  const [across, up] = [0, 1].map(() =>
    select(choices, { onchange: () => drawSearch().catch(() => {}) }),
  );
  up.selectedIndex = Math.min(1, parameters.length - 1);
  const objective = objectiveChoice("Plots of", view.session, () => (drawn = null));
  const period = periodChoice(view.session, () => drawValues().catch(() => {}));
  const overTime = timelines(view);
  const cuts = card("Which boxes are worth a cut", hull.element, phase);
  let [session, trials, drawn] = [view.session, [], null];

  async function drawValues() {
    const history = await get(`${view.path}/history`);
    const shown = period.of(history.trials);
    [session, trials] = format.seenAs(view.session, shown, objective.index());
    note.textContent = remarksOn({ ...history, trials });
    await course.draw(() => courseOf(session, trials));
    await overTime.draw(history.trials, shown);
    for (const [index, slice] of slices.entries()) {
      await slice.draw(() => [
        byOrigin(session, trials, (trial) => trial.x[index]),
        {
          xaxis: parameterAxis(parameters[index]),
          yaxis: axis(format.valueLabel(session)),
          showlegend: false,
        },
      ]);
    }
  }

  async function drawSearch() {
    const [i, j] = [+across.value, +up.value];
    const diagram = await get(`${view.path}/diagram?across=${i}&up=${j}`);
    const { search, direction, best } = session;
    const isMaximizing = direction === "maximize";
    const [x, y] = [(trial) => trial.x[i], (trial) => trial.x[j]];
    const [measured, scale] = [measuredOf(trials), scaleOf(trials)];
    const shades = {
      color: measured.map((trial) => scale.at(trial.value)),
      colorscale: "Viridis",
      reversescale: !isMaximizing,
      colorbar: { thickness: 10, outlinewidth: 0 },
    };
    await plane.draw(() => [
      [
        {
          name: "boxes",
          mode: "lines",
          hoverinfo: "skip",
          line: { color: colour("faint"), width: 0.5 },
          x: diagram.plane.flatMap(({ low, high }) => [
            low[i],
            high[i],
            high[i],
            low[i],
            low[i],
            null,
          ]),
          y: diagram.plane.flatMap(({ low, high }) => [
            low[j],
            low[j],
            high[j],
            high[j],
            low[j],
            null,
          ]),
        },
        points(measured, x, y, { name: "measured", marker: { size: 7, ...shades } }),
        points(
          trials.filter((trial) => trial.status === "failed"),
          x,
          y,
          { name: "failed", marker: { symbol: "x", color: colour("bad") } },
        ),
        points(best ? [best] : [], x, y, {
          name: "best",
          marker: { symbol: "circle-open", size: 16, color: colour("bad"), line: { width: 2 } },
        }),
      ],
      {
        xaxis: parameterAxis(parameters[i]),
        yaxis: parameterAxis(parameters[j]),
        uirevision: `${i} ${j}`,
      },
    ]);

    const dots = diagram.dots.filter((box) => box.value !== null).sort((a, b) => a.size - b.size);
    const trace = (boxes, style) => ({
      x: boxes.map((box) => box.size),
      y: boxes.map((box) => box.value),
      hoverinfo: "x+y",
      ...style,
    });
    phase.textContent = `The ${search.phase} phase, at iteration ${search.iteration}, with ${search.boxes} boxes.`;
    cuts.hidden = !dots.length;
    await hull.draw(() => [
      [
        trace(dots, {
          name: "boxes",
          mode: "markers",
          marker: { color: colour("faint"), size: 5, opacity: 0.5 },
        }),
        trace(
          dots.filter((box) => box.non_dominated),
          { name: "hull", mode: "lines+markers", marker: { color: colour("warm"), size: 8 } },
        ),
      ],
      {
        xaxis: axis("size d", { rangemode: "tozero" }),
        yaxis: axis("mean value F", { autorange: isMaximizing ? "reversed" : true }),
      },
    ]);
  }

  keepUpdated(async () => {
    const { revision } = view.pending;
    if (revision === drawn) return;
    const index = objective.index();
    await drawValues();
    await drawSearch();
    if (index === objective.index()) drawn = revision;
  }, view.signal);

  return {
    course: [
      card(courseTitle(view.session), objective.element, period.element, course.element, note),
      ...overTime.elements,
    ],
    details: [
      card(
        "Value against each parameter",
        h(
          "div.grid.narrow",
          {},
          slices.map((slice) => slice.element),
        ),
      ),
      h(
        "div.grid.screen",
        {},
        card(
          "Points, and the boxes around the best",
          plane.element,
          h("div.row.fields", {}, field("Across", across), field("Up", up)),
        ),
        cuts,
      ),
    ],
  };
}
