"""Runs a rescue beside a block of code that takes too long."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(eq=False)
class _Watch:
    rescue: Callable[[], object]
    due: float
    rescuer: threading.Thread | None = None


class Watchdog:
    """One thread looks over all blocks, since a timer for each would cost more than most last."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._watches: set[_Watch] = set()
        self._lock = threading.Lock()
        self._is_awake = False

    @contextmanager
    def watching(self, rescue: Callable[[], object]) -> Iterator[None]:
        """The block doesn't end before a rescue that has begun."""
        watch = _Watch(rescue, time.monotonic() + self._seconds)
        with self._lock:
            self._watches.add(watch)
            if not self._is_awake:
                threading.Thread(target=self._patrol, name="diagopt", daemon=True).start()
                self._is_awake = True
        try:
            yield
        finally:
            with self._lock:
                self._watches.discard(watch)
            if watch.rescuer:
                watch.rescuer.join()

    def _patrol(self) -> None:
        while True:
            time.sleep(self._seconds / 2)
            with self._lock:
                for watch in [watch for watch in self._watches if watch.due < time.monotonic()]:
                    self._watches.remove(watch)
                    watch.rescuer = threading.Thread(
                        target=watch.rescue, name="diagopt", daemon=True
                    )
                    watch.rescuer.start()
                if not self._watches:
                    self._is_awake = False
                    return
