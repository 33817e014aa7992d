// A definition in sentences, and the service's messages in the words of the pages.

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

const unitOf = ({ parameters = [], objectives = [] }, name) =>
  [...parameters, ...objectives].find((one) => one.name === name)?.unit;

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
    const bounds = ends(one, unitOf({ objectives: session.objectives }, one.outcome));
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

// The service names fields and options as a program gives them.
const FIELDS = {
  low: "Lowest",
  high: "Highest",
  min: "At least",
  max: "At most",
  max_move: "Largest move",
  max_trials: "Most trials",
  per_batch: "Once for a batch",
  lease_seconds: "A program keeps a setting for",
  so_far: "Its setting so far",
  start: "Where it is now",
  fixed: "Hold some settings",
  from: "Reuse data of",
  related: "Learn from",
  worst: "Worst still of interest",
  target: "Stop at value",
  tolerance: "Ignore gains below",
  direction: "Goal",
  scope: "Where to search",
  when: "Used only when",
  forbid: "Never use",
  at_most: "Use at most",
};
const PHRASES = [
  [/Add \?decimal=point or \?decimal=comma/, "Choose the decimal mark above"],
  [/, as in \?value=yield, or send \?value= with no name.*/, ". Match the columns below."],
  [/with \?sheet=/, "under Sheet"],
  [/add \?by_id=true/, "tick “Match rows by id”"],
  [/\?between=nearest keeps .*/, "tick “Keep settings between steps” to keep it"],
  [
    /create a session 'from' this one with .*/,
    "say under “Change this campaign” that repeats differ, and upload the file again",
  ],
  [/points are already handed out/, "trials have been proposed already"],
  [/^trials\[0\]: /, ""],
  [/Not read in '\w+':/, "Not read:"],
  [/until correct supplies it/, "until you supply it with Correct"],
  [/ GET \/sessions lists them.*/, ""],
  [/'(\w+)'/g, (quoted, name) => (Object.hasOwn(FIELDS, name) ? `“${FIELDS[name]}”` : quoted)],
];
export const plainly = (text) =>
  PHRASES.reduce((said, [phrase, words]) => said.replace(phrase, words), text);
