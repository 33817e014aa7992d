"""Limits on a weighted sum of parameters or on something measured, and rules about settings."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from diagopt.fields import MAX_PARAMETERS, Input, Label, Noise, Number, Unit
from diagopt.space.conditions import Conditions, is_met, require_ends


class Constraint(Input):
    """Has `coefficients` or an `outcome`, and `min`, `max` or both; or else it is a rule."""

    coefficients: (
        Annotated[dict[Label, Number], Field(min_length=1, max_length=MAX_PARAMETERS)] | None
    ) = None
    """By parameter name. A point whose weighted sum breaks a limit is never handed out."""
    outcome: Label | None = None
    """A quantity that each tell reports in `outcomes`. The best keeps within its limits."""
    unit: Unit | None = None
    """Of the outcome. It is shown beside its numbers, and a sheet's column must agree with it."""
    min: Number | None = None
    max: Number | None = None
    noise: Noise | None = None
    """Of the outcome, as the session's. The best then keeps the limits by one standard error."""
    safe: bool = False
    """Trials should not cross it, and not only the best. It may name the objective, as a floor. The
    search then takes small steps from `start`. This is a forecast, and no interlock."""
    forbid: Conditions | None = None
    """No setting is asked that meets all of these conditions."""
    at_most: Annotated[int, Field(ge=0, le=MAX_PARAMETERS)] | None = None
    """At most so many of the parameters in `of` are other than zero."""
    of: Annotated[list[Label], Field(min_length=1, max_length=MAX_PARAMETERS)] | None = None

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        kinds = self.coefficients, self.outcome, self.forbid, self.at_most
        if sum(kind is not None for kind in kinds) != 1:
            raise ValueError(
                "a constraint needs either 'coefficients' or 'outcome', 'forbid' or 'at_most'"
            )
        if (self.at_most is None) != (self.of is None):
            raise ValueError("'at_most' and 'of' go together")
        if self.unit and not self.outcome:
            raise ValueError("only a constraint on an 'outcome' can have a 'unit'")
        if self.is_rule and (self.limits() or self.noise or self.safe):
            raise ValueError(
                "'forbid' and 'at_most' always hold, so they take no min, max, noise or safe"
            )
        return self

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.is_rule:
            return self
        require_ends("a constraint", self.min, self.max)
        if self.noise and self.coefficients:
            raise ValueError("only a constraint on an 'outcome' can have 'noise'")
        if self.safe and self.coefficients:
            raise ValueError("only a constraint on an 'outcome' can be 'safe'; a sum always holds")
        if self.outcome and self.min == self.max:
            raise ValueError("no measurement hits a limit exactly: set 'min' below 'max'")
        return self

    @property
    def parameter_names(self) -> set[str]:
        return set(self.coefficients or self.forbid or self.of or ())

    @property
    def is_rule(self) -> bool:
        return self.forbid is not None or self.at_most is not None

    def is_broken_by(self, setting: Mapping[str, float | str]) -> bool:
        """Judge a setting that may lie between levels. A limit on an outcome is never broken."""
        if self.forbid:
            return all(n in setting and is_met(one, setting[n]) for n, one in self.forbid.items())
        if self.at_most is not None:
            return sum(bool(setting.get(name)) for name in self.of or ()) > self.at_most
        terms = [w * float(setting.get(name, 0)) for name, w in (self.coefficients or {}).items()]
        slack = 1e-9 * sum(map(abs, terms))
        return bool(terms) and any(side * (sum(terms) - at) > slack for side, at in self.limits())

    def without_unit(self) -> Self:
        return self.model_copy(update={"unit": None})

    def limits(self) -> list[tuple[int, float]]:
        """Pairs of a sign and a limit, each meaning `sign * quantity <= sign * limit`."""
        pairs = (1, self.max), (-1, self.min)
        return [(sign, limit) for sign, limit in pairs if limit is not None]
