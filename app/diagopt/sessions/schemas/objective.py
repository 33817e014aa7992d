"""What is to be made high or low, or brought to a value."""

import math
import sys
from statistics import NormalDist
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from diagopt.fields import Input, Label, Noise, Number, Unit

Direction = Literal["minimize", "maximize"]

_NORMAL = NormalDist()
_FAR = 6  # standard deviations, beyond which a tail is negligible


class Objective(Input):
    """Has a `direction`, or a value to `match`."""

    name: Label
    """Of the outcome. The first objective's is also the trial's `value`."""
    unit: Unit | None = None
    direction: Direction | None = None
    match: Number | None = None
    noise: Noise | None = None
    """As the session's, which is the default."""
    worst: Number | None = None
    """Beyond it a setting is of no interest. With `match`, nor is one as far on the other side."""
    weight: Annotated[Number, Field(gt=0)] = 1
    """In the compromise that is `best`."""
    low: Number | None = None
    """The least that is physically possible. Predictions stay above it, and a lower result is
    stored with the warning `odd_value`."""
    high: Number | None = None
    """The most that is physically possible, such as 100 for a yield."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.match is not None and self.direction:
            raise ValueError(f"'{self.name}' needs a 'direction' or a 'match', but not both")
        if self.match is not None and self.match == self.worst:
            raise ValueError(f"'worst' of '{self.name}' is a value away from its 'match'")
        low, high = self.possible
        if low >= high:
            raise ValueError(f"'low' of '{self.name}' must be below its 'high'")
        if self.match is not None and not low <= self.match <= high:
            raise ValueError(f"'match' of '{self.name}' is outside its 'low' and 'high'")
        return self

    @property
    def possible(self) -> tuple[float, float]:
        """`low` and `high`, infinite where they are not given."""
        return (
            -math.inf if self.low is None else self.low,
            math.inf if self.high is None else self.high,
        )

    def confined(self, mean: float, error: float) -> tuple[float, float]:
        """An estimate and its standard error, such that two errors either way are possible.

        The estimate becomes the mean of a normal belief whose tails are clipped at the ends. The
        middle of the band's possible part would be simpler, but is far off when the band is wide.
        """
        low, high = self.possible
        inwards = _tail(abs(mean - low), error) - _tail(abs(mean - high), error)
        mean = min(max(min(max(mean, low), high) + inwards, low), high)
        error = min(error, high / 2 - mean / 2, mean / 2 - low / 2)
        while mean - 2 * error < low or mean + 2 * error > high:  # by a rounding error
            error = math.nextafter(error, 0)
        return mean, error

    @property
    def sign(self) -> int:
        return -1 if self.direction == "maximize" else 1

    def loss(self, outcome: float) -> float:
        """Lower is better."""
        if self.match is None:
            return self.sign * outcome
        return min(abs(outcome - self.match), sys.float_info.max)


def _tail(distance: float, deviation: float) -> float:
    """By how much a normal variable is expected to pass a point at this distance from its mean."""
    if not distance < _FAR * deviation:
        return 0.0
    z = distance / deviation
    return deviation * (_NORMAL.pdf(z) - z * _NORMAL.cdf(-z))
