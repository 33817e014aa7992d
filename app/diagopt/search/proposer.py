"""The interface of a part that chooses points."""

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

from diagopt.search.allowed import AllowedSet
from diagopt.search.lattice import Point
from diagopt.search.records import Origin


class Offer(NamedTuple):
    point: Point
    origin: Origin
    beside: int | None = None
    """For a noise probe, the row of the trial that it is compared with."""


class Proposer:
    """It only reads the trials, and overrides only the methods that it needs.

    Whatever it decides belongs in `save`. Anything else that it keeps must follow from the trials,
    so that a restored search goes on identically.
    """

    name: ClassVar[str]

    def prepare(self) -> None:
        """Catch up with new results. It is called before each point, whoever chooses that."""

    def offers(self, allowed: AllowedSet) -> Iterable[Offer]:
        """Yield points, best first, as a generator. A new point in the reach is always taken."""
        return ()

    def fallbacks(self, allowed: AllowedSet) -> Iterable[Offer]:
        """Yield points that are only worth a trial when nobody has offered another."""
        return ()

    def notice(self, row: int, origin: Origin) -> None:
        """Take note that a trial has begun, whoever chose it."""

    def reconsider(self, row: int) -> None:
        """Undo what was concluded from a result that has been corrected."""

    def save(self) -> dict[str, Any]:
        """Return its decisions: small, fit for JSON, and under keys of its own."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """Load what `save` returned. An earlier release may have saved fewer keys."""
