"""What `hybrid` knows of a part that chooses points."""

from typing import Any, ClassVar, NamedTuple

from diagopt.search.lattice import Point
from diagopt.search.records import Origin


class Offer(NamedTuple):
    point: Point
    origin: Origin


class Proposer:
    """It reads the trials from the cloud, and overrides only what it needs.

    Whatever it decides belongs in `save`. Anything else that it keeps must follow from the trials,
    so that a restored search goes on identically.
    """

    name: ClassVar[str]

    def prepare(self) -> None:
        """Before each point is chosen, by whichever proposer."""

    def offer(self) -> Offer | None:
        """The next point, which is always taken. None passes the turn on."""
        return None

    def fallback(self) -> Offer | None:
        """Nobody has offered a point. One that is still worth a trial, before the session ends."""
        return None

    def notice(self, row: int, origin: Origin) -> None:
        """A trial has begun, whoever chose it."""

    def reconsider(self, row: int) -> None:
        """A trial's result was corrected."""

    def save(self) -> dict[str, Any]:
        """Small, fit for JSON, and under keys of its own."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """An earlier release may have saved fewer keys."""
