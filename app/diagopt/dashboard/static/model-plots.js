// What the model has learnt, as traces and layouts. The session's page and the report share them.

import { get } from "./api.js";
import { limitLines, parameterAxis, place, valueScale } from "./axes.js";
import { axis, colour, plain, wrapped } from "./chart.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import { points } from "./plots.js";
import { series } from "./wording.js";

export const FIT = "A check of the model: each trial, predicted from the others";
export const EFFECTS =
  "The estimate as one parameter changes from the best setting (ringed), ± two standard errors";
const MOST_BARS = 12;
const bars = (list) => ({
  array: list.map((at) => 2 * at.standard_error),
  color: colour("faint"),
  thickness: 1,
  width: 0,
});

const beyondALimit = () => ({
  name: "probably beyond a limit",
  mode: "markers",
  marker: { symbol: "x-thin", size: 6, line: { color: colour("bad"), width: 1.5 } },
});

function padded(numbers) {
  const [low, high] = [
    numbers.reduce((a, b) => Math.min(a, b)),
    numbers.reduce((a, b) => Math.max(a, b)),
  ];
  return [low - (high - low) / 12, high + (high - low) / 12];
}

const byImportance = (session, { importance }) =>
  session.parameters.toSorted((a, b) => importance[b.name] - importance[a.name]);
const hasEffect = ({ effects, never_varied }, { name }) =>
  effects[name].length > 1 && !never_varied?.includes(name);

// The parameters that vary at the best setting, the most important first.
export const ranked = (session, insight) =>
  byImportance(session, insight).filter((one) => hasEffect(insight, one));

export function importanceOf(session, insight) {
  // A parameter may matter elsewhere, though the best setting doesn't use it.
  const names = byImportance(session, insight)
    .filter((one) => hasEffect(insight, one) || insight.importance[one.name] > 0)
    .filter(({ name }) => !insight.never_varied?.includes(name))
    .slice(0, MOST_BARS)
    .map(({ name }) => name);
  const shares = names.map((name) => insight.importance[name]);
  return [
    [
      {
        type: "bar",
        orientation: "h",
        x: shares,
        y: [...names.keys()],
        texttemplate: "%{x:.0%}",
        textposition: "outside",
        cliponaxis: false,
        hoverinfo: "skip",
        marker: { color: colour("accent") },
      },
    ],
    {
      xaxis: axis("share of the change", { tickformat: ".0%", range: [0, 1.15 * shares[0]] }),
      yaxis: axis("", {
        tickvals: [...names.keys()],
        ticktext: names.map(plain),
        autorange: "reversed",
        showgrid: false,
      }),
    },
  ];
}

// All effects share one scale, so that a flat one looks flat.
export function effectOf(session, parameter, { effects, best: { parameters: through }, fit }) {
  const [along, label] = [effects[parameter.name], format.valueLabel(session)];
  const ends = Object.values(effects)
    .flat()
    .flatMap(({ mean, standard_error }) => [mean - 2 * standard_error, mean + 2 * standard_error]);
  const trace = (list, errors, style) => ({
    x: list.map((at) => place(parameter, at.setting)),
    y: list.map((at) => at.mean + errors * at.standard_error),
    hoverinfo: errors ? "skip" : "x+y",
    ...style,
  });
  const isShare =
    label.endsWith("(%)") && fit.trials.every(({ value }) => value >= 0 && value <= 100);
  const edge = { mode: "lines", line: { width: 0 } };
  const curve = parameter.choices
    ? [
        trace(along, 0, {
          mode: "markers",
          marker: { color: colour("accent"), size: 7 },
          error_y: bars(along),
        }),
      ]
    : [
        trace(along, -2, edge),
        trace(along, 2, { ...edge, fill: "tonexty", fillcolor: colour("band") }),
        trace(along, 0, { mode: "lines", line: { color: colour("accent") } }),
      ];
  const best = along.filter((at) => at.setting === through[parameter.name]);
  const traces = [
    ...curve,
    trace(
      along.filter((at) => at.beyond_limit),
      0,
      beyondALimit(),
    ),
    trace(best, 0, {
      mode: "markers",
      cliponaxis: false,
      marker: { symbol: "circle-open", size: 14, color: colour("warm"), line: { width: 2 } },
    }),
  ];
  const [settings, values] = [
    parameterAxis(parameter),
    axis(label, {
      range: padded(isShare ? ends.map((at) => Math.min(Math.max(at, 0), 100)) : ends),
    }),
  ];
  const shapes = limitLines(session, format.objective(session), parameter.choices ? "x" : "y");
  const layout = { showlegend: false, margin: { t: 28, r: 10, b: 40, l: 50 }, shapes };
  if (!parameter.choices) return [traces, { ...layout, xaxis: settings, yaxis: values }];
  // Labels read best from the side.
  const turned = traces.map(({ x, y, error_y, ...rest }) => ({
    ...rest,
    x: y,
    y: x,
    error_x: error_y ?? { visible: false },
  }));
  return [
    turned,
    {
      ...layout,
      xaxis: { ...values, title: { ...values.title, text: wrapped(values.title.text, 90) } },
      yaxis: { ...settings, autorange: "reversed", tickfont: { size: 10 } },
    },
  ];
}

export function fitOf({ fit: { trials } }, label) {
  const scale = valueScale(trials.map((trial) => trial.value));
  // A far value that the model expected too is no typing error, and is drawn where it is.
  const sideOf = ({ value, mean }) =>
    scale.symbol(value) === scale.symbol(mean) ? "circle" : scale.symbol(value);
  const told = trials.map((one) => (sideOf(one) === "circle" ? one.value : scale.at(one.value)));
  const ends = [Math.min(...told), Math.max(...told)];
  const marker = {
    color: colour("accent"),
    size: 6,
    symbol: trials.map((trial) => sideOf(trial).replace("up", "right").replace("down", "left")),
  };
  return [
    [
      {
        x: ends,
        y: ends,
        mode: "lines",
        hoverinfo: "skip",
        line: { color: colour("faint"), dash: "dot", width: 1 },
      },
      points(
        trials,
        (_, index) => told[index],
        (trial) => trial.mean,
        { marker, error_y: { ...bars(trials), color: colour("band") } },
      ),
    ],
    {
      xaxis: axis(`measured ${label}`),
      yaxis: axis(`predicted ${label}`, {
        range: padded([...ends, ...trials.map((trial) => trial.mean)]),
      }),
      showlegend: false,
    },
  ];
}

// The value to match is brightest.
const AROUND_AN_AIM = ["#7f2704", "#fde725", "#3b528b"].map((shade, index) => [index / 2, shade]);

export function surfaceOf(surface, [across, up], through, session) {
  const [x, y] = [
    surface.across.map((at) => place(across, at)),
    surface.up.map((at) => place(up, at)),
  ];
  const { match } = format.objective(session);
  const beyond = (surface.beyond_limit ?? []).flatMap((row, line) =>
    x.filter((_, column) => row[column]).map((at) => [at, y[line]]),
  );
  return [
    [
      {
        type: "heatmap",
        x,
        y,
        z: surface.means,
        colorscale: match === undefined ? "Viridis" : AROUND_AN_AIM,
        zmid: match,
        reversescale: session.direction !== "maximize",
        hoverongaps: false,
        hoverinfo: "x+y+z",
        colorbar: {
          thickness: 10,
          outlinewidth: 0,
          title: { text: plain(format.valueLabel(session)), side: "right" },
        },
      },
      {
        ...beyondALimit(),
        x: beyond.map(([at]) => at),
        y: beyond.map(([, at]) => at),
        hoverinfo: "skip",
      },
      {
        mode: "markers",
        x: [place(across, through[across.name])],
        y: [place(up, through[up.name])],
        hoverinfo: "skip",
        cliponaxis: false,
        marker: { symbol: "circle-open", size: 14, color: "#d12", line: { width: 2 } },
      },
    ],
    {
      xaxis: { ...parameterAxis(across), showgrid: false },
      yaxis: { ...parameterAxis(up), showgrid: false },
      showlegend: false,
      uirevision: `${across.name} ${up.name}`,
    },
  ];
}

export const verdictOn = ({ fit, never_varied, effects }) =>
  [
    fit.reliable
      ? `The model predicts ${Math.round(100 * fit.explained)}% of the variation in trials that it hasn't seen.`
      : "Until the model predicts better, it draws no curves: they would mislead.",
    never_varied && `Not varied yet, so nothing is known of it: ${series(never_varied)}.`,
    fit.reliable &&
      Object.values(effects).some((along) => along.some((at) => at.beyond_limit)) &&
      "Red crosses mark the settings that are probably beyond a limit.",
  ]
    .filter(Boolean)
    .join(" ");

export function likenessLine({ id, likeness, results }) {
  const verdict =
    likeness > 0.5
      ? "behaves much like this one"
      : likeness > 0.2
        ? "is somewhat like this one"
        : likeness < -0.2
          ? "behaves the opposite way"
          : "shows no likeness so far";
  return h(
    "p",
    {},
    `The session ${id} ${verdict} (likeness ${likeness.toFixed(2)}, from ${format.counted(results, "result")}).`,
  );
}

export const hasModel = ({ counts, parameters }) =>
  counts.completed >= 3 && parameters.some(format.varies);

// Null while there are too few values.
export async function insightInto(path, session, query = "") {
  if (!hasModel(session)) return null;
  return get(`${path}/insight?${query}`).catch((cause) =>
    cause.code === "no_values_yet" ? null : Promise.reject(cause),
  );
}
