"""Where a user's own rows lie in a session's space. This is slow, and needs no lock."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

from diagopt.search import Point
from diagopt.sessions.imports import rounding
from diagopt.sessions.loop import limits
from diagopt.sessions.loop.results import NEEDS_NOISE, is_completed, with_objective
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.imports import EarlierTrial
from diagopt.sessions.schemas.settings import Settings
from diagopt.space import BetweenLevelsError, Parameter, Space

_KEEP_BETWEEN = "?between=nearest keeps such a row at the nearest, with its own number as 'actual'"

NumberedRow = tuple[int, EarlierTrial | str]
"""A row's number, and its content or the reason why it can't be read."""


class Upload(NamedTuple):
    rows: list[NumberedRow]
    comments: Sequence[tuple[int, str]] = ()
    """Each with its row's number."""


class Located(NamedTuple):
    content: EarlierTrial
    given: list[float]
    """Its setting, as in `x`."""
    slack: list[float]
    place: tuple[Point, list[float]] | str
    """Its point and its cleaned setting; or why it could be no trial of its own."""
    off_level: dict[str, float]
    """What was moved to the nearest level."""
    is_outside: bool = False
    """It breaks a rule, and so it can only inform the model."""


LocatedRow = tuple[int, Located | str]


def locate(
    definition: Definition,
    space: Space,
    rows: Iterable[NumberedRow],
    to_levels: bool = False,
    is_exact: bool = False,
) -> list[LocatedRow]:
    """With `to_levels`, a setting between levels is kept at the nearest."""
    settings = Settings(definition)
    so_far = {p.name: p.so_far for p in definition.parameters if _has_changed_since_added(p)}

    def read(row: EarlierTrial) -> tuple[EarlierTrial, list[float]] | str:
        try:
            given, row = settings.x(_completed(row, so_far)), with_objective(definition, row)
            row = _noting_the_absent(definition, row, given)
            # A session's own list leaves out what was not read.
            if row.status != "completed" and is_completed(definition, row):
                _require_outcomes(definition, row)
        except ValueError as error:
            return str(error)
        return (
            NEEDS_NOISE
            if row.finite_error is not None and not definition.has_noise
            else (row, given)
        )

    place = partial(_place, definition, space, so_far, to_levels)
    found = [(number, row if isinstance(row, str) else read(row)) for number, row in rows]
    readable = [row for _, row in found if not isinstance(row, str)]
    slacks: Iterator[list[float]] = (
        repeat([0.0] * len(definition.parameters))
        if is_exact
        else iter(rounding.slack(definition.parameters, readable).tolist())
    )
    return [(n, row if isinstance(row, str) else place(*row, next(slacks))) for n, row in found]


def _has_changed_since_added(parameter: Parameter) -> bool:
    """Return whether a row that lacks it may be from before, and so have another setting."""
    scale = parameter.scale()
    is_as_before = not scale.axis.steps and parameter.shown(scale.setting(0)) == parameter.so_far
    return parameter.so_far is not None and not is_as_before


def _place(
    definition: Definition,
    space: Space,
    so_far: dict[str, Any],
    to_levels: bool,
    row: EarlierTrial,
    given: list[float],
    slack: list[float],
) -> Located:
    lacking = so_far.keys() - (row.parameters or so_far).keys()
    for name in sorted(lacking and lacking & definition.named(given).keys()):
        reason = f"'{name}' is missing; if it was {so_far[name]!r}, as in earlier trials, say so"
        return Located(row, given, slack, reason, {})
    x = space.nearest_levels(given) if to_levels else given
    pairs = zip(definition.parameters, given, x, strict=True)
    moved = {p.name: at for p, at, level in pairs if not math.isclose(at, level, rel_tol=1e-9)}
    try:
        point, x = space.locate(x, slack)
    except BetweenLevelsError as error:
        return Located(row, given, slack, f"{error}; {_KEEP_BETWEEN}", {})
    except ValueError as error:
        return Located(row, given, slack, str(error), {})
    if (rule := space.broken_rule(point)) and row.is_guess:
        return Located(row, given, slack, f"it isn't allowed by this rule: {rule}", {})
    if row.is_guess and not space.keeps_constraints(x):  # it will be handed out
        x = space.setting(point)
    return Located(row, given, slack, (point, x), moved, rule is not None)


def _completed(row: EarlierTrial, so_far: dict[str, Any]) -> EarlierTrial:
    """A worklist from before an amendment lacks the parameters that it added."""
    is_old = so_far and row.parameters
    return row.model_copy(update={"parameters": so_far | (row.parameters or {})}) if is_old else row


def _noting_the_absent(definition: Definition, row: EarlierTrial, x: list[float]) -> EarlierTrial:
    """What a row gives for an absent parameter is no setting, but it is kept as a remark."""
    absent = [definition.parameters[index].name for index in definition.presence.absent(x)]
    given = {
        name: row.parameters[name] for name in absent if row.parameters and name in row.parameters
    }
    return row.model_copy(update={"metadata": (row.metadata or {}) | given}) if given else row


def _require_outcomes(definition: Definition, row: EarlierTrial) -> None:
    missing = [name for name in definition.required_outcomes if name not in (row.outcomes or ())]
    if missing and isinstance(row, rounding.SheetRow):
        raise ValueError(f"the file lacks a column '{missing[0]}'; add one, even if it stays empty")
    limits.require_outcomes(definition, row.outcomes or ())
