// Beginning from a sheet, whose columns propose the parameters. Its rows are earlier results, or
// else the candidates.

import { post, Refusal } from "./api.js";
import { action, errorLine, field, fill, h, select, table } from "./dom.js";
import * as format from "./format.js";
import { copyOf, readingHints, sheetInput } from "./upload.js";
import { range, series } from "./wording.js";

const ROLES = [
  ["parameter", "A parameter"],
  ["result", "A result"],
  ["other", "Neither"],
];

// `use` is given a column and its role. It returns the row that it made in the form, if any.
export function sheetField(isList, use) {
  const [error, found] = [errorLine(), h("div.stack", { role: "status" })];
  const [file, hints, caption] = [sheetInput({ required: false }), readingHints(), h("span")];
  const made = new Map(); // by column: its row in the form
  let [proposal, copy] = [null, null];

  function assign(column, role) {
    made.get(column)?.withdraw();
    made.set(column, use(column, role));
    column.role = role;
    drawLeftOut();
  }

  const read = action(error, async () => {
    for (const row of made.values()) row?.withdraw();
    made.clear();
    [proposal, copy] = [null, null];
    fill(found);
    if (!file.files.length) return;
    const content = await copyOf(file);
    const query = new URLSearchParams({ ...hints.read(), candidates: isList() });
    proposal = await post(`sessions/propose?${query}`, content).catch((cause) => {
      hintBox.open = true;
      throw cause;
    });
    copy = content;
    for (const column of proposal.columns) assign(column, column.role);
    draw();
  });

  const rowsOf = (role) =>
    (proposal?.columns ?? [])
      .filter((column) => column.role === role && made.get(column)?.isConnected)
      .map((column) => [column, made.get(column)]);
  const leftOut = h("p.warning");
  const isWhole = (index) =>
    rowsOf("parameter").every(([{ cells }, row]) => cells[index] !== null || row.isConditional());

  function drawLeftOut() {
    const lines = (proposal?.lines ?? []).filter((_, index) => !isWhole(index));
    leftOut.textContent = lines.length
      ? `These rows lack a setting, and will be left out: ${series(lines)}.`
      : "";
  }

  function roleChoice(column) {
    const isNumeric = Boolean(column.values) || "low" in column;
    const isOpen = { parameter: isNumeric || column.choices, result: isNumeric, other: true };
    const choice = select(
      ROLES.filter(([role]) => isOpen[role]),
      { ariaLabel: `Use of ${column.heading}`, onchange: () => assign(column, choice.value) },
    );
    return Object.assign(choice, { value: column.role });
  }

  function draw() {
    const { rows, sheet, columns } = proposal;
    const holds = (one) =>
      (one.choices || one.values || "low" in one ? range(one) : "remarks").replace(
        "fixed at",
        "only",
      );
    fill(
      found,
      h(
        "p",
        {},
        `Found ${format.counted(rows, "row")}${sheet ? ` in the sheet ${sheet}` : ""}. Check what each column is, and then the form below.`,
        !isList() &&
          " Widen the ranges if the search may go beyond these rows. You will see the rows before they are stored.",
      ),
      table(
        ["Column", "It holds", "It is"],
        columns.map((column) => [column.heading, holds(column), roleChoice(column)]),
      ),
      leftOut,
    );
  }

  const hintBox = h(
    "details",
    { onchange: read },
    h("summary", {}, "How to read it"),
    hints.element,
  );
  file.onchange = read;
  return {
    element: [field(caption, file), hintBox, error, found],
    drawLeftOut,
    adapt() {
      caption.textContent = isList()
        ? "The list: a CSV or xlsx sheet with a row for each candidate"
        : "A CSV or xlsx sheet of earlier results, if you have one";
      if (file.files.length && Boolean(proposal?.lines) !== isList()) read();
    },
    candidates() {
      if (!proposal?.lines) return undefined;
      const named = rowsOf("parameter").map(([{ cells }, row]) => [row.named(), cells]);
      if (!named.length) throw new Refusal({ detail: "No column of the list is a parameter." });
      return [...proposal.lines.keys()]
        .filter(isWhole)
        .map((index) =>
          Object.fromEntries(
            named.flatMap(([name, cells]) => (cells[index] === null ? [] : [[name, cells[index]]])),
          ),
        );
    },
    // The sheet of results, and the options with which the new session reads it.
    earlier() {
      if (!copy || proposal.lines) return null;
      const columns = [...rowsOf("parameter"), ...rowsOf("result")].map(([{ heading }, row]) => [
        row.read()?.name ?? "value",
        heading,
      ]);
      const value = rowsOf("result").length ? {} : { value: "" };
      return {
        copy,
        options: {
          ...hints.read(),
          ...value,
          columns: JSON.stringify(Object.fromEntries(columns)),
        },
      };
    },
  };
}
