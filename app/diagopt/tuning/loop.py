"""The loop: read where the machine is, tune it, and leave it in a known place."""

import logging
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any, Literal, get_args

from tqdm import tqdm

from diagopt import local
from diagopt.client import Client, ServiceError, Trial, UnreachableError
from diagopt.tuning.actuator import Actuator
from diagopt.tuning.checking import knob_checks
from diagopt.tuning.errors import TuningError
from diagopt.tuning.machine import Machine, Measured, Setting, connected
from diagopt.tuning.opening import alone, session_of
from diagopt.tuning.report import Named, Tuned, spelt
from diagopt.tuning.results import as_result
from diagopt.tuning.rig_file import RigFile, Source

_log = logging.getLogger("diagopt")
_LOOKS = 3  # The best is unsafe if so many readings in a row say so. One alone may be noise.

Leave = Literal["best", "start", "here"]
PATIENCE_SECONDS = 300.0  # This is long enough for an IOC to boot.


def tune(
    rig: Source | RigFile,
    client: Client | None = None,
    *,
    leave: Leave | None = None,
    patience: float = PATIENCE_SECONDS,
    progress: bool = True,
    amend: bool = False,
) -> Tuned:
    """Tune the machine of a rig's file, or of a dict with the same content, to its session's end.

    Without a `client`, the session is in the database beside the file, or for a dict in memory. The
    machine is left at the best setting, or at the start after an exception; `leave` overrides both.
    A channel's trouble is waited out for `patience` seconds. With `amend`, a session that exists
    takes the rig's definition.
    """
    if leave not in (None, *get_args(Leave)):
        raise ValueError(f"'leave' is one of {get_args(Leave)}, not {leave!r}")
    file = rig if isinstance(rig, RigFile) else RigFile(rig)
    with alone(file), connected(file, patience) as machine:
        _require_sound_knobs(machine)
        run = _Run(file, machine, client := client or local.open(file.database), amend)
        try:
            if progress and client.url.startswith(("http://", "https://")):
                print(f"Watch it at {client.url}/#/sessions/{file.rig.session.id}", flush=True)
            run.measure_all(progress)
            run.leave(leave or "best")
        except BaseException as cause:
            run.retreat(leave or "start", cause)
            raise
        return run.result()


def _require_sound_knobs(machine: Machine) -> None:
    found = list(knob_checks(machine))
    if troubles := [f"{one.channel}: {one.trouble}." for one in found if one.trouble]:
        raise TuningError(f"Nothing was set. {' '.join(troubles)}")
    for one in found:
        if one.remark and one.role == "knob":
            _log.warning("%s: %s.", one.channel, one.remark)


class _Run:
    def __init__(self, file: RigFile, machine: Machine, client: Client, amend: bool) -> None:
        self._rig, self._machine, self._start = file.rig, machine, machine.place()
        self._session = session_of(self._rig, client, self._on_levels(self._start), amend)
        self._shown, self._best = self._session.info(), self._session.best()
        self._end: Setting | None = None

    def measure_all(self, progress: bool) -> None:
        session, shown, machine = self._session, self._shown, self._machine
        told = shown["counts"]["completed"] + shown["counts"]["failed"] - shown["imported"]
        for actuator in machine.actuators:
            actuator.warn_if_rounded()
        with ExitStack() as stack:
            bar = tqdm(
                desc=session.id, total=shown["max_trials"], initial=told, disable=not progress
            )
            stack.enter_context(bar)
            for trial in stack.enter_context(closing(self._trials())):
                self._tell(trial, machine.measure_at(trial.x))
                if self._best:
                    bar.set_postfix(best=self._best.value, refresh=False)
                bar.update()
        self._best = session.best()

    def leave(self, where: Leave) -> None:
        place = None
        if where == "best":
            place = self._go_to_the_best()
        if where != "here" and place is None:
            self._go(self._start)
            place = "at the start"
        self._say_where(place)

    def retreat(self, where: Leave, cause: BaseException) -> None:
        """Leave the machine after an interrupt or an error. Another of either stops it there."""
        try:
            if where != "here":
                why = "Interrupted" if isinstance(cause, KeyboardInterrupt) else "Stopped"
                _log.warning("%s. Going to the %s; Ctrl-C now stops on the way.", why, where)
            self._machine.hurry()
            self.leave(where)
        except (KeyboardInterrupt, TuningError) as error:
            _log.warning("The %s was not reached. %s", where, error)
            self._say_where(None)

    def result(self) -> Tuned:
        start = self._shown.get("start") or self._named(self._start)
        trials = (
            one for one in self._session.history() if start.items() <= one["parameters"].items()
        )
        first: dict[str, Any] = next(trials, {})
        end = self._named(self._end or [actuator.held for actuator in self._machine.actuators])
        return Tuned(self._session, self._named(self._start), self._best, end, self._rig, first)

    def _trials(self) -> Generator[Trial, None, None]:
        session, machine, start = self._session, self._machine, self._start_if_it_matters()
        try:
            yield from session.trials(machine.contexts_within_bounds, start=start)
        except ServiceError as error:
            if error.code != "no_safe_setting" or machine.last_safe:
                raise
            # An earlier run ended so, but the operator may have found a better place since.
            self._queue(self._on_levels(self._start) | machine.contexts())
            yield from session.trials(machine.contexts_within_bounds, start=start)

    def _queue(self, setting: Named) -> None:
        """Have a setting measured next, also if it has been before."""
        if not self._session.add_trials([{"parameters": setting}])["queued"]:
            trials = (one for one in self._session.history() if one["status"] != "pending")
            if same := next((one for one in trials if one["parameters"] == setting), None):
                self._session.repeat(same["id"])

    def _go_to_the_best(self) -> str | None:
        """Return where the machine is then, in words, or None if it can't stay there."""
        if self._best is None:
            _log.warning("No trial has kept the limits, so there is no best setting.")
            return None
        setting = self._best_setting()
        self._go(setting or self._machine.last_safe or self._start, self._lookout())
        if self._end is None:
            _log.warning("The way to the best setting leads beyond a safe limit.")
            return None
        if crossing := self._lasting_crossing():
            _log.warning("The best setting is beyond a safe limit now: %s.", _listed(crossing))
            return None
        return "at the best setting" if setting else "at the last safe setting"

    def _lookout(self) -> Callable[[], bool]:
        """Return a check before each step, which fails once the way leaves the safe limits."""
        was_safe = False

        def may_go_on() -> bool:
            nonlocal was_safe
            is_safe = not self._lasting_crossing()
            has_left, was_safe = was_safe and not is_safe, is_safe
            return not has_left

        return may_go_on

    def _go(self, setting: Setting, may_go_on: Callable[[], bool] = lambda: True) -> None:
        if self._machine.go(setting, may_go_on):
            pairs = zip(self._machine.actuators, setting, strict=True)
            self._end = [one.held if one.knob.context else at for one, at in pairs]

    def _on_levels(self, setting: Setting) -> Named:
        pairs = zip(self._machine.actuators, setting, strict=True)
        return {o.knob.name: o.knob.shown(o.on_level(at)) for o, at in pairs if not o.knob.context}

    def _start_if_it_matters(self) -> Named | None:
        return self._named(self._start) if any(knob.max_move for knob in self._rig.knob) else None

    def _tell(self, trial: Trial, measured: Measured) -> None:
        """Store the result. After a crossing, go back before waiting for the service."""
        machine = self._machine
        if measured.crossing:
            beyond = _listed(measured.crossing)
            _log.warning("Trial %d was cut short beyond a safe limit: %s.", trial.id, beyond)
        results = [(trial, as_result(measured, self._rig.objectives[0].name))]
        go_back = partial(machine.go, machine.way_back) if machine.way_back else None
        self._best = self._session.tell_all(results, before_waiting=go_back)
        if go_back:
            go_back()

    def _lasting_crossing(self) -> dict[str, float]:
        """Return the readings that are beyond a safe limit where the machine stands."""
        crossing: dict[str, float] = {}
        for _ in range(_LOOKS if self._machine.safe_limits else 0):
            if not (crossing := self._machine.crossings_here()):
                break
        return crossing

    def _best_setting(self) -> Setting | None:
        """With a context, that is the best setting under the present one, if any is known."""
        assert self._best
        if contexts := self._machine.contexts():
            with suppress(ServiceError, UnreachableError):
                if self._machine.safe_limits:  # The model's best was never measured.
                    front = self._session.front(fixed=contexts)
                    return front[0].x if front else None
                best = self._session.insight(fixed=contexts)["best"]["parameters"]
                knobs = self._rig.knob
                return [k.choices.index(best[k.name]) if k.choices else best[k.name] for k in knobs]
        return self._best.x

    def _say_where(self, place: str | None) -> None:
        settings = list(map(_whereabouts, self._machine.actuators))
        _log.warning("The machine is left %s: %s.", place or "here", ", ".join(settings))

    def _named(self, setting: Setting) -> Named:
        return {one.name: one.shown(at) for one, at in zip(self._rig.knob, setting, strict=True)}


def _whereabouts(actuator: Actuator) -> str:
    knob, remark = actuator.knob, " when last read"
    with suppress(TuningError):
        actuator.look()
        remark = ""
        if knob.settle is not None and abs((at := actuator.actual()) - actuator.held) > knob.settle:
            remark = f", but its readback is {spelt(at, knob.unit)}"
    return f"{knob.name} = {spelt(knob.shown(actuator.held), knob.unit)}{remark}"


def _listed(readings: dict[str, float]) -> str:
    return ", ".join(f"{name} = {spelt(at)}" for name, at in readings.items())
