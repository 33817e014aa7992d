// Axes for parameters and for values.

import { axis, plain } from "./chart.js";
import * as format from "./format.js";

const FAR = 3; // how many times the others' range an outlier lies beyond them
const spansDecades = (values) =>
  Boolean(values) && Math.min(...values) > 0 && Math.max(...values) >= 100 * Math.min(...values);

export const parameterAxis = (parameter) =>
  axis(format.label(parameter), {
    type: parameter.log || spansDecades(parameter.values) ? "log" : "linear",
    tickmode: parameter.choices ? "array" : "auto",
    tickvals: parameter.choices?.map((_, index) => index),
    ticktext: parameter.choices?.map(plain),
  });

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
