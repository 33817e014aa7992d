"""Hands points out to a worker: those that nobody holds first, and then new ones.

The hardware's limits (`fixed`, `start`, `context`, `per_batch` and `max_move`) become the
conditions of each new point. A session without any has none.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

from diagopt.search import Conditions, Point
from diagopt.sessions.loop.machines import Machine, Setting
from diagopt.sessions.loop.results import TICK, place_of
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.loop.wishes import Held, Wishes, checked_fixed, checked_start, require_room
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.replies import Caution
from diagopt.space import EmptyWindowError
from diagopt.space.moves import is_within
from diagopt.storage import TrialRecord

_MOST_SETBACKS = 3  # A pending point is passed over after so many steps toward it went wrong.
_WARNINGS = {
    "fixed_differs": (
        "This worker still holds {}, with other settings than 'fixed'. Those stay as they are "
        "until they are measured or released."
    ),
    "no_untried_setting": (
        "Nothing untried is left with these 'fixed' settings, or nothing that is known to keep a "
        "safe limit. The session goes on: ask with others."
    ),
    "out_of_reach": (
        "From where the machine is now, {} would be too far a move. Don't go there: ask again, and "
        "it is reached in steps."
    ),
    "no_move": (
        "No allowed setting that is left is one move from where the machine may be, such as {}. "
        "Move it by hand if need be, and ask with its present place as 'start'."
    ),
    "no_safe_setting": (
        "No setting is known to keep the safe limits, so none can be proposed. Find one that "
        "does, and add it as an earlier trial with its result. Or correct a result that is wrong."
    ),
    "no_safe_way": (
        "Still queued: {}. It is more than one move away, and no further step toward it is known "
        "to keep the safe limits. To try it, move the machine there, and ask with that as 'start'."
    ),
    "not_known_safe": "Not known to keep the safe limits: {}. {}",
    "no_longer_allowed": (
        "No longer allowed, after an amendment: {}. Begin no such trial, but save any result that "
        "you have."
    ),
    "new_machine": (
        "The worker '{}' is new, so its moves begin at the session's 'start', or anywhere if there "
        "is none. If its machine is elsewhere, release the points, and ask with 'start'."
    ),
}


class Dispatch:
    """One request of one worker. Creating it checks everything, and changes nothing."""

    def __init__(
        self, state: SessionState, worker: str, wishes: Wishes, now: float, count: int
    ) -> None:
        self._state, self._worker, self._now, self._count = state, worker, now, count
        self._fixed, start = checked_fixed(state, wishes.fixed), checked_start(state, wishes.start)
        self._held, self._too_far = state.held_by(worker), list[TrialRecord]()
        self._forbidden = [t for t in state.pending.values() if t.outside and t.worker == worker]
        self._unclaimed: dict[int, TrialRecord] = {}
        self._taken_over: set[int] = set()
        """Points that were pending before this ask. Another ask's `fixed` may have chosen them."""
        self._cautions: list[Caution] = []
        self._machine = machine = Machine(state, worker) if state.has_moves else None
        may_be_elsewhere = state.trial_count and (state.course.routes or not state.start)
        if machine and start:
            machine.put_at(start)
        elif machine and machine.is_new and count and may_be_elsewhere:
            self._warn("new_machine", worker)
        if machine:
            self._too_far = [t for t in self._held if not machine.reaches(t.x, machine.known())]
            self._held = [trial for trial in self._held if trial not in self._too_far]
        self._unsafe = [trial for trial in self._held if state.has_turned_unsafe(trial)]
        self._held = [trial for trial in self._held if trial not in self._unsafe]
        if machine:
            for trial in self._too_far + self._unsafe:
                machine.forget(trial.id)
        if len(self._held) < count:
            require_room(state, self._fixed, [] if self._held else self._places())

    def hand_out(self, expiry: float, may_search: bool) -> list[Caution]:
        """Top up the worker's points, leased until `expiry`, and return any warnings."""
        state = self._state
        self._warn_of_withdrawals()
        if not self._count:
            return self._cautions
        withdrawn = self._too_far + self._unsafe + self._forbidden
        state.put(*(replace(trial, worker=None, lease_expires_at=None) for trial in withdrawn))
        if len(self._held) < self._count:
            unclaimed = state.unclaimed(self._now)
            self._unclaimed = {t.id: t for t in unclaimed if t.worker != self._worker}
        if others := [trial for trial in self._held if not _agrees(trial.x, self._fixed)]:
            self._warn("fixed_differs", _listed(others))
        while (
            not state.paused and len(self._held) < self._count and (new := self._next(may_search))
        ):
            asked_at = self._now
            if self._machine and self._held:
                asked_at = max(asked_at, (self._held[-1].asked_at or 0) + TICK)
            self._held.append(
                replace(new, worker=self._worker, asked_at=asked_at, lease_expires_at=expiry)
            )
            state.put(self._held[-1])
            if self._machine:
                self._machine.hand(new.id)
        if self._machine:
            self._machine.save()
        self._warn_of_risks()
        self._warn_of_guesses_beyond_reach()
        if self._unclaimed and not (self._held or state.paused or state.has_new_trials):
            self._give_up_on_unclaimed()
        return self._cautions

    def _warn_of_withdrawals(self) -> None:
        self._cautions += no_longer_allowed(self._forbidden)
        if self._too_far:
            self._warn("out_of_reach", _listed(self._too_far))
        self._cautions += no_longer_safe(self._unsafe)

    def _warn_of_risks(self) -> None:
        """Warn of the user's own settings that aren't known to be safe. `start` is trusted."""
        state = self._state
        search, start = state.search, state.start
        asked_for = {*state.course.repeats, *self._taken_over}
        risky = [
            trial
            for trial in self._held
            if trial.origin == "user" or self._fixed or trial.id in asked_for
            if not (start and _agrees(trial.x, start))
            and not search.is_known_safe(tuple(trial.point))
        ]
        if risky:
            self._warn("not_known_safe", _listed(risky), "It was asked for, so it is handed out.")

    def _warn_of_guesses_beyond_reach(self) -> None:
        """Name the user's settings that the machine gets no nearer to, for a safe limit's sake."""
        state = self._state
        if not (self._machine and self._held and state.definition.safe_limits):
            return
        waiting = [
            trial
            for trial in self._unclaimed.values()
            if trial.origin == "user" and _agrees(trial.x, self._fixed)
            if not state.search.is_known_safe(tuple(trial.point))
        ]
        if waiting and not any(trial.origin in ("step", "user") for trial in self._held):
            self._warn("no_safe_way", _listed(waiting))

    def _next(self, may_search: bool) -> TrialRecord | None:
        """Return the next trial: the session's `start`, an unclaimed point, or a new one."""
        state, held = self._state, self._shared() | self._fixed
        if state.start and not state.course.has_started and may_search:
            state.course.has_started = True
            if trial := self._old_point(state.start | held) or self._new_point(state.start | held):
                return trial
        if (trial := self._old_point(held)) or not may_search:
            return trial
        trial = self._new_point(held, may_repeat=not self._held)
        if trial is None and state.has_new_trials and not state.search.faults:
            self._explain(held)
        return trial

    def _shared(self) -> Held:
        """Return the `per_batch` settings of the worker's points, which new ones must share."""
        parameters = self._state.definition.parameters
        shared = [index for index, one in enumerate(parameters) if one.per_batch]
        return {index: trial.x[index] for trial in self._held[-1:] for index in shared}

    def _old_point(self, held: Held) -> TrialRecord | None:
        """Return an unclaimed trial that has the held settings and is in reach, or None."""
        machine, places = self._machine, self._places() if self._unclaimed else []
        for trial in self._unclaimed.values():
            is_in_reach = not machine or machine.reaches(trial.x, places)
            if _agrees(trial.x, held) and is_in_reach and not self._state.has_turned_unsafe(trial):
                self._taken_over.add(trial.id)
                return self._unclaimed.pop(trial.id)
        return None

    def _new_point(self, held: Held, may_repeat: bool = False) -> TrialRecord | None:
        """Return a new trial under the strictest conditions that leave one, or None."""
        state, places = self._state, self._places()
        if not state.has_new_trials or not (held or self._machine):
            return state.start_trial()
        careful = self._machine.places(is_careful=True) if self._machine else []
        tries = [(careful, False)] * (len(careful) > len(places)) + [(places, may_repeat)]
        if self._machine and self._held:
            # The next batch must be one move from all of this one, so only a compact batch travels.
            tries.insert(0, (tries[0][0] + self._machine.around(self._held[0].x), False))
        aim, known = self._aim(held), self._known()
        for some, may_repeat in tries:
            if conditions := self._conditions(held, some):
                conditions = conditions._replace(
                    machine=self._worker, aim=aim, may_repeat=may_repeat, known=known
                )
                if trial := state.start_trial(conditions, held):
                    return trial
        return None

    def _aim(self, held: Held) -> Point | None:
        """Return the first unclaimed point to step toward, unless the way there keeps failing."""
        setbacks = self._state.course.setbacks
        for trial in self._unclaimed.values():
            if self._state.has_turned_unsafe(trial):
                continue
            if _agrees(trial.x, held) and setbacks.count(trial.id) < _MOST_SETBACKS:
                if self._machine and self._machine.had_a_setback and not self._held:
                    setbacks.append(trial.id)
                return tuple(trial.point)
        return None

    def _known(self) -> list[Point]:
        """Return the measured points at which the machine may stand."""
        places = self._machine.known() if self._machine else []
        return [self._state.space.nearest_point(place) for place in places]

    def _places(self) -> list[Setting]:
        """Return where the machine may be, without places that its last tell contradicts."""
        if self._machine is None:
            return []
        places, certain = self._machine.places(), self._machine.told_together
        while places[certain:] and not self._held and not self._conditions({}, places):
            places.pop()
        return places

    def _conditions(self, held: Held, places: list[Setting]) -> Conditions | None:
        """Return the conditions for a point one move from all places, or None if there is none."""
        try:
            return self._state.space.conditions(held, places)
        except EmptyWindowError:
            return None

    def _explain(self, held: Held) -> None:
        """Warn why there is no new point though the budget has room, or else end the search."""
        state, places = self._state, self._places()
        if places and not self._held and self._is_stuck(held, places):
            pairs = zip(state.definition.parameters, places[0], strict=True)
            self._warn("no_move", {one.name: at for one, at in pairs if one.max_move})
        elif not state.search.is_known_safe():
            if not any(trial.worker and not trial.outside for trial in state.pending.values()):
                self._warn("no_safe_setting")
        elif self._fixed and not (self._held and places):
            self._warn("no_untried_setting")
        elif not self._held:
            state.search.run_out()

    def _is_stuck(self, held: Held, places: list[Setting]) -> bool:
        """Return whether no move is allowed, or none leads to the candidates that are left."""
        state, conditions = self._state, self._conditions(held, places)
        if not conditions or state.space.is_ruled_out(conditions.reach):
            return True
        is_waiting = self._fixed or any(not trial.outside for trial in state.pending.values())
        return bool(state.space.listed and not is_waiting and state.search.has_untried())

    def _give_up_on_unclaimed(self) -> None:
        """Deal with unclaimed points that don't fit this ask, when the budget has no trial left.

        Another ask could take them, unless they need a move or a context, or may be unsafe.
        """
        state = self._state
        if self._machine or state.space.lattice.context_axes or state.definition.safe_limits:
            self._state.course.stranded = list(self._unclaimed)
        elif self._fixed:
            self._warn("no_untried_setting")

    def _warn(self, code: str, *things: object) -> None:
        self._cautions.append(_caution(code, *things))


def out_of_reach(
    definition: Definition, told: Collection[TrialRecord], pending: Iterable[TrialRecord]
) -> list[Caution]:
    """Return the warning for held points that these results' `actual` settings leave too far.

    It is for results that come in without a turn: in a sheet, or while the session is busy.
    """
    places = [(t.worker, place_of(definition, t.x, t.actual)) for t in told if t.actual]
    if not (places and definition.has_moves):
        return []
    done = {trial.id for trial in told}
    too_far = [
        trial
        for trial in pending
        if trial.id not in done
        if not all(
            is_within(definition.parameters, at, trial.x)
            for who, at in places
            if who == trial.worker
        )
    ]
    return [_caution("out_of_reach", _listed(too_far))] if too_far else []


def no_longer_allowed(trials: list[TrialRecord]) -> list[Caution]:
    """Return the warning for pending trials that an amendment has left outside the space."""
    return [_caution("no_longer_allowed", _listed(trials))] if trials else []


def no_longer_safe(trials: list[TrialRecord]) -> list[Caution]:
    """Return the warning for pending trials that are withdrawn for a safe limit's sake."""
    advice = "Don't go there: ask again."
    return [_caution("not_known_safe", _listed(trials), advice)] if trials else []


def _caution(code: str, *things: object) -> Caution:
    return Caution(code=code, detail=_WARNINGS[code].format(*things))


def _agrees(x: list[float], held: Held) -> bool:
    """Return whether a setting has all the held values."""
    return all(x[index] == at for index, at in held.items())


def _listed(trials: list[TrialRecord]) -> str:
    return f"trial {', '.join(str(trial.id) for trial in trials[:20])}"
