"""Ranges and constraints in words, for messages."""

from collections.abc import Mapping, Sequence

from diagopt.space.conditions import Condition, Span
from diagopt.space.constraints import Constraint
from diagopt.space.parameter import Parameter

_MOST_LISTED = 12


def listed(things: Sequence[float | str], last: str = "and") -> str:
    """Return `a, b and c`. A long list is cut short."""
    words = [one if isinstance(one, str) else f"{one:.15g}" for one in things[:_MOST_LISTED]]
    words += [f"{len(things) - _MOST_LISTED} more"] if things[_MOST_LISTED:] else []
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def range_in_words(parameter: Parameter) -> str:
    unit, scale = f" {parameter.unit}" if parameter.unit else "", parameter.scale()
    if not scale.axis.steps:
        return f"fixed at {listed([parameter.shown(scale.setting(0))])}{unit}"
    if options := parameter.choices or parameter.values:
        return f"{listed(options, 'or')}{unit}"
    steps = f" in steps of {parameter.step:.15g}" if parameter.step else ""
    kind = " in whole numbers" * parameter.integer + " on a log scale" * parameter.log
    return f"{parameter.low:.15g} to {parameter.high:.15g}{unit}{steps}{kind}"


def conditions_in_words(conditions: Mapping[str, Condition]) -> str:
    return " and ".join(
        f"{name} is {_ends(one) if isinstance(one, Span) else listed(one, 'or')}"
        for name, one in conditions.items()
    )


def _ends(span: Span | Constraint) -> str:
    if span.min == span.max:
        return f"exactly {span.max:.15g}"
    ends = ("least", span.min), ("most", span.max)
    return " and ".join(f"at {end} {at:.15g}" for end, at in ends if at is not None)


def constraint_in_words(limit: Constraint) -> str:
    if limit.forbid:
        return f"nothing is asked where {conditions_in_words(limit.forbid)}"
    if limit.of:
        return f"at most {limit.at_most} of {listed(limit.of)} are other than zero"
    noise = f", read with the noise {limit.noise}" if limit.noise else ""
    return f"{quantity_in_words(limit)} is {_ends(limit)}{' in every trial' * limit.safe}{noise}"


def quantity_in_words(limit: Constraint) -> str:
    weights = (limit.coefficients or {}).items()
    terms = (name if at == 1 else f"{at:.15g} {name}" for name, at in weights if at)
    return limit.outcome or " + ".join(terms)
