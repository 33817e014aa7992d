"""A constraint on a weighted sum, checked and written as inequalities in the varying parameters."""

from collections.abc import Sequence
from fractions import Fraction

from diagopt.space.constraints import Constraint
from diagopt.space.parameter import Parameter
from diagopt.space.polytope import Inequality
from diagopt.space.scales import Scale, as_typed
from diagopt.space.wording import quantity_in_words

_LARGEST_TERM = 1e100  # This keeps sums and lengths far from overflow and underflow.


def inequalities(
    constraint: Constraint, parameters: Sequence[Parameter], scales: Sequence[Scale]
) -> list[Inequality]:
    """Return one for each limit, or none for a sum of constants. Raises ValueError."""
    weights = dict(constraint.coefficients or {})
    terms = [as_typed(weights.pop(parameter.name, 0)) for parameter in parameters]
    if weights:
        raise ValueError(f"a constraint names '{min(weights)}', which is not a parameter")
    for parameter, scale, term in zip(parameters, scales, terms, strict=True):
        _require_summable(parameter, scale, term)
    pairs = list(zip(scales, terms, strict=True))
    _require_reach(constraint, pairs)
    varying = [term for scale, term in pairs if scale.axis.steps]
    constant = sum(term * _ends(scale)[0] for scale, term in pairs if not scale.axis.steps)
    is_equality = constraint.min == constraint.max
    rows = [
        Inequality([sign * c for c in varying], sign * (as_typed(limit) - constant), is_equality)
        for sign, limit in constraint.limits()
    ]
    if any(abs(row.limit) > _LARGEST_TERM for row in rows):
        raise ValueError("a constraint's limit is too large; leave it out instead")
    return rows if any(varying) else []


def _require_summable(parameter: Parameter, scale: Scale, term: Fraction) -> None:
    name, largest = parameter.name, max(map(abs, _ends(scale)))
    if term and parameter.choices:
        raise ValueError(f"'{name}' is a choice, so it has no weighted sum")
    if term and parameter.when and scale.setting(0):
        raise ValueError(
            f"'{name}' has 'when', so a sum can only have it if its lowest setting is 0"
        )
    size = abs(term) * largest
    if largest > _LARGEST_TERM or (size and not 1 / _LARGEST_TERM < size < _LARGEST_TERM):
        raise ValueError(f"'{name}' is too extreme in size for a constraint")


def _require_reach(constraint: Constraint, pairs: list[tuple[Scale, Fraction]]) -> None:
    """Refuse a sum that can't reach its limit, whatever the other constraints are."""
    ends = [sorted(term * end for end in _ends(scale)) for scale, term in pairs]
    least, most = (sum(side) for side in zip(*ends, strict=True))
    if any(min(s * least, s * most) > s * as_typed(at) for s, at in constraint.limits()):
        raise ValueError(
            f"{quantity_in_words(constraint) or 'the sum'} can only be {float(least):g} to "
            f"{float(most):g} within the ranges, so its constraint leaves an empty region"
        )


def _ends(scale: Scale) -> tuple[Fraction, Fraction]:
    return as_typed(scale.setting(0)), as_typed(scale.setting(scale.axis.steps))
