// Sending a sheet: first what would become of each row, and then, if wanted, for real.

import { Refusal } from "./api.js";
import { replacements, warningsWithOffers } from "./corrections.js";
import { ask, field, h, select, table, warningLines } from "./dom.js";
import * as format from "./format.js";

const MOST_ROWS = 200;
const FATES = {
  told: (row) => `The result of trial ${row.id}`,
  added: () => "Added as an earlier measurement",
  queued: () => "No result, so it will be tried first",
  still_out: (row) => `Empty, so trial ${row.id} stays out`,
  skipped: (row) => h("span.warning", {}, `Left out: ${inFormWords(row.reason)}`),
};
// The service names its options as a program gives them.
const OPTIONS = [
  [/Add \?decimal=point or \?decimal=comma/, "Choose the decimal mark above"],
  [
    /, as in \?value=yield, or send \?value= with no name/,
    ", under Column of the value; or tick the box",
  ],
  [/with \?sheet=/, "under Sheet"],
  [/add \?by_id=true/, "tick “Match rows by id”"],
  [/\?between=nearest keeps .*/, "tick “Keep settings between steps” to keep it"],
  [
    /create a session 'from' this one with .*/,
    "create a session that reuses this one's data and whose repeats differ, and upload the file there",
  ],
];
const inFormWords = (text) =>
  OPTIONS.reduce((said, [option, words]) => said.replace(option, words), text);

export function upload(view, title) {
  const file = h("input", { type: "file", required: true, accept: ".csv,.tsv,.txt,.xlsx,.json" });
  const [between, onlyGuesses, byId] = [0, 1, 2].map(() => h("input", { type: "checkbox" }));
  const hints = {
    value: [
      "Column of the value",
      h("input", { placeholder: format.objective(view.session).name }),
    ],
    decimal: [
      "Decimal mark",
      select([
        ["", "As the file shows"],
        ["point", "Point"],
        ["comma", "Comma"],
      ]),
    ],
    sheet: ["Sheet", h("input", { placeholder: "the only one" })],
    encoding: ["Encoding", h("input", { placeholder: "UTF or Western" })],
  };
  const content = [
    h(
      "p.faint",
      {},
      "A filled-in worklist, or any CSV or xlsx table with a column per parameter. You will see how it was read before anything is stored.",
    ),
    field("File", file),
    h(
      "div.row.fields",
      {},
      Object.values(hints).map(([label, input]) => field(label, input)),
    ),
    h("label.check", {}, between, "Keep settings between steps, at the nearest step"),
    h("label.check", {}, onlyGuesses, "The rows have no results: they are settings to try"),
    h(
      "label.check",
      {},
      byId,
      "Match rows by id: settings are left out, and the ids are this session's",
    ),
  ];
  ask(title, content, "Check the file", async () => {
    const query = new URLSearchParams(
      Object.entries(hints)
        .map(([name, [, input]]) => [name, input.value])
        .filter(([, text]) => text),
    );
    if (between.checked) query.set("between", "nearest");
    if (onlyGuesses.checked) query.set("value", "");
    if (byId.checked) query.set("by_id", "true");
    const copy = new Blob([await file.files[0].arrayBuffer()]); // what is stored is what was shown
    const plan = await view.postIfSame(`trials?${query}&dry_run=true`, copy).catch((cause) => {
      if (cause instanceof Refusal) cause.message = inFormWords(cause.message);
      throw cause;
    });
    preview(view, plan, () => view.postIfSame(`trials?${query}`, copy));
  });
}

function preview(view, plan, send) {
  const { parameters } = view.session;
  const result = (row) => (row.failed ? "failed" : format.short(row.value));
  const outcomes = format.outcomeNames(view.session);
  const remarks = [...new Set(plan.rows.flatMap((row) => Object.keys(row.metadata ?? {})))];
  const byRow = new Map(plan.rows.map((row) => [row.row, row]));
  const skipped = plan.skipped.map((skip) => byRow.get(skip.row) ?? { ...skip, action: "skipped" });
  const rows = [...skipped, ...plan.rows.filter((row) => row.action !== "skipped")];
  const content = [
    h("p.advice", {}, `${tally(plan)} Nothing is stored yet.`),
    ...warningLines(plan),
    replacements(view, plan.rows),
    remarks.length > 0 &&
      h("p.faint", {}, `Kept only as remarks: ${remarks.slice(0, 20).join(", ")}.`),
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
    told && `${format.counted(told, "result")} for points that were asked`,
    added && format.counted(added, "earlier measurement"),
    queued && `${format.counted(queued, "setting")} to try first`,
    still_out && `${format.counted(still_out, "point")} still out`,
    skipped.length && `${format.counted(skipped.length, "row")} left out`,
  ];
  return `${parts.filter(Boolean).join(", ") || "No rows"}.`;
}
