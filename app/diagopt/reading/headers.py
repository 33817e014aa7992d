"""Finds the header of a table whose columns aren't known beforehand."""

from collections.abc import Iterator, Sequence
from itertools import islice

from diagopt.reading.errors import NoHeaderError
from diagopt.reading.numbers import readings
from diagopt.reading.sheets import Sheet
from diagopt.reading.table import text_of

_ROWS_SEEN, _MOST_COLUMNS = 60, 1000


def likeliest_header(sheets: Sequence[Sheet], name: str | None) -> tuple[str | None, list[str]]:
    """Return the row of words that has the most cells under it, and the name of its sheet."""
    wanted = [one for one in sheets if one.name is None or name in (None, one.name)]
    shown = [one for one in wanted if not one.is_hidden] or wanted
    found = [(score, one.name, header) for one in shown for score, header in _headers(one)]
    score, name, header = max(found, key=lambda entry: entry[0], default=(0, name, []))
    if score <= 0:
        place = f"the sheet '{name}'" if name else "the file"
        raise NoHeaderError(f"{place} has no row of names with a table under it")
    return name, header


def _headers(sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
    """A cell under a heading counts for a header, and one beside it counts against it."""
    rows = [list(map(text_of, cells)) for _, cells in islice(sheet.rows, _ROWS_SEEN)]
    rows = [row for row in rows if len(row) <= _MOST_COLUMNS]
    filled = [{column for column, text in enumerate(row) if text} for row in rows]
    numbers = [
        {c for c in some if readings(row[c])} for row, some in zip(rows, filled, strict=True)
    ]
    # Spaces also part the words of a sentence, so there only numbers show a table.
    telling = numbers if sheet.delimiter == " " else filled
    for index, headings in enumerate(filled):
        if headings and 2 * len(numbers[index]) < len(headings):
            below = zip(telling[index + 1 :], filled[index + 1 :], strict=True)
            score = sum(len(headings & some) - len(every - headings) for some, every in below)
            yield score, rows[index]
