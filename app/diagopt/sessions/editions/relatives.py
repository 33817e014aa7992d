"""A related session's results, placed in this session's space."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from diagopt.search import Relative
from diagopt.search.arrays import Array
from diagopt.search.model.scaling import is_penalty
from diagopt.sessions.schemas.definition import Definition
from diagopt.space import Space
from diagopt.space.space import FURTHEST

Snapshot = dict[str, Any]
"""`settings` and `values` have a list by each name, and `units` each parameter's unit.

`signs` names the objectives, in their order.
"""

_FEWEST = 3  # Fewer results show no pattern.


def relatives_of(definition: Definition, space: Space, snapshot: Snapshot) -> list[Relative]:
    """Return one for each objective that the other session has measured in a shared space."""
    columns = dict(_coordinates(definition, space, snapshot["settings"]))
    if not columns:
        return []
    axes, positions = list(columns), np.column_stack(list(columns.values()))
    numbers = np.isin(axes, space.lattice.number_axes)
    is_near = (np.abs(positions[:, numbers] - 0.5) <= FURTHEST + 0.5).all(axis=1)
    found = []
    for goal, values in _values(definition, snapshot):
        rows = np.flatnonzero(is_near & np.isfinite(values))
        rows = rows[~is_penalty(values[rows])]
        if len(rows) >= _FEWEST:
            found.append(Relative(goal, axes, positions[rows], values[rows]))
    return found


def _coordinates(
    definition: Definition, space: Space, settings: dict[str, list[Any]]
) -> Iterator[tuple[int, Array]]:
    """Yield the axes that both sessions vary, each with the other's coordinates along it."""
    for index, parameter in enumerate(definition.parameters):
        column = settings.get(parameter.name, [])
        if len(set(column)) < 2 or isinstance(column[0], str) != bool(parameter.choices):
            continue
        if parameter.choices:  # A label that only the other has gets an index beyond these.
            labels = dict.fromkeys([*parameter.choices, *column])
            indices = {label: number for number, label in enumerate(labels)}
            column = [indices[label] for label in column]
        for axis in space.axes_of([index]):
            known = {at: space.coordinate(index, at) for at in set(column)}
            yield axis, np.array([known[at] for at in column])


def _values(definition: Definition, snapshot: Snapshot) -> Iterator[tuple[int, Array]]:
    """Match objectives by name, and else the first ones. Lower is better in what is yielded."""
    signs, own = snapshot["signs"], definition.objectives or [definition.objective]
    for goal, objective in enumerate(own):
        name = objective.name
        if name not in snapshot["values"] and not goal:
            name = next((other for other in signs if other not in definition.objective_names), "")
        if name in snapshot["values"]:
            sign = signs.get(name) or (objective.sign if goal else definition.sign)
            sign = sign if objective.match is None else 1
            yield goal, sign * np.array(snapshot["values"][name], dtype=float)
