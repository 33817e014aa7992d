"""Where each worker's machine is, or may be, in a session with `max_move`.

The service sees only what it handed out and what was told, and the order of telling needn't be the
order of measuring. The machine is known to have left a setting only when a point is told that was
handed out after that setting's result came in. Until then it may still stand there, or at any point
that it was given and hasn't told. A new point is one move from all of these.
"""

from diagopt.sessions.loop.results import TICK, place_of
from diagopt.sessions.loop.state import SessionState
from diagopt.space.moves import is_within

Setting = list[float]


class Machine:
    def __init__(self, state: SessionState, worker: str) -> None:
        self._state, self._worker = state, worker
        self._route = list(state.course.routes.get(worker, []))
        """The trials that it was handed, in order, back to the oldest at which it may stand."""
        self._successors = {pair[0]: pair[1] for pair in state.course.successors.get(worker, [])}
        told = [trial for trial in self._route if self._has_told(trial)]
        passed = self._route[: self._route.index(told[-1]) + 1] if told else []
        left = {trial for trial in told if self._successors.get(trial) in passed}
        told.sort(key=state.ledger.told_times.__getitem__)
        self._told = [trial for trial in reversed(told) if trial not in left]
        """The told trials at which it may stand, the last told first."""
        has_failed = any(trial in state.ledger.failed for trial in self._told[:1])
        self._before_failure = [trial for trial in told if trial in left][-1:] * has_failed
        held = [trial.id for trial in state.held_by(worker)]
        self._open = list(dict.fromkeys(held + self._route[len(passed) :]))
        self._start = state.course.starts.get(worker) or as_place(state, state.start)

    @property
    def is_new(self) -> bool:
        """Whether this worker has neither had a point nor said where its machine is."""
        return not (self._route or self._worker in self._state.course.starts)

    @property
    def had_a_setback(self) -> bool:
        """Whether its last point failed, or was missed by more than a move."""
        state = self._state
        return any(
            trial in state.ledger.failed or not self.reaches(state.x(trial), [self._place(trial)])
            for trial in self._told[:1]
        )

    @property
    def told_together(self) -> int:
        """Return how many results its last tell had, none of which is known to be the latest."""
        times = [self._state.ledger.told_times[trial] for trial in self._told]
        return max(sum(times[0] - time <= TICK * len(times) for time in times), 1)

    def known(self) -> list[Setting]:
        """Return the measured settings at which it may stand, the last told first."""
        return list(map(self._place, self._told)) or ([self._start] if self._start else [])

    def places(self, is_careful: bool = False) -> list[Setting]:
        """Return all the settings that a new point must be one move from, the likeliest first.

        With `is_careful`, it doesn't trust that a setting which failed was reached.
        """
        others = [self._state.x(trial) for trial in reversed(self._open)]
        return self.known() + others + list(map(self._place, self._before_failure * is_careful))

    def around(self, x: Setting) -> list[Setting]:
        """Return two places, such that whatever reaches both is within half a move of `x`."""
        parameters = self._state.definition.parameters
        halves = [p.max_move / 2 if p.max_move and p.max_move < p.width else 0 for p in parameters]
        return [[at + sign * half for at, half in zip(x, halves, strict=True)] for sign in (-1, 1)]

    def reaches(self, x: Setting, places: list[Setting]) -> bool:
        """Return whether `x` is within one move of each of the places."""
        return all(is_within(self._state.definition.parameters, place, x) for place in places)

    def put_at(self, place: Setting) -> None:
        """Take the user's word for where the machine is. It lasts once `save` is called."""
        self._open = [trial.id for trial in self._state.held_by(self._worker)]
        self._start, self._told, self._before_failure = place, [], []

    def forget(self, trial: int) -> None:
        """Note that the machine is known not to be at this pending trial."""
        self._open.remove(trial)

    def hand(self, trial: int) -> None:
        """Note that the machine was given this trial."""
        for told in self._told:
            if self._successors.get(told) not in self._route:
                self._successors[told] = trial
        self._open = [*(other for other in self._open if other != trial), trial]
        self._route = [*(other for other in self._route if other != trial), trial]

    def save(self) -> None:
        """Write what is still needed of its route into the session's stored `Course`."""
        course, kept = self._state.course, {*self._told, *self._open, *self._before_failure}
        course.routes[self._worker] = [trial for trial in self._route if trial in kept]
        course.successors[self._worker] = [
            [told, trial] for told, trial in self._successors.items() if {told, trial} <= kept
        ]
        if self._start and not self._told:
            course.starts[self._worker] = self._start

    def _has_told(self, trial: int) -> bool:
        """Return whether it has told the trial. Any name will do, except another machine's."""
        state = self._state
        teller = state.ledger.tellers.get(trial)
        is_own = teller == self._worker or teller not in state.course.routes
        return is_own and trial not in state.pending

    def _place(self, trial: int) -> Setting:
        state = self._state
        return place_of(state.definition, state.x(trial), state.ledger.actuals.get(trial, {}))


def as_place(state: SessionState, some: dict[int, float]) -> Setting | None:
    """Return some settings as a whole one, or None. Only those with `max_move` matter in it."""
    return [some.get(i, 0.0) for i in range(len(state.definition.parameters))] if some else None
