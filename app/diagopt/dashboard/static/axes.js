// Axes for parameters and for values.

import { axis, colour, plain } from "./chart.js";
import * as format from "./format.js";
import { withUnit } from "./wording.js";

const FAR = 3; // how many times the others' range an outlier lies beyond them
const spansDecades = (values) =>
  Boolean(values) && Math.min(...values) > 0 && Math.max(...values) >= 100 * Math.min(...values);

export const parameterAxis = (parameter) =>
  axis(format.label(parameter), {
    type: parameter.log || spansDecades(parameter.values) ? "log" : "linear",
    tickmode: parameter.choices ? "array" : "auto",
    tickvals: format.labels(parameter)?.map((_, index) => index),
    ticktext: format.labels(parameter)?.map(plain),
    // Plotly hides a label that would stick out, so the outer ones get room.
    ...(parameter.choices && {
      ticklabeloverflow: "allow",
      autorangeoptions: { include: [-0.5, format.labels(parameter).length - 0.5] },
    }),
  });

// Dashed lines across the axis "x" or "y", at the limits that concern this objective.
export function limitLines(session, { name, unit, worst, match }, along) {
  const own = session.constraints.filter((one) => one.outcome === name);
  const other = along === "x" ? "y" : "x";
  return [
    ...own.flatMap(({ min, max }) => [
      ["at least", min],
      ["at most", max],
    ]),
    ["of no interest beyond", worst],
    ["aim", match],
    ["stop at", session.target],
  ]
    .filter(([, at]) => at !== undefined)
    .map(([words, at]) => ({
      type: "line",
      [`${along}0`]: at,
      [`${along}1`]: at,
      [`${other}ref`]: "paper",
      [`${other}0`]: 0,
      [`${other}1`]: 1,
      line: { color: colour("warm"), dash: "dash", width: 1.5 },
      label: {
        text: plain(withUnit(`${words} ${at}`, unit)),
        textposition: "middle",
        yanchor: words === "at least" ? "bottom" : "top",
        font: { size: 11, color: colour("warm") },
      },
    }));
}

// Where a setting lies along that axis.
export const place = (parameter, setting) =>
  parameter.choices ? parameter.choices.indexOf(setting) : setting;

// The few values that would flatten the rest are drawn at the edge, as triangles.
export function valueScale(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const few = sorted.length < 5 ? 0 : Math.ceil(sorted.length / 20);
  const reach = FAR * (sorted.at(-1 - few) - sorted[few]) || Infinity;
  const usual = sorted.filter(
    (value) => value >= sorted[few] - reach && value <= sorted.at(-1 - few) + reach,
  );
  const margin = (usual.at(-1) - usual[0]) / 12;
  const [low, high] = [usual[0] - margin, usual.at(-1) + margin];
  const isOff = (value) => value < low || value > high;
  return {
    outliers: sorted.filter(isOff).length,
    at: (value) => (isOff(value) ? Math.min(Math.max(value, low), high) : value),
    symbol: (value, usualSymbol = "circle") =>
      value < low ? "triangle-down" : value > high ? "triangle-up" : usualSymbol,
  };
}
