"""The loop: read where the machine is, tune it, and leave it in a known place."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from statistics import mean
from typing import Any, Literal, get_args

from tqdm import tqdm

from diagopt import local
from diagopt.client import Client, ServiceError, Session, Trial, UnreachableError
from diagopt.sessions.schemas.definition import Options
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.tuning.checking import knob_checks
from diagopt.tuning.errors import TuningError
from diagopt.tuning.machine import Machine, Measured, Setting, connected
from diagopt.tuning.report import Named, Tuned, spelt
from diagopt.tuning.rig_file import RigFile, Source

_log = logging.getLogger("diagopt")
_WORKER = "default"  # With one name, a rerun is known as the same machine and gets its point back.
_AMENDED = Options.model_fields.keys() - {"source", "start"}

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
    with _alone(file), connected(file, patience) as machine:
        if troubles := [f"{c.channel}: {c.trouble}." for c in knob_checks(machine) if c.trouble]:
            raise TuningError(f"Nothing was set. {' '.join(troubles)}")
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


class _Run:
    def __init__(self, file: RigFile, machine: Machine, client: Client, amend: bool) -> None:
        self._rig, self._machine, self._start = file.rig, machine, machine.place()
        self._session = self._open(client, amend)
        self._shown, self._best = self._session.info(), self._session.best()

    def measure_all(self, progress: bool) -> None:
        session, shown, machine = self._session, self._shown, self._machine
        told = shown["counts"]["completed"] + shown["counts"]["failed"] - shown["imported"]
        with ExitStack() as stack:
            bar = tqdm(
                desc=session.id, total=shown["max_trials"], initial=told, disable=not progress
            )
            stack.enter_context(bar)
            trials = session.trials(machine.contexts, start=self._start_if_it_matters())
            for trial in stack.enter_context(closing(trials)):
                self._tell(trial, machine.measure_at(trial.x))
                if self._best:
                    bar.set_postfix(best=self._best.value, refresh=False)
                bar.update()
        self._best = session.best()

    def leave(self, where: Leave) -> None:
        if where == "best" and self._best is None:
            _log.warning("No trial has kept the limits, so there is no best setting.")
            where = "start"
        if where != "here":
            self._machine.go(self._best_setting() if where == "best" else self._start)
        self._say_where({"best": "at the best setting", "start": "at the start"}.get(where))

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
        start = self._shown.get("start")
        trials = (one for one in self._session.history() if one["parameters"] == start)
        first: dict[str, Any] = next(trials, {})
        return Tuned(self._session, self._named(self._start), self._best, self._rig, first)

    def _open(self, client: Client, amend: bool) -> Session:
        """Create the session at the machine's place, or carry on with the one that exists."""
        fields = self._rig.definition() | {"worker": _WORKER}
        try:
            shown = (session := client.attach(fields["id"], worker=_WORKER)).info()
        except ServiceError as error:
            if error.code != "session_not_found":
                raise
            return client.create(**fields, start=self._start_on_levels())
        # What the file leaves out goes back to its default, as it would in a new session.
        whole = NewSession.model_validate(self._rig.definition()).definition().model_dump()
        fields = {name: whole[name] for name in _AMENDED}
        fields["max_trials"] = self._rig.definition().get("max_trials", shown["max_trials"])
        fields["parameters"] = self._rig.definition()["parameters"]
        foreseen = session.amend(**fields, loosen=True, dry_run=True)
        is_only_the_cap = len(foreseen["changes"]) == (fields["max_trials"] != shown["max_trials"])
        if foreseen["changes"] and not (amend or is_only_the_cap):
            raise TuningError(
                f"The file differs from its session. {' '.join(foreseen['changes'])} "
                "To carry on with that, give --amend. To begin anew, give the session another id."
            )
        for change in session.amend(**fields, loosen=True)["changes"]:
            _log.warning("%s", change)
        return session

    def _start_on_levels(self) -> Named:
        pairs = zip(self._machine.actuators, self._start, strict=True)
        return {o.knob.name: o.knob.shown(o.on_level(at)) for o, at in pairs if not o.knob.context}

    def _start_if_it_matters(self) -> Named | None:
        return self._named(self._start) if any(knob.max_move for knob in self._rig.knob) else None

    def _tell(self, trial: Trial, measured: Measured) -> None:
        samples, first = dict(measured.samples), self._rig.objectives[0].name
        readings = samples.pop(first)
        result: dict[str, Any] = {"readings": readings} if readings[1:] else {"value": readings[0]}
        result["outcomes"] = {name: mean(values) for name, values in samples.items()} or None
        if repeated := {name: values for name, values in samples.items() if values[1:]}:
            result["metadata"] = {"readings": repeated}
        self._best = self._session.tell(trial, **result, actual=measured.actual or None)

    def _best_setting(self) -> Setting:
        """With a context, that is the best setting under the present one, if the model has one."""
        assert self._best
        if contexts := self._machine.contexts():
            with suppress(ServiceError, UnreachableError):
                best = self._session.insight(fixed=contexts)["best"]["parameters"]
                knobs = self._rig.knob
                return [k.choices.index(best[k.name]) if k.choices else best[k.name] for k in knobs]
        return self._best.x

    def _say_where(self, place: str | None) -> None:
        settings = []
        for actuator in self._machine.actuators:
            knob, doubt = actuator.knob, " when last read"
            with suppress(TuningError):
                actuator.look()
                doubt = ""
            settings.append(f"{knob.name} = {spelt(knob.shown(actuator.held), knob.unit)}{doubt}")
        _log.warning("The machine is left %s: %s.", place or "here", ", ".join(settings))

    def _named(self, setting: Setting) -> Named:
        return {one.name: one.shown(at) for one, at in zip(self._rig.knob, setting, strict=True)}


@contextmanager
def _alone(file: RigFile) -> Iterator[None]:
    """Refuse a second run of one file, since two loops would fight over its knobs."""
    if file.path is None or sys.platform == "win32":
        yield
        return
    import fcntl

    with file.path.open("rb") as handle:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise TuningError(f"{file.path} is already being tuned. Nothing was set.") from error
        except OSError:
            pass  # Some network drives have no locks.
        yield
