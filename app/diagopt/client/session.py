"""One session, as one worker sees it."""

import json
import os
import secrets
import socket
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any, Unpack
from urllib.parse import urlencode

from tqdm import tqdm

from diagopt.client.connection import PARTING_SECONDS, Connection, ServiceError, UnreachableError
from diagopt.client.definitions import Amendable
from diagopt.client.frames import as_sheet, is_flat, is_frame, is_row, rows_as_sheet, sendable
from diagopt.client.lease import leasing
from diagopt.client.outbox import Outbox, Reading
from diagopt.client.pool import Objective, Outcome, Pool
from diagopt.client.reading import SessionReader
from diagopt.client.replies import Best, Trial, Turn, turn_in
from diagopt.client.spool import Measurement, Spool

Fixed = Mapping[str, Any] | Callable[[], Mapping[str, Any]] | None
Rows = str | os.PathLike[str] | Iterable[Mapping[str, Any]] | Any
"""A file, dicts, or a pandas frame."""
Hint = str | bool | Mapping[str, str]

_UNSAID: Any = object()  # None says that a setting can't be measured
_ARGUMENTS = {"value", "readings", "failed", "error", "actual", "metadata"}

_NO_SAFE_SETTING = (
    "The loop stops, since no setting is known to be safe. Add a result that keeps the safe "
    "limits, with add_trials or the dashboard's 'Add earlier data', or correct one that is wrong. "
    "Then run it again."
)


class Session(SessionReader):
    def __init__(
        self,
        connection: Connection,
        shown: dict[str, Any],
        worker: str | None,
        spool: Spool | None = None,
    ) -> None:
        super().__init__(connection, shown)
        self.worker = worker or _unique_name()
        self._made_up_name, self._process = None if worker else self.worker, os.getpid()
        self._asks = 0
        self._lease_seconds: float = shown["lease_seconds"]
        self._objectives = _objective_names(shown)
        self._held: dict[int, dict[str, Any]] = {}  # each trial's parameters
        self._outbox = Outbox(connection, spool or Spool(False), shown)
        self._outbox.send_left_over()

    def __iter__(self) -> Iterator[Trial]:
        """The trials to measure, until the session is finished. Tell or release each."""
        return self.trials()

    def trials(
        self, fixed: Fixed = None, *, start: Mapping[str, Any] | None = None
    ) -> Generator[Trial, None, None]:
        """As iterating the session, with `fixed` settings or a function that reads them anew.

        With `max_move`, `start` says where the machine is at the beginning.

        If settings that never change leave nothing untried, it ends there. If no setting is known
        to be safe, it raises a ServiceError with the code `no_safe_setting`.
        """
        # If it is abandoned and the session asks on, the points are no longer its to release.
        asks: int | None = None
        with self._leasing(lambda: asks in (None, self._asks)):
            while (turn := self._ask_on(fixed, 1, start)).status != "finished":
                if not turn.trials:
                    time.sleep(turn.retry_after)
                for trial in turn.trials:
                    asks, start = self._asks, None
                    yield trial
                    asks = None
                    if trial.id in self._held:
                        raise RuntimeError(f"Trial {trial.id} was neither told nor released.")

    def ask(
        self,
        count: int = 1,
        *,
        fixed: Mapping[str, Any] | None = None,
        start: Mapping[str, Any] | None = None,
        lease_seconds: float | None = None,
    ) -> Turn:
        """New points have the `fixed` settings. `lease_seconds` may outlast the session's.

        With `max_move`, `start` says where the machine is now, as after a move by hand.
        """
        given = {
            "fixed": dict(fixed or {}),
            "start": dict(start or {}),
            "lease_seconds": lease_seconds,
        }
        options = {name: option for name, option in given.items() if option}
        self._notice_fork()
        self._asks += 1
        while True:
            turn = turn_in(self._post("ask", None, count=count, worker=self.worker, **options))
            new = {trial.id for trial in turn.trials} - self._held.keys()
            # Whoever held a point before may have measured it, and died.
            if not new or not self._outbox.send_left_over_for(new):
                self._held.update({trial.id: dict(trial.parameters) for trial in turn.trials})
                return turn

    def tell(
        self,
        trial: Trial | int,
        value: Outcome = _UNSAID,
        *,
        readings: Sequence[float | None] | None = None,
        error: float | None = None,
        outcomes: Mapping[str, float | None] | None = None,
        actual: Mapping[str, Any] | Sequence[Any] | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> Best | None:
        """Report a value, or None or NaN if the setting can't be measured. Returns the best.

        `readings` stand for a value that is their mean, and `error` is its standard error. Several
        objectives are told in `outcomes`. The value may also be a dict, as for `optimize`.
        """
        extras = {"error": error, "outcomes": outcomes, "actual": actual, "metadata": metadata}
        if isinstance(value := _by_name(value), Mapping):
            given = {name: part for name, part in extras.items() if part is not None}
            arguments = {**self._arguments(value), **_value_in(_UNSAID, readings), **given}
        else:
            arguments = _value_in(value, readings) | extras
        return self.tell_all([(trial, arguments)])

    def tell_all(
        self,
        results: Iterable[tuple[Trial | int, Outcome]],
        *,
        before_waiting: Callable[[], object] | None = None,
    ) -> Best | None:
        """Report several results: pairs of a trial and a dict of `tell`'s arguments, or a value.

        All are in the spool before any is sent. One that is refused doesn't stop the others, and
        the refusals are raised together afterwards, with the code of the first. Returns the best.
        If the server is away, `before_waiting` is called first, as to make a machine safe.
        """
        readings: list[Reading] = []
        try:
            readings.extend(self._reading(trial, outcome) for trial, outcome in results)
        finally:  # an iterator that fails has still given its earlier results
            recorded = self._outbox.record(readings, self.worker)
        if recorded and before_waiting:
            with suppress(UnreachableError):
                return self._send(recorded, patience=0).best
            before_waiting()
        return self._send(recorded).best if recorded else self.best()

    def optimize(
        self,
        f: Objective,
        executor: Executor | None = None,
        *,
        workers: int | None = None,
        progress: bool = True,
        fixed: Fixed = None,
    ) -> Best | None:
        """Tell `f(trial.parameters)` for each trial, until the session is finished.

        `f` returns the value, a dict of outcomes that names the objectives, or a dict of `tell`'s
        arguments. With an `executor`, `workers` calls run at once: by default as many as it has. If
        `f` raises or a result is refused, the calls under way are finished and told, and then the
        exception reaches the caller. `fixed` is as for `trials`.
        """
        shown = self.info()
        told = shown["counts"]["completed"] + shown["counts"]["failed"] - shown["imported"]
        bar = tqdm(desc=self.id, total=shown["max_trials"], initial=told, disable=not progress)

        def send(result: Measurement, patience: float | None = None) -> None:
            try:
                if best := self._send([result], patience).best:
                    bar.set_postfix(best=best.value, refresh=False)
            except ServiceError as error:
                if error.code != "result_conflict":  # another worker was first: no reason to stop
                    raise
            bar.update()

        with bar:
            if executor is None:
                for trial in self.trials(fixed):
                    send(self._record(trial, f(trial.parameters)))
            else:
                with self.holding():
                    in_batches = any(
                        parameter.get("per_batch") for parameter in shown["parameters"]
                    )
                    pool = Pool(executor, workers, self._record, send, in_batches)
                    pool.keep_full(f, partial(self._ask_on, fixed))
        return self.best()

    def release(self, trial: Trial | int) -> None:
        """After a glitch: the point will be handed out again."""
        self._post(f"trials/{_id(trial)}/release", worker=self.worker)
        self._held.pop(_id(trial), None)

    def correct(
        self,
        trial: Trial | int,
        value: float | None = _UNSAID,
        reason: str | None = None,
        *,
        readings: Sequence[float | None] | None = None,
        error: float | None = None,
        outcomes: Mapping[str, float] | None = None,
        actual: Mapping[str, Any] | Sequence[Any] | None = None,
    ) -> None:
        """What is left out stays as it is."""
        change = _value_in(value, readings) | {"error": error, "actual": actual}
        change = {
            name: part for name, part in change.items() if part is not None or name == "value"
        }
        self._post(f"trials/{_id(trial)}/correct", None, reason=reason, outcomes=outcomes, **change)

    def repeat(self, trial: Trial | int) -> Trial:
        """Queue a told trial's setting again, and return the new trial. It is asked next."""
        queued = self._post(f"trials/{_id(trial)}/repeat")
        return Trial(queued["id"], queued["x"], queued["parameters"])

    def amend(
        self, *, dry_run: bool = False, loosen: bool = False, **fields: Unpack[Amendable]
    ) -> dict[str, Any]:
        """Replace these fields of the definition, and return the session with its `changes`.

        Every trial is kept. `loosen=True` allows a limit to be removed. A `dry_run` stores nothing.
        """
        route = "amend?dry_run=true" if dry_run else "amend"
        shown = dict(self._post(route, None, loosen=loosen, **sendable(fields)))
        if not dry_run:
            self._lease_seconds = shown["lease_seconds"]
            self._objectives = _objective_names(shown)
            self._outbox.notice(shown)
        return shown

    def add_trials(self, source: Rows, **hints: Hint) -> dict[str, Any]:
        """Tell a worklist, or add earlier data or guesses: a sheet, a frame, or dicts.

        `hints` are the route's options, such as `dry_run=True`. See the reply's `skipped`.
        """
        return self._upload("trials", source, hints)

    def add_candidates(self, source: Rows, **hints: Hint) -> dict[str, Any]:
        """Add to the settings that may be asked: a sheet, a frame, or dicts of parameters."""
        return self._upload("candidates", source, hints)

    def worklist(self, path: str | os.PathLike[str], **options: str | bool) -> None:
        """Save the points that are out as .xlsx or CSV, to fill in and give to `add_trials`.

        `options` are the route's, such as `worker=session.worker`.
        """
        kind = "xlsx" if Path(path).suffix.lower() == ".xlsx" else "csv"
        Path(path).write_bytes(self._get(f"worklist.{kind}", **options))
        self._held.clear()  # they are on paper now, and must not be released

    def note(self, text: str, trial: Trial | int | None = None) -> None:
        self._post("notes", text=text, trial=trial and _id(trial))

    def pause(self) -> None:
        self._connection.request("POST", f"{self._path}/pause", {})

    def stop(self) -> None:
        self._connection.request("POST", f"{self._path}/stop", {})

    def resume(self, max_trials: int | None = None) -> None:
        self._connection.request("POST", f"{self._path}/resume", {"max_trials": max_trials})

    def holding(self) -> AbstractContextManager[None]:
        """Renew this worker's lease within the block, and release what it still holds after."""
        return self._leasing(lambda: True)

    def _leasing(self, is_own: Callable[[], bool]) -> AbstractContextManager[None]:
        period = min(self._lease_seconds / 4, 600)

        def renew() -> None:
            with suppress(UnreachableError, ServiceError, RuntimeError):
                self._post("tell", period, results=[], worker=self.worker)

        def release() -> None:
            if is_own():
                self._release_all()

        self._notice_fork()
        return leasing(period, renew, release)

    def _notice_fork(self) -> None:
        """A child that asks under its parent's name would measure its parent's points again."""
        if self._process != os.getpid():
            self._process = os.getpid()
            if self.worker == self._made_up_name:
                self.worker = self._made_up_name = _unique_name()
                self._held = {}

    def _release_all(self) -> None:
        held, self._held = self._held, {}
        with suppress(UnreachableError, RuntimeError):  # the latter if the client is closed
            for number in list(held):
                with suppress(ServiceError):
                    self._post(f"trials/{number}/release", PARTING_SECONDS, worker=self.worker)

    def _ask_on(self, fixed: Fixed, count: int, start: Mapping[str, Any] | None = None) -> Turn:
        """For a loop, which measures whatever it gets."""
        settings, is_under_way = fixed() if callable(fixed) else fixed, bool(self._held)
        turn = self.ask(count, fixed=settings, start=start)
        if not is_under_way and _warns(turn, "fixed_differs"):  # from an earlier run
            for trial in turn.trials:
                self.release(trial)
            turn = self.ask(count, fixed=settings, start=start)
        if _warns(turn, "no_safe_setting") and not turn.trials:  # Only a person can end this wait.
            raise ServiceError(HTTPStatus.OK, "no_safe_setting", _NO_SAFE_SETTING)
        is_over = _warns(turn, "no_untried_setting") and not (turn.trials or callable(fixed))
        return replace(turn, status="finished") if is_over else turn

    def _record(self, trial: Trial | int, outcome: Outcome) -> Measurement:
        return self._outbox.record([self._reading(trial, outcome)], self.worker)[0]

    def _reading(self, trial: Trial | int, outcome: Outcome) -> Reading:
        given = trial.parameters if isinstance(trial, Trial) else None
        return _id(trial), self._held.get(_id(trial), given), self._arguments(outcome)

    def _arguments(self, outcome: Outcome) -> Mapping[str, Any]:
        """Return a value or a dict of outcomes as the arguments of `tell`."""
        outcome = _by_name(outcome)
        arguments = outcome if isinstance(outcome, Mapping) else {"value": outcome}
        named = self._objectives - {"value"}
        has_no_argument = named and arguments.keys().isdisjoint(_ARGUMENTS)
        if "outcomes" not in arguments and (has_no_argument or named.intersection(arguments)):
            return {"outcomes": arguments}
        return arguments

    def _send(self, results: Sequence[Measurement], patience: float | None = None) -> Turn:
        for result in results:  # they are measured: nobody should be asked to do them again
            self._held.pop(result.trial, None)
        return self._outbox.send(results, patience)

    def _upload(self, route: str, source: Rows, hints: Mapping[str, Hint]) -> dict[str, Any]:
        if isinstance(source, str | os.PathLike):
            body: object = Path(source).read_bytes()
        elif isinstance(body := self._as_body(route, source), bytes):
            hints = {"decimal": "point", **hints}
        query = {n: json.dumps(at) if isinstance(at, Mapping) else at for n, at in hints.items()}
        path = f"{self._path}/{route}?{urlencode(query)}"
        return dict(self._connection.request("POST", path, body))

    def _as_body(self, route: str, source: Any) -> object:
        """Return a sheet for a frame or for dicts that are like its rows, or else JSON."""
        if is_frame(source):
            return as_sheet(source, self._parameter_names())
        source = source.to_dict() if is_row(source) else source
        rows = [source] if isinstance(source, Mapping) else list(source)
        is_table = route == "trials" and rows and all(map(is_flat, rows))
        if is_table and not rows[0].keys().isdisjoint(self._parameter_names()):
            return rows_as_sheet(rows)
        return {route: rows}

    def _parameter_names(self) -> list[str]:
        return [parameter["name"] for parameter in self.info()["parameters"]]


def _objective_names(shown: dict[str, Any]) -> set[str]:
    names = (objective["name"] for objective in shown.get("objectives", []))
    return {*names, *shown.get("former_objectives", [])}


def _by_name(outcome: Any) -> Any:
    """Return a frame's row as a dict. A row with one entry stays a value."""
    return outcome.to_dict() if is_row(outcome) and len(outcome) > 1 else outcome


def _unique_name() -> str:
    return f"{socket.gethostname()}-{secrets.token_hex(3)}"


def _warns(turn: Turn, code: str) -> bool:
    return any(warning["code"] == code for warning in turn.warnings)


def _value_in(value: float | None, readings: Sequence[float | None] | None) -> dict[str, Any]:
    given: dict[str, Any] = {} if value is _UNSAID else {"value": value}
    return given if readings is None else given | {"readings": readings}


def _id(trial: Trial | int) -> int:
    return trial.id if isinstance(trial, Trial) else int(trial)
