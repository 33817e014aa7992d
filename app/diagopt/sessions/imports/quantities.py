"""One row's numbers, in their columns' units."""

from diagopt.reading.errors import MisfitError
from diagopt.reading.numbers import DecimalMark, Percentage
from diagopt.reading.sheets import Cell
from diagopt.reading.table import number_in, text_of
from diagopt.reading.units import is_same_unit, split_number


class Quantities:
    """It also notes how they were written, and what was in doubt."""

    def __init__(
        self, header: list[str], units: dict[int, str], cells: list[Cell], mark: DecimalMark | None
    ) -> None:
        self._header, self._units, self.cells, self._mark = header, units, cells, mark
        self.numerals: dict[int, str] = {}
        self.doubts: list[tuple[str, str]] = []

    def number(self, column: int, in_unit_of: int | None = None) -> float:
        cell, name = self.cells[column], self._header[column]
        unit = self._units.get(column if in_unit_of is None else in_unit_of, "")
        is_percent = "%" in unit or (bool(unit) and is_same_unit(unit, "%"))
        if isinstance(cell, Percentage) and is_percent:
            return cell.as_shown
        if isinstance(cell, Percentage):
            self.doubts.append(("percent_as_fraction", f"'{name}'"))
        elif isinstance(cell, str):
            numeral, given = split_number(text_of(cell))
            if given == "%" and not is_percent:
                raise MisfitError(
                    f"{name}: '{cell[:60]}' may be meant as a fraction. Leave the sign out, or put "
                    "(%) after the column's name"
                )
            if given == "%" or (given and is_same_unit(given, unit)):
                cell = numeral
            self.numerals[column] = cell
        try:
            return number_in(cell, self._mark)
        except MisfitError as error:
            raise MisfitError(f"{name}: {error}") from error
