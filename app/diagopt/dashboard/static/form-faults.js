// Shows the service's objections to the form beside the fields that they are about.

import { h } from "./dom.js";
import { plainly } from "./messages.js";

const ROW_NAMES = { parameters: "parameter", constraints: "limit", objectives: "objective" };

export function clearFaults(form) {
  for (const line of form.querySelectorAll(".fault")) line.remove();
  for (const input of form.querySelectorAll("[aria-invalid]")) input.ariaInvalid = null;
}

const inputIn = (group, name) =>
  [...group.querySelectorAll("[name]"), group.inputs?.[name]].find(
    (one) => one && !one.disabled && (one.name === name || one === group.inputs?.[name]),
  );

// `rows` has the rows that were sent, by the name of their list. `groups` hold the other fields.
export function showFaults(cause, rows, groups) {
  const marked = [];

  function mark(row, input, detail) {
    const place = input?.parentElement ?? row;
    place?.append(h(`span.error.fault${input ? "" : ".full"}`, {}, plainly(detail)));
    if (input) input.ariaInvalid = true;
    if (place?.closest("details")) place.closest("details").open = true;
    marked.push(input ?? row?.querySelector("input"));
  }

  const lines = (cause.faults ?? []).map(({ location: [name, index, field], detail }) => {
    const row = Object.hasOwn(rows, name) ? rows[name][index] : undefined;
    const input = row ? inputIn(row, field) : groups.map((one) => inputIn(one, name)).find(Boolean);
    const words = [
      row && `In ${ROW_NAMES[name]} ${index + 1}`,
      input?.labels[0].firstChild.textContent,
    ];
    mark(row, input, detail);
    return [words.filter(Boolean).join(", "), detail].filter(Boolean).join(": ");
  });
  if (lines.length) cause.message = lines.join(" ");
  if (!marked.some(Boolean)) {
    // A fault in how the fields fit together has no location, but it quotes a name.
    const quoted = [...cause.message.matchAll(/'([^']+)'/g)].map(([, name]) => name);
    const row = rows.parameters.find((one) => quoted.includes(one.named()));
    const names = cause.code === "definition_conflict" ? ["id"] : quoted;
    const [input] = (row ? [row] : groups).flatMap((one) =>
      names.flatMap((name) => inputIn(one, name) ?? []),
    );
    if (row || input) mark(row, input, cause.message);
  }
  marked.find(Boolean)?.focus();
}
