// How numbers, settings and states read.

import { badge, h } from "./dom.js";

const ENDINGS = {
  max_trials: "budget spent",
  target: "target reached",
  exhausted: "every setting tried",
  stopped: "stopped",
};

export const short = (value) => (typeof value === "number" && !Number.isInteger(value) ? String(+value.toPrecision(7)) : value);
export const time = (iso) => (iso ? new Date(iso).toLocaleString() : "");
export const day = (moment) => new Date(moment).toLocaleDateString(undefined, { dateStyle: "long" });
export const label = ({ name, unit }) => (unit ? `${name} (${unit})` : name);
export const told = ({ counts, imported }) => counts.completed + counts.failed - imported;
export const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;
export const results = ({ completed, failed }) => counted(completed + failed, "result");
export const listed = (pairs) => pairs.map(([name, at]) => `${name} ${short(at)}`).join(", ");
export const objective = ({ objectives }) => objectives?.[0] ?? { name: "value" };
export const valueLabel = (session) => label(objective(session));
export const hasLimits = ({ constraints }) => constraints.some((limit) => limit.outcome);
export const varies = ({ low, high, values, choices }) => (values ?? choices ?? [...new Set([low, high])]).length > 1;
export const DECIMAL = (1.5).toLocaleString().includes(",") ? "comma" : "point"; // as this user's Excel expects

// Those that are typed beside the value.
export const outcomeNames = ({ constraints, objectives }) =>
  [...new Set(constraints.flatMap((limit) => limit.outcome ?? []))].filter((name) => name !== objectives?.[0].name);

export const goal = (session) =>
  [session.direction, session.objectives && objective(session).name, session.target !== undefined && `to ${session.target}`].filter(Boolean).join(" ");

export const actual = ({ parameters }, reached) =>
  listed(parameters.filter(({ name }) => Object.hasOwn(reached, name)).map(({ name, choices }) => [name, choices?.[reached[name]] ?? reached[name]]));

const toPlace = (number, power) => {
  const digits = Math.floor(Math.log10(Math.abs(number))) - power + 1;
  return String(digits > 0 ? +number.toPrecision(Math.min(digits, 17)) : Math.round(number / 10 ** power) * +`1e${power}` || 0);
};

// To the second digit of its error.
export const toError = (number, error) => toPlace(number, Math.floor(Math.log10(error)) - 1);

// The digits that a person need dial: to a thousandth of the range, unless the parameter has steps.
export function dial({ low, high, step, integer, log }, at) {
  if (low === undefined || step || integer || at === low || at === high) return String(at);
  return toPlace(at, Math.floor(Math.log10(log ? at : high / 2 - low / 2) + (log ? 0 : Math.log10(2)) + 1e-9) - 3);
}

export const dialled = (parameter, { parameters }) =>
  h("span", { title: parameters[parameter.name] }, dial(parameter, parameters[parameter.name]));

export function constraint({ outcome, coefficients, min, max }) {
  const sum = outcome ?? Object.entries(coefficients).map(([name, weight]) => (weight === 1 ? name : `${weight} ${name}`)).join(" + ");
  return [min, sum, max].filter((part) => part !== undefined).join(" ≤ ");
}

export const status = (session) =>
  badge(session.status, session.stop_reason ? `finished: ${ENDINGS[session.stop_reason]}` : session.status);

export const progress = (session) =>
  h("progress", { max: session.max_trials, value: told(session), ariaLabel: "Trials told" });

export const setting = (session, trial, size = "plain") =>
  h(`dl.${size}`, {}, session.parameters.map((parameter) => [
    h("dt", {}, parameter.name),
    h("dd", {}, dialled(parameter, trial), parameter.unit && ` ${parameter.unit}`),
  ]));
