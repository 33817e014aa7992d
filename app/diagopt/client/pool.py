"""Measurements on an executor. Each is recorded the moment that it ends, whatever the loop does."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from diagopt.client.connection import PARTING_SECONDS, UnreachableError
from diagopt.client.replies import Trial, Turn
from diagopt.client.spool import Measurement

Outcome = float | Mapping[str, Any] | None
Objective = Callable[[dict[str, Any]], Outcome]


class Pool:
    def __init__(
        self,
        executor: Executor,
        size: int | None,
        record: Callable[[Trial, Outcome], Measurement],
        send: Callable[[Measurement, float | None], None],
        in_batches: bool = False,
    ) -> None:
        """With `in_batches`, no call starts until all of the last batch have ended."""
        self._in_batches = in_batches
        self._executor, self._record, self._send = executor, record, send
        # No executor publishes its size; those of the standard library keep it here.
        self._size: int = size or getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self._running: dict[int, Future[Outcome]] = {}
        self._ended: SimpleQueue[tuple[int, Measurement | BaseException]] = SimpleQueue()
        self._patience: float | None = None
        self._is_left = False

    def keep_full(self, f: Objective, ask: Callable[[int], Turn]) -> None:
        """Until the session is finished. Only an interrupt doesn't wait for the calls under way."""
        try:
            errors = []
            try:
                while (turn := ask(self._size)).status != "finished":
                    self._start(f, turn.trials)
                    is_full = len(self._running) == self._size
                    self._send_ended(None if is_full else turn.retry_after)
                    while self._in_batches and self._running:
                        self._send_ended(None)
            except Exception as error:
                errors.append(error)
            while self._running:
                if any(isinstance(error, UnreachableError) for error in errors):
                    self._patience = 0  # it has had its chance
                try:
                    self._send_ended(None)
                except Exception as error:
                    errors.append(error)
            if errors:
                raise errors[0]
        finally:
            self._is_left, self._patience = True, PARTING_SECONDS
            for future in self._running.values():
                future.cancel()
            self._send_in_parting()

    def _start(self, f: Objective, trials: list[Trial]) -> None:
        new = [trial for trial in trials if trial.id not in self._running]
        for trial in new[: self._size - len(self._running)]:
            self._running[trial.id] = self._executor.submit(f, dict(trial.parameters))
            self._running[trial.id].add_done_callback(partial(self._on_end, trial))

    def _on_end(self, trial: Trial, future: Future[Outcome]) -> None:
        """In one of the executor's threads."""
        try:
            self._ended.put((trial.id, self._record(trial, future.result())))
        except BaseException as error:
            self._ended.put((trial.id, error))
        if self._is_left:
            self._send_in_parting()

    def _send_ended(self, timeout: float | None) -> None:
        """Wait for a call to end, and deal with all that have."""
        while True:
            try:
                trial, ending = self._ended.get(timeout=timeout)
            except Empty:
                return
            del self._running[trial]
            if isinstance(ending, BaseException):
                raise ending
            self._send(ending, self._patience)
            timeout = 0

    def _send_in_parting(self) -> None:
        """What fails here is in the spool, and has been shown."""
        while not self._ended.empty():
            try:
                if isinstance(ending := self._ended.get_nowait()[1], Measurement):
                    self._send(ending, self._patience)
            except Exception:
                self._patience = 0
