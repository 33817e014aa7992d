"""What a session stores in order to ask only for what its hardware can do."""

from copy import copy
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Course:
    has_started: bool = False
    """Whether `start` has had its turn."""
    has_own_digits: bool = False
    """Whether some point has a `fixed` setting, whose digits are finer than the lattice."""
    routes: dict[str, list[int]] = field(default_factory=dict)
    """For each worker, the trials at which its `Machine` may stand, in the order handed out."""
    successors: dict[str, list[list[int]]] = field(default_factory=dict)
    """For each worker, pairs of a told trial and the first point handed out after its result."""
    starts: dict[str, list[float]] = field(default_factory=dict)
    """For each worker, where its machine was before its route."""
    setbacks: list[int] = field(default_factory=list)
    """An unclaimed trial is listed once for each step toward it that went wrong."""
    stranded: list[int] = field(default_factory=list)
    """The unclaimed trials that can't be reached, because no budget is left for the steps."""

    repeats: list[int] = field(default_factory=list)
    """The trials that the user has asked to be measured again. Told ones are dropped in time."""

    def saved(self) -> dict[str, Any]:
        """Return a copy of the fields that are set, for the control state."""
        parts = {name: copy(part) for name, part in vars(self).items() if part}
        return {"course": parts} if parts else {}
