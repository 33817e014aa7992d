"""A condition on one parameter: some of its labels or levels, or a span of its numbers."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from diagopt.fields import MAX_LEVELS, MAX_PARAMETERS, Input, Label, Number


def require_ends(subject: str, low: float | None, high: float | None) -> None:
    """Raise ValueError unless a `min` and a `max` limit something, and leave something."""
    if low is None and high is None:
        raise ValueError(f"{subject} needs 'min', 'max' or both")
    if low is not None and high is not None and low > high:
        raise ValueError(f"min {low} is above max {high}, which leaves an empty region")


class Span(Input):
    """From `min` to `max`, both included. Either may be left out."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_ends("a condition that is no list", self.min, self.max)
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
