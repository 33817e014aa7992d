"""The trials that no other beats, in the user's units."""

import math
from collections.abc import Callable, Mapping
from operator import attrgetter

import numpy as np

from diagopt.search.arrays import Rows
from diagopt.search.front.volume import hypervolume
from diagopt.sessions.errors import InvalidError
from diagopt.sessions.loop import summary
from diagopt.sessions.loop.results import strayed_to
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.loop.wishes import Named
from diagopt.sessions.schemas.replies import Front
from diagopt.sessions.schemas.settings import Settings
from diagopt.sessions.views.paging import page_of

_NEAR = 0.1  # This is a share of a continuous parameter's range.


def front(state: SessionState, after: int, limit: int, fixed: Named = None) -> Callable[[], Front]:
    """The volume may take a while, so the caller asks for the reply once the session is free."""
    search, objectives = state.search, state.definition.objectives or []
    rows = _rows_under(state, fixed) if fixed else None
    if (fronts := search.front()) is None:
        alone = _of_one_value(state, after, rows)
        return lambda: alone
    pareto = fronts[0] if rows is None else search.front_among(rows)
    if pareto is None or not len(pareto.rows):
        return lambda: Front(trials=[], total=0, hypervolume=0)
    later = np.flatnonzero(pareto.rows >= after)[: limit + 1]
    shown, last = page_of(summary.on_front(state, pareto.at(later)), limit, lambda t: t.id)
    reference = search.reference()

    def reply() -> Front:
        volume, is_exact = hypervolume(pareto.losses, reference)
        ends = zip(objectives, reference.tolist(), strict=True)
        return Front(
            trials=shown,
            total=len(pareto.rows),
            next_after=last,
            hypervolume=volume,
            is_exact=is_exact,
            reference={
                o.name: float(np.nan_to_num(o.sign * at + (o.match or 0))) for o, at in ends
            },
        )

    return reply


def _rows_under(state: SessionState, fixed: Mapping[str, float | str | None]) -> Rows:
    """Return the rows that were measured under a condition.

    A continuous setting seldom recurs exactly. If it hasn't twice, the trials near it count.
    """
    try:
        held = Settings(state.definition).some(fixed)
    except ValueError as error:
        raise InvalidError("invalid_fixed", f"'fixed': {error}.") from error
    settings = [_as_measured(state, trial) for trial in range(1, state.trial_count + 1)]
    is_under = np.ones(len(settings), dtype=bool)
    for index, at in held.items():
        parameter = state.definition.parameters[index]
        column = np.array([x[index] for x in settings])
        is_there = column == at
        if parameter.is_continuous and is_there.sum() < 2:
            is_there = np.abs(column / 2 - at / 2) <= _NEAR * parameter.width / 2
        is_under &= is_there
    return np.flatnonzero(is_under)


def _as_measured(state: SessionState, trial: int) -> list[float]:
    """Return the setting that a trial really had, with NaN for an absent parameter."""
    x, actual = state.x(trial), state.ledger.actuals.get(trial)
    absent = state.definition.presence.absent(x)
    x = strayed_to(state.definition, x, actual) if actual else x
    return [math.nan if index in absent else at for index, at in enumerate(x)] if absent else x


def _of_one_value(state: SessionState, after: int, rows: Rows | None) -> Front:
    best, objective, volume = summary.best(state), state.definition.objective, 0.0
    if rows is not None:
        sites = filter(attrgetter("is_feasible"), map(state.search.sites.trials.__getitem__, rows))
        site = min(sites, key=attrgetter("rank"), default=None)
        best = summary.as_told(state, site.trial) if site else None
    if best and objective.worst is not None:
        value = best.value if best.estimate is None else best.estimate
        volume, _ = hypervolume(
            np.array([[objective.loss(value)]]), np.array([objective.loss(objective.worst)])
        )
    trials = [best] if best and best.id > after else []
    return Front(trials=trials, total=int(bool(best)), hypervolume=volume)
