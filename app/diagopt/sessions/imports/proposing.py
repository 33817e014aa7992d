"""The parameters that a sheet's columns suggest, for a session that doesn't exist yet."""

import math
import re
from collections import Counter
from contextlib import suppress
from typing import Any

from diagopt.fields import MAX_CHOICES
from diagopt.reading.errors import MisfitError
from diagopt.reading.headers import likeliest_header
from diagopt.reading.numbers import DecimalMark, Percentage, WithUnit, readings
from diagopt.reading.sheets import Cell, sheets
from diagopt.reading.table import Table, decimal_mark, find_table, folded, number_in, text_of
from diagopt.reading.units import may_be_unit, name_and_unit, split_number
from diagopt.sessions.imports.spreadsheet import Hints
from diagopt.sessions.imports.summaries import PLAIN_SUMMARY
from diagopt.sessions.schemas import columns
from diagopt.sessions.schemas.imports import Column, Proposal

_BOOKKEEPING = re.compile(
    r"(.* )?(id|no\.?|nr\.?|#)|n|entry|index|run|trial|sample|experiment|status|date|notes?"
    r"|comments?|remarks?|operator|outside|error|readings|actual:.*|"
    + "|".join(map(folded, columns.TRAILING))
)
_ANY_UNIT = re.compile(r"(.{1,200}\S) [(\[]([^\s()\[\]]{1,10})[)\]]")
_NUMERIC_SHARE = 0.7  # A column holds numbers if this share of its filled cells does.
_FEW_LEVELS = 6  # So many numbers that all recur are taken for the only ones.
_MANY_ROWS = 8  # From so many rows on, a text that never recurs is taken for a remark.


def propose(data: bytes, hints: Hints, as_candidates: bool) -> Proposal:
    """With `as_candidates`, no column is taken for a result, and the cells are returned too."""
    sheet, header = likeliest_header(sheets(data, hints.encoding), hints.sheet)
    table = find_table(
        sheets(data, hints.encoding), lambda row: [] if row == header else header, sheet
    )
    # A lone cell is a remark. Among candidates it stays, so that it is named as left out.
    units, lines, rows = _body(table, 1 if as_candidates else min(2, sum(map(bool, header))))
    numerals = (
        (line, split_number(cell.strip())[0])
        for line, cells in zip(lines, rows, strict=True)
        for cell in cells
        if isinstance(cell, str)
    )
    mark = hints.decimal or decimal_mark(numerals, table.delimiter)
    found = [
        _column(heading, units[index], [cells[index] for cells in rows], mark, as_candidates)
        for index, heading in enumerate(header)
        if heading
    ]
    for name, uses in Counter(folded(column.name) for column in found).most_common(1):
        if uses > 1:
            raise MisfitError(f"{uses} columns are named '{name}'; give each its own name")
    numeric = [one for one in found if one.role == "parameter" and not one.choices]
    if numeric and not as_candidates:
        next((one for one in numeric if one.name == "value"), numeric[-1]).role = "result"
    return Proposal(
        sheet=sheet, rows=len(rows), columns=found, lines=lines if as_candidates else None
    )


def _body(table: Table, fewest_cells: int) -> tuple[list[str], list[int], list[list[Cell]]]:
    """Return the row of units, and the numbers and cells of the rows that may be trials."""
    width, lines, rows = len(table.header), list[int](), list[list[Cell]]()
    units = [""] * width
    for line, cells in table.rows:
        cells = (cells + [None] * width)[:width]
        texts = list(map(text_of, cells))
        filled = [text.strip("()[] ") for text in texts if text.strip("-\u2013")]
        if not filled or texts == table.header or (rows and PLAIN_SUMMARY.fullmatch(filled[0])):
            continue
        if not rows and all(may_be_unit(one[:200]) and not one[:1].isdigit() for one in filled):
            units = [text.strip("()[] -\u2013") for text in texts]
        elif len(filled) >= fewest_cells:
            lines.append(line)
            rows.append(cells)
    return units, lines, rows


def _column(
    heading: str, unit_below: str, cells: list[Cell], mark: DecimalMark | None, as_candidates: bool
) -> Column:
    name, unit = name_and_unit(columns.from_text(heading))
    if not unit and (bracketed := _ANY_UNIT.fullmatch(name)):
        name, unit = bracketed.groups()
    texts, quantities = list(map(text_of, cells)), [_quantity(cell, mark, unit) for cell in cells]
    filled, read = sum(map(bool, texts)), [one for one in quantities if one]
    settings: list[Any] = [columns.from_text(text) or None for text in texts]
    if read and len(read) >= _NUMERIC_SHARE * filled:
        units = Counter(own for _, own in read if own)
        unit = unit or unit_below or next(iter(dict(units.most_common(1))), None)
        settings = [one[0] if one and one[1] in ("", unit) else None for one in quantities]
        shape = _numbers([at for at in settings if at is not None])
    else:
        spellings = dict[str, str]()  # A sheet is read without regard to case, too.
        if not as_candidates:
            settings = [label and spellings.setdefault(folded(label), label) for label in settings]
        labels = list(dict.fromkeys(filter(None, settings)))
        is_remark = len(labels) == filled >= _MANY_ROWS and not as_candidates
        shape = {} if is_remark or not 0 < len(labels) <= MAX_CHOICES else {"choices": labels}
    is_other = not shape or _BOOKKEEPING.fullmatch(folded(name)) or 2 * filled < len(cells)
    return Column(
        heading=heading,
        name=name,
        unit=unit,
        role="other" if is_other else "parameter",
        cells=settings if as_candidates and shape else None,
        **shape,
    )


def _numbers(numbers: list[float]) -> dict[str, Any]:
    uses = Counter(numbers)
    if 1 < len(uses) <= _FEW_LEVELS and min(uses.values()) > 1:
        return {"values": sorted(uses)}
    return {"low": min(uses), "high": max(uses)} if uses else {}


def _quantity(cell: Cell, mark: DecimalMark | None, headed: str | None) -> tuple[float, str] | None:
    """Return a cell's number and the unit beside it, or None if it has no number."""
    if isinstance(cell, Percentage):
        return cell.as_shown, "%"
    unit = cell.unit if isinstance(cell, WithUnit) else ""
    if isinstance(cell, str) and not readings(cell):
        cell, unit = split_number(text_of(cell))
    with suppress(MisfitError):
        is_unit = unit in ("", headed) or may_be_unit(unit[:200])
        if math.isfinite(number := number_in(cell, mark)) and is_unit:
            return number, unit
    return None
