"""Rows as plain values. The fields are the columns of `tables`, and times are Unix seconds."""

import secrets
from dataclasses import dataclass
from typing import Any, Literal

from diagopt.search import Origin

TrialStatus = Literal["pending", "completed", "failed"]
AMENDED_FIELDS = "definition", "amendments", "attached"
"""The fields of a session that only an amendment changes."""


def new_stamp() -> int:
    return 1 + secrets.randbits(62)


@dataclass
class SessionRecord:
    key: int
    id: str
    uid: str
    definition: dict[str, Any]
    created_at: float
    revision: int
    """Counts the session's commits. Trials and cuts carry the revision that last wrote them."""
    progress: dict[str, Any]
    control: dict[str, Any]
    stamp: int
    """Random for each commit: after a failover, one revision number can mean two commits."""
    decided: int
    """The stamp of the last commit that was more than a deposit of results."""
    trial_count: int
    """Trials beyond it are part of a large write that hasn't ended, and nobody sees them."""
    deleted_id: str | None
    """The id that it had, if it is in the trash."""
    deleted_at: float | None
    """Set while it is hidden: in the trash, or being created or erased."""
    amendments: list[dict[str, Any]]
    """Oldest first. `definition` is the one after all of them."""
    attached: dict[str, Any]
    """The names of the attachments that the definition needs."""

    @property
    def version(self) -> tuple[str, int, int]:
        return self.uid, self.revision, self.stamp

    def successor(self, *, is_deposit: bool = False, **changes: Any) -> "SessionRecord":
        stamp = new_stamp()
        changes |= {"revision": self.revision + 1, "stamp": stamp}
        changes["decided"] = self.decided if is_deposit else stamp
        return SessionRecord(**vars(self) | changes)


@dataclass
class TrialRecord:
    id: int
    point: list[int]
    x: list[float]
    origin: Origin
    status: TrialStatus = "pending"
    value: float | None = None
    worker: str | None = None
    asked_at: float | None = None
    told_at: float | None = None
    lease_expires_at: float | None = None
    actual: dict[str, Any] | None = None
    metadata: dict[str, Any] | None = None
    corrections: list[dict[str, Any]] | None = None
    outcomes: dict[str, float] | None = None
    feasible: bool | None = None
    imported: bool = False
    error: float | None = None
    readings: list[float] | None = None
    edition: int = 0
    """How many amendments there were when it was written. Its fields are in the terms of then."""
    outside: bool = False


@dataclass
class NoteRecord:
    id: int
    text: str
    trial: int | None
    created_at: float
