"""The way of a result: onto the disk, then to the server. What doesn't get there is shown."""

import hashlib
import logging
import math
import secrets
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path
from statistics import StatisticsError, mean
from typing import Any

from diagopt.client.connection import Connection, ServiceError, UnreachableError
from diagopt.client.replies import Turn, turn_in
from diagopt.client.reports import Payload, ever_lighter, is_sendable, plain, report_of
from diagopt.client.spool import Measurement, Spool

_log = logging.getLogger("diagopt")
_BAD_CONTENT = {400, 413, 422}
_FINAL_CODES = {"result_conflict", "trial_not_found", "other_setting"}
_MOST_INTERRUPTS = 10  # so that a disk that hangs can't trap the user

Reading = tuple[int, dict[str, Any] | None, Mapping[str, Any]]
"""A trial's id, its parameters if they are known, and the arguments of `tell`."""


class Outbox:
    def __init__(self, connection: Connection, spool: Spool, shown: dict[str, Any]) -> None:
        self._connection, self._spool = connection, spool
        self._measured_at = datetime.min.replace(tzinfo=UTC)
        self._id, self._path = shown["id"], f"/sessions/{shown['id']}"
        self.notice(shown)
        self._guard = {"key": shown["key"]} if "key" in shown else {}
        # An older server gives no key, and may be upgraded while a result waits.
        stand_in = hashlib.sha256(f"{self._id} {shown['created_at']}".encode()).hexdigest()[:32]
        self._key = shown.get("key", stand_in)
        self._keys = {self._key, stand_in}

    def notice(self, shown: dict[str, Any]) -> None:
        """Take note of the outcomes that the session's present definition needs."""
        self._limited = {limit["outcome"] for limit in shown["constraints"] if "outcome" in limit}
        self._limited |= {objective["name"] for objective in shown.get("objectives", [])}

    def record(self, readings: Sequence[Reading], worker: str) -> list[Measurement]:
        """Put results on the disk. A Ctrl-C takes effect once all of them are there."""
        # A clock may be coarse or be set back, and only results of one batch share a time.
        self._measured_at = max(datetime.now(UTC), self._measured_at + timedelta.resolution)
        now, stem = self._measured_at.isoformat(), secrets.token_hex(4)
        origin = self._connection.url, self._id, self._key, worker
        results: list[Measurement] = []
        interrupts: list[KeyboardInterrupt] = []
        while len(results) < len(readings) and len(interrupts) < _MOST_INTERRUPTS:
            try:
                for trial, parameters, arguments in readings[len(results) :]:
                    token = f"{stem}{len(results):06x}"  # a second attempt writes the same file
                    report = report_of(arguments)
                    result = Measurement(*origin, trial, plain(parameters), report, now, token)
                    result.database = self._connection.database
                    self._spool.keep(result)
                    results.append(result)
            except KeyboardInterrupt as interrupt:
                interrupts.append(interrupt)
        if interrupts:
            _show_unsent(results)
            raise interrupts[0]
        return results

    def send(self, results: Sequence[Measurement], patience: float | None = None) -> Turn:
        """Whatever is raised, each result is stored, or else is on the disk and has been shown.

        A result that is refused doesn't stop the others. The refusals are raised together.
        """
        teller, unsent, refusals = {"worker": results[0].worker}, list(results), []
        try:
            if turn := self._tell_together(results, teller, patience):
                return turn
            while unsent:
                try:
                    turn = self._tell(unsent[0], teller, patience)
                except ServiceError as error:
                    error.args = (self._note_refusal(unsent[0], error),)
                    refusals.append(error)
                del unsent[0]
        except BaseException as error:
            shown = _show_unsent(unsent)
            if isinstance(error, UnreachableError):
                error.args = (f"{error} {shown}",)
            raise
        if refusals or turn is None:
            refusals[0].args = ("\n".join(map(str, refusals)),)
            raise refusals[0]
        return turn

    def send_left_over(self) -> None:
        """What any process has left for this session."""
        own = []
        for result in self._spool.waiting(lambda id, key, _: key in self._keys or id == self._id):
            if result.key not in self._keys:
                if result.refusal is None:
                    detail = f"A result waits for another session of this name, at {result.url}."
                    self._note_refusal(result, ServiceError(409, "session_replaced", detail))
            elif self._is_home(result) or self._has_replaced_home(result):
                own.append(result)
            else:
                self._note_other_home(result, "It is not sent to this copy.")
        self._send_again(own)

    def send_left_over_for(self, trials: Collection[int]) -> bool:
        """Whether any of these trials turned out to be measured already, and is now told.

        Even a copy of their database gets them, since it would have them measured again.
        """
        waiting = self._spool.waiting(lambda _, key, trial: key in self._keys and trial in trials)
        return self._send_again([result for result in waiting if result.key in self._keys]) > 0

    def _send_again(self, results: Sequence[Measurement]) -> int:
        """A batch goes as one tell, as it first would have. Returns how many were news."""
        news = 0
        for (_, worker), batch in groupby(results, lambda one: (one.measured_at, one.worker)):
            due = [(result, trial) for result in batch if (trial := self._trial_due(result))]
            # To name a worker that has died would renew its lease on its other points.
            is_holder = all(trial["worker"] == worker for _, trial in due)
            teller = {} if is_holder else {"worker": worker}
            is_told = self._tell_together([result for result, _ in due], teller, is_replay=True)
            for result, trial in due:
                try:
                    if not is_told:
                        self._tell(result, teller, is_replay=True)
                except ServiceError as error:
                    self._note_refusal(result, error)
                    continue
                if trial["status"] == "pending":
                    _log.warning("Sent from the spool: %s.", result)
                    news += 1
        return news

    def _trial_due(self, result: Measurement) -> dict[str, Any] | None:
        """Its trial, unless the result can't be told or needn't be."""
        try:
            trial = self._trial_of(result)
        except ServiceError as error:
            self._note_refusal(result, error)
            return None
        if _was_corrected_from(trial, result.report):
            self._settle(result, result.report, is_replay=True)
            return None
        return trial

    def _is_home(self, result: Measurement) -> bool:
        """Whether it was measured for this database. A backup has the same sessions and keys."""
        here, mark = self._connection.url, self._connection.database
        if mark and result.database:
            return not set(mark.split()).isdisjoint(str(result.database).split())
        return result.url == here or here.startswith(("http://", "https://"))

    def _has_replaced_home(self, result: Measurement) -> bool:
        """As far as can be seen: its own database may yet come back."""
        if result.url == self._connection.url:
            return True
        if "://" in result.url:
            return not result.database
        try:
            return not Path(result.url).exists()
        except OSError:
            return False

    def _note_other_home(self, result: Measurement, consequence: str) -> None:
        note = f"It was measured for another database, at {result.url}. {consequence}"
        if note != result.refusal:
            result.refusal = note
            self._spool.keep(result)
            _log.warning("%s: %s It waits for that one in %s.", result, note, result.path)

    def _trial_of(self, result: Measurement) -> dict[str, Any]:
        """A database that was restored from a backup may have given its id to another setting."""
        page = f"{self._path}/trials?after={result.trial - 1}&limit=1"
        if not (trials := self._connection.request("GET", page)["trials"]):
            raise ServiceError(404, "trial_not_found", f"The server has no trial {result.trial}.")
        parameters = trials[0]["parameters"]
        if not (result.parameters or {}).items() <= parameters.items():  # Some may be new.
            detail = f"Trial {result.trial} is now another setting, {parameters}."
            raise ServiceError(409, "other_setting", detail)
        return dict(trials[0])

    def _tell_together(
        self,
        results: Sequence[Measurement],
        teller: dict[str, str],
        patience: float | None = None,
        is_replay: bool = False,
    ) -> Turn | None:
        """None if they must go one by one. A tell is applied whole or not at all."""
        reports = [result.report | {"id": result.trial} for result in results]
        if len(reports) < 2 or not is_sendable(reports):
            return None
        body = {"results": reports, **teller, **self._guard}
        try:
            reply = self._connection.request("POST", f"{self._path}/tell", body, patience)
        except ServiceError:
            return None
        turn = turn_in(reply)
        for result in results:
            self._settle(result, result.report, is_replay)
        return turn

    def _tell(
        self,
        result: Measurement,
        teller: dict[str, str],
        patience: float | None = None,
        is_replay: bool = False,
    ) -> Turn:
        """If something beside the value is refused, the value goes without it."""
        refusals: list[ServiceError] = []
        for report in ever_lighter(result.report, self._limited):
            body = {"results": [report | {"id": result.trial}], **teller, **self._guard}
            try:
                reply = self._connection.request("POST", f"{self._path}/tell", body, patience)
            except ServiceError as error:
                if error.status not in _BAD_CONTENT:
                    raise
                refusals.append(error)
            else:
                turn = turn_in(reply)
                self._settle(result, report, is_replay, str(refusals[0]) if refusals else None)
                return turn
        raise refusals[0]

    def _settle(
        self, result: Measurement, stored: Payload, is_replay: bool, cause: str | None = None
    ) -> None:
        if is_replay and not self._is_home(result):
            self._note_other_home(result, "This copy has it too.")
            return
        cut = [name for name, part in result.report.items() if stored.get(name) is not part]
        if not cut:
            self._spool.discard(result)
            return
        cause = cause or "It is too large."
        result.refusal = f"Stored, but not with all of its {' and '.join(cut)}. {cause}"
        self._spool.set_aside(result)
        _log.warning("%s: %s%s", result, result.refusal, _whereabouts(result))

    def _note_refusal(self, result: Measurement, error: ServiceError) -> str:
        """One that may pass, such as a 500 or a session in the trash, leaves the result waiting."""
        is_final = error.status in _BAD_CONTENT or error.code in _FINAL_CODES
        is_final &= error.code != "http_error"  # it wasn't the service that refused
        is_final &= self._is_home(result)  # what a backup refuses, the original may take
        is_new, result.refusal = is_final or result.refusal is None, str(error)
        if is_final:
            self._spool.set_aside(result)
        else:
            self._spool.keep(result)
        message = f"{error} Not stored: {result}.{_whereabouts(result, not is_final)}"
        if is_new:
            _log.warning("%s", message)
        return message


def _was_corrected_from(trial: dict[str, Any], report: Payload) -> bool:
    """Then it did arrive, though to send it again would be a conflict."""
    if not trial.get("corrections"):
        return False
    if "value" not in report and "readings" not in report:
        told = trial["corrections"][0].get("old_outcomes") or {}
        return bool(told) and told.items() <= dict(report.get("outcomes") or {}).items()
    value: Any = report.get("value")
    with suppress(TypeError, OverflowError, StatisticsError):
        if "readings" in report:
            value = mean(at for at in report["readings"] if at is not None and math.isfinite(at))
        value = value if math.isfinite(value) else None
    return bool(trial["corrections"][0]["old_value"] == value)


def _show_unsent(results: Sequence[Measurement]) -> str:
    lines = [f"Not known to be stored: {result}.{_whereabouts(result, True)}" for result in results]
    for line in lines:
        _log.warning("%s", line)
    return "\n".join(lines)


def _whereabouts(result: Measurement, is_waiting: bool = False) -> str:
    if result.path is None:
        return " There is no copy on disk."
    later = ", and is sent when its session is next opened" if is_waiting else ""
    return f" It is kept in {result.path}{later}."
