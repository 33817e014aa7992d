"""A condition on one parameter: some of its labels or levels, or a span of its numbers."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from diagopt.fields import MAX_LEVELS, MAX_PARAMETERS, Input, Label, Number


class Span(Input):
    """From `min` to `max`, both included. Either may be left out."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("a condition needs a list, or 'min', 'max' or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min} is above max {self.max}")
        return self


Condition = Annotated[list[Number | Label], Field(min_length=1, max_length=MAX_LEVELS)] | Span
Conditions = Annotated[dict[Label, Condition], Field(min_length=1, max_length=MAX_PARAMETERS)]
"""By the name of each parameter. They are met if all are, and an absent parameter meets none."""


def is_met(condition: Condition, setting: float | str) -> bool:
    if not isinstance(condition, Span):
        return setting in condition
    low, high = condition.min, condition.max
    return (
        not isinstance(setting, str)
        and (low is None or low <= setting)
        and (high is None or setting <= high)
    )
