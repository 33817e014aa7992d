"""`suggest` and `ingest` as a session's ask and tell."""

import logging
import os
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any

import gest_api
from gest_api.vocs import VOCS

from diagopt import local
from diagopt.client import Client, ServiceError, Session, Trial
from diagopt.client.reports import plain
from diagopt.fields import MAX_TRIALS
from diagopt.integrations.gest.translation import Translation, is_missing

_log = logging.getLogger("diagopt")

Point = Mapping[str, Any]


class Generator(gest_api.Generator):  # type: ignore[misc]
    returns_id = True

    def __init__(
        self,
        vocs: VOCS,
        storage: str | os.PathLike[str] | None = None,
        id: str | None = None,
        *,
        token: str | None = None,
        worker: str | None = None,
        fixed: Point | None = None,
        **options: Any,
    ) -> None:
        """`storage` is a database file or a server's URL; by default the session is in memory.

        `options` are a session's fields, such as `noise=0.1`, or its parameters' by variable, such
        as `step={"x": 0.1}`. With the same `storage` and `id`, a later run carries on.
        """
        self._options = {"max_trials": MAX_TRIALS} | options
        super().__init__(vocs)
        self.vocs, self.fixed = vocs, dict(fixed or {})
        """`fixed` is held in the next points. Each result renews the contextual variables in it."""
        is_served = str(storage).startswith(("http://", "https://"))
        self._source = (str(storage), token) if is_served else local.open(storage)
        with _as_value_error():
            definition = self._translation.definition
            self._session: Session | None = self._client().create(id, worker=worker, **definition)
        self._id, self._worker, self._process = self._session.id, worker, os.getpid()
        self._out: dict[int, dict[str, Any]] = {}  # suggested, and not yet ingested
        self._batch, self._lock = 1, threading.RLock()

    def _validate_vocs(self, vocs: VOCS) -> None:
        self._translation = Translation(vocs, self._options)

    @property
    def session(self) -> Session:
        """For all else: `insight`, `correct`, `history` and so on."""
        if self._session is None or self._process != os.getpid():
            self._session = self._client().attach(self._id, worker=self._worker)
            self._process = os.getpid()
        return self._session

    def __getstate__(self) -> dict[str, Any]:
        """A copy is a worker of its own, unless it must take over points that are out."""
        worker = self.session.worker if self._out else self._worker
        return vars(self) | {"_session": None, "_lock": None, "_worker": worker}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        count, translation = 1 if num_points is None else num_points, self._translation
        with self._lock:
            new = self._new_trials(count) if count else []
            self._out |= {trial.id: trial.parameters for trial in new}
            self._batch = count
        return [translation.suggestion(trial.parameters) | {"_id": trial.id} for trial in new]

    def ingest(self, results: Sequence[Point]) -> None:
        """A result that is NaN has failed. One without an `_id` is earlier data."""
        translation, earlier, refusals = self._translation, [], []
        with self._lock:
            checked = [
                (self._trial_of(row), translation.settings(row), self._report(row))
                for row in results
            ]
            for trial, settings, report in checked:
                self.fixed |= translation.conditions(settings)
                if trial is None:
                    earlier.append({"parameters": settings, **report})
                    continue
                asked = self._out.pop(trial, settings)
                actual = {name: at for name, at in settings.items() if at != asked[name]}
                try:
                    self.session.tell(trial, actual=actual or None, **report)
                except ServiceError as error:  # the other results are stored all the same
                    refusals.append(str(error))
            self._add(earlier)
        if refusals:
            raise ValueError(" ".join(refusals))

    def finalize(self) -> None:
        """Points that were never measured go to whoever asks next."""
        for trial in list(self._out):
            with suppress(ServiceError):  # someone else has told it
                self.session.release(trial)

    def add_data(self, frame: Any) -> None:
        """For Xopt, whose earlier data may carry another run's ids."""
        if frame is not None:
            self.ingest(frame.drop(columns="_id", errors="ignore").to_dict("records"))

    def get_best_points(self) -> list[tuple[int, dict[str, Any], dict[str, float]]]:
        """For bluesky-adaptive: the best trial, or the front."""
        point = self._translation.point
        return [
            (best.id, point(best.parameters), best.outcomes or {}) for best in self.session.front()
        ]

    def register_failures(self, suggestions: Sequence[Point]) -> None:
        """For bluesky-adaptive: these could not be measured."""
        unread = dict.fromkeys(self._translation.outcomes)
        self.ingest([{**point, **unread} for point in suggestions if point["_id"] in self._out])

    def should_stop(self) -> tuple[bool, str | None]:
        """For bluesky-adaptive: it has finished, or has no budget for another whole batch."""
        shown = self.session.info()
        counts, reason = shown["counts"], shown.get("stop_reason")
        left = shown["max_trials"] + shown["imported"] - counts["completed"] - counts["failed"]
        reason = reason or ("max_trials" if left < self._batch else None)
        return reason is not None, reason

    def _client(self) -> Client:
        return Client(*self._source) if isinstance(self._source, tuple) else self._source

    def _new_trials(self, count: int) -> list[Trial]:
        fixed = self._translation.usual_conditions | self.fixed
        while True:
            with _as_value_error():
                turn = self.session.ask(len(self._out) + count, fixed=fixed)
            if turn.status != "wait" or turn.warnings:
                break
            time.sleep(turn.retry_after)  # someone has paused it
        new = [trial for trial in turn.trials if trial.id not in self._out][:count]
        if len(new) < count:
            cause = turn.stop_reason or "max_trials, the grid or max_move leaves no more"
            raise ValueError(f"There are {len(new)} new points to give, not {count} ({cause}).")
        return new

    def _add(self, earlier: list[dict[str, Any]]) -> None:
        reply = self.session.add_trials(earlier, between="nearest", exact=True) if earlier else {}
        for skip in reply.get("skipped", []):
            if "already in the session" not in skip["reason"]:
                _log.warning("Not taken: %s, since %s.", earlier[skip["row"] - 1], skip["reason"])
        if reply.get("added") and "max_move" in self._options:
            _log.warning(
                "Results without an _id are earlier data, and say nothing of where the machine is."
            )

    def _trial_of(self, row: Point) -> int | None:
        """None for a point from elsewhere, which bluesky-adaptive may give a name for an id."""
        given = row.get("_id")
        if isinstance(given, Real) and not is_missing(given):
            count = 0 if given in self._out else sum(self.session.info()["counts"].values())
            if given in self._out or given in range(1, count + 1):
                return int(float(given))
            raise ValueError(f"No point was suggested with the _id {given}; leave it out.")
        if lacking := self.vocs.variables.keys() - row.keys():
            raise ValueError(f"A result without a known '_id' needs the variable '{min(lacking)}'.")
        settings = self._translation.settings(row)
        return next((trial for trial, asked in self._out.items() if asked == settings), None)

    def _report(self, row: Point) -> dict[str, Any]:
        names = self._translation.outcomes
        if (lacking := set(names) - row.keys()) and not row.get("xopt_error"):
            raise ValueError(f"A result lacks '{min(lacking)}'. Give NaN if it was not measured.")
        observed = {name: plain(row[name]) for name in self.vocs.observables if name in row}
        return {
            "outcomes": {name: plain(row.get(name)) for name in names},
            "metadata": observed or None,
        }


@contextmanager
def _as_value_error() -> Iterator[None]:
    """The standard knows no other."""
    try:
        yield
    except ServiceError as error:
        raise ValueError(str(error)) from error
