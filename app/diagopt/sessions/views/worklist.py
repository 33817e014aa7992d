"""The points that are out, as a sheet to fill in."""

import io
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from diagopt.reading.margins import KEY_PROPERTY
from diagopt.sessions.schemas import columns
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.views.export import csv_chunks
from diagopt.space import Parameter
from diagopt.storage import TrialRecord

_UNWRITABLE = re.compile(r"[\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")  # xlsx has escapes for these
_MOST_DIGITS = 15  # that a spreadsheet keeps of a number
_LONGEST_FIXED = 14  # characters; a longer number is shown with an exponent


class Worklist(NamedTuple):
    definition: Definition
    trials: list[TrialRecord]
    key: str | None = None
    """The session's. A workbook carries it, so that its ids can stand for the settings."""

    def as_csv(self, decimal_comma: bool, with_units: bool, is_rounded: bool) -> str:
        header, *rows = self._rows(with_units)
        for column, parameter in enumerate(self.definition.parameters if is_rounded else (), 1):
            for row in rows if parameter.decimals is not None else ():
                if (at := row[column]) is not None:
                    near = _rounded(parameter, float(at))
                    # A padded zero would claim a digit that the setting doesn't have.
                    row[column] = int(near) if near.as_tuple().exponent == 0 else float(near)
        return "".join(csv_chunks([header, *rows], decimal_comma))

    def as_xlsx(self, with_units: bool) -> bytes:
        """Each cell holds every digit, and shows those that a person can set."""
        from openpyxl import Workbook  # takes a while, and is seldom needed
        from openpyxl.packaging.custom import StringProperty
        from openpyxl.styles import Font
        from openpyxl.utils import get_column_letter
        from openpyxl.worksheet.properties import PageSetupProperties

        book, file = Workbook(), io.BytesIO()
        book.custom_doc_props.append(StringProperty(KEY_PROPERTY, self.key))  # type: ignore[attr-defined]
        sheet = book.worksheets[0]
        sheet.title, sheet.freeze_panes, sheet.print_title_rows = "Worklist", "B2", "1:1"
        sheet.print_options.gridLines = True
        sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0  # Any length.
        parameters = dict(enumerate(self.definition.parameters, start=1))
        for number, row in enumerate(self._rows(with_units), start=1):
            for column, content in enumerate(row):
                cell = sheet.cell(number, column + 1)
                text = "" if content is None else str(content)
                if column in parameters and isinstance(content, int | float):
                    text, number_format = _shown(parameters[column], content)
                    cell.number_format = number_format or "General"
                    content = content if number_format else text
                if isinstance(content, str):
                    cell.value = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", content)
                    cell.data_type, cell.quotePrefix = "s", True  # never a formula, even if edited
                else:
                    cell.value = content
                width = sheet.column_dimensions[get_column_letter(column + 1)]
                width.width = min(max(width.width, len(text) + 3), 40)
        for cell in sheet[1]:
            cell.font = Font(bold=True)
        book.save(file)
        return file.getvalue()

    def _rows(self, with_units: bool) -> Iterable[list[float | str | None]]:
        definition, objective = self.definition, self.definition.objective
        names = [parameter.name for parameter in definition.parameters]
        settings = [(columns.parameter_header(p.name), p.unit) for p in definition.parameters]
        results = [(columns.objective_header(objective.name), objective.unit)]
        units = definition.outcome_units
        results += [
            (columns.outcome_header(name, names), units.get(name))
            for name in definition.outcome_names
        ]
        titles = (f"{n} ({unit})" if unit and with_units else n for n, unit in settings + results)
        yield ["id", *titles]
        for trial in self.trials:
            yield [trial.id, *map(definition.named(trial.x).get, names), *[None] * len(results)]


def _rounded(parameter: Parameter, setting: float, *, has_exponent: bool = False) -> Decimal:
    """Exact unless it is continuous. It takes more decimals to stay within the bounds."""
    exact = Decimal(repr(setting))
    if (decimals := parameter.decimals) is None:
        return exact.normalize()
    decimals = parameter.decimals_at(setting) if has_exponent else max(decimals, 0)
    low, high = sorted([parameter.low or 0, setting, parameter.high or 0])[::2]
    while (
        not low <= float(near := Decimal(round(exact.scaleb(decimals))).scaleb(-decimals)) <= high
    ):
        decimals += 1
    return near


def _shown(parameter: Parameter, setting: float) -> tuple[str, str | None]:
    """A cell's text and its number format; None if a spreadsheet's number can't show enough."""
    near = _rounded(parameter, setting)
    if len(f"{abs(near):f}") > _LONGEST_FIXED:
        near = _rounded(parameter, setting, has_exponent=True).normalize()
    if len(near.normalize().as_tuple().digits) > _MOST_DIGITS:
        steps = parameter.max_move, parameter.step or parameter.integer, parameter.width / 20
        kept = Decimal(f"{Decimal(repr(setting)):.{_MOST_DIGITS}g}").normalize()
        if abs(kept - Decimal(repr(setting))) * 100 > min(filter(None, steps)):
            return repr(setting), None
        near = kept
    if len(text := f"{near:f}") <= _LONGEST_FIXED + near.is_signed():
        return text, f"{0:.{len(text.partition('.')[2])}f}"
    decimals = len(near.normalize().as_tuple().digits) - 1
    return f"{float(near):.{decimals}E}", f"{0:.{decimals}f}E+00"
