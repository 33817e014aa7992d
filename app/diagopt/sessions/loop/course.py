"""What a session stores in order to ask only for what its hardware can do."""

from copy import copy
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Course:
    has_started: bool = False
    """`start` has had its turn."""
    has_own_digits: bool = False
    """Some point has a `fixed` setting, whose digits are finer than the lattice."""
    routes: dict[str, list[int]] = field(default_factory=dict)
    """By worker. See `Machine`."""
    successors: dict[str, list[list[int]]] = field(default_factory=dict)
    """By worker: pairs of a told trial and the first point that was handed out after its result."""
    starts: dict[str, list[float]] = field(default_factory=dict)
    """By worker: where its machine was before its route."""
    setbacks: list[int] = field(default_factory=list)
    """A point that waits is here once for each step toward it that went wrong."""
    stranded: list[int] = field(default_factory=list)
    """Points that nobody holds, and that no trial is left to get to."""

    def saved(self) -> dict[str, Any]:
        """Only what is set, and as a copy."""
        parts = {name: copy(part) for name, part in vars(self).items() if part}
        return {"course": parts} if parts else {}
