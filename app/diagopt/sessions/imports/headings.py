"""Finds a column by its name, as people and other programs write it."""

from collections import defaultdict
from collections.abc import Callable, Container, Mapping

from diagopt.reading.errors import MisfitError
from diagopt.reading.shapes import suggestion
from diagopt.reading.table import folded
from diagopt.reading.units import is_same_unit, name_and_unit, names_and_units
from diagopt.sessions.schemas import columns
from diagopt.sessions.schemas.definition import Definition
from diagopt.space import Parameter

_OPTUNA = "params "


def renaming(definition: Definition, chosen: Mapping[str, str]) -> Callable[[list[str]], list[str]]:
    """Return a function that gives the `chosen` headings the session's names, with their units."""
    names = [parameter.name for parameter in definition.parameters]
    own = {name: columns.outcome_header(name, names) for name in definition.outcome_names}
    own[definition.objective.name] = columns.objective_header(definition.objective.name)
    own |= {name: columns.parameter_header(name) for name in names}
    if len({*chosen.values()}) < len(chosen):
        raise MisfitError("columns: one column is chosen for two names")
    new = {}
    for name, heading in chosen.items():
        if name not in own:
            raise MisfitError(f"columns: the session has no '{name}'; {suggestion(name, [*own])}")
        unit = name_and_unit(heading)[1]
        new[heading] = f"{own[name]} ({unit})" if unit else own[name]
    return lambda header: [new.get(heading, heading) for heading in header]


class Headings:
    """By the exact name if it is there; else ignoring case, and then a unit after it."""

    def __init__(self, header: list[str]) -> None:
        self._header = header
        self._exported, self._exact, self._loose, self._without_unit = (
            defaultdict[str, list[int]](list) for _ in range(4)
        )
        for column, text in enumerate(header):
            if text:
                name = columns.from_text(text)
                self._exported[name].append(column)
                self._exact[text].append(column)
                self._loose[folded(name)].append(column)
                for bare in {bare for one in (name, text) for bare, _ in names_and_units(one)}:
                    for key in {folded(bare), folded(bare).removesuffix(".")}:  # as in conc. (M)
                        self._without_unit[key].append(column)

    def find(self, name: str, unit: str | None = None, taken: Container[int] = ()) -> list[int]:
        loose = folded(name)
        for found in (
            self._exported[name],
            self._exact[name],
            self._loose[loose],
            self._without_unit[loose],
        ):
            if free := [column for column in found if column not in taken]:
                return free
        return [
            column
            for heading, found in (self._loose.items() if unit else ())
            if heading.startswith(loose) or heading.endswith(loose)
            for column in found
            if column not in taken and is_same_unit(self._beside(column, loose), unit or "")
        ]

    def exactly(self, name: str) -> list[int]:
        return self._loose[folded(name)]

    def of_parameter(self, parameter: Parameter, taken: Container[int] = ()) -> list[int]:
        own = self.find(columns.parameter_header(parameter.name), parameter.unit, taken)
        return self.find(_OPTUNA + parameter.name, parameter.unit, taken) or own

    def unit(self, column: int, name: str, expected: str | None) -> str | None:
        """The one that follows this name in a column's heading."""
        heading = columns.from_text(self._header[column])
        if folded(heading).endswith(folded(name)):
            return None
        if expected and is_same_unit(self._beside(column, folded(name)), expected):
            return expected  # the slash in `stress N/mm2` parts no name from its unit
        parts = list(names_and_units(heading))
        named = [unit for bare, unit in parts if folded(bare).endswith(folded(name))]
        return next(iter(named + [unit for _, unit in parts]), None)

    def _beside(self, column: int, name: str) -> str:
        """As in `temp_degC`, `yield%` and `% yield`."""
        heading = " ".join(self._header[column].replace("_", " ").split())
        return heading[len(name) :] if folded(heading).startswith(name) else heading[: -len(name)]
