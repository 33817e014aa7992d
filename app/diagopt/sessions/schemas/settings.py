"""A setting as the user names it, turned into the numbers of `x`."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Protocol

from diagopt.reading.numbers import read_number, readings
from diagopt.reading.table import folded, text_of
from diagopt.sessions.schemas.definition import Definition
from diagopt.space import Parameter


class Named(Protocol):
    parameters: dict[str, float | str] | None
    x: list[float] | None


class Settings:
    """Its methods raise ValueError with the reason."""

    def __init__(self, definition: Definition) -> None:
        self._columns = {parameter.name: _Column(parameter) for parameter in definition.parameters}
        self._presence = definition.presence

    def x(self, row: Named) -> list[float]:
        columns = self._columns
        if not row.parameters:
            if row.x is None or len(row.x) != len(columns):
                raise ValueError(f"it needs 'parameters', or an 'x' of {len(columns)} numbers")
            pairs = zip(columns.values(), row.x, strict=True)
            return self._presence.tidied([column.checked(at) for column, at in pairs])
        self._require_known(row.parameters)
        x, faults = [], {}
        for index, (name, column) in enumerate(columns.items()):
            try:
                x.append(column.number(row.parameters.get(name)))
            except ValueError as error:  # It may not matter, if the parameter is absent.
                x.append(column.lowest)
                faults[index] = error
        if wrong := faults.keys() - self._presence.absent(x):
            raise faults[min(wrong)]
        return self._presence.tidied(x)

    def number(self, name: str, at: float | str) -> float:
        """Return one parameter's setting as it stands in `x`."""
        return self._columns[name].number(at)

    def some(self, named: Mapping[str, float | str | None]) -> dict[int, float]:
        """By the index of each parameter."""
        self._require_known(named)
        columns = enumerate(self._columns.items())
        return {
            index: column.number(named[name]) for index, (name, column) in columns if name in named
        }

    def _require_known(self, named: Mapping[str, float | str | None]) -> None:
        if unknown := named.keys() - self._columns.keys():
            raise ValueError(f"'{min(unknown)}' is not a parameter")


class _Column:
    def __init__(self, parameter: Parameter) -> None:
        self._name, self._choices, scale = parameter.name, parameter.choices, parameter.scale()
        self._labels, self.lowest = parameter.labels, scale.setting(0)
        self._constant = None if scale.axis.steps else scale.setting(0)
        self._exact = {label: index for index, label in enumerate(self._labels)}
        self._alike: defaultdict[str, list[int]] = defaultdict(list)
        for label, index in self._exact.items():
            self._alike[_loosely(label)].append(index)

    def number(self, at: float | str | None) -> float:
        """As it stands in `x`. A constant may be left out."""
        if at is None:
            if self._constant is None:
                raise ValueError(f"'{self._name}' is missing")
            return self._constant
        if self._choices is not None:
            return self._index(at if isinstance(at, str) and at in self._exact else text_of(at))
        number = read_number(at) if isinstance(at, str) else at
        if not math.isfinite(number):
            raise ValueError(f"{self._name} = {at} is no setting")
        return number

    def checked(self, at: float) -> float:
        if self._choices and at not in range(len(self._labels)):
            raise ValueError(f"{self._name} = {at!r} is not the index of a choice")
        return at

    def _index(self, label: str) -> int:
        if label in self._exact:
            return self._exact[label]
        found = self._alike.get(_loosely(label), [])
        found = [index for index in found if index < len(self._choices or ())] or found
        if len(found) != 1:
            raise ValueError(f"{self._name} = '{label}' is not one of {(self._choices or [])[:20]}")
        return found[0]


def _loosely(label: str) -> str:
    """A spreadsheet takes a label such as `007` or `1.50` for a number, and writes it anew."""
    number = readings(label).get(".", math.nan) if "," not in label else math.nan
    return repr(number) if math.isfinite(number) else folded(label)
