"""The trials that no other beats, in the user's units."""

from collections.abc import Callable

import numpy as np

from diagopt.search.front.volume import hypervolume
from diagopt.sessions.loop import summary
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas.replies import Front
from diagopt.sessions.views.paging import page_of


def front(state: SessionState, after: int, limit: int) -> Callable[[], Front]:
    """The volume may take a while, so the caller asks for the reply once the session is free."""
    search, objectives = state.search, state.definition.objectives or []
    if (fronts := search.front()) is None:
        alone = _of_one_value(state, after)
        return lambda: alone
    pareto, _ = fronts
    if not len(pareto.rows):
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


def _of_one_value(state: SessionState, after: int) -> Front:
    best, objective, volume = summary.best(state), state.definition.objective, 0.0
    if best and objective.worst is not None:
        value = best.value if best.estimate is None else best.estimate
        volume, _ = hypervolume(
            np.array([[objective.loss(value)]]), np.array([objective.loss(objective.worst)])
        )
    trials = [best] if best and best.id > after else []
    return Front(trials=trials, total=int(bool(best)), hypervolume=volume)
