// How numbers, settings and states read.

import { badge, h } from "./dom.js";
import { isPresent } from "./settings.js";
import { outcomeUnit, withUnit } from "./wording.js";

const ENDINGS = {
  max_trials: "budget spent",
  target: "target reached",
  exhausted: "every setting tried",
  stopped: "stopped",
};

const DIGITS_OF_A_DOUBLE = 17;

export const short = (value) =>
  typeof value === "number" && !Number.isInteger(value) ? String(+value.toPrecision(7)) : value;
export const time = (iso) =>
  iso ? new Date(iso).toLocaleString(undefined, { dateStyle: "short", timeStyle: "short" }) : "";
export const day = (moment) =>
  new Date(moment).toLocaleDateString(undefined, { dateStyle: "long" });
export const label = ({ name, unit }) => (unit ? `${name} (${unit})` : name);
export const told = ({ counts, imported }) => counts.completed + counts.failed - imported;
export const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;
export const results = ({ completed, failed }) => counted(completed + failed, "result");
export const listed = (pairs) => pairs.map(([name, at]) => `${name} ${short(at)}`).join(", ");
export const objective = ({ objectives }) => objectives?.[0] ?? { name: "value" };
export const valueLabel = (session) => label(objective(session));
export const hasLimits = ({ constraints }) => constraints.some((limit) => limit.outcome);
export const limitedNames = ({ constraints }) => [
  ...new Set(constraints.flatMap((limit) => limit.outcome ?? [])),
];
export const isBeyond = ({ min = -Infinity, max = Infinity }, at) => at < min || at > max;
export const brokenLimit = ({ constraints }, name, at) =>
  constraints.find((limit) => limit.outcome === name && isBeyond(limit, at));
export const isFeasible = (session, trial) => trial.feasible ?? !hasLimits(session);
export const mayBeBest = (session, trial) => isFeasible(session, trial) && !trial.outside;
export const mayBeOutside = ({ amendments, candidate_list, constraints }) =>
  Boolean(amendments.length || candidate_list || constraints.some((one) => one.forbid || one.of));
// In `x`, the labels that only earlier trials have follow the present ones.
export const labels = ({ choices, former_choices = [] }) =>
  choices && [...choices, ...former_choices];
export const withdrawn = ({ outside }) => outside && h("span.warning", {}, " no longer allowed");
export const varies = ({ low, high, values, choices }) =>
  (values ?? choices ?? [...new Set([low, high])]).length > 1;
// As this user's Excel expects.
export const DECIMAL = (1.5).toLocaleString().includes(",") ? "comma" : "point";

// Those that are typed beside the value.
export const outcomeNames = ({ constraints, objectives = [] }) =>
  [
    ...new Set([
      ...objectives.map(({ name }) => name),
      ...constraints.flatMap((limit) => limit.outcome ?? []),
    ]),
  ].slice(objectives.length ? 1 : 0);

export const outcomeLabel = (session, name) => label({ name, unit: outcomeUnit(session, name) });
export const outcomeLabels = (session) =>
  outcomeNames(session).map((name) => outcomeLabel(session, name));
export const hasSeveral = ({ objectives }) => objectives?.length > 1;
export const hasNoise = ({ noise, objectives }) => Boolean(noise || objectives?.[0].noise);
export const loss = ({ direction, match }, at) =>
  match === undefined ? (direction === "maximize" ? -at : at) : Math.abs(at - match);
export const aim = (one) =>
  `${label(one)}, ${one.match === undefined ? `${one.direction === "maximize" ? "high" : "low"} is good` : `to match ${one.match}`}`;

export const estimated = ({ mean, standard_error }) =>
  standard_error
    ? `${toError(mean, standard_error)} ± ${+standard_error.toPrecision(2)}`
    : short(mean);

// Of one objective: its estimate if there is one, or else its reading.
export const outcome = ({ outcomes, estimates }, { name }) =>
  estimates?.[name] ? estimated(estimates[name]) : (short(outcomes?.[name]) ?? "not read");

// The same with its unit, and with the reading beside an estimate.
export function explainedOutcome(trial, one) {
  const reading = trial.outcomes?.[one.name];
  if (reading === undefined && !trial.estimates?.[one.name]) return "not read";
  return [
    withUnit(outcome(trial, one), one.unit),
    trial.estimates?.[one.name] &&
      h("small", {}, ` estimated; measured ${withUnit(short(reading), one.unit)}`),
  ];
}

export const scatter = (session) =>
  session.noise_estimate &&
  `about ${withUnit(+session.noise_estimate.toPrecision(2), objective(session).unit)}, estimated`;

export const bestValue = ({ estimate, standard_error, value }) =>
  standard_error ? toError(estimate, standard_error) : short(value);

export function goal({ direction, objectives = [{ direction, name: "" }], target }) {
  const goals = objectives.map(
    ({ name, unit, direction, match, worst }) =>
      (match === undefined
        ? `${direction} ${label({ name, unit })}`.trim()
        : `bring ${name} to ${withUnit(match, unit)}`) +
      (worst === undefined ? "" : `, no worse than ${withUnit(worst, unit)}`),
  );
  return (
    goals.join("; ") +
    (target === undefined ? "" : `, until ${withUnit(target, objectives[0].unit)}`)
  );
}

// The session and its trials as if this were the only objective.
export function seenAs(session, trials, index) {
  if (!session.objectives || !index) return [session, trials];
  const one = session.objectives[index];
  let record = Infinity;
  const seen = trials.map((trial) => {
    const value = trial.status === "completed" ? (trial.outcomes?.[one.name] ?? null) : null;
    const is_record = value !== null && mayBeBest(session, trial) && loss(one, value) < record;
    if (is_record) record = loss(one, value);
    return { ...trial, value, is_record };
  });
  return [{ ...session, objectives: [one], direction: one.direction }, seen];
}

export const actual = ({ parameters }, reached) =>
  listed(
    parameters
      .filter(({ name }) => Object.hasOwn(reached, name))
      .map((one) => [one.name, reachedText(one, reached[one.name])]),
  );

const toPlace = (number, power) => {
  const digits = Math.floor(Math.log10(Math.abs(number))) - power + 1;
  return String(
    digits > 0
      ? +number.toPrecision(Math.min(digits, DIGITS_OF_A_DOUBLE))
      : Math.round(number / 10 ** power) * +`1e${power}` || 0,
  );
};

// To the second digit of its error.
export const toError = (number, error) => toPlace(number, Math.floor(Math.log10(error)) - 1);

const hasLevels = ({ low, step, integer }) => low === undefined || step || integer;

// The digits that a person need dial: to a thousandth of the range, unless the parameter has steps.
// More are shown if rounding would leave the bounds, or use more than 1% of a move. The search
// leaves 2% of a move for the rounding of its two ends.
export function dial(parameter, at) {
  const { low, high, log, max_move = Infinity } = parameter;
  if (hasLevels(parameter) || at <= low || at >= high) return String(at);
  const size = log ? Math.log10(at) : Math.log10(high / 2 - low / 2) + Math.log10(2);
  const coarsest = Math.floor(Math.min(size - 3, Math.log10(max_move) - 2) + 1e-9);
  for (let more = 0; more < DIGITS_OF_A_DOUBLE; more++) {
    const text = toPlace(at, coarsest - more);
    if (low <= +text && +text <= high && Math.abs(text - at) <= max_move / 100) return text;
  }
  return String(at);
}

// A setting that was really reached, which someone may want to dial again.
const reachedText = (parameter, at) =>
  labels(parameter)?.[at] ?? (parameter.max_move || hasLevels(parameter) ? String(at) : short(at));

export const dialled = (parameter, { parameters }) =>
  Object.hasOwn(parameters, parameter.name)
    ? h("span", { title: parameters[parameter.name] }, dial(parameter, parameters[parameter.name]))
    : h("span.faint", {}, "not used");

// A trial of the history, which has only `x`, with its settings by name.
export function named(session, trial) {
  const { parameters } = session;
  const all = Object.fromEntries(
    parameters.map((one, index) => [one.name, labels(one)?.[trial.x[index]] ?? trial.x[index]]),
  );
  const present = parameters.filter((one) => isPresent(session, one, all));
  return { parameters: Object.fromEntries(present.map(({ name }) => [name, all[name]])), ...trial };
}

export const status = (session) =>
  badge(
    session.status,
    session.stop_reason ? `finished: ${ENDINGS[session.stop_reason]}` : session.status,
  );

export const progress = (session) =>
  h("progress", { max: session.max_trials, value: told(session), ariaLabel: "Trials measured" });

export const setting = (session, trial, size = "plain") =>
  h(
    `dl.${size}`,
    {},
    session.parameters
      .filter(({ name }) => Object.hasOwn(trial.parameters, name))
      .map((parameter) => [
        h("dt", {}, parameter.name),
        h("dd", {}, dialled(parameter, trial), parameter.unit && ` ${parameter.unit}`),
      ]),
  );

// With what it really was, if that was told.
export function asReached(parameter, trial) {
  const at = trial.actual?.[parameter.name];
  return [
    dialled(parameter, trial),
    at !== undefined && h("span.faint", {}, ` (really ${reachedText(parameter, at)})`),
  ];
}

// Pending trials, as they are to be measured.
export const inOrder = (trials) =>
  trials.toSorted((a, b) => moment(a).localeCompare(moment(b)) || a.id - b.id);
const moment = ({ asked_at }) => (asked_at ?? "9").replace(/(:\d\d)Z/, "$1.000000Z");
