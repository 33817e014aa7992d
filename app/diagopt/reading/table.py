"""Finds a table by its header, wherever people have put it, and reads its numbers."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

from diagopt.reading.errors import MisfitError, NoHeaderError
from diagopt.reading.margins import Margins
from diagopt.reading.numbers import DecimalMark, readings
from diagopt.reading.sheets import Cell, Rows, Sheet

_HEADER_WITHIN_ROWS, _HEADER_WITHIN_TEXTS = 200, 50_000


class Table(NamedTuple):
    header: list[str]
    rows: list[tuple[int, list[Cell]]]
    """Without the empty ones."""
    delimiter: str | None
    above: list[str]
    """The row before the header."""
    margins: Margins


def text_of(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell).strip().strip("\ufeff\u200b\x00")


def folded(text: str) -> str:
    """Equal for texts that differ only in case, spacing, or the form of their letters."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", text).casefold()).strip()


def find_table(
    sheets: Sequence[Sheet], missing: Callable[[list[str]], list[str]], sheet_name: str | None
) -> Table:
    """`missing` says which of the needed columns a row lacks to be the header."""
    tables: dict[str | None, Table] = {}
    nearest: tuple[list[str], list[str]] = missing([]), []
    for sheet in sorted(sheets, key=lambda sheet: sheet.is_hidden):
        if sheet.name in tables or (sheet.name and sheet_name not in (None, sheet.name)):
            continue
        if tables and sheet.is_hidden:  # those come last
            break
        for above, header in pairwise(chain([[]], _possible_headers(sheet.rows))):
            lacking = missing(header)
            if any(header) and not lacking:
                rows = [row for row in sheet.rows if any(map(text_of, row[1]))]
                tables[sheet.name] = Table(header, rows, sheet.delimiter, above, sheet.margins())
                break
            nearest = min(nearest, (lacking, header), key=lambda pair: (len(pair[0]), not pair[1]))
    if len(tables) > 1:
        raise MisfitError(
            f"the sheets {list(tables)} all hold such a table; choose one with ?sheet="
        )
    if not tables:
        place = f"the sheet '{sheet_name}'" if sheet_name else "the file"
        shown = [text[:60] for text in nearest[1][:12]]
        raise NoHeaderError(
            f"no row of {place} names every parameter. The nearest, {shown}, lacks {nearest[0]}"
        )
    return next(iter(tables.values()))


def _possible_headers(rows: Rows) -> Iterator[list[str]]:
    texts = 0
    for _, cells in islice(rows, _HEADER_WITHIN_ROWS):
        yield [text_of(cell) for cell in cells]
        if (
            texts := texts + len(cells) - cells.count("") - cells.count(None)
        ) > _HEADER_WITHIN_TEXTS:
            return


def decimal_mark(numerals: Iterable[tuple[int, str]], delimiter: str | None) -> DecimalMark | None:
    """The mark that a file's numbers show, from their lines and texts. None if none depends on it.

    `1.234` beside `2,5` may as well be a slip as a thousand, unless some number groups its digits.
    """
    marks, has_groups, open_cases = set[DecimalMark](), False, dict[str, str]()
    for line, text in numerals:
        if len(found := readings(text)) == 1:
            marks.update(found)
            has_groups |= ("." if "," in found else ",") in text
        elif found and repr(found["."]) != repr(found[","]):
            open_cases.setdefault("," if "," in text else ".", f"'{text}' on line {line}")
    if delimiter != ";" and marks != {","}:  # a point is then a decimal mark
        open_cases.pop(".", None)
    for mark, place in open_cases.items():
        if len(marks) != 1 or not (mark in marks or has_groups):
            raise MisfitError(
                f"{place} is ambiguous, since its mark may part decimals or thousands. Add "
                "?decimal=point or ?decimal=comma"
            )
    return marks.pop() if len(marks) == 1 else None


def number_in(cell: Cell, mark: DecimalMark | None) -> float:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(str(cell))  # by way of text, a huge integer is infinite rather than an error
    found = readings(text_of(cell)) if isinstance(cell, str) else {}
    if not found:
        raise MisfitError(
            f"'{text_of(cell)[:60]}' is not a number" if text_of(cell) else "it is empty"
        )
    return found.get(mark or ".", next(iter(found.values())))
