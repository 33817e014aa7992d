"""`suggest` and `ingest` as a session's ask and tell."""

import logging
import os
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import gest_api
from gest_api.vocs import VOCS

from diagopt import local
from diagopt.client import Client, ServiceError, Session, Trial, Turn
from diagopt.client.reports import plain
from diagopt.fields import MAX_TRIALS
from diagopt.integrations.gest.rows import Row, read_row
from diagopt.integrations.gest.translation import Translation

_log = logging.getLogger("diagopt")
_BAD_CONTENT = {400, 413, 422}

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
        as `step={"x": 0.1}`. `safe=["loss"]` names constraints that no trial should cross. With the
        same `storage` and `id`, a later run carries on.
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
        self._out: set[int] = set()  # suggested here, and neither ingested nor released
        self._pending = _pending_trials(self._session)  # those too, and an earlier run's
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
            self._pending |= {trial.id: trial for trial in new}
            self._out |= {trial.id for trial in new}
            self._batch = count
        return [translation.suggestion(trial.parameters) | {"_id": trial.id} for trial in new]

    def ingest(self, results: Sequence[Point]) -> None:
        """A result that is NaN or has no objective has failed. One without `_id` is earlier data.

        A bad result raises ValueError once the others are stored. No lock is taken, because
        another thread may hold it for as long as the server is away.
        """
        rows, refusals = self._read(results)
        told, earlier = self._matched(rows)
        try:
            refusals += self._tell(told)
            refusals += self._add(earlier)
        except BaseException:  # the spool holds only results for trials
            for line in [*refusals, *(f"Not known to be stored: {row}." for row in earlier)]:
                _log.warning("%s", line)
            raise
        if refusals:
            raise ValueError("\n".join(refusals))

    def finalize(self) -> None:
        """Points that were never measured go to whoever asks next, be it this generator."""
        with self._lock:
            for trial in self._out.copy():
                with suppress(ServiceError):  # someone else has told it
                    self.session.release(trial)
                self._out.discard(trial)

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
            out = self._out.copy()  # another thread may ingest some of them meanwhile
            with _as_value_error():
                turn = self.session.ask(len(out) + count, fixed=fixed)
            if turn.status != "wait" or turn.warnings:
                break
            time.sleep(turn.retry_after)  # someone has paused it
        new = [trial for trial in turn.trials if trial.id not in out][:count]
        if len(new) < count:
            raise ValueError(
                f"There are {len(new)} new points to give, not {count} ({_why(turn)})."
            )
        return new

    def _read(self, results: Sequence[Point]) -> tuple[list[Row], list[str]]:
        """The good rows, and what is wrong with the others."""
        rows, refusals = [], []
        for result in results:
            try:
                rows.append(read_row(result, self.vocs, self._translation))
                self.fixed |= self._translation.conditions(rows[-1].settings)
            except ValueError as error:
                refusals.append(f"{error} Not stored: {plain(result)}.")
        return rows, refusals

    def _matched(self, rows: list[Row]) -> tuple[list[tuple[int, Row]], list[dict[str, Any]]]:
        """The rows for trials, and the earlier data. A row without an id may be at a trial."""
        told, earlier, free = [], [], self._pending.copy()
        for row in rows:
            free.pop(row.trial or 0, None)
        for row in rows:
            same = (number for number, at in free.items() if at.parameters == row.settings)
            if trial := row.trial or next(same, None):
                free.pop(trial, None)
                told.append((trial, row))
            else:
                earlier.append({"parameters": row.settings, **row.report})
        return told, earlier

    def _tell(self, told: list[tuple[int, Row]]) -> list[str]:
        """Where the suggested setting isn't known here, the whole setting goes as the `actual`."""
        results = []
        for trial, row in told:
            asked = self._pending.get(trial)
            known = asked.parameters if asked else {}
            actual = {name: at for name, at in row.settings.items() if at != known.get(name)}
            results.append((asked or trial, row.report | {"actual": actual or None}))
        try:
            if results:
                self._attached(told).tell_all(results)
        except ServiceError as error:
            return [str(error)]
        finally:
            for trial, _ in told:
                self._out.discard(trial)
                self._pending.pop(trial, None)
        return []

    def _attached(self, told: list[tuple[int, Row]]) -> Session:
        """A copy that has never reached the server can't spool, so it shows the results."""
        try:
            return self.session
        except BaseException:
            for trial, row in told:
                _log.warning("Not stored: trial %s at %s, %s.", trial, row.settings, row.report)
            raise

    def _add(self, earlier: list[dict[str, Any]]) -> list[str]:
        if not earlier:
            return []
        try:
            reply = self.session.add_trials(earlier, between="nearest", exact=True)
        except ServiceError as error:
            if error.status in _BAD_CONTENT and (half := len(earlier) // 2):  # find the bad rows
                return self._add(earlier[:half]) + self._add(earlier[half:])
            return [f"{error} Not stored: {', '.join(map(str, earlier))}."]
        for skip in reply["skipped"]:
            if "already in the session" not in skip["reason"]:
                _log.warning("Not taken: %s, since %s.", earlier[skip["row"] - 1], skip["reason"])
        if reply["added"] and "max_move" in self._options:
            _log.warning(
                "Results without an _id are earlier data, and say nothing of where the machine is."
            )
        return []


def _why(turn: Turn) -> str:
    """Return why a reply has fewer points than were asked for."""
    warned = " ".join(warning["detail"] for warning in turn.warnings).removesuffix(".")
    return turn.stop_reason or warned or "max_trials, the grid, max_move or safe leaves no more"


def _pending_trials(session: Session) -> dict[int, Trial]:
    if not session.info()["counts"]["pending"]:
        return {}
    return {
        trial["id"]: Trial(trial["id"], trial["x"], trial["parameters"])
        for trial in session.history()
        if trial["status"] == "pending"
    }


@contextmanager
def _as_value_error() -> Iterator[None]:
    """The standard knows no other."""
    try:
        yield
    except ServiceError as error:
        raise ValueError(str(error)) from error
