"""The points that are out, as a sheet to fill in."""

import io
import re
from collections.abc import Iterable
from typing import NamedTuple

from diagopt.sessions.schemas import columns
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.views.export import csv_chunks
from diagopt.storage import TrialRecord

_UNWRITABLE = re.compile(r"[\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")  # xlsx has escapes for these


class Worklist(NamedTuple):
    definition: Definition
    trials: list[TrialRecord]

    def as_csv(self, decimal_comma: bool, with_units: bool, is_rounded: bool) -> str:
        header, *rows = self._rows(with_units)
        for column, parameter in enumerate(self.definition.parameters if is_rounded else (), 1):
            for row in rows if parameter.decimals is not None else ():
                at = float(row[column] or 0)
                ends = parameter.low or 0, parameter.high or 0
                row[column] = min(max(round(at, parameter.decimals), ends[0]), ends[1])
        return "".join(csv_chunks([header, *rows], decimal_comma))

    def as_xlsx(self, with_units: bool) -> bytes:
        """Each cell holds every digit, and shows those that a person can set."""
        from openpyxl import Workbook  # takes a while, and is seldom needed
        from openpyxl.styles import Font
        from openpyxl.utils import get_column_letter

        book, file = Workbook(), io.BytesIO()
        sheet = book.worksheets[0]
        sheet.title, sheet.freeze_panes, sheet.print_title_rows = "Worklist", "B2", "1:1"
        sheet.print_options.gridLines = True
        formats = ["General", *(_number_format(p.decimals) for p in self.definition.parameters)]
        for number, row in enumerate(self._rows(with_units), start=1):
            for column, content in enumerate(row):
                cell = sheet.cell(number, column + 1)
                if isinstance(content, str):
                    cell.value = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", content)
                    cell.data_type, cell.quotePrefix = "s", True  # never a formula, even if edited
                    width = sheet.column_dimensions[get_column_letter(column + 1)]
                    width.width = min(max(width.width, len(content) + 3), 40)
                elif content is not None:
                    cell.value, cell.number_format = content, formats[column]
        for cell in sheet[1]:
            cell.font = Font(bold=True)
        book.save(file)
        return file.getvalue()

    def _rows(self, with_units: bool) -> Iterable[list[float | str | None]]:
        definition, objective = self.definition, self.definition.objective
        names = [parameter.name for parameter in definition.parameters]
        settings = [(columns.parameter_header(p.name), p.unit) for p in definition.parameters]
        results = [(columns.objective_header(objective.name), objective.unit)]
        units = definition.objective_units
        results += [
            (columns.outcome_header(name, names), units.get(name))
            for name in definition.outcome_names
        ]
        titles = (f"{n} ({unit})" if unit and with_units else n for n, unit in settings + results)
        yield ["id", *titles]
        for trial in self.trials:
            yield [trial.id, *definition.named(trial.x).values(), *[None] * len(results)]


def _number_format(decimals: int | None) -> str:
    if decimals is None:
        return "General"
    return "0.000E+00" if decimals > 12 else f"{0:.{max(decimals, 0)}f}"
