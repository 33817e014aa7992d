"""One row's numbers, in their columns' units."""

import re
from typing import NamedTuple

from diagopt.reading.errors import MisfitError
from diagopt.reading.numbers import DecimalMark, Percentage, WithUnit
from diagopt.reading.sheets import Cell
from diagopt.reading.table import number_in, text_of
from diagopt.reading.units import is_same_unit, split_number
from diagopt.sessions.imports.layout import Layout

WITHIN_A_VALUE = re.compile(r";|±|\+/?[-\u2212]")  # repeated readings, or a standard error


class Measurement(NamedTuple):
    readings: list[float]
    error: float | None = None


class Quantities:
    """It also notes how they were written, and what was in doubt."""

    def __init__(self, layout: Layout, cells: list[Cell], mark: DecimalMark | None) -> None:
        self._layout, self.cells, self._mark = layout, cells, mark
        self.numerals: dict[int, str] = {}
        self.doubts: list[tuple[str, str]] = []

    def number(self, column: int, part: str | None = None) -> float:
        """Of the cell, or of a part of its text."""
        try:
            return self._read(column, self.cells[column] if part is None else part)
        except MisfitError as error:
            raise MisfitError(f"{self._layout.header[column]}: {error}") from error

    def measurement(self, column: int) -> Measurement:
        """One number, repeated readings as in `45; 47`, or a standard error as in `45 ± 2`."""
        text = text_of(self.cells[column])
        parts = list(filter(str.strip, WITHIN_A_VALUE.split(text)))
        if len(parts) > 1 and len(parts) == len(list(filter(str.strip, text.split(";")))):
            return Measurement([self.number(column, part) for part in parts])
        if len(parts) == 2:
            value, error = (self.number(column, part) for part in parts)
            return Measurement([value], error)
        return Measurement([self.number(column)])

    def _read(self, column: int, cell: Cell) -> float:
        unit = self._layout.units.get(column, "")
        if unit and (other := self._unit_beside(column, cell)) and not is_same_unit(other, unit):
            raise MisfitError(f"it is in {other[:60]}, and not in {unit}")
        if isinstance(cell, Percentage):
            if _is_percent(unit):
                return cell.as_shown
            self.doubts.append(("percent_as_fraction", f"'{self._layout.header[column]}'"))
        elif isinstance(cell, str):
            numeral, given = split_number(text_of(cell))
            if given == "%" and not _is_percent(unit):
                raise MisfitError(
                    f"'{cell[:60]}' may be meant as a fraction. Leave the sign out, or put (%) "
                    "after the column's name"
                )
            if given == "%" or (given and is_same_unit(given, unit)):
                cell = numeral
            self.numerals[column] = cell
        return number_in(cell, self._mark)

    def _unit_beside(self, column: int, cell: Cell) -> str:
        if isinstance(cell, WithUnit):
            return cell.unit
        other = self._layout.unit_columns.get(column)
        return "" if other is None else text_of(self.cells[other])


def _is_percent(unit: str) -> bool:
    return "%" in unit or is_same_unit(unit, "%")
