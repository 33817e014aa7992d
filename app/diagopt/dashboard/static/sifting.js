// Searching and sorting a table. A column has a `title`, a `cell`, and a `key` if it can be sorted.

import { button, field, h, table } from "./dom.js";

const collator = new Intl.Collator(undefined, { numeric: true });
const compare = (a, b) =>
  typeof a === "number" && typeof b === "number" ? a - b : collator.compare(a, b);

// If `moreText` is null, the server has searched the entries already.
export function sifter(label, columns, onchange, moreText = () => "") {
  const search = h("input", { type: "search", oninput: onchange });
  let [sortedBy, sign] = [null, 1];

  function sortBy(index) {
    [sortedBy, sign] = index !== sortedBy ? [index, 1] : sign > 0 ? [index, -1] : [null, 1];
    onchange();
  }

  function sift(entries) {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const textOf = (entry) =>
      [...columns.map(({ key }) => key?.(entry) ?? ""), moreText(entry)].join("\n").toLowerCase();
    const found =
      words.length && moreText
        ? entries.filter((entry) => words.every((word) => textOf(entry).includes(word)))
        : entries;
    if (sortedBy === null) return found;
    const { key } = columns[sortedBy];
    return found.toSorted(
      (a, b) => (key(a) == null) - (key(b) == null) || sign * compare(key(a), key(b)),
    );
  }

  function draw(entries) {
    const titles = columns.map(({ title, key }, index) =>
      key ? button(title, () => sortBy(index), { id: `sort-${index}`, className: "sort" }) : title,
    );
    const drawn = table(
      titles,
      entries.map((entry) => columns.map(({ cell, key }) => (cell ?? key)(entry))),
    );
    if (sortedBy !== null)
      drawn.querySelectorAll("th")[sortedBy].ariaSort = sign > 0 ? "ascending" : "descending";
    return drawn;
  }

  function reset() {
    [search.value, sortedBy] = ["", null];
  }

  return {
    field: field(label, search),
    sift,
    draw,
    reset,
    words: () => search.value.trim(),
    state: () => [search.value, sortedBy, sign],
    isActive: () => Boolean(search.value.trim()) || sortedBy !== null,
  };
}
