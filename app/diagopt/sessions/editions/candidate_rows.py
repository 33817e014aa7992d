"""Checks the rows of a list of candidates, and turns them into a column for each name."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from diagopt.reading.shapes import suggestion
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.settings import Settings
from diagopt.space import Parameter
from diagopt.space.candidate_table import Columns, placed
from diagopt.space.conditions import is_met
from diagopt.space.wording import range_in_words

Stored = dict[str, Any]
"""By name: an array of numbers with NaN for an absent one, or of labels with None."""


class CandidateError(ValueError):
    def __init__(self, row: int, reason: str) -> None:
        super().__init__(f"candidates[{row}]: {reason}")
        self.row, self.reason = row, reason


def checked(definition: Definition, rows: Sequence[Any], names: list[str]) -> Stored:
    """Return the rows as columns, for these parameters or else for all that any row names."""
    parameters, settings = {p.name: p for p in definition.parameters}, Settings(definition)
    allowed, seen = set(names or parameters), set[str]()
    for number, row in enumerate(rows):
        if not (isinstance(row, dict) and row):
            raise CandidateError(number, 'it must name its settings, as in {"ligand": "L1"}')
        if unknown := row.keys() - allowed:
            hint = suggestion(name := min(unknown), names or list(parameters))
            raise CandidateError(
                number, f"'{name}' is not {'in the list' if names else 'a parameter'}; {hint}"
            )
        seen.update(row)
    listed = [parameters[name] for name in names or parameters if names or name in seen]
    require_conditions(listed)
    columns = {p.name: _column(p, settings, (row.get(p.name) for row in rows)) for p in listed}
    columns = without_the_absent(definition, columns)
    for parameter in listed:
        _require_levels(definition, parameter, columns)
    return {p.name: _labels(p, columns[p.name]) if p.choices else columns[p.name] for p in listed}


def require_conditions(listed: Sequence[Parameter]) -> None:
    """Raise ValueError unless the list also has what decides whether its parameters exist."""
    for parameter in listed:
        if parents := {*(parameter.when or ())} - {one.name for one in listed}:
            raise ValueError(
                f"the 'candidates' have '{parameter.name}', so they need '{min(parents)}' too"
            )


def without_the_absent(definition: Definition, columns: Columns) -> Columns:
    """Return the columns with NaN wherever a parameter's `when` isn't met."""
    columns = dict(columns)
    for index in definition.presence.conditional:
        parameter = definition.parameters[index]
        if {parameter.name, *(parameter.when or ())} <= columns.keys():
            is_present = _is_present(definition, parameter, columns)
            columns[parameter.name] = np.where(is_present, columns[parameter.name], np.nan)
    return columns


def _column(parameter: Parameter, settings: Settings, cells: Iterable[Any]) -> Any:
    numbers, is_number = [], not parameter.choices
    for row, cell in enumerate(cells):
        try:
            if cell is None or (is_number and type(cell) is float):
                numbers.append(cell)
            elif type(cell) in (int, float, str):
                numbers.append(float(settings.number(parameter.name, cell)))
            else:
                raise ValueError(f"'{parameter.name}' needs a number or a label")
        except (ValueError, OverflowError) as error:
            raise CandidateError(row, str(error)) from error
    return np.array(numbers, dtype=float)


def _is_present(definition: Definition, parameter: Parameter, columns: Columns) -> Any:
    is_present = np.ones(len(columns[parameter.name]), dtype=bool)
    for parent in definition.parameters:
        if condition := (parameter.when or {}).get(parent.name):
            distinct = np.unique(columns[parent.name]).tolist()
            met = [
                at for at in distinct if not math.isnan(at) and is_met(condition, parent.shown(at))
            ]
            is_present &= np.isin(columns[parent.name], met)
    return is_present


def _require_levels(definition: Definition, parameter: Parameter, columns: Columns) -> None:
    column, name = columns[parameter.name], parameter.name
    if not (scale := parameter.scale()).axis.steps and not parameter.when:  # It may be left out.
        column[np.isnan(column)] = scale.setting(0)
    is_wrong = _is_present(definition, parameter, columns) & ~placed(parameter, column)[1]
    if is_wrong.any():
        row = int(is_wrong.argmax())
        if math.isnan(at := float(column[row])):
            raise CandidateError(row, f"'{name}' is missing")
        raise CandidateError(
            row, f"{name} = {parameter.shown(at)!r}, but it is {range_in_words(parameter)}"
        )


def _labels(parameter: Parameter, column: Any) -> Any:
    labels = np.array([*parameter.labels, None], dtype=object)
    return labels[np.nan_to_num(column, nan=-1).astype(int)]
