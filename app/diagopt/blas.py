"""Runs the search's linear algebra on one thread.

Its matrices are small, so threads only slow it down (tenfold at 50 parameters), and they make the
rounding, and with it the points asked, depend on the number of cores.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401 (the controller only sees libraries that are loaded)
from threadpoolctl import ThreadpoolController


@cache
def _controller() -> Any:
    return ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager[object]:
    limiter: AbstractContextManager[object] = _controller().limit(limits=1)
    return limiter


class _Sharers:
    lock, limit, count = threading.Lock(), ExitStack(), 0


@contextmanager
def one_thread_meanwhile() -> Iterator[None]:
    """For calls that may overlap. The user's own code has its threads back when the last ends."""
    with _Sharers.lock:
        if not _Sharers.count:
            _Sharers.limit.enter_context(one_thread())
        _Sharers.count += 1
    try:
        yield
    finally:
        with _Sharers.lock:
            _Sharers.count -= 1
            if not _Sharers.count:
                _Sharers.limit.close()


def _after_fork() -> None:
    """The calls that were under way don't go on in the child."""
    _Sharers.lock, _Sharers.count = threading.Lock(), 0
    _Sharers.limit.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_fork)
