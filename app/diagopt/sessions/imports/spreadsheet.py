"""A user's file as rows: its sections, and which lines hold no trial."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from pydantic import ValidationError

from diagopt.reading.errors import MisfitError, TooLargeError, UnreadableError
from diagopt.reading.numbers import DecimalMark
from diagopt.reading.sheets import Cell, sheets
from diagopt.reading.table import Table, decimal_mark, find_table, text_of
from diagopt.reading.units import split_number
from diagopt.sessions.imports.headings import Headings
from diagopt.sessions.imports.layout import Layout
from diagopt.sessions.imports.locating import NumberedRow
from diagopt.sessions.imports.rows import WITHIN_A_VALUE, RowReader
from diagopt.sessions.imports.summaries import Summaries
from diagopt.sessions.schemas.definition import Definition

_MOST_HEADERS = 10_000


class Hints(NamedTuple):
    """What the user says where a file is ambiguous."""

    value: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    encoding: str | None = None


class _Section(NamedTuple):
    """The rows under one header."""

    layout: Layout
    passed_over: list[NumberedRow]
    rows: list[tuple[int, list[Cell]]]


def read(data: bytes, definition: Definition, hints: Hints) -> list[NumberedRow]:
    varying = [p for p in definition.parameters if p.scale().axis.steps]

    def missing(header: list[str]) -> list[str]:
        headings = Headings(header)
        return [parameter.name for parameter in varying if not headings.of_parameter(parameter)]

    table = find_table(sheets(data, hints.encoding), missing, hints.sheet)
    sections = _sections(
        table,
        lambda header: Layout(header, definition, hints.value),
        lambda header: bool(varying) and not missing(header),
    )
    mark = hints.decimal or decimal_mark(_numerals(sections), table.delimiter)
    return [row for part in sections for row in _rows(part, mark, table.delimiter is not None)]


def _sections(
    table: Table, lay_out: Callable[[list[str]], Layout], is_header: Callable[[list[str]], bool]
) -> list[_Section]:
    sections = [_Section(lay_out(table.header), [], [])]
    sections[0].layout.take_units(list(table.above), is_above=True)
    for line, cells in table.rows:
        layout, passed_over, rows = sections[-1]
        try:
            if layout.holds_a_setting(cells):
                rows.append((line, cells))
            elif is_header(texts := [text_of(cell) for cell in cells]):
                reason = "it is another header, and the rows below are read under it"
                sections.append(_Section(lay_out(texts), [(line, reason)], []))
            else:
                layout.require_no_other_order(texts)
                if not rows and layout.take_units(cells):
                    passed_over.append((line, "it gives the units"))
                else:
                    rows.append((line, cells))
        except MisfitError as error:
            raise MisfitError(f"on line {line}, {error}") from error
        if len(sections) > _MOST_HEADERS:
            raise TooLargeError(f"it has more than the limit of {_MOST_HEADERS} headers")
    return sections


def _numerals(sections: list[_Section]) -> Iterator[tuple[int, str]]:
    for layout, _, rows in sections:
        for line, cells in rows:
            for column in layout.numeric:
                if column < len(cells) and isinstance(cell := cells[column], str):
                    for part in WITHIN_A_VALUE.split(cell):
                        yield line, split_number(part.strip())[0]


def _rows(section: _Section, mark: DecimalMark | None, is_text: bool) -> Iterator[NumberedRow]:
    layout, summaries = section.layout, Summaries(section.layout, mark)
    reader, width = RowReader(layout, mark), len(layout.header)
    yield from section.passed_over
    for line, cells in section.rows:
        if title := summaries.title(cells):
            yield line, f"it is a summary of other rows ('{title}'), not a measurement"
        elif is_text and (any(map(text_of, cells[width:])) or len(cells) < layout.least_width):
            yield line, f"it has {len(cells)} cells, but the header has {width}"
        else:
            try:
                yield line, reader.read(cells)
            except UnreadableError as error:
                yield line, str(error)
            except ValidationError as error:
                fault = error.errors()[0]
                cause = fault["msg"].removeprefix("Value error, ")
                yield line, f"{'.'.join(map(str, fault['loc']))}: {cause}".lstrip(": ")
