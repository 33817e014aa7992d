"""Which column of a table is what, and in which unit."""

from collections.abc import Collection

from diagopt.reading.errors import MisfitError
from diagopt.reading.formulas import UNCALCULATED, WITHOUT_INPUT
from diagopt.reading.numbers import readings
from diagopt.reading.sheets import Cell
from diagopt.reading.table import text_of
from diagopt.reading.units import (
    is_multiple,
    is_same_unit,
    looks_like_unit,
    may_be_unit,
    split_number,
)
from diagopt.sessions.imports.headings import Headings
from diagopt.sessions.schemas import columns
from diagopt.sessions.schemas.definition import Definition

JSON_COLUMNS = ["metadata", "corrections", "outcomes", "readings"]
RECORD_COLUMNS = ["status", "origin", "worker", "asked_at", "told_at", *JSON_COLUMNS]

_ACTUAL = ["actual:{}", "actual: {}", "actual {}", "{} actual", "{} (actual)"]


class Layout:
    """Each group of columns is by name, and holds those that the header has."""

    def __init__(
        self,
        header: list[str],
        definition: Definition,
        value_name: str | None,
        needed: Collection[str],
    ) -> None:
        """`needed` are the parameters that vary. Without one of them, rows go by their id."""
        self.header, self.definition = header, definition
        self._headings, self._taken = Headings(header), set[int]()
        self.units: dict[int, str] = {}
        self.parameters, self.actual, self.outcomes = (dict[str, int]() for _ in range(3))
        self._take_settings()
        self.value = self._take_results(value_name)
        self._take_records()
        self.notes = [(i, name) for i, name in enumerate(header) if name and i not in self._taken]
        is_older = any(name in self.outcomes for name in definition.former_objectives or ())
        has_results = is_older or "readings" in self.records
        may_be_elsewhere = bool(self.notes or self.error) and not has_results
        if self.value is None and value_name != "" and (value_name or may_be_elsewhere):
            raise MisfitError(
                f"no column is named '{value_name or definition.objective.name}'. Say which of "
                f"{[name for _, name in self.notes[:12]]} holds the value, as in ?value=yield, "
                "or send ?value= with no name if the rows are points to try"
            )
        choices = {p.name: p.labels for p in definition.parameters if p.choices}
        self.labels = {at: choices[name] for name, at in self.parameters.items() if name in choices}
        self.numeric = [column for column in self.parameters.values() if column not in self.labels]
        self.numeric += [*self.outcomes.values(), *self.actual.values()]
        self.numeric += [] if self.value is None else [self.value]
        self.least_width = 1 + max([*self.numeric, *self.labels], default=0)
        self.numeric += self.error.values() if definition.has_noise else []
        self.is_by_id = any(name not in self.parameters for name in needed)
        self.decisive = [*self.numeric, *self.labels, *self.states, *self.failed]
        """The columns that say what was measured."""
        self.decisive += self.id.values() if self.is_by_id else []

    def label(self, cells: list[Cell], column: int) -> str:
        """A workbook's text has no guard against formulas, though it may look like one."""
        bare = text_of(cells[column])
        unguarded = columns.from_text(bare)
        return bare if bare != unguarded and unguarded not in self.labels[column] else unguarded

    def holds_a_trial(self, cells: list[Cell]) -> bool:
        """A quick look, which tells most rows from a header or a row of units."""
        return any(
            text in (UNCALCULATED, WITHOUT_INPUT)
            or (self.label(cells, at) in self.labels[at] if at in self.labels else readings(text))
            for at in [*self.parameters.values(), *(self.id.values() if self.is_by_id else ())]
            if at < len(cells) and (text := text_of(cells[at]))
        )

    def require_no_other_order(self, texts: list[str]) -> None:
        """Of a row that is no whole header, and yet may say that the columns below have moved."""
        own = {self.header[column].casefold(): column for column in [*self.numeric, *self.labels]}
        places = [
            (own[text.casefold()], at) for at, text in enumerate(texts) if text.casefold() in own
        ]
        if len(places) > 1 and any(was != now for was, now in places):
            raise MisfitError(f"{texts[:12]} looks like a header, but doesn't name every parameter")

    def take_units(self, cells: list[Cell], *, is_above: bool = False) -> bool:
        """If it is a row of units. Raises if one is not the session's."""
        texts = {c: text_of(cells[c]).strip("()[] ") for c in self.numeric if c < len(cells)}
        numerals = (split_number(text)[0] for text in texts.values() if text[:2] != "1/")
        if not any(texts.values()) or any(map(readings, numerals)):
            return False
        for column, unit in texts.items():
            if looks_like_unit(unit) or not is_above:  # else it may be a title
                self._note_unit(column, unit.strip("-\u2013") or None)
        return True

    def _take_settings(self) -> None:
        parameters = self.definition.parameters
        own = {c for p in parameters for c in self._headings.exactly(p.name)}
        self._taken |= own
        for p in parameters:  # first, since `temp (actual)` would pass for `temp` in some unit
            self._take(self.actual, p.name, *(form.format(p.name) for form in _ACTUAL), unit=p.unit)
        self._taken -= own
        for p in parameters:
            found = self._headings.of_parameter(p, self._taken)
            self._claim(self.parameters, p.name, found, p.unit, p.name)

    def _take_results(self, given: str | None) -> int | None:
        definition, objective, found = self.definition, self.definition.objective, dict[str, int]()
        names = [columns.objective_header(objective.name), f"values_{objective.name}"]
        names += [] if definition.former_objectives else ["value"]
        self._take(found, objective.name, *([given] if given else names), unit=objective.unit)
        units = definition.outcome_units
        for name in dict.fromkeys([*definition.outcome_names, *definition.other_results]):
            names = [f"outcome:{name}", name, f"values_{name}", f"user_attrs_{name}"]
            self._take(self.outcomes, name, *names, unit=units.get(name))
        is_unclear = definition.former_objectives and not found and given is None
        if is_unclear and self._headings.find("value", None, self._taken):
            raise MisfitError(
                "the session's first objective has changed, so the column 'value' could be any of "
                f"{[objective.name, *definition.other_results]}. Give it the name of what it holds"
            )
        self.unit_columns = {
            column: other
            for name, column in (self.parameters | self.outcomes | found).items()
            for word in ("unit", "units")
            for other in self._headings.find(f"{name} {word}", None, self._taken)
        }
        """Those that give another's unit, row by row."""
        return found.get(objective.name)

    def _take_records(self) -> None:
        self.records, self.error, self.id = (dict[str, int]() for _ in range(3))
        for name in RECORD_COLUMNS:
            self._take(
                self.records, name, *(["value:readings"] if name == "readings" else []), name
            )
        self._take(self.error, "error", "value:error", "error")
        self._take(self.id, "id", "id")
        for name in columns.TRAILING:
            self._take({}, name, name)
        if "told_at" in self.records:  # Only in an export is this column ours.
            self._take({}, "outside", "value:outside", "outside")
        find = self._headings.find  # these stay the user's own columns too
        self.states = [*find("state", None, self._taken), *find("trial_status", None, self._taken)]
        self.states += [self.records["status"]] if "status" in self.records else []
        self.failed = find("failed", None, self._taken)

    def _take(self, group: dict[str, int], key: str, *names: str, unit: str | None = None) -> None:
        """The column with the first of these names that is there."""
        for name in names:
            if found := self._headings.find(name, unit, self._taken):
                self._claim(group, key, found, unit, name)
                return

    def _claim(
        self, group: dict[str, int], key: str, found: list[int], unit: str | None, name: str
    ) -> None:
        if len(found) > 1:
            raise MisfitError(f"{len(found)} columns are named '{name}'; keep one")
        for column in found:
            group[key] = column
            self._taken.add(column)
            self._note_unit(column, unit)
            self._note_unit(column, self._headings.unit(column, name, unit))

    def _note_unit(self, column: int, unit: str | None) -> None:
        """One may come with a remark, as in `%, NMR`."""
        if not unit or is_same_unit(unit, first := self.units.setdefault(column, unit)):
            return
        parts = unit.split(", ")
        if any(is_same_unit(part, first) for part in parts) and not any(
            is_multiple(part, first) for part in parts
        ):
            return
        advice = (
            f"Give its numbers in {first}, and name that unit"
            if may_be_unit(unit[:200])
            else f"Convert it; or if that is no unit, write ({first}, {unit[:60]})"
        )
        raise MisfitError(
            f"the column '{self.header[column]}' is in {unit[:60]}, and not in the session's "
            f"unit, {first}. {advice}"
        )
