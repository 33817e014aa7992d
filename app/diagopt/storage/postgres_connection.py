"""A connection that gives up on a silent server.

A process that is frozen still has a kernel that answers keepalives, and it can't run the timeouts
that are set on its own side.
"""

import time
from collections.abc import Generator
from typing import Any

import psycopg

SILENCE_SECONDS = 15  # longer than a statement waits for a lock


class _SilenceError(Exception):
    pass


class WatchfulConnection(psycopg.Connection[Any]):
    extra_seconds: float = 0
    """For a statement that is expected to wait."""

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        seconds = SILENCE_SECONDS + self.extra_seconds
        try:
            return super().wait(_until_silence(gen, seconds), *arguments, **options)
        except _SilenceError:
            self.pgconn.finish()
            raise psycopg.OperationalError(
                f"PostgreSQL has not answered for {seconds:.0f} seconds"
            ) from None


def _until_silence(steps: Generator[Any, Any, Any], seconds: float) -> Generator[Any, Any, Any]:
    """The driver resumes it several times a second, with nothing if the socket isn't ready."""
    heard_at = time.monotonic()
    try:
        wanted = next(steps)
        while True:
            if ready := (yield wanted):
                heard_at = time.monotonic()
            elif time.monotonic() > heard_at + seconds:
                raise _SilenceError
            wanted = steps.send(ready)
    except StopIteration as end:
        return end.value
