"""Warns of results that are impossible, or unlike all others. They are stored all the same."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from diagopt.sessions.loop.cautions import Cautions
from diagopt.sessions.loop.extremes import VALUE, Extremes, quantities
from diagopt.sessions.loop.outliers import Outliers, outliers, probably_meant
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.objective import Objective
from diagopt.sessions.schemas.replies import OddValue

_PERCENT_LOW, _PERCENT_HIGH = -10, 110  # Noise takes a percentage a little beyond 0 and 100.


class Measurement(NamedTuple):
    value: float | None
    outcomes: Mapping[str, float] | None
    trial: int | None
    row: int | None = None
    is_stored: bool = False
    """It is told again, as after a lost reply, and deserves the same warning."""
    is_exported: bool = False
    """It comes from another session's record, so it was compared with others when it was told."""
    is_excursion: bool = False
    """It was asked far from where an exact function converges, so it may well be far worse."""


def check(
    definition: Definition,
    earlier: Mapping[str, Extremes],
    measurements: Iterable[Measurement],
    cautions: Cautions,
) -> None:
    """Note warnings for a request's measurements, compared with earlier ones and each other."""
    by_name: dict[str, list[tuple[Measurement, float]]] = defaultdict(list)
    for measurement in measurements:
        for name, value in quantities(measurement.value, measurement.outcomes).items():
            by_name[name].append((measurement, value))
    objectives = {objective.name: objective for objective in definition.objectives or ()}
    if objectives:
        by_name.pop(definition.objective.name, None)  # It is checked as the value.
    for name, told in by_name.items():
        objective = definition.objective if name == VALUE else objectives.get(name)
        before = earlier.get(name) or Extremes()
        if again := [value for measurement, value in told if measurement.is_stored]:
            before = before.without(again)
        for code, reason, odd in _warnings(name, objective, before, told, definition.sign):
            place = f"trial {odd.trial}" if odd.row is None else f"row {odd.row}"
            unit = f" {objective.unit}" if objective and objective.unit else ""
            thing = f"{odd.value:.15g}{unit} for '{odd.name}'"
            cautions.note(code, [thing], f"{place} ({reason})" if reason else place, odd)


def _warnings(
    name: str,
    objective: Objective | None,
    before: Extremes,
    told: list[tuple[Measurement, float]],
    sign: int,
) -> Iterator[tuple[str, str | None, OddValue]]:
    """Yield each warning's code, its reason in words, and the value that it concerns."""
    found = outliers(before, [value for _, value in told])
    low, high = objective.possible if objective else (-math.inf, math.inf)
    is_percentage = objective and objective.unit == "%" and (low, high) == (-math.inf, math.inf)
    for measurement, value in told:
        is_odd_percentage = is_percentage and not _is_percentage(value)
        warnings: list[tuple[str, str | None]] = []
        if not low <= value <= high:
            limit = f"below its 'low', {low:g}" if value < low else f"above its 'high', {high:g}"
            warnings.append(("odd_value", limit))
        elif value in found.values and not _is_expected(measurement, value, found, sign):
            warnings.append(("odd_value", f"the others lie from {found.low:g} to {found.high:g}"))
        elif is_odd_percentage and measurement.row is None and _may_be_percentages(before, value):
            warnings.append(("odd_value", "far outside 0 to 100"))
        if is_odd_percentage and measurement.row is not None:
            warnings.append(("odd_percentage", None))
        for code, reason in warnings:
            odd = OddValue(name=objective.name if objective else name, value=value)
            odd.trial, odd.row, odd.is_outcome = measurement.trial, measurement.row, name != VALUE
            possible = (0, 100) if is_percentage else (low, high)
            usual = (found.low, found.high) if value in found.values else possible
            meant = probably_meant(value, *usual) if all(map(math.isfinite, usual)) else None
            if meant is not None and low <= meant <= high:
                odd.suggestion = meant
            yield code, reason, odd


def _is_expected(measurement: Measurement, value: float, found: Outliers, sign: int) -> bool:
    """Return whether an outlier needs no warning: it was exported, or is a poor excursion."""
    is_worse = value == measurement.value and (value > found.high) == (sign > 0)
    return measurement.is_exported or (measurement.is_excursion and is_worse and not found.is_tight)


def _is_percentage(value: float) -> bool:
    return _PERCENT_LOW <= value <= _PERCENT_HIGH


def _may_be_percentages(before: Extremes, value: float) -> bool:
    """Return whether 0 to 100 seems to bound the quantity, unlike a change in % or a penalty."""
    return value not in before.times and sum(not _is_percentage(at) for at in before.times) < 2
