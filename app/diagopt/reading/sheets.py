"""A CSV or xlsx file as grids of cells. Which grid holds the table is decided by its header."""

import csv
import re
from collections.abc import Callable, Iterator
from email import message_from_bytes
from functools import partial
from typing import NamedTuple

from diagopt.fields import MAX_IMPORT_ROWS
from diagopt.reading import dittos
from diagopt.reading.errors import MisfitError, TooLargeError
from diagopt.reading.margins import Margins
from diagopt.reading.text import decode

Cell = object
"""Text; from a workbook also a number, a `Percentage`, a date, a truth value, or None."""

Rows = Iterator[tuple[int, list[Cell]]]

_MOST_ROWS = MAX_IMPORT_ROWS + 1000  # with room for a title and notes
_MOST_COLUMNS = 16_384  # as in Excel
_LONGEST_LINE = 2**20
_LINE = re.compile(rf"(?!\Z)([^\r\n]{{0,{_LONGEST_LINE}}})(?:\r\n?|\n)?")


class Sheet(NamedTuple):
    name: str | None
    """None for a CSV."""
    delimiter: str | None
    rows: Rows
    """With the line numbers that the user sees. Read on demand."""
    is_hidden: bool = False
    margins: Callable[[], Margins] = Margins
    """To be called once the rows have been read."""


def unwrap_upload(data: bytes, content_type: str) -> bytes:
    """The file within a browser's or `curl -F`'s form."""
    if not content_type.lower().startswith("multipart/"):
        return data
    form = message_from_bytes(f"Content-Type: {content_type}\r\n\r\n".encode("latin-1") + data)
    parts = [part.get_payload(decode=True) for part in form.walk() if not part.is_multipart()]
    if len(parts) != 1 or not isinstance(parts[0], bytes):
        raise MisfitError("the form must hold one file and nothing else")
    return parts[0]


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise MisfitError("this is an old .xls or an encrypted workbook; save it as .xlsx or CSV")
    if b"application/vnd.oasis.opendocument" in data[:100] and data.startswith(b"PK"):
        raise MisfitError("this is an OpenDocument file; save it as .xlsx or CSV")
    return data.startswith(b"PK\x03\x04")


def sheets(data: bytes, encoding: str | None) -> list[Sheet]:
    """A workbook's sheets, or a text as each likely delimiter would part it."""
    if is_workbook(data):
        from diagopt.reading.workbook import Workbook  # takes a while, and is seldom needed

        book = Workbook(data)
        return [
            Sheet(
                name,
                None,
                _limited(book.rows(name)),
                name in book.hidden,
                partial(book.margins, name),
            )
            for name in book.sheets
        ]
    text = decode(data, encoding)
    hint = re.match(r'"?sep=(.)"?\s', text)  # Excel's own first line
    marks = hint[1] if hint else ",;\t| "
    return [Sheet(None, mark, _limited(_csv_rows(text, mark))) for mark in marks]


def _limited(rows: Rows) -> Rows:
    for count, (number, cells) in enumerate(rows, start=1):
        if count > _MOST_ROWS:
            raise TooLargeError(f"it has more than the limit of {MAX_IMPORT_ROWS} rows")
        if len(cells) > _MOST_COLUMNS:
            raise TooLargeError(f"line {number} has more than the limit of {_MOST_COLUMNS} cells")
        yield number, cells


def _csv_rows(text: str, delimiter: str) -> Rows:
    number, record = 1, list[str]()

    def lines() -> Iterator[str]:
        for line in _lines(text):
            record.append(dittos.quoted(line, delimiter) if '"' in line and not record else line)
            yield record[-1]

    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if record[1:] and not _is_closed(record, delimiter):
                raise MisfitError(f"a quotation mark on line {number} is never closed")
            yield number, list(cells)
            number += len(record)
            record.clear()
    except (csv.Error, TypeError) as error:
        raise MisfitError(f"line {number} is not CSV: {error}") from error


def _is_closed(record: list[str], delimiter: str) -> bool:
    """Whether its lines are one row by intent, and not swallowed up to the next stray quote."""
    try:
        next(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _lines(text: str) -> Iterator[str]:
    """Unlike `io.StringIO`, this makes no copy of a text whose start may be all that is read."""
    for number, line in enumerate(_LINE.finditer(text), start=1):
        if line.end(1) - line.start() == _LONGEST_LINE:
            raise TooLargeError(f"line {number} reaches the limit of {_LONGEST_LINE} characters")
        yield line[0]
