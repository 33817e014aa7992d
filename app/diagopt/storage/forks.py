"""Keeps connections from crossing a fork, which SQLite forbids.

A child believes that it has its parent's locks, and has none. So a fork waits until no database is
in use, and a child that has inherited a connection all the same is refused that file.
"""

import logging  # noqa: F401 (its hook must run after ours, since a request that we wait for may log)
import os
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

_PATIENCE_SECONDS = 30


class Inheritable(Protocol):
    def after_fork(self) -> None:
        """Called in the child, before it has other threads."""


class _Process:
    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.uses = self.waiting_forks = 0
        self.inherited: dict[int, os.stat_result] = {}


_process = _Process()
_inheritables: weakref.WeakSet[Inheritable] = weakref.WeakSet()


def register(inheritable: Inheritable) -> None:
    _inheritables.add(inheritable)


@contextmanager
def postponed(*, gives_way: bool = False) -> Iterator[None]:
    """No fork happens within the block.

    The outermost block `gives_way` to a fork that waits, or busy threads would keep it waiting.
    """
    process = _process
    with process.changed:
        if gives_way:
            process.changed.wait_for(lambda: not process.waiting_forks)
        process.uses += 1
    try:
        yield
    finally:
        with process.changed:
            process.uses -= 1
            process.changed.notify_all()


def is_inherited(path: Path) -> bool:
    """Whether the parent had this file open for writing, as any connection has, at the fork."""
    for file, status in _process.inherited.items():
        with suppress(OSError):
            if os.path.samestat(status, path.stat()) and os.path.samestat(status, os.fstat(file)):
                return True
    return False


if sys.platform != "win32":
    import fcntl

    def _before() -> None:
        _process.changed.acquire()
        _process.waiting_forks += 1
        try:
            _process.changed.wait_for(lambda: not _process.uses, _PATIENCE_SECONDS)
        finally:
            _process.waiting_forks -= 1

    def _in_parent() -> None:
        _process.changed.notify_all()
        _process.changed.release()

    def _in_child() -> None:
        global _process
        _process = _Process()
        for inheritable in list(_inheritables):
            inheritable.after_fork()
        with suppress(OSError):
            for file in [int(entry.name) for entry in Path("/dev/fd").iterdir()]:
                with suppress(OSError):  # the listing's own is closed by now
                    if fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDWR:
                        _process.inherited[file] = os.fstat(file)

    os.register_at_fork(before=_before, after_in_parent=_in_parent, after_in_child=_in_child)
