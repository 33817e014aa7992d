"""A user's list of candidates, as a column of settings for each parameter that it names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from diagopt.search import LogAxis
from diagopt.search.arrays import Array, Mask
from diagopt.space.parameter import Parameter

Columns = dict[str, Array]
"""Numbers as in `x`, with NaN where a parameter is absent, and -1 for an unknown label."""

_OFF_LEVEL = 1e-7  # This share of a step is a rounding error.


def as_column(parameter: Parameter, settings: Sequence[Any]) -> Array:
    """Return labels or numbers as numbers. None stands for an absent parameter."""
    if parameter.choices:
        indices: dict[str | None, float] = {label: i for i, label in enumerate(parameter.choices)}
        indices[None] = np.nan
        return np.array(
            [indices.get(at, -1) if at == at else np.nan for at in settings], dtype=float
        )
    return np.asarray(settings, dtype=float)


def placed(parameter: Parameter, column: Array) -> tuple[Array, Mask]:
    """Return each setting's position on the parameter's axis, and whether it is a level of it."""
    scale = parameter.scale()
    steps, low, high = scale.axis.steps, scale.setting(0), scale.setting(scale.axis.steps)
    is_inside = (low <= column) & (column <= high)
    inside = np.clip(np.nan_to_num(column), low, high)
    if not steps:
        return 0 * inside, is_inside
    if parameter.values:
        levels = np.searchsorted(values := np.sort(parameter.values), inside)
        return levels / steps, is_inside & (values[levels] == inside)
    shares = (inside / 2 - low / 2) / (high / 2 - low / 2)
    if not parameter.is_continuous:
        is_inside &= np.abs(shares * steps - np.rint(shares * steps)) <= _OFF_LEVEL + 1e-15 * steps
    if parameter.log:
        shares = (np.log(inside) - np.log(low)) / (np.log(high) - np.log(low))
    return shares if isinstance(scale.axis, LogAxis) else np.rint(shares * steps) / steps, is_inside


def keeps_sum(
    columns: Columns, weights: Mapping[str, float], limits: Sequence[tuple[int, float]]
) -> Mask:
    """Return whether each row keeps a linear constraint, but for rounding."""
    terms = np.array([weight * np.nan_to_num(columns[name]) for name, weight in weights.items()])
    slack = 1e-9 * np.abs(terms).sum(axis=0)
    return np.asarray(
        np.all([side * (terms.sum(axis=0) - at) <= slack for side, at in limits], axis=0)
    )
