"""Named locks between the processes of one machine, which end with their process.

Each name stands for two bytes of an empty file: a gate, and the lock itself. Whoever waits for the
lock holds the gate, so a busy process can't take the lock back again and again.
"""

import os
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from diagopt.storage.byte_locks import set_exclusive, take


class FileLocks:
    """SQLite has locks of its own, so where these can't be had, all goes on without.

    Threads must take turns by other means.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: int | None = None

    @contextmanager
    def holding(self, name: str, seconds: float) -> Iterator[None]:
        """Only after `opening`, and before `close`."""
        gate, deadline = 2 * (zlib.crc32(name.encode()) >> 3), time.monotonic() + seconds
        self._take(gate, deadline)
        try:
            self._take(gate + 1, deadline)
        finally:
            self._give_back(gate)
        try:
            yield
        finally:
            self._give_back(gate + 1)

    @contextmanager
    def opening(self, seconds: float) -> Iterator[None]:
        """Open the file, and hold the one lock under which it may be removed."""
        while True:
            if self._file is None:
                with suppress(OSError):
                    self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            with self.holding("/opening", seconds):
                if self._file is None or os.fstat(self._file).st_nlink:
                    yield
                    return
            self.close()  # the last holder has removed it

    def remove(self) -> None:
        if sys.platform == "win32":  # it removes no file that anybody has open
            self.close()
        with suppress(OSError):
            self._path.unlink()

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError):
                os.close(file)

    def _take(self, byte: int, deadline: float) -> None:
        if self._file is not None:
            take(partial(set_exclusive, self._file, byte, True), deadline)

    def _give_back(self, byte: int) -> None:
        if self._file is not None:
            with suppress(OSError):
                set_exclusive(self._file, byte, False)
