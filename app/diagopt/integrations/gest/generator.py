"""`suggest` and `ingest` as a session's ask and tell."""

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

import gest_api
from gest_api.vocs import VOCS

from diagopt import local
from diagopt.client import Client, ServiceError, Session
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
        self._id, self._worker, self._process = self._session.id, self._session.worker, os.getpid()
        self._out: dict[int, dict[str, Any]] = {}  # suggested, and not yet ingested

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
        return vars(self) | {"_session": None}

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        count, translation = 1 if num_points is None else num_points, self._translation
        if count == 0:
            return []
        usual = {
            p["name"]: p["low"] / 2 + p["high"] / 2
            for p in translation.parameters
            if p.get("context") and "low" in p
        }
        while True:
            with _as_value_error():
                turn = self.session.ask(len(self._out) + count, fixed=usual | self.fixed)
            if turn.status != "wait" or turn.warnings:
                break
            time.sleep(turn.retry_after)  # someone has paused it
        new = [trial for trial in turn.trials if trial.id not in self._out][:count]
        if len(new) < count:
            reason = f" The session is finished ({turn.stop_reason})." if turn.stop_reason else ""
            raise ValueError(f"There are {len(new)} new points to give, not {count}.{reason}")
        self._out |= {trial.id: trial.parameters for trial in new}
        return [
            translation.point(
                {n: at for n, at in trial.parameters.items() if n not in translation.observed}
            )
            | {"_id": trial.id}
            for trial in new
        ]

    def ingest(self, results: Sequence[Point]) -> None:
        """A result that is NaN has failed. One without an `_id` is earlier data."""
        translation, earlier = self._translation, []
        checked = [
            (self._trial_of(row), translation.settings(row), self._report(row)) for row in results
        ]
        for trial, settings, report in checked:
            self.fixed |= {
                name: settings[name] for name in translation.observed if name in settings
            }
            if trial is None:
                earlier.append({"parameters": settings, **report})
                continue
            asked = self._out.pop(trial, settings)
            actual = {name: at for name, at in settings.items() if at != asked[name]}
            with _as_value_error():
                self.session.tell(trial, actual=actual or None, **report)
        if earlier:
            for skip in self.session.add_trials(earlier, between="nearest", exact=True)["skipped"]:
                _log.warning("Not taken: %s, since %s.", earlier[skip["row"] - 1], skip["reason"])

    def finalize(self) -> None:
        """Points that were never measured go to whoever asks next."""
        for trial in list(self._out):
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
        """For bluesky-adaptive."""
        reason = self.session.info().get("stop_reason")
        return reason is not None, reason

    def _client(self) -> Client:
        return Client(*self._source) if isinstance(self._source, tuple) else self._source

    def _trial_of(self, row: Point) -> int | None:
        """None for a point from elsewhere, which bluesky-adaptive may give a name for an id."""
        given = row.get("_id")
        if isinstance(given, Real) and not is_missing(given):
            if given in self._out or given in range(
                1, sum(self.session.info()["counts"].values()) + 1
            ):
                return int(float(given))
            raise ValueError(f"No point was suggested with the _id {given}; leave it out.")
        if lacking := self.vocs.variables.keys() - row.keys():
            raise ValueError(f"A result without a known '_id' needs the variable '{min(lacking)}'.")
        return None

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
