// A batch as a table to fill in, here or as a worklist in a spreadsheet.

import { Refusal } from "./api.js";
import { warningsWithOffers } from "./corrections.js";
import {
  action,
  button,
  card,
  downloadButton,
  errorLine,
  field,
  fill,
  h,
  select,
  table,
  warningLines,
} from "./dom.js";
import { draftOf } from "./drafts.js";
import { enterMovesOn, resultInputs } from "./entry.js";
import { tick } from "./form-fields.js";
import * as format from "./format.js";
import { upload } from "./upload.js";

const MONTH = 30 * 86_400; // as long as a worklist keeps its trials

export function batch(view) {
  const { session } = view;
  const worker = () => view.conditions.worker("-batch");
  const [error, news, hint] = [errorLine(), h("div.stack", { role: "status" }), h("p.faint")];
  const size = h("input", { value: 8, required: true, inputMode: "numeric" });
  const scope = select(
    [
      ["mine", "This bench"],
      ["all", "Everyone"],
    ],
    { onchange: update },
  );
  const withActual = h("input", {
    type: "checkbox",
    onchange: () => grid.classList.toggle("with-actual", withActual.checked),
  });
  const header = [
    "Trial",
    ...session.parameters.map(format.label),
    format.valueLabel(session),
    ...format.outcomeLabels(session),
    ...(format.hasNoise(session)
      ? [
          format.hasSeveral(session)
            ? `Standard error of ${format.objective(session).name}`
            : "Standard error",
        ]
      : []),
    "Failed",
  ];
  const grid = table(header, []);
  const whose = h("div.row.fields.compact", {}, field("Show the trials of", scope));
  const save = h("button.primary", {}, "Save results");
  const rows = new Map(); // by trial id. A row is never redrawn, since someone may be typing in it

  const askFor = action(error, async () => {
    const turn = await view.conditions.ask((fields) =>
      view.post("ask", { ...fields, count: size.value, worker: worker(), lease_seconds: MONTH }),
    );
    fill(
      news,
      turn.trials.length < +size.value &&
        h(
          "p.faint",
          {},
          turn.stop_reason === "max_trials"
            ? "The budget is spent. For more, choose Carry on."
            : `Only ${format.counted(turn.trials.length, "setting")} could be proposed for this batch.`,
        ),
      warningLines(turn),
    );
    await view.refresh();
    grid.querySelector("input.result")?.focus();
  });

  const tell = action(error, async () => {
    const filled = [...rows.values()].filter((row) => !row.isEmpty());
    fill(news);
    if (!filled.length) throw new Refusal({ detail: "No row is filled in yet." });
    const send = async () => view.post("tell", { results: filled.map((row) => row.read()) });
    const turn = await send().catch((cause) => {
      if (!(cause instanceof Refusal)) throw cause;
      cause.reword(([, index, ...field]) =>
        filled[index] ? [`Trial ${filled[index].id}`, ...field] : [],
      );
      cause.message = `Nothing was saved. ${cause.message}`;
      const faulty = rows.get(cause.trial) ?? filled[cause.faults[0]?.location[1]];
      faulty?.element.querySelector(".result").focus();
      throw cause;
    });
    filled.forEach(drop);
    // The card's buttons wait for the refresh, so the news does too.
    await view
      .refresh()
      .finally(() =>
        fill(
          news,
          h("p.faint", {}, `${format.counted(filled.length, "result")} saved.`),
          warningsWithOffers(view, turn),
        ),
      );
    (grid.querySelector("input.result") ?? size).focus();
  });

  const putBack = action(error, async () => {
    for (const { id, holder } of [...rows.values()].filter((row) => row.isEmpty()))
      await view.post(`trials/${id}/release`, { worker: holder });
    await view.refresh();
  });

  const worklist = (kind) =>
    downloadButton(`Worklist (${kind === "csv" ? "CSV" : kind})`, error, () => {
      const query = {
        units: true,
        ...(scope.value === "mine" && { worker: worker() }),
        ...(kind === "csv" && { decimal: format.DECIMAL, rounded: true }),
      };
      return view.download(
        `worklist.${kind}?${new URLSearchParams(query)}`,
        `${session.id}-worklist.${kind}`,
      );
    });

  function drop(row) {
    row.forget();
    rows.delete(row.id);
  }

  function update() {
    const out = format
      .inOrder(view.pending.trials)
      .filter((trial) => scope.value === "all" || trial.worker === worker());
    const ids = new Set(out.map((trial) => trial.id));
    for (const trial of out.filter(({ id }) => !rows.has(id))) {
      rows.set(trial.id, batchRow(view.session, trial));
    }
    const [body, wanted] = [grid.querySelector("tbody"), out.map(({ id }) => rows.get(id).element)];
    wanted.forEach((row, index) => {
      // moving a row would take the keyboard from it
      if (!row.parentElement || wanted[index - 1]?.sectionRowIndex > row.sectionRowIndex)
        body.append(row);
    });
    for (const row of rows.values()) {
      row.element.classList.toggle("warning", !ids.has(row.id));
      if (!ids.has(row.id) && row.isEmpty()) drop(row);
    }
    if (!withActual.checked && [...rows.values()].some((row) => row.hasActual()))
      withActual.click();
    const dropped = view.pending.trials.filter(
      (trial) => trial.outside && !trial.worker && !ids.has(trial.id),
    );
    const others = view.session.counts.pending - out.length - dropped.length;
    const queued = view.pending.trials.filter(
      (trial) => !trial.outside && !trial.worker && !ids.has(trial.id),
    ).length;
    hint.textContent = [
      rows.size
        ? "Fill in any rows and save, or take a worklist to the bench. These settings are reserved for you for 30 days."
        : "Ask for as many settings as you can run together.",
      rows.size > out.length &&
        "A row in another colour is no longer pending here; what you typed is kept until you save or clear it.",
      others > queued && `Pending elsewhere: ${format.counted(others - queued, "trial")}.`,
      queued > 0 && `Queued for the next batch: ${format.counted(queued, "trial")}.`,
    ]
      .filter(Boolean)
      .join(" ");
    form.hidden = !rows.size;
    whose.hidden = others < 1 && scope.value === "mine";
  }

  const form = h(
    "form.stack.batch",
    { onsubmit: tell, onpaste: (event) => pasteDown(event, error) },
    grid,
    h(
      "div.row",
      {},
      save,
      worklist("xlsx"),
      worklist("csv"),
      button("Put the empty rows back", putBack),
      tick("Some settings came out differently", withActual),
    ),
  );
  enterMovesOn(form, () => [...grid.querySelectorAll("input.result:enabled"), save]);
  const element = card(
    "Measure a batch",
    h(
      "form.row.fields.compact",
      { onsubmit: askFor },
      field("Batch size", size),
      h("button.primary", {}, "Ask for a batch"),
      button("Upload results", () => upload(view, "Upload results")),
      session.strategy === "hybrid" &&
        button("Add earlier data", () => upload(view, "Add earlier data")),
    ),
    hint,
    form,
    whose,
    error,
    news,
  );
  element.classList.add("writes");
  return { element, update };
}

function batchRow(session, trial) {
  const inputs = resultInputs(session);
  const named = (input, name, className) =>
    Object.assign(input, { ariaLabel: `${name} of trial ${trial.id}`, className });
  const failed = named(h("input", { type: "checkbox" }), "Failure", "");
  const results = [[format.objective(session).name, inputs.value], ...inputs.outcomes].map(
    ([name, input]) => named(input, name, "result"),
  );
  const cells = [
    [trial.id, format.withdrawn(trial)],
    ...session.parameters.map((parameter, index) => [
      format.dialled(parameter, trial),
      named(inputs.actual[index][1], `Actual ${parameter.name}`, "actual"),
    ]),
    ...results,
    ...(inputs.error ? [named(inputs.error, "Standard error", "")] : []),
    failed,
  ];

  const draft = draftOf(session, trial, inputs, failed);
  const element = h(
    "tr",
    { oninput: draft.keep },
    cells.map((cell) => h("td", {}, cell)),
  );
  return {
    id: trial.id,
    holder: trial.worker,
    element,
    isEmpty: () => !failed.checked && inputs.isEmpty(),
    hasActual: () => inputs.actual.some(([, input]) => input.value),
    read: () => ({ id: trial.id, ...(failed.checked ? { failed: true } : inputs.read(trial.id)) }),
    forget() {
      draft.forget();
      element.remove();
    },
  };
}

// Cells copied from a spreadsheet fill downwards and to the right.
function pasteDown(event, error) {
  const lines = event.clipboardData
    .getData("text")
    .replace(/\r?\n$/, "")
    .split(/\r?\n/)
    .map((line) => line.split("\t"));
  if (!event.target.matches(".result") || lines.flat().length < 2) return;
  event.preventDefault();
  const first = event.target.closest("tr");
  const start = [...first.querySelectorAll(".result")].indexOf(event.target);
  const room = [...first.parentElement.children]
    .slice(first.sectionRowIndex)
    .map((row) => [...row.querySelectorAll(".result")].slice(start));
  const fits = lines.every((texts, index) => texts.length <= (room[index]?.length ?? 0));
  error.textContent = fits
    ? ""
    : `Nothing was pasted: from here, the table has room for ${room.length} by ${room[0].length} cells. Copy only the results.`;
  if (!fits) return;
  for (const [index, texts] of lines.entries()) {
    for (const [column, text] of texts.entries()) {
      room[index][column].value = text;
      room[index][column].dispatchEvent(new Event("input", { bubbles: true }));
    }
  }
}
