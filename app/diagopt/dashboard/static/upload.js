// Sending a sheet: first what would become of each row, and then, if wanted, for real.

import { post } from "./api.js";
import { replacements, warningsWithOffers } from "./corrections.js";
import { ask, field, fill, h, select, table, warningLines } from "./dom.js";
import { tick } from "./form-fields.js";
import * as format from "./format.js";
import { plainlyOfASheet } from "./messages.js";
import { series } from "./wording.js";

const MOST_ROWS = 200;
const FATES = {
  told: (row) => `The result of trial ${row.id}`,
  added: () => "Added as an earlier measurement",
  queued: () => "No result, so it will be tried first",
  still_out: (row) => `Empty, so trial ${row.id} stays pending`,
  skipped: (row) => h("span.warning", {}, `Left out: ${plainlyOfASheet(row.reason)}`),
};
const DECIMALS = [
  ["", "As the file shows"],
  ["point", "Point"],
  ["comma", "Comma"],
];

export const sheetInput = (properties) =>
  h("input", { type: "file", required: true, accept: ".csv,.tsv,.txt,.xlsx,.json", ...properties });
export const copyOf = async (input) => new Blob([await input.files[0].arrayBuffer()]);

// What a person can say where a file is ambiguous.
export function readingHints() {
  const hints = {
    decimal: ["Decimal mark", select(DECIMALS)],
    sheet: ["Sheet", h("input", { placeholder: "the only one" })],
    encoding: ["Encoding", h("input", { placeholder: "UTF or Western" })],
  };
  return {
    element: h(
      "div.row.fields",
      {},
      Object.values(hints).map(([label, input]) => field(label, input)),
    ),
    read: () =>
      Object.fromEntries(
        Object.entries(hints)
          .map(([name, [, input]]) => [name, input.value])
          .filter(([, text]) => text),
      ),
  };
}

// A choice among the file's columns for each of the `names`. It opens when a file is refused.
function columnMatching(names, file, hints) {
  const [content, chosen] = [h("div.row.fields"), new Map()];
  const element = h(
    "details",
    { ontoggle: () => element.open && offer() },
    h("summary", {}, "Match the columns"),
    content,
  );

  async function offer() {
    const query = new URLSearchParams({ ...hints.read(), decimal: "point" });
    const { columns = [] } = file.files.length
      ? await post(`sessions/propose?${query}`, await copyOf(file)).catch(() => ({}))
      : {};
    const options = [
      ["", "The one with this name"],
      ...columns.map(({ heading }) => [heading, heading]),
    ];
    const choice = (name) => {
      const input = select(options, { onchange: () => chosen.set(name, input.value) });
      if (!columns.some(({ heading }) => heading === chosen.get(name))) chosen.delete(name);
      return field(`Column for ${name}`, Object.assign(input, { value: chosen.get(name) ?? "" }));
    };
    fill(
      content,
      columns.length ? names.map(choice) : h("p.faint", {}, "Choose a sheet with a row of names."),
    );
  }

  file.addEventListener("change", () => element.open && offer());
  return {
    element,
    read() {
      const matched = [...chosen].filter(([, heading]) => heading);
      return matched.length ? { columns: JSON.stringify(Object.fromEntries(matched)) } : {};
    },
    reopen(cause) {
      element.open ||= /names every parameter|no column is/.test(cause.message);
      throw cause;
    },
  };
}

export function upload(view, title) {
  const [file, hints, { session }] = [sheetInput(), readingHints(), view];
  const names = [...session.parameters.map(({ name }) => name), format.objective(session).name];
  const matching = columnMatching([...names, ...format.outcomeNames(session)], file, hints);
  const [between, onlyGuesses, byId] = [0, 1, 2].map(() => h("input", { type: "checkbox" }));
  const content = [
    h(
      "p.faint",
      {},
      "A filled-in worklist, or any CSV or xlsx table with a column per parameter. You will see how it was read before anything is stored.",
    ),
    field("File", file),
    hints.element,
    tick("Keep settings between steps, at the nearest step", between),
    tick("The rows have no results: they are settings to try", onlyGuesses),
    tick("Match rows by id: settings are left out, and the ids are this session's", byId),
    matching.element,
  ];
  ask(title, content, "Check the file", async () => {
    const options = {
      ...hints.read(),
      ...matching.read(),
      ...(between.checked && { between: "nearest" }),
      ...(onlyGuesses.checked && { value: "" }),
      ...(byId.checked && { by_id: true }),
    };
    await check(view, { copy: await copyOf(file), options }).catch(matching.reopen);
  });
}

// What is stored is the `copy` that was shown, even if the file changes meanwhile.
async function check(view, { copy, options }) {
  const send = (more) =>
    view.postIfSame(`trials?${new URLSearchParams({ ...options, ...more })}`, copy);
  preview(view, await send({ dry_run: true }), send);
}

let waiting = null;

// The form hands its sheet and its warnings to the new session's page.
export function leaveSheetFor(key, sheet, warnings) {
  waiting = { key, sheet, warnings: warnings?.filter(({ code }) => code !== "limit_dropped") };
}

export async function offerWaitingSheet(view) {
  if (waiting?.key !== view.session.key) return;
  const { sheet, warnings } = waiting;
  waiting = null;
  if (sheet)
    await check(view, sheet).catch((cause) => {
      const advice = "The session is created. Mend the sheet, and choose Add earlier data.";
      ask(
        "The sheet can't be read",
        [h("p.error", {}, plainlyOfASheet(cause.message)), h("p", {}, advice)],
        "Close",
      );
    });
  if (warnings?.length) ask("The session is created", warningLines({ warnings }), "Close");
}

export function uploadCandidates(view) {
  const [file, hints] = [sheetInput(), readingHints()];
  const matching = columnMatching(view.session.candidate_list.parameters, file, hints);
  ask(
    "Add candidates",
    [field("File", file), hints.element, matching.element],
    "Check the file",
    async () => {
      const [query, copy] = [
        new URLSearchParams({ ...hints.read(), ...matching.read() }),
        await copyOf(file),
      ];
      const plan = await view
        .postIfSame(`candidates?${query}&dry_run=true`, copy)
        .catch(matching.reopen);
      const content = [
        h(
          "p.advice",
          {},
          `${format.counted(plan.added, "new candidate")}, which makes ${plan.total}. Nothing is stored yet.`,
        ),
        ...warningLines(plan),
        plan.skipped.length > 0 &&
          table(
            ["Row", "What becomes of it"],
            plan.skipped.slice(0, MOST_ROWS).map((row) => [row.row, FATES.skipped(row)]),
          ),
      ];
      const store = () => view.postIfSame(`candidates?${query}`, copy);
      ask(
        "How the file was read",
        content,
        plan.added ? "Store" : "Close",
        plan.added ? store : undefined,
      );
    },
  );
}

// A cell under a result's heading that is no number is kept as a remark, like an unknown column.
function remarksOn(session, rows) {
  const outcomes = format.outcomeNames(session);
  const kept = rows.flatMap((row) =>
    Object.entries(row.metadata ?? {}).map(([name, text]) => ({ row: row.row, name, text })),
  );
  const cells = kept.filter(({ name }) => outcomes.includes(name));
  const columns = new Set(kept.map(({ name }) => name).filter((name) => !outcomes.includes(name)));
  return [
    ...cells
      .slice(0, 10)
      .map(({ row, name, text }) =>
        h(
          "p.warning",
          {},
          `In row ${row}, the ${name} “${text}” is no number. It is kept as a remark, and that one ${name} counts as not read.`,
        ),
      ),
    columns.size > 0 &&
      h("p.faint", {}, `Columns that are kept only as remarks: ${series([...columns])}.`),
  ];
}

function preview(view, plan, send) {
  const { parameters } = view.session;
  const result = (row) => (row.failed ? "failed" : format.short(row.value));
  const outcomes = format.outcomeNames(view.session);
  const byRow = new Map(plan.rows.map((row) => [row.row, row]));
  const skipped = plan.skipped.map((skip) => byRow.get(skip.row) ?? { ...skip, action: "skipped" });
  const rows = [...skipped, ...plan.rows.filter((row) => row.action !== "skipped")];
  const content = [
    h("p.advice", {}, `${tally(plan)} Nothing is stored yet.`),
    ...warningLines(plan),
    replacements(view, plan.rows),
    remarksOn(view.session, plan.rows),
    table(
      [
        "Row",
        "What becomes of it",
        format.valueLabel(view.session),
        ...format.outcomeLabels(view.session),
        ...parameters.map(format.label),
      ],
      rows
        .slice(0, MOST_ROWS)
        .map((row) => [
          row.row,
          FATES[row.action](row),
          result(row),
          ...outcomes.map((name) => format.short(row.outcomes?.[name])),
          ...parameters.map((parameter) => row.parameters && format.asReached(parameter, row)),
        ]),
    ),
    rows.length > MOST_ROWS &&
      h(
        "p.faint",
        {},
        `These are the first ${MOST_ROWS} rows, beginning with any that are left out.`,
      ),
  ];
  const store = async () => {
    const reply = await send();
    ask("Stored", [h("p", {}, tally(reply)), ...warningsWithOffers(view, reply)], "Done");
    await view.refresh();
  };
  const isOfUse =
    plan.told + plan.added + plan.queued > 0 ||
    plan.warnings?.some(({ code }) => code === "comment_kept");
  ask(
    "How the file was read",
    content,
    isOfUse ? "Store" : "Close",
    isOfUse ? store : undefined,
  ).classList.add("wide");
}

function tally({ told, added, queued, still_out, skipped }) {
  const parts = [
    told && `${format.counted(told, "result")} for pending trials`,
    added && format.counted(added, "earlier measurement"),
    queued && `${format.counted(queued, "setting")} to try first`,
    still_out && `${format.counted(still_out, "trial")} still pending`,
    skipped.length && `${format.counted(skipped.length, "row")} left out`,
  ];
  return `${parts.filter(Boolean).join(", ") || "No rows"}.`;
}
