// A result that is typed stays in the browser until it is saved, so that a reload loses nothing.

import * as format from "./format.js";

// This fills the `inputs` in as they were left. Only a batch's row has the box `failed`, and its
// draft is kept apart, since the bench may show the same trial.
export function draftOf(session, trial, inputs, failed) {
  const key = `${failed ? "draft" : "bench"} ${session.key} ${trial.id}`;
  // The texts go by name, since a change of the campaign may add or move inputs.
  const names = [
    format.objective(session).name,
    ...inputs.outcomes.map(([name]) => name),
    ...(inputs.error ? ["Standard error"] : []),
    ...inputs.actual.map(([name]) => `Actual ${name}`),
  ].map((name) => `${name} of trial ${trial.id}`);

  function keep() {
    for (const input of inputs.all) input.disabled = Boolean(failed?.checked);
    const texts = Object.fromEntries(inputs.all.map((input, index) => [names[index], input.value]));
    localStorage.setItem(key, JSON.stringify([Boolean(failed?.checked), texts]));
  }

  if (localStorage.getItem(key)) {
    const [hasFailed, ...kept] = JSON.parse(localStorage.getItem(key));
    const isInOrder = typeof kept[0] === "string"; // An earlier release kept a list.
    if (failed) failed.checked = hasFailed;
    for (const [index, input] of inputs.all.entries())
      input.value = (isInOrder ? kept[index] : kept[0][names[index]]) ?? "";
    if (!isInOrder && !Object.hasOwn(kept[0], names[0]))
      inputs.value.value = kept[0][`value of trial ${trial.id}`] ?? ""; // It has got a name since.
    keep();
  }
  return { keep, forget: () => localStorage.removeItem(key) };
}
