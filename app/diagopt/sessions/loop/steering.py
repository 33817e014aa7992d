"""Handing out points under `fixed`, `start`, `context`, `per_batch` and `max_move`."""

from collections.abc import Mapping
from dataclasses import replace

from diagopt.search import Conditions, SharingSearch
from diagopt.sessions.errors import ConflictError, InvalidError
from diagopt.sessions.loop.machines import Machine
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas.replies import Caution
from diagopt.sessions.schemas.settings import Settings
from diagopt.space import EmptyWindowError
from diagopt.storage import TrialRecord

Held = dict[int, float]
"""Settings by the index of their parameter, as in `x`."""

_TICK = 2e-6  # seconds between the points of a batch, which is in the order of `asked_at`
_WARNINGS = {
    "fixed_differs": (
        "This worker still holds {}, with other settings than 'fixed'. Tell or release them to get "
        "points that have those."
    ),
    "no_untried_setting": (
        "No untried setting is left with these 'fixed' ones. The session goes on: ask with others."
    ),
    "out_of_reach": (
        "From where the machine is now, {} would be too far a move. Don't go there: ask again, and "
        "it is reached in steps."
    ),
    "no_move": (
        "No allowed setting is one move from where the machine is, at {}. Move it by hand, and "
        "correct its last trial's 'actual'."
    ),
    "new_machine": (
        "The worker '{}' is new, so its moves begin at 'start', or anywhere if there is none. If "
        "it is a machine that has already moved, use that worker's name."
    ),
}


class Steering:
    """One request of one worker. Creating it checks everything, and changes nothing."""

    def __init__(
        self,
        state: SessionState,
        worker: str,
        fixed: Mapping[str, float | str],
        now: float,
        count: int,
    ) -> None:
        self._state, self._worker, self._now, self._count = state, worker, now, count
        self._definition = definition = state.definition
        self._machine = Machine(state, worker) if state.has_moves else None
        self._unclaimed: dict[int, TrialRecord] = {}
        self._cautions: list[Caution] = []
        if fixed and definition.strategy != "hybrid":
            detail = "The strategy 'diagonal' asks only its own vertices, so it has no 'fixed'."
            raise ConflictError("needs_hybrid", detail)
        try:
            self._fixed = state.space.checked(Settings(definition).some(fixed))
        except ValueError as error:
            raise InvalidError("invalid_fixed", f"'fixed': {error}.") from error
        self._held, self._too_far = state.held_by(worker), list[TrialRecord]()
        while (
            self._machine
            and self._held
            and not self._machine.reaches(self._held[0].x, self._machine.known())
        ):
            self._too_far.append(self._held.pop(0))
        if len(self._held) < count:
            self._require_room()

    def _require_room(self) -> None:
        parameters = self._definition.parameters
        if missing := [
            p.name for i, p in enumerate(parameters) if p.context and i not in self._fixed
        ]:
            detail = f"Give the present {missing} in 'fixed': a context is observed, not chosen."
            raise InvalidError("missing_context", detail)
        if (machine := self._machine) and not self._held:
            for place in machine.known():
                moved = [self._fixed.get(index, at) for index, at in enumerate(place)]
                if not machine.reaches(moved, [place]):
                    detail = f"'fixed' is more than 'max_move' from {self._named(place)}."
                    raise InvalidError("invalid_fixed", f"{detail} Get there in steps.")

    def hand_out(self, expiry: float, may_search: bool) -> list[Caution]:
        state, count = self._state, self._count
        if self._too_far:
            self._warn("out_of_reach", _listed(self._too_far))
        if not count:
            return self._cautions
        state.put(*(replace(trial, worker=None, lease_expires_at=None) for trial in self._too_far))
        self._unclaimed = {t.id: t for t in state.unclaimed(self._now) if t.worker != self._worker}
        if others := [trial for trial in self._held if not _agrees(trial.x, self._fixed)]:
            self._warn("fixed_differs", _listed(others))
        if self._machine and self._machine.is_new and state.course.routes:
            self._warn("new_machine", self._worker)
        while not state.paused and len(self._held) < count and (trial := self._next(may_search)):
            last = (self._held[-1].asked_at or 0) if self._held else 0
            asked_at = max(self._now, last + _TICK)
            self._held.append(
                replace(trial, worker=self._worker, asked_at=asked_at, lease_expires_at=expiry)
            )
            state.put(self._held[-1])
            if self._machine:
                self._machine.hand(trial.id)
        is_spent = not (self._held or state.paused or state.has_new_trials)
        if is_spent and (self._machine or state.space.lattice.context_axes):
            state.course.stranded = [trial.id for trial in state.unclaimed(self._now)]
        return self._cautions

    def _next(self, may_search: bool) -> TrialRecord | None:
        state, held = self._state, self._shared() | self._fixed
        if state.start and not state.course.has_started and may_search:
            state.course.has_started = True
            if trial := self._point(state.start | held, may_search, is_last_try=False):
                return trial
        return self._point(held, may_search)

    def _shared(self) -> Held:
        """A reply is one batch, so new points go with those that the worker holds."""
        parameters, last = self._definition.parameters, self._held[-1:]
        return {
            i: t.x[i] for t in last for i, parameter in enumerate(parameters) if parameter.per_batch
        }

    def _point(self, held: Held, may_search: bool, is_last_try: bool = True) -> TrialRecord | None:
        """One that nobody holds if it fits, or else a new one."""
        state, machine, is_first = self._state, self._machine, not self._held
        places = machine.places(is_first) if machine else []
        waiting = [trial for trial in self._unclaimed.values() if _agrees(trial.x, held)]
        for old in waiting:
            if not machine or machine.reaches(old.x, places):
                return self._unclaimed.pop(old.id)
        if not (may_search and state.has_new_trials):
            return None
        if not (held or state.is_steered):
            return state.start_trial()
        aim = tuple(waiting[0].point) if waiting else None
        careful = machine.places(is_first, is_careful=True) if machine else []
        for some in [careful] * (careful != places) + [places]:
            conditions = self._conditions(held, some)
            may_repeat = is_first and is_last_try and some is places
            if conditions and (
                trial := state.start_trial(
                    conditions._replace(aim=aim, may_repeat=may_repeat), held
                )
            ):
                return trial
        if is_last_try and not state.search.faults:
            self._explain(is_first, conditions is None, places)
        return None

    def _conditions(self, held: Held, places: list[list[float]]) -> Conditions | None:
        try:
            return self._state.space.conditions(held, places)._replace(machine=self._worker)
        except EmptyWindowError:
            # What the machine reported may lie far from points that it was given before.
            is_in_doubt = places[1:] and not self._held
            return self._conditions(held, places[:-1]) if is_in_doubt else None

    def _explain(self, is_first: bool, is_cut_off: bool, places: list[list[float]]) -> None:
        if is_cut_off and is_first and places:
            self._warn("no_move", self._named(places[0]))
        elif self._fixed and (is_first or not places):
            self._warn("no_untried_setting")
        elif is_first:
            assert isinstance(self._state.search, SharingSearch)
            self._state.search.run_out()

    def _named(self, place: list[float]) -> dict[str, float]:
        pairs = zip(self._definition.parameters, place, strict=True)
        return {parameter.name: at for parameter, at in pairs if parameter.max_move}

    def _warn(self, code: str, *things: object) -> None:
        self._cautions.append(Caution(code=code, detail=_WARNINGS[code].format(*things)))


def _agrees(x: list[float], held: Held) -> bool:
    return all(x[index] == at for index, at in held.items())


def _listed(trials: list[TrialRecord]) -> str:
    return f"trial {', '.join(str(trial.id) for trial in trials[:20])}"
