// The boxes into which the search divides the space, for those who look for them.

import { get } from "./api.js";
import { parameterAxis } from "./axes.js";
import { axis, chart, colour } from "./chart.js";
import { field, figure, h, select } from "./dom.js";
import { measuredOf, points, scaleOf } from "./plots.js";

export function partition(view) {
  const { parameters } = view.session;
  const plane = chart("Measured settings and boxes over two parameters", view.signal);
  const hull = chart("Box size against mean value, with the hull", view.signal);
  const phase = h("p.faint");
  const choices = parameters.map(({ name }, index) => [index, name]);
  const [across, up] = [0, 1].map(() => select(choices, { onchange: () => again() }));
  up.selectedIndex = Math.min(1, parameters.length - 1);
  const cuts = figure("The boxes that may be divided next lie on the hull", hull.element, phase);
  const element = h(
    "details.card.screen",
    { ontoggle: () => again() },
    h("summary", {}, "For specialists: how the search divides the space"),
    h(
      "div.grid",
      {},
      figure(
        "The trials, and the boxes around the best",
        plane.element,
        h("div.row.fields", {}, field("Across", across), field("Up", up)),
      ),
      cuts,
    ),
  );
  const again = view.follow(element, async () => {
    if (!element.open) return;
    const { session } = view;
    const pair = [+across.value, +up.value];
    const [diagram, { trials }] = await Promise.all([
      get(`${view.path}/diagram?across=${pair[0]}&up=${pair[1]}`),
      view.history(),
    ]);
    const dots = diagram.dots.filter((box) => box.value !== null).sort((a, b) => a.size - b.size);
    const { search } = session;
    phase.textContent = `The ${search.phase} phase, at iteration ${search.iteration}, with ${search.boxes} boxes.`;
    cuts.hidden = !dots.length;
    await plane.draw(() => planeOf(session, trials, diagram.plane, pair));
    await hull.draw(() => hullOf(session, dots));
  });
  return element;
}

function planeOf({ parameters, direction, best }, trials, boxes, [i, j]) {
  const [x, y] = [(trial) => trial.x[i], (trial) => trial.x[j]];
  const [measured, scale] = [measuredOf(trials), scaleOf(trials)];
  const shades = {
    color: measured.map((trial) => scale.at(trial.value)),
    colorscale: "Viridis",
    reversescale: direction !== "maximize",
    colorbar: { thickness: 10, outlinewidth: 0 },
  };
  return [
    [
      {
        name: "boxes",
        mode: "lines",
        hoverinfo: "skip",
        line: { color: colour("faint"), width: 0.5 },
        x: boxes.flatMap(({ low, high }) => [low[i], high[i], high[i], low[i], low[i], null]),
        y: boxes.flatMap(({ low, high }) => [low[j], low[j], high[j], high[j], low[j], null]),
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
  ];
}

function hullOf({ direction }, dots) {
  const trace = (boxes, style) => ({
    x: boxes.map((box) => box.size),
    y: boxes.map((box) => box.value),
    hoverinfo: "x+y",
    ...style,
  });
  return [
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
      yaxis: axis("mean value F", { autorange: direction === "maximize" ? "reversed" : true }),
    },
  ];
}
