"""Limits on a weighted sum of parameters, or on something that is measured."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from diagopt.fields import MAX_PARAMETERS, Input, Label, Noise, Number


class Constraint(Input):
    """Has `coefficients` or an `outcome`, and `min`, `max` or both."""

    coefficients: (
        Annotated[dict[Label, Number], Field(min_length=1, max_length=MAX_PARAMETERS)] | None
    ) = None
    """By parameter name. A point whose weighted sum breaks a limit is never handed out."""
    outcome: Label | None = None
    """A quantity that each tell reports in `outcomes`. The best keeps within its limits."""
    min: Number | None = None
    max: Number | None = None
    noise: Noise | None = None
    """Of the outcome, as the session's. The best then keeps the limits by one standard error."""
    safe: bool = False
    """Trials should not cross it, and not only the best. It may name the objective, as a floor. The
    search then takes small steps from `start`. This is a forecast, and no interlock."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.coefficients is None) == (self.outcome is None):
            raise ValueError("a constraint needs either 'coefficients' or 'outcome'")
        if self.min is None and self.max is None:
            raise ValueError("a constraint needs 'min', 'max' or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(
                f"min {self.min} is above max {self.max}, which leaves an empty region"
            )
        if self.noise and self.coefficients:
            raise ValueError("only a constraint on an 'outcome' can have 'noise'")
        if self.safe and self.coefficients:
            raise ValueError("only a constraint on an 'outcome' can be 'safe'; a sum always holds")
        if self.outcome and self.min == self.max:
            raise ValueError("no measurement hits a limit exactly: set 'min' below 'max'")
        return self

    @property
    def parameter_names(self) -> set[str]:
        return set(self.coefficients or ())

    def limits(self) -> list[tuple[int, float]]:
        """Pairs of a sign and a limit, each meaning `sign * quantity <= sign * limit`."""
        pairs = (1, self.max), (-1, self.min)
        return [(sign, limit) for sign, limit in pairs if limit is not None]
