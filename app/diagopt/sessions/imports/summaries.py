"""Rows such as `Mean` and `SD` at a table's foot, which look like measurements."""

import math
import re
from contextlib import suppress

import numpy as np

from diagopt.reading.errors import MisfitError
from diagopt.reading.numbers import DecimalMark, digits_shown
from diagopt.reading.sheets import Cell
from diagopt.reading.table import number_in, text_of
from diagopt.sessions.imports.layout import Layout

PLAIN_SUMMARY = re.compile(
    r"(?:mean|average|avg|median|total|sum|variance|st(?:an)?d(?:ard)?[. ]*(?:dev|err)\w*|stdev\S*"
    r"|mittelwert|summe|moyenne|promedio)\W*(?:\(.*\))?|(?:mean|average|avg|median)\b.*",
    re.IGNORECASE,
)
# These may be someone's name or initials, or a sample's.
_DOUBTFUL = re.compile(
    r"(?:s\.?d|s\.?e\.?m?|std|var|%? ?(?:rsd|cv)|n|count|m(?:in|ax)(?:imum)?|range|\d\d%)\W*",
    re.IGNORECASE,
)
_MOST_CHECKS = 20  # each passes over all the rows above


class Summaries:
    """Shown a section's rows in order."""

    def __init__(self, layout: Layout, mark: DecimalMark | None) -> None:
        self._layout, self._mark, self._numeric = layout, mark, set(layout.numeric)
        self._data: list[list[Cell]] = []
        self._is_in_foot, self._checks = False, 0

    def title(self, cells: list[Cell]) -> str | None:
        """The word that marks this row as a summary of others, if it is one."""
        words = [
            (column, word)
            for column, cell in enumerate(cells)
            if isinstance(cell, str) and not cell[:1].isdecimal() and 0 < len(cell) < 40
            if PLAIN_SUMMARY.fullmatch(word := cell.strip()) or _DOUBTFUL.fullmatch(word)
            if word not in self._layout.labels.get(column, ())
        ]
        self._is_in_foot = bool(words) and self._is_summary(cells, *words[0])
        if not self._is_in_foot:
            self._data.append(cells)
        return words[0][1] if self._is_in_foot else None

    def _is_summary(self, cells: list[Cell], column: int, word: str) -> bool:
        leads = not any(map(text_of, cells[:column]))
        if self._is_in_foot or (leads and self._data and PLAIN_SUMMARY.fullmatch(word)):
            return True
        self._checks += 1
        return self._checks <= _MOST_CHECKS and self._sums_up(cells)

    def _sums_up(self, cells: list[Cell]) -> bool:
        """Whether one statistic of the rows above gives each of its numbers."""
        fits = []
        for column in self._numeric:
            above = np.array([self._number(row, column) for row in self._data])
            above, own = above[np.abs(above) < 1e100], self._number(cells, column)
            if len(above) > 1 and math.isfinite(own):
                last = digits_shown(text_of(cells[column]), own)[1]
                slack = 0.51 * 10.0 ** min(last, 0) + 1e-12 * abs(own)
                fits.append(np.abs(_statistics(above) - own) <= slack)
        return bool(fits and np.all(fits, axis=0).any())

    def _number(self, cells: list[Cell], column: int) -> float:
        with suppress(MisfitError, IndexError):
            return number_in(cells[column], self._mark)
        return math.nan


def _statistics(numbers: np.ndarray) -> np.ndarray:
    deviation, count = numbers.std(ddof=1), len(numbers)
    centres = numbers.mean(), np.median(numbers), numbers.min(), numbers.max(), numbers.sum()
    return np.array(
        [*centres, count, deviation, deviation**2, deviation / count**0.5, numbers.std()]
    )
