// What the rules make of a setting that a person is putting together.

import { isTotal } from "./wording.js";

const isMet = (condition, at) =>
  Array.isArray(condition)
    ? condition.includes(at)
    : (condition.min ?? -Infinity) <= at && at <= (condition.max ?? Infinity);

export const isPresent = (session, { when = {} }, setting) =>
  Object.entries(when).every(
    ([name, condition]) =>
      isMet(condition, setting[name]) &&
      isPresent(
        session,
        session.parameters.find((one) => one.name === name),
        setting,
      ),
  );

// If the parameter that was `moved` is part of a mixture, the other parts give way in proportion.
// Those that were `typed` before come last, the earliest first. What no part can take up is taken
// back from the move.
export function balanced({ parameters, constraints }, setting, moved, typed = []) {
  const mixture = constraints.find((one) => isTotal(one) && Object.hasOwn(one.coefficients, moved));
  const parts = parameters.filter(
    ({ name }) => mixture && Object.hasOwn(mixture.coefficients, name),
  );
  if (!mixture || parts.some(({ name, values }) => values || typeof setting[name] !== "number"))
    return setting;
  const found = { ...setting };
  const excess = () => parts.reduce((sum, { name }) => sum + found[name], -mixture.max);

  function lower({ name, low, high, integer, step = integer ? 1 : 0 }, amount) {
    const change = step ? step * Math.round(amount / step) : amount;
    found[name] = +Math.min(Math.max(found[name] - change, low), high).toPrecision(12);
  }

  const last = [...typed.filter((name) => name !== moved), moved];
  const others = parts.filter(({ name }) => !last.includes(name));
  const [first, room] = [excess(), others.reduce((sum, one) => sum + found[one.name] - one.low, 0)];
  for (const one of others)
    lower(one, first * (room ? (found[one.name] - one.low) / room : 1 / others.length));
  others.sort((a, b) => found[b.name] - found[a.name]);
  for (const one of [...others, ...last.flatMap((own) => parts.filter(({ name }) => name === own))])
    if (Math.abs(excess()) > 1e-11 * Math.abs(mixture.max)) lower(one, excess());
  return found;
}

// The setting with the candidate that is nearest along the parameter that was `moved`, and among
// those, along the others.
export function atACandidate({ parameters }, candidates, setting, moved) {
  const apart = (row, { name, choices, values, low = values?.[0], high = values?.at(-1) }) =>
    choices
      ? Number(row[name] !== setting[name])
      : Math.abs((row[name] - setting[name]) / (high - low)) || 0;
  const nearest = (rows, some) => {
    const distances = rows.map((row) => some.reduce((sum, one) => sum + apart(row, one), 0));
    const least = distances.reduce((a, b) => Math.min(a, b));
    return rows.filter((_, index) => distances[index] === least);
  };
  const along = parameters.filter(({ name }) => name === moved);
  return { ...setting, ...nearest(nearest(candidates, along), parameters)[0] };
}
