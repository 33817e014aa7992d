"""Locks on bytes of a file, as each system offers them.

A process loses its POSIX locks on a file when it closes any descriptor of it, as a copy of the
folder does. Linux also has locks that belong to one descriptor, and those are used where they work.
"""

import errno
import os
import struct
import sys
import threading
import time
from collections.abc import Callable

from diagopt.storage.errors import BusyError

_TAKEN = {errno.EACCES, errno.EAGAIN, errno.EDEADLK}

if sys.platform == "linux":
    import fcntl

    _FLOCK = struct.Struct("hhqqi4x")

    def _control(file: int, command: int, kind: int, byte: int) -> int:
        reply = fcntl.fcntl(file, command, _FLOCK.pack(kind, os.SEEK_SET, byte, 1, 0))
        return int(_FLOCK.unpack(reply)[0])

    def set_shared(file: int, byte: int, is_locked: bool) -> None:
        _control(file, fcntl.F_OFD_SETLK, fcntl.F_RDLCK if is_locked else fcntl.F_UNLCK, byte)

    def is_held_elsewhere(file: int, byte: int) -> bool:
        return _control(file, fcntl.F_OFD_GETLK, fcntl.F_WRLCK, byte) != fcntl.F_UNLCK

    def set_exclusive(file: int, byte: int, is_locked: bool) -> None:
        try:
            _control(file, fcntl.F_OFD_SETLK, fcntl.F_WRLCK if is_locked else fcntl.F_UNLCK, byte)
        except OSError as error:
            if error.errno != errno.EINVAL:  # as under an emulator of Linux
                raise
            _set_for_process(file, byte, is_locked)

else:

    def set_shared(file: int, byte: int, is_locked: bool) -> None:
        raise OSError(errno.ENOTSUP, "It would be mistaken for SQLite's own lock.")

    def is_held_elsewhere(file: int, byte: int) -> bool:
        return False

    def set_exclusive(file: int, byte: int, is_locked: bool) -> None:
        _set_for_process(file, byte, is_locked)


if sys.platform == "win32":
    import msvcrt

    _seeking = threading.Lock()

    def _set_for_process(file: int, byte: int, is_locked: bool) -> None:
        with _seeking:
            os.lseek(file, byte, os.SEEK_SET)
            msvcrt.locking(file, msvcrt.LK_NBLCK if is_locked else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set_for_process(file: int, byte: int, is_locked: bool) -> None:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB if is_locked else fcntl.LOCK_UN, 1, byte)


def take(lock: Callable[[], None], deadline: float) -> bool:
    """Try while someone else has it. False if the file system has no such locks."""
    pause = 0.0002
    while True:
        try:
            lock()
        except OSError as error:
            if error.errno not in _TAKEN:
                return False
        else:
            return True
        if time.monotonic() > deadline:
            raise BusyError
        time.sleep(pause)
        pause = min(1.2 * pause, 0.01)
