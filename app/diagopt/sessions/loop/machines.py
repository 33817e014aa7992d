"""Where each worker's machine is, or may be, in a session with `max_move`.

The service sees only what it handed out and what was told. So a new point is one move from all the
points that the worker was given and hasn't told, and the first of them also from the last it told.
Whichever of those the machine stands at, its next move is allowed.
"""

from diagopt.sessions.loop.state import SessionState
from diagopt.space.moves import is_within

Setting = list[float]


class Machine:
    def __init__(self, state: SessionState, worker: str) -> None:
        self._state, self._worker = state, worker
        self._route = list(state.course.routes.get(worker, []))
        """The trials that it was handed, in order, back to the last that it told."""
        told = [trial for trial in self._route if self._has_told(trial)]
        latest = max(reversed(told), key=state.ledger.told_times.__getitem__, default=None)
        self._told = list(dict.fromkeys([latest, told[-1]])) if latest else []
        since = self._route.index(told[-1]) if told else 0
        self._open = [trial for trial in self._route[since:] if trial not in told]
        self._before_failure = told[-2:-1] if latest in state.ledger.failed else []

    @property
    def is_new(self) -> bool:
        return not self._route

    def known(self) -> list[Setting]:
        """Its last setting. If it told out of order, the last in either sense."""
        if self._told:
            return list(map(self._place, self._told))
        start = self._state.start
        return (
            [[start.get(index, 0.0) for index in range(len(self._state.definition.parameters))]]
            if start
            else []
        )

    def places(self, is_first: bool, is_careful: bool = False) -> list[Setting]:
        """All that a new point must be one move from, the likeliest first.

        It is careful not to trust that a setting which failed was reached.
        """
        others = [self._state.x(trial) for trial in reversed(self._open)]
        if not is_first:
            return others
        return self.known() + others + list(map(self._place, self._before_failure * is_careful))

    def reaches(self, x: Setting, places: list[Setting]) -> bool:
        return all(is_within(self._state.definition.parameters, place, x) for place in places)

    def hand(self, trial: int) -> None:
        self._open = [*(other for other in self._open if other != trial), trial]
        kept = {*self._told, *self._open, *self._before_failure, *self._state.pending} - {trial}
        self._route = [*(other for other in self._route if other in kept), trial]
        self._state.course.routes[self._worker] = self._route

    def _has_told(self, trial: int) -> bool:
        """A result may come under another name, but not under another machine's."""
        state = self._state
        teller = state.ledger.tellers.get(trial)
        return trial not in state.pending and (
            teller == self._worker or teller not in state.course.routes
        )

    def _place(self, trial: int) -> Setting:
        state = self._state
        actual, pairs = (
            state.ledger.actuals.get(trial, {}),
            zip(state.definition.parameters, state.x(trial), strict=True),
        )
        return [actual.get(parameter.name, asked) for parameter, asked in pairs]
