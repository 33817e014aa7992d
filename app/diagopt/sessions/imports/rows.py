"""What a row under a header says."""

import math
import statistics
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import TypeAdapter

from diagopt.reading import dittos
from diagopt.reading.body import parse_json
from diagopt.reading.errors import MisfitError
from diagopt.reading.formulas import UNCALCULATED
from diagopt.reading.numbers import DecimalMark, readings
from diagopt.reading.sheets import Cell
from diagopt.reading.table import folded, number_in, text_of
from diagopt.sessions.imports.layout import JSON_COLUMNS, RECORD_COLUMNS, Layout
from diagopt.sessions.imports.quantities import Quantities
from diagopt.sessions.imports.rounding import SheetRow
from diagopt.sessions.schemas import columns
from diagopt.sessions.schemas.imports import EarlierTrial

Fields = dict[str, Any]

_NOT_AVAILABLE = {"n/a", "#n/a"}
_FAILURES = {"failed", "fail", "failure"}
_UNFINISHED = {"pruned", "abandoned", "early stopped", "cancelled", "canceled", "skipped"}
_YES = {"true", "yes", "y", "x", "1"}
_RECORDS: dict[str, TypeAdapter[Any]] = {
    name: TypeAdapter(EarlierTrial.model_fields[name].rebuild_annotation())
    for name in RECORD_COLUMNS
}


class RowReader:
    """Shown a section's rows in order."""

    def __init__(self, layout: Layout, mark: DecimalMark | None) -> None:
        self._layout, self._mark = layout, mark
        self._has_noise = layout.definition.has_noise
        self._choices = {p.name: p.labels for p in layout.definition.parameters}
        self._conditional = {
            p.name for p in layout.definition.parameters if p.when or p.so_far is not None
        }
        self._above: dict[int, Cell] = {}

    def read(self, cells: list[Cell]) -> SheetRow:
        layout = self._layout
        row = Quantities(layout, cells + [None] * (len(layout.header) - len(cells)), self._mark)
        self._read_dittos(row)
        self._require_calculated(row.cells)
        fields = self._record(row.cells)
        for column in layout.error.values():
            self._read_error(fields, row, column)
        if layout.value is not None and text_of(row.cells[layout.value]):
            self._read_value(fields, row, layout.value)
        self._read_state(fields, row.cells)
        if layout.outcomes:
            self._read_outcomes(fields, row)
        if layout.actual:
            fields["actual"] = self._actual(row) or None
        fields["parameters"] = dict(self._settings(row))
        numerals = {name: row.numerals.get(column) for name, column in layout.parameters.items()}
        fields |= {"numerals": numerals, "doubts": row.doubts, "is_by_id": layout.is_by_id}
        return SheetRow.model_validate(fields)

    def _require_calculated(self, cells: list[Cell]) -> None:
        for column in self._layout.decisive if UNCALCULATED in cells else ():
            if cells[column] == UNCALCULATED:
                raise MisfitError(
                    f"{self._layout.header[column]}: it is {UNCALCULATED}. Write the number in its "
                    "place, or recalculate the file in a spreadsheet (Ctrl+Shift+F9 in "
                    "LibreOffice) and save it"
                )

    def _settings(self, row: Quantities) -> Iterator[tuple[str, float | str]]:
        """A parameter that is absent, or once was, may have an empty cell, or any text in it."""
        for name, column in self._layout.parameters.items():
            try:
                yield name, self._setting(row, column)
            except MisfitError:
                if name not in self._conditional:
                    raise
                if text := text_of(row.cells[column]):
                    yield name, text

    def _setting(self, row: Quantities, column: int) -> float | str:
        layout = self._layout
        if not text_of(row.cells[column]) and " " not in layout.labels.get(column, ()):
            raise MisfitError(f"{layout.header[column]}: it is empty, or merged with another cell")
        if column in layout.labels:
            return layout.label(row.cells, column)
        if not math.isfinite(number := row.number(column)):
            raise MisfitError(f"{layout.header[column]}: a setting must be a finite number")
        return number

    def _read_dittos(self, row: Quantities) -> None:
        """Among the settings only: a result that is the same as the last deserves a look."""
        for name, column in self._layout.parameters.items():
            cell = row.cells[column]
            is_ditto = isinstance(cell, str) and cell.strip().lower() in dittos.MARKS
            if is_ditto and column in self._above and cell not in self._choices[name]:
                row.cells[column] = self._above[column]
                row.doubts.append(("ditto_read", f"'{name}'"))
            self._above[column] = row.cells[column]

    def _read_value(self, fields: Fields, row: Quantities, column: int) -> None:
        text = text_of(row.cells[column])
        if fields.get("status") == "pending":  # an export that has been filled in
            del fields["status"]
        try:
            if not text[-1].isdigit() and folded(text) in _FAILURES:
                fields |= {"value": None, "failed": not self._layout.definition.has_several}
                return
            numbers, standard_error = row.measurement(column)
        except MisfitError as error:
            raise MisfitError(
                f"{error}. Write the value, such as 0 for none, or 'failed'"
            ) from error
        fields |= {"readings": numbers} if numbers[1:] else {"value": numbers[0]}
        if standard_error is not None and self._has_noise:
            fields["error"] = standard_error
        elif standard_error is not None:
            _keep(fields, "error", standard_error)

    def _read_outcomes(self, fields: Fields, row: Quantities) -> None:
        """In a row with a result, a cell that is empty or holds no number was not read."""
        outcomes = fields.get("outcomes", {})
        for name, column in self._layout.outcomes.items():
            if text := _text(row.cells[column]):
                try:
                    outcomes[name] = _outcome(fields, row, column, name)
                except MisfitError:
                    outcomes[name] = None
                    _keep(fields, name, text)
        has_result = fields.get("value") is not None and math.isfinite(fields["value"])
        definition = self._layout.definition
        if any(outcomes.get(name) is not None for name in definition.other_results):
            has_result, outcomes = True, {definition.objective.name: None} | outcomes
            if fields.get("status") == "pending":
                del fields["status"]
        if has_result or "readings" in fields:
            outcomes = dict.fromkeys(self._layout.outcomes) | outcomes
        fields["outcomes"] = outcomes or None

    def _actual(self, row: Quantities) -> dict[str, float | None]:
        """A number is a label's index, as in the export."""
        return {
            name: labels.index(text) if text in labels and not readings(text) else _reading(row, at)
            for name, at in self._layout.actual.items()
            for text, labels in [(_text(row.cells[at]), self._choices[name])]
            if text
        }

    def _read_state(self, fields: Fields, cells: list[Cell]) -> None:
        states = {folded(text_of(cells[column])) for column in self._layout.states}
        if unfinished := states & _UNFINISHED:
            raise MisfitError(f"it was {min(unfinished)}, so it has no final result")
        if states & _FAILURES or any(
            folded(text_of(cells[c])) in _YES for c in self._layout.failed
        ):
            fields["failed"] = True

    def _read_error(self, fields: Fields, row: Quantities, column: int) -> None:
        """Unless it can be a standard error in the value's unit, the cell is the user's own."""
        name, cell = self._layout.header[column], row.cells[column]
        if self._has_noise and "%" not in name:
            with suppress(MisfitError):
                if not (error := number_in(cell, self._mark)) < 0:
                    fields["error"] = error
        if "error" not in fields and (text := _text(cell)):
            _keep(fields, name, text)

    def _record(self, cells: list[Cell]) -> Fields:
        """What a row holds besides its setting and its readings."""
        layout, fields = self._layout, Fields()
        notes = {name: text for column, name in layout.notes if (text := _text(cells[column]))}
        for name, column in layout.records.items():
            if text := _text(cells[column]):
                if (content := _as_exported(name, text)) is None:
                    notes[name] = text  # the user's own column of that name
                else:
                    fields[name] = content
        for column in layout.id.values():
            with suppress(MisfitError):
                if (number := number_in(cells[column], None)).is_integer():
                    fields["id"] = int(number)
        if metadata := fields.pop("metadata", {}) | notes:
            fields["metadata"] = metadata
        return fields


def _keep(fields: Fields, name: str, content: object) -> None:
    fields["metadata"] = fields.get("metadata", {}) | {name: content}


def _outcome(fields: Fields, row: Quantities, column: int, name: str) -> float | None:
    """A trial has one number for an outcome, so the readings and the error go to its metadata."""
    if text_of(row.cells[column]).lower() in _NOT_AVAILABLE:
        return None
    numbers, error = row.measurement(column)
    finite = list(filter(math.isfinite, numbers))
    if numbers[1:]:
        _keep(fields, f"{name} readings", finite)
    if finite and (lost := len(numbers) - len(finite)):
        row.doubts.append(("reading_not_read", f"{lost} of the readings for '{name}'"))
    if error is not None:
        _keep(fields, f"{name} error", error)
    return statistics.mean(finite) if finite[1:] else next(iter(finite), None)


def _reading(row: Quantities, column: int) -> float | None:
    """None if the cell says that it was not read."""
    is_unread = text_of(row.cells[column]).lower() in _NOT_AVAILABLE
    return None if is_unread or not math.isfinite(number := row.number(column)) else number


def _text(cell: Cell) -> str:
    return columns.from_text(text_of(cell))


def _as_exported(name: str, text: str) -> Any:
    """The cell's content, if it is what our export writes in a column of this name."""
    try:
        content = parse_json(text) if name in JSON_COLUMNS else text
        _RECORDS[name].validate_python(content, strict=True)
    except ValueError:
        return None
    return content
