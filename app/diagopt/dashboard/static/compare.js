// The progress of the sessions that are ticked in the list, in one plot.

import { get, keepUpdated, wake } from "./api.js";
import { axis, chart, colour, plain } from "./chart.js";
import { card, field, fill, h, select } from "./dom.js";
import * as format from "./format.js";

const TINTS = ["accent", "warm", "good", "violet", "bad", "ink"];
const DASHES = ["solid", "dash", "dot"];

export function comparison(signal) {
  const [plot, note] = [
    chart("The best result so far in each ticked session", signal),
    h("p.warning"),
  ];
  const objective = select([], { onchange: draw });
  const choice = h("div.row.fields.compact", {}, field("Compare by", objective));
  const element = card("Progress compared", choice, plot.element, note);
  element.hidden = true;
  const ticked = new Map(); // by id: the session and its trials, as last read

  async function update() {
    let hasChanged = false;
    for (const [id, known] of ticked) {
      const session = await get(`sessions/${id}`).catch((cause) => {
        if (cause.status !== 404) throw cause;
      });
      if (!session) hasChanged = ticked.delete(id);
      else if (JSON.stringify(session) !== JSON.stringify(known.session)) {
        Object.assign(known, await get(`sessions/${id}/history`), { session });
        hasChanged = true;
      }
    }
    if (hasChanged) await draw();
  }

  // The sessions that have the chosen objective, each as if that were its only one.
  function chosen(all) {
    const namesOf = ({ session }) => (session.objectives ?? []).map(({ name }) => name);
    const [names, before] = [[...new Set(all.flatMap(namesOf))], objective.value];
    choice.hidden = !all.some(({ session }) => format.hasSeveral(session));
    fill(
      objective,
      new Option("Each one's first objective", ""),
      names.map((name) => new Option(name, name)),
    );
    objective.value = !choice.hidden && names.includes(before) ? before : "";
    return all.flatMap((one) => {
      const index = objective.value ? namesOf(one).indexOf(objective.value) : 0;
      if (index < 0) return [];
      const [session, trials] = format.seenAs(one.session, one.trials, index);
      return { session, trials };
    });
  }

  function draw() {
    const read = chosen([...ticked.values()].filter(({ trials }) => trials?.length));
    const labels = [...new Set(read.map(({ session }) => format.valueLabel(session)))];
    element.hidden = !read.length;
    note.textContent = labels.length > 1 ? "These sessions measure different things." : "";
    return plot.draw(() => [
      read.map(lineOf),
      { xaxis: axis("trial"), yaxis: axis(`best ${labels.join(", ")} so far`), showlegend: true },
    ]);
  }

  keepUpdated(update, signal, "comparison");
  return {
    element,
    tick: ({ id }) =>
      h("input", {
        type: "checkbox",
        id: `compare-${id}`,
        ariaLabel: `Compare ${id}`,
        checked: ticked.has(id),
        onchange({ target }) {
          if (target.checked) ticked.set(id, {});
          else ticked.delete(id);
          draw();
          wake("comparison");
        },
      }),
  };
}

function lineOf({ session, trials }, index) {
  const shown = trials.filter((trial) => (session.drift ? trial.value !== null : trial.is_record));
  if (shown.length) shown.push({ ...shown.at(-1), id: trials.at(-1).id });
  return {
    name: plain(session.title ? `${session.title} (${session.id})` : session.id),
    mode: "lines",
    x: shown.map((trial) => trial.id),
    y: shown.map((trial) => trial.value),
    line: {
      shape: "hv",
      color: colour(TINTS[index % TINTS.length]),
      dash: DASHES[Math.floor(index / TINTS.length) % DASHES.length],
    },
  };
}
