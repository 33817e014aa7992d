"""Renews a worker's lease while its loop runs, and gives its points back afterwards."""

import atexit
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue

from diagopt.client.connection import is_within_request


@contextmanager
def leasing(
    period: float, renew: Callable[[], None], release: Callable[[], None]
) -> Iterator[None]:
    """The garbage collector may end the block of an abandoned iterator, on any thread at any time.

    That thread may hold the very locks that a request needs, so the renewing thread releases then.
    """
    process, owner = os.getpid(), threading.current_thread()
    ending: SimpleQueue[bool] = SimpleQueue()  # unlike an event, it is safe in a finalizer

    def keep() -> None:
        while True:
            try:
                must_release = ending.get(timeout=period)
                break
            except Empty:
                renew()
        if must_release:
            release()
            atexit.unregister(release_own)

    def release_own() -> None:
        if os.getpid() == process:  # a child that exits must leave its parent's points alone
            release()

    threading.Thread(target=keep, daemon=True).start()
    atexit.register(release_own)  # an iterator that is left unfinished has no exit
    is_abandoned = False
    try:
        yield
    except GeneratorExit:
        is_abandoned = threading.current_thread() is not owner or is_within_request()
        raise
    finally:
        ending.put(is_abandoned)
        if not is_abandoned:
            atexit.unregister(release_own)
            release_own()
