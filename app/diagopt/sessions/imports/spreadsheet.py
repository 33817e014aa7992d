"""A user's file as rows: its sections, and which lines hold no trial."""

from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

from pydantic import ValidationError

from diagopt.reading.errors import MisfitError, NoHeaderError, TooLargeError, UnreadableError
from diagopt.reading.margins import Margins
from diagopt.reading.numbers import DecimalMark
from diagopt.reading.shapes import suggestion
from diagopt.reading.sheets import Cell, sheets
from diagopt.reading.table import Table, decimal_mark, find_table, text_of
from diagopt.reading.units import split_number
from diagopt.sessions.imports.headings import Headings, renaming
from diagopt.sessions.imports.layout import Layout
from diagopt.sessions.imports.locating import NumberedRow, Upload
from diagopt.sessions.imports.quantities import WITHIN_A_VALUE
from diagopt.sessions.imports.rounding import SheetRow
from diagopt.sessions.imports.rows import RowReader
from diagopt.sessions.imports.summaries import Summaries
from diagopt.sessions.schemas.definition import Definition

_MOST_HEADERS = 10_000
_CONFIRM_IDS = "If its ids are those of this session's trials, add ?by_id=true to go by them"
_OF_ANOTHER_SESSION = (
    "Its ids can't stand for the settings, since it is another session's worklist. Send it there, "
    "or copy the rows into this session's"
)


class Hints(NamedTuple):
    """What the user says where a file is ambiguous."""

    value: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    encoding: str | None = None
    by_id: bool = False
    columns: Mapping[str, str] = MappingProxyType({})
    """The headings of the columns that have other names than their parameters or outcomes."""


class _Section(NamedTuple):
    """The rows under one header."""

    layout: Layout
    passed_over: list[NumberedRow]
    rows: list[tuple[int, list[Cell]]]


def read(data: bytes, definition: Definition, key: str, hints: Hints) -> Upload:
    """`key` is the session's."""
    # A worklist from before an amendment lacks the parameters that have a `so_far`.
    first = [parameter for parameter in definition.parameters if parameter.so_far is None]
    varying = {p.name: p for p in first if p.scale().axis.steps}
    renamed = renaming(definition, hints.columns)

    def missing(header: list[str]) -> list[str]:
        headings = Headings(renamed(header))
        return [name for name, parameter in varying.items() if not headings.of_parameter(parameter)]

    def lay_out(header: list[str]) -> Layout:
        if unknown := {*hints.columns.values()} - {*header}:
            heading = min(unknown)
            raise MisfitError(f"no column is headed '{heading}'; {suggestion(heading, header)}")
        return Layout(renamed(header), definition, hints.value, varying)

    try:
        table, lacking = find_table(sheets(data, hints.encoding), missing, hints.sheet), missing
    except NoHeaderError as fault:
        table, lacking = _table_by_id(data, hints, fault), _missing_id
        if table.margins.key not in (None, key):
            raise MisfitError(f"{fault}. {_OF_ANOTHER_SESSION}") from fault
        if not (hints.by_id or (table.margins.key and _has_lost_columns(lay_out(table.header)))):
            raise MisfitError(f"{fault}. {_CONFIRM_IDS}") from fault
    sections = _sections(table, lay_out, lambda header: bool(varying) and not lacking(header))
    mark = hints.decimal or decimal_mark(_numerals(sections), table.delimiter)
    rows = [row for part in sections for row in _rows(part, mark, table.delimiter is not None)]
    return Upload(rows, _read_margins(table.margins, sections, rows))


def _missing_id(header: list[str]) -> list[str]:
    return [] if Headings(header).exactly("id") and sum(map(bool, header)) > 1 else ["id"]


def _table_by_id(data: bytes, hints: Hints, fault: NoHeaderError) -> Table:
    """`fault` says what the file lacks to be read by its settings."""
    try:
        return find_table(sheets(data, hints.encoding), _missing_id, hints.sheet)
    except NoHeaderError:
        raise fault from None


def _has_lost_columns(layout: Layout) -> bool:
    """As opposed to one that was renamed, whose settings may have been changed too."""
    return not (layout.parameters and layout.notes)


def _read_margins(
    margins: Margins, sections: list[_Section], rows: list[NumberedRow]
) -> list[tuple[int, str]]:
    """Adds to the rows' doubts, and returns the comments with their lines."""
    if not (margins.comments or margins.doubtful_formulas):
        return []
    layouts = {line: section.layout for section in sections for line, _ in section.rows}
    read = {line: row for line, row in rows if isinstance(row, SheetRow)}
    for line, column in margins.doubtful_formulas:
        if line in read and column in layouts[line].decisive:
            read[line].doubts.append(("doubtful_formula", f"'{layouts[line].header[column]}'"))
    comments = []
    for line, column, text in margins.comments:
        layout = layouts.get(line, sections[0].layout)
        is_plain = column in (layout.value, *layout.id.values())
        name = "" if is_plain else "".join(layout.header[column : column + 1])
        comments.append((line, f"{name}: {text}" if name else text))
    return comments


def _sections(
    table: Table, lay_out: Callable[[list[str]], Layout], is_header: Callable[[list[str]], bool]
) -> list[_Section]:
    sections = [_Section(lay_out(table.header), [], [])]
    sections[0].layout.take_units(list(table.above), is_above=True)
    for line, cells in table.rows:
        layout, passed_over, rows = sections[-1]
        try:
            if layout.holds_a_trial(cells):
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
