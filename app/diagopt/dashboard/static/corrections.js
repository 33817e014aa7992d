// Changing a stored result: in a form, or by one click where a typo was noticed.

import { get } from "./api.js";
import { action, ask, button, errorLine, field, fill, h, select, warningLines } from "./dom.js";
import { resultInputs } from "./entry.js";
import * as format from "./format.js";

const MOST_OFFERS = 20;

// `done` is called once the correction is stored.
export function correct(view, trial, done) {
  const [inputs, reason] = [resultInputs(view.session, trial), h("input")];
  Object.assign(inputs.value, { required: !format.hasSeveral(view.session), autofocus: true });
  const onchange = () => {
    for (const input of inputs.all) input.disabled = Boolean(result.value);
  };
  const result = select(
    [
      ["", "Measured"],
      ["failed", "Can't be measured"],
    ],
    { onchange },
  );
  const fields = [
    field("Result", result),
    field(
      format.hasSeveral(view.session) ? format.valueLabel(view.session) : "Right value",
      inputs.value,
    ),
    ...inputs.otherFields(),
    inputs.actualFields(),
    field("Reason", reason),
  ];
  ask(`Correct trial ${trial.id}`, fields, "Save correction", async () => {
    await view.post(`trials/${trial.id}/correct`, {
      ...(result.value ? { failed: true } : inputs.read()),
      reason: reason.value || null,
    });
    done?.();
    await view.refresh();
  });
}

// The warnings of a reply that stored results. Each doubtful number can be corrected in place.
export function warningsWithOffers(view, { warnings = [] }) {
  const doubted = warnings.flatMap(({ values = [] }) => values);
  const distinct = new Map(
    doubted.map((odd) => [JSON.stringify([odd.trial, odd.name, odd.is_outcome]), odd]),
  );
  return [
    ...warningLines({ warnings }),
    ...[...distinct.values()].slice(0, MOST_OFFERS).map((odd) => offer(view, odd)),
  ];
}

function offer(view, { trial, name, is_outcome, value, suggestion }) {
  const error = errorLine();
  const done = () => fill(line, h("span.faint", {}, `Trial ${trial} is corrected.`));
  const accept = action(error, async () => {
    const result = is_outcome ? { outcomes: { [name]: suggestion } } : { value: suggestion };
    await view.post(`trials/${trial}/correct`, { ...result, reason: "typo" });
    done();
    await view.refresh();
  });
  const edit = action(error, async () => {
    const { trials } = await get(`${view.path}/trials?after=${trial - 1}&limit=1`);
    correct(view, trials[0], done);
  });
  const line = h(
    "div.row",
    { role: "group", ariaLabel: `Doubtful ${name} of trial ${trial}` },
    h("span", {}, `Trial ${trial}: ${name} ${value}`),
    suggestion !== undefined &&
      button(`Correct to ${suggestion}`, accept, { className: "primary" }),
    button(suggestion === undefined ? "Correct" : "Another value", edit),
    error,
  );
  return line;
}

// For the rows of a sheet that contradict stored results, as a dry run lists them.
export function replacements(view, rows) {
  const error = errorLine();
  const waiting = new Set(rows.filter((row) => row.differs_from));
  const replace = (chosen) =>
    action(error, async () => {
      for (const row of chosen.filter((one) => waiting.has(one))) {
        await view.post(`trials/${row.differs_from.id}/correct`, correctionIn(view.session, row));
        waiting.delete(row);
        fill(
          lines.get(row),
          h("span.faint", {}, `Trial ${row.differs_from.id} now has the result in row ${row.row}.`),
        );
        all.hidden = waiting.size < 2;
      }
      await view.refresh();
    });
  const lines = new Map(
    [...waiting].map((row) => {
      const [stored, sent] = [row.differs_from, row].map((result) => spelt(view.session, result));
      const words = `Trial ${row.differs_from.id} has ${stored}, but row ${row.row} says ${sent}.`;
      return [
        row,
        h(
          "div.row",
          {},
          h("span", {}, words),
          button("Replace", replace([row]), {
            ariaLabel: `Replace the result of trial ${row.differs_from.id}`,
          }),
        ),
      ];
    }),
  );
  const all = button(`Replace all ${waiting.size}`, replace([...waiting]), {
    hidden: waiting.size < 2,
  });
  return (
    waiting.size > 0 && [
      h("div.stack.notes", {}, [...lines.values()]),
      h("div.row", {}, all, error),
    ]
  );
}

// The first objective's outcome is the value, so it is left out.
const otherOutcomes = ({ objectives }, { outcomes = {} }) =>
  Object.entries(outcomes).filter(([name]) => name !== objectives?.[0].name);

function correctionIn(session, row) {
  const { failed, value, readings, error, actual } = row;
  const result = failed ? { failed } : { ...(readings ? { readings } : { value }), error };
  const outcomes = Object.fromEntries(otherOutcomes(session, row));
  return { ...result, outcomes, actual, reason: "replaced from a sheet" };
}

function spelt(session, result) {
  const others = otherOutcomes(session, result).map(([name, at]) => `${name} ${at}`);
  const reached = result.actual ? [`at ${format.actual(session, result.actual)}`] : [];
  return [result.value ?? "no value", ...others, ...reached].join(", ");
}
