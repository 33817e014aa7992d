// Lists and tables as people type or paste them.

import { Refusal } from "./api.js";

// The plainest separator that is there wins, so "1,2-dioxane; water" and "0,5 1,5" keep their
// commas.
function parted(text, areNumbers) {
  const separator = [/[;\t\n]/, /,\s/, areNumbers && /\s/, /,/]
    .filter(Boolean)
    .find((mark) => mark.test(text.trim()));
  return (separator ? text.split(separator) : [text]).map((item) => item.trim()).filter(Boolean);
}

// The labels that are `known` stay whole: while the text is parted, a private-use letter stands for
// each one that has a separator.
export function itemsOf(text, areNumbers, known = []) {
  const whole = known.filter((label) => /[;,\t\n]/.test(label)).sort((a, b) => b.length - a.length);
  const letter = (index) => String.fromCodePoint(0xf0000 + index);
  const masked = whole.reduce((rest, label, index) => rest.replaceAll(label, letter(index)), text);
  return parted(masked, areNumbers).map((item) =>
    item.replace(/[\u{f0000}-\u{fffff}]/gu, (one) => whole[one.codePointAt(0) - 0xf0000] ?? one),
  );
}

// One item alone gets a separator too, or a comma within it would part it.
export const textOf = (items) =>
  items.join("; ") + (items.length === 1 && String(items[0]).includes(",") ? ";" : "");

export const descriptorTable = ({ choices, descriptors }) =>
  descriptors
    ? [
        ["label", ...Object.keys(descriptors)],
        ...choices.map((label, index) => [
          label,
          ...Object.values(descriptors).map((numbers) => numbers[index]),
        ]),
      ]
        .map((cells) => cells.join("\t"))
        .join("\n")
    : "";

function rowsOf(text) {
  const lines = text.split(/\r?\n/).filter((line) => line.trim());
  const mark = ["\t", ";", ","].find((one) => lines[0].includes(one)) ?? "\t";
  const cells = new RegExp(`(?<=^|${mark})(?: *"((?:[^"]|"")*)" *|([^${mark}]*))`, "g");
  return lines.map((line) =>
    [...line.matchAll(cells)].map(([, quoted, bare]) =>
      (quoted?.replaceAll('""', '"') ?? bare).trim(),
    ),
  );
}

// A table with a row of names, and then a row for each label.
export function describedChoices(name, text, typedChoices) {
  const refuse = (fault) => {
    throw new Refusal({ detail: `The descriptors of '${name}' ${fault}.` });
  };
  const [[, ...names], ...rows] = rowsOf(text);
  if (!names.length || !rows.length)
    refuse("need a first row of names, and then a row for each choice: its label, and its numbers");
  if (new Set(names).size < names.length || names.includes(""))
    refuse("need a different name above each column");
  const choices = typedChoices ?? rows.map(([label]) => label);
  const ordered = choices.map((choice) => {
    const [exact, loose] = [
      rows.filter(([label]) => label === choice),
      rows.filter(([label]) => label.toLowerCase() === choice.toLowerCase()),
    ];
    const found = exact.length ? exact : loose;
    if (found.length !== 1) refuse(`have ${found.length || "no"} rows for ${choice}`);
    if (found[0].length !== names.length + 1)
      refuse(`have ${found[0].length - 1} numbers for ${choice}, but ${names.length} names`);
    return found[0];
  });
  return {
    choices,
    descriptors: Object.fromEntries(
      names.map((column, index) => [column, ordered.map((row) => row[index + 1])]),
    ),
  };
}
