"""Which column of a table is what, and so what a row says."""

import math
from contextlib import suppress
from typing import Any

from pydantic import TypeAdapter

from diagopt.reading import dittos
from diagopt.reading.body import parse_json
from diagopt.reading.errors import MisfitError
from diagopt.reading.numbers import DecimalMark, readings
from diagopt.reading.sheets import Cell
from diagopt.reading.table import folded, number_in, text_of
from diagopt.reading.units import is_same_unit, split_number
from diagopt.sessions.imports.headings import Headings
from diagopt.sessions.imports.quantities import Quantities
from diagopt.sessions.imports.rounding import SheetRow
from diagopt.sessions.schemas import columns
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.imports import EarlierTrial

_NOT_AVAILABLE = {"n/a", "#n/a"}
_FAILURES = {"failed", "fail", "failure"}
_UNFINISHED = {"pruned", "abandoned", "early stopped"}  # as Optuna and Ax say
_YES = {"true", "yes", "y", "x", "1"}
_JSON_COLUMNS = ["metadata", "corrections", "outcomes", "readings"]
_KEPT: dict[str, TypeAdapter[Any]] = {
    name: TypeAdapter(EarlierTrial.model_fields[name].rebuild_annotation())
    for name in ["status", "worker", "asked_at", "told_at", *_JSON_COLUMNS]
}


class Layout:
    def __init__(self, header: list[str], definition: Definition, value_name: str | None) -> None:
        self.header, self._has_noise = header, definition.has_noise
        self._headings, self._taken = Headings(header), set[int]()
        self._units: dict[int, str] = {}
        self._choices = {p.name: p.choices for p in definition.parameters if p.choices}
        self._parameters, self._actual, self._outcomes = (dict[str, int]() for _ in range(3))
        for parameter in definition.parameters:
            found = self._headings.of_parameter(parameter, self._taken)
            self._claim(self._parameters, parameter.name, found, parameter.unit)
        self._value = self._take_value(definition, value_name)
        for p in definition.parameters:
            self._take(self._actual, p.name, f"actual:{p.name}", unit=p.unit)
        self._objectives, units = (
            definition.objective_names,
            {o.name: o.unit for o in definition.objectives or ()},
        )
        for name in definition.outcome_names:
            names = f"outcome:{name}", name, f"values_{name}", f"user_attrs_{name}"
            self._take(self._outcomes, name, *names, unit=units.get(name))
        self._take_records()
        self._notes = [(i, name) for i, name in enumerate(header) if name and i not in self._taken]
        if self._value is None and value_name != "" and (value_name or self._lacks_values()):
            raise MisfitError(
                f"no column is named '{value_name or definition.objective.name}'. Say which of "
                f"{[name for _, name in self._notes[:12]]} holds the value, as in ?value=yield, "
                "or send ?value= with no name if the rows are points to try"
            )
        self.labels = {
            c: self._choices[n] for n, c in self._parameters.items() if n in self._choices
        }
        self.numeric = [column for column in self._parameters.values() if column not in self.labels]
        self.numeric += [*self._outcomes.values(), *self._actual.values()]
        self.numeric += [] if self._value is None else [self._value]
        self.least_width = 1 + max([*self.numeric, *self.labels], default=0)
        self.numeric += self._error.values() if self._has_noise else []
        self._above: dict[int, Cell] = {}

    def holds_a_setting(self, cells: list[Cell]) -> bool:
        """A quick look, which tells most rows from a header or a row of units."""
        return any(
            self._label(cells, column) in self.labels[column]
            if column in self.labels
            else readings(text)
            for column in self._parameters.values()
            if column < len(cells) and (text := _text(cells[column]))
        )

    def take_units(self, cells: list[Cell]) -> bool:
        """If it is a row of units. Raises if one is not the session's."""
        texts = {c: text_of(cells[c]).strip("()[] ") for c in self.numeric if c < len(cells)}
        if not any(texts.values()) or self.holds_a_setting(cells):
            return False
        if any(readings(split_number(text)[0]) for text in texts.values() if text[:2] != "1/"):
            return False
        for column, unit in texts.items():
            self._note_unit(column, unit.strip("-\u2013") or None)
        return True

    def row(self, cells: list[Cell], mark: DecimalMark | None) -> SheetRow:
        cells = cells + [None] * (len(self.header) - len(cells))
        reader = Quantities(self.header, self._units, cells, mark)
        self._read_dittos(cells, reader.doubts)
        fields = self._record(cells)
        for column in self._error.values():
            self._read_error(fields, column, reader)
        if self._value is not None and (value := text_of(cells[self._value])):
            is_failure = not value[-1].isdigit() and folded(value) in _FAILURES
            fields["value"] = None if is_failure else reader.number(self._value)
            if fields.get("status") == "pending":  # an export that has been filled in
                del fields["status"]
        self._read_state(fields, cells)
        if self._outcomes:
            self._read_outcomes(fields, reader)
        if self._actual:
            fields["actual"] = self._readings(reader, self._actual, self._choices) or None
        fields["parameters"] = {
            name: self._label(cells, column) if column in self.labels else reader.number(column)
            for name, column in self._parameters.items()
        }
        numerals = {name: reader.numerals.get(column) for name, column in self._parameters.items()}
        return SheetRow.model_validate(fields | {"numerals": numerals, "doubts": reader.doubts})

    def _take_value(self, definition: Definition, given: str | None) -> int | None:
        objective, found = definition.objective, dict[str, int]()
        names = [columns.objective_header(objective.name), f"values_{objective.name}", "value"]
        self._take(found, objective.name, *([given] if given else names), unit=objective.unit)
        return found.get(objective.name)

    def _take_records(self) -> None:
        self._kept, self._error, self._id = (dict[str, int]() for _ in range(3))
        for name in _KEPT:
            self._take(self._kept, name, *(["value:readings"] if name == "readings" else []), name)
        self._take(self._error, "error", "value:error", "error")
        self._take(self._id, "id", "id")
        for name in columns.LEADING + columns.TRAILING:
            if name != "value":
                self._take({}, name, name)
        find = self._headings.find  # these stay the user's own columns too
        self._states = [*find("state", None, self._taken), *find("trial_status", None, self._taken)]
        self._states += [self._kept["status"]] if "status" in self._kept else []
        self._failed = find("failed", None, self._taken)

    def _take(self, group: dict[str, int], key: str, *names: str, unit: str | None = None) -> None:
        """The column with the first of these names that is there."""
        found = (self._headings.find(name, unit, self._taken) for name in names)
        self._claim(group, key, next(filter(None, found), []), unit)

    def _claim(self, group: dict[str, int], key: str, found: list[int], unit: str | None) -> None:
        if len(found) > 1:
            raise MisfitError(f"{len(found)} columns are named '{key}'; keep one")
        for column in found:
            group[key] = column
            self._taken.add(column)
            self._note_unit(column, unit)
            self._note_unit(column, self._headings.unit(column, key))

    def _note_unit(self, column: int, unit: str | None) -> None:
        if unit and not is_same_unit(unit, first := self._units.setdefault(column, unit)):
            raise MisfitError(
                f"the column '{self.header[column]}' is in {unit[:60]}, and not in the session's "
                f"unit, {first}"
            )

    def _lacks_values(self) -> bool:
        """Without a value's column: whether another may be meant for it."""
        return bool(self._notes or self._error) and "readings" not in self._kept

    def _read_dittos(self, cells: list[Cell], doubts: list[tuple[str, str]]) -> None:
        """Among the settings only: a result that is the same as the last deserves a look."""
        for name, column in self._parameters.items():
            cell, labels = cells[column], self.labels.get(column, ())
            is_ditto = isinstance(cell, str) and cell.strip().lower() in dittos.MARKS
            if is_ditto and column in self._above and cell not in labels:
                cells[column] = self._above[column]
                doubts.append(("ditto_read", f"'{name}'"))
            self._above[column] = cells[column]

    def _read_outcomes(self, fields: dict[str, Any], reader: Quantities) -> None:
        """In a row with a result, an empty cell was not read."""
        outcomes = fields.get("outcomes", {}) | self._readings(reader, self._outcomes)
        has_result = fields.get("value") is not None and math.isfinite(fields["value"])
        if any(outcomes.get(name) is not None for name in self._objectives[1:]):
            has_result, outcomes = True, dict.fromkeys(self._objectives[:1]) | outcomes
            if fields.get("status") == "pending":
                del fields["status"]
        if has_result or "readings" in fields:
            outcomes = dict.fromkeys(self._outcomes) | outcomes
        fields["outcomes"] = outcomes or None

    def _read_state(self, fields: dict[str, Any], cells: list[Cell]) -> None:
        states = {folded(text_of(cells[column])) for column in self._states}
        if unfinished := states & _UNFINISHED:
            raise MisfitError(f"it was {min(unfinished)}, so it has no final result")
        if states & _FAILURES or any(folded(text_of(cells[c])) in _YES for c in self._failed):
            fields["failed"] = True

    def _read_error(self, fields: dict[str, Any], column: int, reader: Quantities) -> None:
        """Unless it can be a standard error in the value's unit, the cell is the user's own."""
        name, cell = self.header[column], reader.cells[column]
        if self._has_noise and "%" not in name:
            with suppress(MisfitError):
                if not (error := reader.number(column, self._value)) < 0:
                    fields["error"] = error
        if "error" not in fields and (text := _text(cell)):
            fields["metadata"] = fields.get("metadata", {}) | {name: text}

    def _record(self, cells: list[Cell]) -> dict[str, Any]:
        """What a row holds besides its setting and its readings."""
        fields: dict[str, Any] = {}
        notes = {name: text for column, name in self._notes if (text := _text(cells[column]))}
        for name, column in self._kept.items():
            if text := _text(cells[column]):
                if (content := _as_exported(name, text)) is None:
                    notes[name] = text  # the user's own column of that name
                else:
                    fields[name] = content
        for column in self._id.values():
            with suppress(MisfitError):
                if (number := number_in(cells[column], None)).is_integer():
                    fields["id"] = int(number)
        if metadata := fields.pop("metadata", {}) | notes:
            fields["metadata"] = metadata
        return fields

    def _label(self, cells: list[Cell], column: int) -> str:
        """A workbook's text has no guard against formulas, though it may look like one."""
        bare, unguarded, labels = text_of(cells[column]), _text(cells[column]), self.labels[column]
        return bare if bare != unguarded and unguarded not in labels else unguarded

    @staticmethod
    def _readings(
        reader: Quantities, group: dict[str, int], choices: dict[str, list[str]] | None = None
    ) -> dict[str, float | None]:
        """Those of the cells that are filled in; None for one that says it was not read."""
        found: dict[str, float | None] = {}
        for name, column in group.items():
            text, labels = _text(reader.cells[column]), (choices or {}).get(name, [])
            if text in labels and not readings(text):  # a number is an index, as in the export
                found[name] = labels.index(text)
            elif text:
                number = math.nan if text.lower() in _NOT_AVAILABLE else reader.number(column)
                found[name] = number if math.isfinite(number) else None
        return found


def _text(cell: Cell) -> str:
    return columns.from_text(text_of(cell))


def _as_exported(name: str, text: str) -> Any:
    """The cell's content, if it is what our export writes in a column of this name."""
    try:
        content = parse_json(text) if name in _JSON_COLUMNS else text
        _KEPT[name].validate_python(content, strict=True)
    except ValueError:
        return None
    return content
