// A definition in sentences.

const MOST_LISTED = 30;

export function series(things, last = "and") {
  const more = things.length - MOST_LISTED;
  const words = more > 0 ? [...things.slice(0, MOST_LISTED), `${more} more`] : things;
  return [words.slice(0, -1).join(", "), words.at(-1)]
    .filter((part) => part !== "")
    .join(` ${last} `);
}

export const withUnit = (text, unit) => (unit ? `${text} ${unit}` : String(text));

export function range({ low, high, step, integer, log, values, choices, unit }) {
  const options = choices ?? values ?? (low === high ? [low] : null);
  if (options?.length === 1) return withUnit(`fixed at ${options[0]}`, unit);
  if (options) return withUnit(series(options, "or"), unit);
  return [
    withUnit(`${low} to ${high}`, unit),
    step && `in steps of ${step}`,
    integer && "in whole numbers",
    log && "on a log scale",
  ]
    .filter(Boolean)
    .join(", ");
}

export function ends({ min, max }, unit) {
  if (min === max) return withUnit(`exactly ${min}`, unit);
  if (min === undefined) return withUnit(`at most ${max}`, unit);
  return withUnit(max === undefined ? `at least ${min}` : `between ${min} and ${max}`, unit);
}

export const outcomeUnit = ({ objectives = [], constraints = [] }, name) =>
  objectives.find((one) => one.name === name)?.unit ??
  constraints.find((one) => one.outcome === name && one.unit)?.unit;

const unitOf = ({ parameters = [] }, name) => parameters.find((one) => one.name === name)?.unit;

export const conditions = (session, byName) =>
  Object.entries(byName)
    .map(([name, one]) => {
      const unit = unitOf(session, name);
      return `${name} is ${Array.isArray(one) ? withUnit(series(one, "or"), unit) : ends(one, unit)}`;
    })
    .join(" and ");

export const isTotal = ({ coefficients, min, max }) =>
  Boolean(coefficients) && min === max && Object.values(coefficients).every((at) => at === 1);

export function limit(session, one) {
  if (one.forbid) return `Never use a setting where ${conditions(session, one.forbid)}`;
  if (one.of) return `Use at most ${one.at_most} of ${series(one.of)} at once`;
  if (one.outcome) {
    const bounds = ends(one, outcomeUnit(session, one.outcome));
    return `${one.outcome} must be ${bounds}${one.safe ? " in every trial (safe limit)" : ""}`;
  }
  const names = Object.keys(one.coefficients);
  const units = new Set(names.map((name) => unitOf(session, name)));
  if (isTotal(one))
    return withUnit(`${series(names)} add up to ${one.max}`, units.size === 1 && [...units][0]);
  const terms = Object.entries(one.coefficients).map(([name, weight]) =>
    weight === 1 ? name : `${weight} × ${name}`,
  );
  return `${terms.join(" + ")} is ${ends(one)}`;
}

// What else is to be said of a parameter.
export const remarks = (session, { unit, max_move, per_batch, context, when, descriptors }) =>
  [
    when && `used only when ${conditions(session, when)}`,
    max_move && withUnit(`moves at most ${max_move}`, unit),
    per_batch && "set once for a batch",
    context && "observed, not chosen",
    descriptors && `described by ${series(Object.keys(descriptors))}`,
  ]
    .filter(Boolean)
    .join("; ");
