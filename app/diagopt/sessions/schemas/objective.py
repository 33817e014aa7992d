"""What is to be made high or low, or brought to a value."""

import sys
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from diagopt.fields import Input, Label, Noise, Number, Unit

Direction = Literal["minimize", "maximize"]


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

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.match is not None and self.direction:
            raise ValueError(f"'{self.name}' needs a 'direction' or a 'match', but not both")
        if self.match is not None and self.match == self.worst:
            raise ValueError(f"'worst' of '{self.name}' is a value away from its 'match'")
        return self

    @property
    def sign(self) -> int:
        return -1 if self.direction == "maximize" else 1

    def loss(self, outcome: float) -> float:
        """Lower is better."""
        if self.match is None:
            return self.sign * outcome
        return min(abs(outcome - self.match), sys.float_info.max)
