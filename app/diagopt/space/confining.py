"""A window of the lattice, with the linear constraints as they hold within it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

from diagopt.search import Axis, Point, WorkLimitError
from diagopt.space.polytope import Inequality, Polytope
from diagopt.space.scales import Listed, Scale, as_typed

_ROUNDING = Fraction(1, 10**9)  # of the terms, for a sum of held numbers such as thirds


class EmptyWindowError(ValueError):
    pass


class _Part:
    """Some levels of a scale, counted from 0."""

    def __init__(self, scale: Scale, low: int, high: int) -> None:
        self._scale, self._low, self.axis = scale, low, Axis(high - low)

    def setting(self, level: int) -> float:
        return self._scale.setting(self._low + level)

    def level(self, setting: float) -> int:
        return min(max(self._scale.level(setting) - self._low, 0), self.axis.steps)


class Confined:
    """The held axes become constants, so that they hold exactly while the others give way."""

    def __init__(
        self, scales: Sequence[Scale], rows: Sequence[Inequality], low: Point, high: Point
    ) -> None:
        self._low, self._free = low, [axis for axis, at in enumerate(low) if at < high[axis]]
        self._polytope = Polytope([_part(scales[a], low[a], high[a]) for a in self._free], rows)

    def is_empty(self) -> bool:
        """Raises WorkLimitError if it can't tell."""
        return self._polytope.is_empty()

    def nearest(self, point: Point, thorough: bool = True) -> Point | None:
        found = self._polytope.nearest(self._inner(point), thorough)
        return None if found is None else self._outer(found)

    def points_around(self, point: Point) -> Iterator[Point]:
        return map(self._outer, self._polytope.points_around(self._inner(point)))

    def _inner(self, point: Point) -> Point:
        return tuple(point[axis] - self._low[axis] for axis in self._free)

    def _outer(self, inner: Point) -> Point:
        offsets = dict(zip(self._free, inner, strict=True))
        return tuple(low + offsets.get(axis, 0) for axis, low in enumerate(self._low))


def confined(
    scales: Sequence[Scale],
    rows: Sequence[Inequality],
    low: Point,
    high: Point,
    exact: Mapping[int, float],
) -> Confined | None:
    """None if no constraint is left. `exact` has the user's own digits of some held axes."""
    held = {
        axis: as_typed(exact.get(axis, scales[axis].setting(at)))
        for axis, at in enumerate(low)
        if at == high[axis]
    }
    left = []
    for row in rows:
        terms = [row.coefficients[axis] * at for axis, at in held.items()]
        free = [weight for axis, weight in enumerate(row.coefficients) if axis not in held]
        if any(free):
            left.append(Inequality(free, row.limit - sum(terms), row.is_equality))
        elif sum(terms) > row.limit + row.is_equality * _ROUNDING * sum(map(abs, terms)):
            raise EmptyWindowError
    return Confined(scales, left, low, high) if left else None


def within(
    scales: Sequence[Scale], rows: Sequence[Inequality], low: Point, high: Point
) -> tuple[bool, Confined | None]:
    """Return whether no point of a box keeps the constraints, and what is left of them in it."""
    try:
        left = confined(scales, rows, low, high, {})
    except EmptyWindowError:
        return True, None
    with suppress(WorkLimitError):
        return bool(left and left.is_empty()), left
    return False, left


def levels_between(scale: Scale, low: Fraction, high: Fraction) -> tuple[int, int] | None:
    """The first and the last whose settings lie there."""
    ends = as_typed(scale.setting(0)), as_typed(scale.setting(scale.axis.steps))
    low, high = max(low, ends[0]), min(high, ends[1])
    if low > high:
        return None
    first, last = scale.level(float(low)), scale.level(float(high))
    while as_typed(scale.setting(first)) < low:
        first += 1
    while as_typed(scale.setting(last)) > high:
        last -= 1
    return (first, last) if first <= last else None


def _part(scale: Scale, low: int, high: int) -> Scale:
    if isinstance(scale, Listed):
        return Listed([scale.setting(level) for level in range(low, high + 1)])
    return _Part(scale, low, high)
