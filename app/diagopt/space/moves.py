"""How far a machine may go, in the user's units."""

from collections.abc import Sequence
from fractions import Fraction

from diagopt.space.confining import levels_between
from diagopt.space.parameter import Parameter
from diagopt.space.scales import Scale, as_typed

_MARGIN = Fraction(49, 50)  # of a move, so that one from a slightly other `actual` is allowed too
_ROUNDING = 1 + Fraction(1, 10**12)  # a user's 0.2 + 0.1 is one move of 0.1 from 0.2


def is_within(parameters: Sequence[Parameter], a: Sequence[float], b: Sequence[float]) -> bool:
    """Whether one move leads from one setting to the other."""
    return all(
        abs(as_typed(first) - as_typed(second)) <= as_typed(parameter.max_move) * _ROUNDING
        for parameter, first, second in zip(parameters, a, b, strict=True)
        if parameter.max_move
    )


def reachable(
    parameter: Parameter, scale: Scale, places: Sequence[float], is_listed: bool = False
) -> tuple[int, int] | None:
    """The first and last level that is one move from each of these places.

    A parameter that candidates list gets no margin, since that could put the next row out of reach.
    """
    move = as_typed(parameter.max_move or 0)
    lowest, highest = as_typed(min(places)), as_typed(max(places))
    first, last = (as_typed(scale.setting(level)) for level in (0, scale.axis.steps))
    if max(last, highest) - min(first, lowest) <= move:
        return 0, scale.axis.steps  # No rounding can make such a move too long.
    for length in [move * _MARGIN] * (parameter.is_continuous and not is_listed) + [move]:
        if found := levels_between(scale, highest - length, lowest + length):
            return found
    return None


def connected(parameter: Parameter, scale: Scale, low: int, high: int) -> tuple[int, int]:
    """The levels that any number of moves leads to from these. A list may have a wider gap."""
    if not parameter.values:
        return 0, scale.axis.steps

    def is_a_move(level: int) -> bool:
        return is_within([parameter], [scale.setting(level)], [scale.setting(level + 1)])

    while low > 0 and is_a_move(low - 1):
        low -= 1
    while high < scale.axis.steps and is_a_move(high):
        high += 1
    return low, high
