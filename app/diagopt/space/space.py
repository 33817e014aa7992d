"""All parameters together. Constants are hidden from the search."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from diagopt.search import Axis, Conditions, LabelAxis, Lattice, Point, Window, WorkLimitError
from diagopt.search.pieces import Pieces
from diagopt.search.region import Rule
from diagopt.space import moves
from diagopt.space.candidate_table import Columns, keeps_sum
from diagopt.space.confining import EmptyWindowError, confined, within
from diagopt.space.constraints import Constraint
from diagopt.space.parameter import Parameter
from diagopt.space.polytope import Polytope
from diagopt.space.presence import Presence
from diagopt.space.rules.at_most import sparse
from diagopt.space.rules.forbid import forbidden
from diagopt.space.rules.levels import Frame
from diagopt.space.rules.listed import Listed
from diagopt.space.rules.when import conditional
from diagopt.space.scales import Scale
from diagopt.space.sums import inequalities
from diagopt.space.wording import constraint_in_words

_EMPTY = "the constraints leave an empty region: no setting within the bounds keeps them all"
_UNDECIDED = (
    "the search for a setting that keeps the constraints stopped at its limit of work, though one "
    "may exist: set 'min' and 'max' further apart, or make one of the parameters continuous"
)
_MOST_ROUNDING = 0.005  # of a range: two decimals of a fraction
_REMEMBERED_BOXES = 256
FURTHEST = 4  # A result more than so many ranges outside says nothing of the inside.

RULES: list[Callable[[Frame, Sequence[Constraint]], Iterable[Rule]]] = [
    conditional,
    forbidden,
    sparse,
]
"""Each yields the session's rules of its kind, which every proposer then obeys."""


class Whereabouts(NamedTuple):
    position: tuple[float, ...]
    """It may lie beyond the unit cube, and so may a label that is no choice any more."""
    former: tuple[float, ...]
    """Its offsets from the present constants, on the lattice's former axes."""


class BetweenLevelsError(ValueError):
    pass


class Space:
    def __init__(
        self,
        parameters: Sequence[Parameter],
        limits: Sequence[Constraint] = (),
        *,
        is_stored: bool = False,
        former_widths: Mapping[str, float] | None = None,
        candidates: Columns | None = None,
    ) -> None:
        """Raises ValueError if no allowed setting is found, unless a stored session has had one.

        `former_widths` names the constants that earlier trials varied, with the range of those.
        """
        self.parameters, self.presence = list(parameters), Presence(parameters)
        self._scales = [parameter.scale() for parameter in parameters]
        self._lowest = [scale.setting(0) for scale in self._scales]
        self._highest = [scale.setting(scale.axis.steps) for scale in self._scales]
        self._is_continuous = [parameter.is_continuous for parameter in parameters]
        self._varying = [(i, scale) for i, scale in enumerate(self._scales) if scale.axis.steps]
        self._sums = sums = [limit for limit in limits if limit.coefficients]
        rows = [inequalities(limit, parameters, self._scales) for limit in sums]
        rules = [rule for build in RULES for rule in build(self, limits)]
        self.listed: Listed | None = None
        if candidates:  # A sum of listed parameters only sifts the list.
            on_list = [limit for limit in sums if limit.parameter_names <= candidates.keys()]
            rows = [some for limit, some in zip(sums, rows, strict=True) if limit not in on_list]
            rules.insert(0, listed := Listed(self, candidates, on_list, rules))
            self.listed = listed
        self._inequalities = [row for some in rows for row in some]
        scales = [scale for _, scale in self._varying]
        self._region = region = Polytope(scales, self._inequalities) if self._inequalities else None
        observed = self.axes_of([index for index, one in enumerate(parameters) if one.context])
        widths = former_widths or {}
        self._former = [(i, widths[p.name]) for i, p in enumerate(parameters) if p.name in widths]
        former = [LabelAxis(1) if parameters[i].choices else Axis(1) for i, _ in self._former]
        confine = lru_cache(_REMEMBERED_BOXES)(partial(within, scales, self._inequalities))
        axes = [scale.axis for scale in scales]
        self.lattice = Lattice(axes, region, observed, rules, former, confine if region else None)
        if not is_stored:
            self._require_a_setting()

    def axes_of(self, indices: Iterable[int]) -> list[int]:
        """The lattice axes of the parameters at these indices. A constant has none."""
        wanted = set(indices)
        return [axis for axis, (index, _) in enumerate(self._varying) if index in wanted]

    def setting(self, point: Point) -> list[float]:
        """The point in the user's units, constants included. A choice is its index."""
        x = self._lowest.copy()
        for (index, scale), level in zip(self._varying, point, strict=True):
            x[index] = scale.setting(level)
        if self.listed:
            for index, at in self.listed.own_digits(self.lattice.vector(point)).items():
                x[index] = at
        return x

    def position(self, point: Point, actual: Mapping[str, float]) -> tuple[float, ...]:
        """Where a trial really lay: perhaps between levels, or up to a range beyond the cube."""
        position = self.lattice.position(point)
        for axis, (index, _) in enumerate(self._varying):
            parameter = self.parameters[index]
            if (at := actual.get(parameter.name)) is not None:
                position[axis] = self.coordinate(index, at, 0 if parameter.choices else 1)
        return tuple(position)

    def coordinate(self, index: int, at: float, furthest: float = math.inf) -> float:
        """Return where a setting lies along its parameter's axis, up to `furthest` beyond it."""
        parameter, scale = self.parameters[index], self._scales[index]
        inside = min(max(at, self._lowest[index]), self._highest[index])
        beyond = abs(at - inside) / scale.axis.steps if parameter.choices else 0.0
        if at != inside and not parameter.choices:
            beyond = parameter.share_between(inside, at)
        return _position(scale, inside) + math.copysign(min(beyond, furthest), at - inside)

    def whereabouts(self, x: Sequence[float]) -> Whereabouts | None:
        """Return where a setting outside the space lies, or None if it is too far to matter."""
        position = tuple(self.coordinate(index, x[index]) for index, _ in self._varying)
        if any(abs(position[axis] - 0.5) > FURTHEST + 0.5 for axis in self.lattice.number_axes):
            return None
        former = tuple((x[i] / 2 - self._lowest[i] / 2) / width * 2 for i, width in self._former)
        return Whereabouts(position, former)

    def position_of(self, x: Sequence[float]) -> tuple[float, ...]:
        """Of any setting, which may lie between levels."""
        own = {parameter.name: at for parameter, at in zip(self.parameters, x, strict=True)}
        return self.position(self.nearest_point(x), own)

    def require_inside(self, x: Sequence[float]) -> None:
        """Raises ValueError if it is outside the bounds. It may lie between levels."""
        for index, at in enumerate(x):
            if not self._is_inside(index, at):
                self._level(index, at)

    def require_levels(self, x: Sequence[float]) -> None:
        """Raises ValueError if some parameter can't have its setting."""
        for index, at in enumerate(x):
            if not (self._is_continuous[index] and self._is_inside(index, at)):
                self._level(index, at)

    def keeps_constraints(self, x: Sequence[float]) -> bool:
        return self._region is None or self._region.allows(self.nearest_point(x))

    def nearest_point(self, x: Sequence[float]) -> Point:
        return tuple(scale.level(x[index]) for index, scale in self._varying)

    def nearest_levels(self, x: Sequence[float]) -> list[float]:
        """A number that is outside its bounds stays as it is."""
        return [
            scale.setting(scale.level(at))
            if self._is_inside(index, at) and not self._is_continuous[index]
            else at
            for index, (scale, at) in enumerate(zip(self._scales, x, strict=True))
        ]

    def locate(self, x: Sequence[float], slack: Sequence[float] = ()) -> tuple[Point, list[float]]:
        """The point of a user's own setting, and that setting cleaned of a grid's rounding errors.

        `slack` is how far rounding may have moved each number. Raises ValueError with the reason if
        the session could not ask the setting.
        """
        located = [self._level(i, at) for i, at in zip(range(len(self._scales)), x, strict=True)]
        point = tuple(located[index][0] for index, _ in self._varying)
        cleaned = [clean for _, clean in located]
        if (region := self._region) and not region.allows(point):
            # Rounding may have crossed a limit.
            shares = self._roundings(slack)
            is_rounded, position = not region.is_far_from(point, shares, 0), self.lattice.position
            inside = None if region.is_far_from(point, shares) else region.nearest(point, False)
            if inside is None or not (
                (is_rounded and any(shares)) or math.dist(position(point), position(inside)) <= 1e-9
            ):
                raise ValueError(f"it breaks a linear constraint{self._broken_sum(cleaned)}")
            point = inside
        if self.listed:
            exact = self.listed.snapped(point, self.lattice.vector(point))
            point = exact or self.listed.unrounded(point, self._roundings(slack)) or point
            if not exact:
                digits = self.listed.own_digits(self.lattice.vector(point))
                cleaned = [digits.get(index, at) for index, at in enumerate(cleaned)]
        return point, cleaned

    def broken_rule(self, point: Point) -> str | None:
        """Return the title of a rule that the point breaks, or None."""
        rules = self.lattice.rules
        position = self.lattice.vector(point)[None] if rules else np.empty(0)
        return next((rule.title for rule in rules if not rule.admits(position)[0]), None)

    def checked(self, held: Mapping[int, float]) -> dict[int, float]:
        """Some settings, cleaned. Raises ValueError unless an allowed point has them."""
        cleaned = {index: self._level(index, at)[1] for index, at in held.items()}
        try:
            section = self.conditions(cleaned, []).section
        except EmptyWindowError as error:
            raise ValueError("it leaves no setting that keeps the linear constraints") from error
        with suppress(WorkLimitError):
            if culprit := self._culprit(section):
                raise ValueError(f"it leaves no setting that keeps {culprit}")
        return cleaned

    def conditions(
        self, held: Mapping[int, float], places: Sequence[Sequence[float]]
    ) -> Conditions:
        """For a point with these settings that is one move from each of the places.

        Raises EmptyWindowError if there is none.
        """
        sections, reaches = [], []
        for parameter, low, high, *near in zip(
            self.parameters, self._lowest, self._highest, *places, strict=True
        ):
            if low == high and not all(moves.is_within([parameter], [at], [low]) for at in near):
                raise EmptyWindowError  # a constant, from which `actual` has strayed
        for axis, (index, scale) in enumerate(self._varying):
            is_listed = self.listed is not None and axis in self.listed.axes
            parameter, section = self.parameters[index], (0, scale.axis.steps)
            near = [place[index] for place in places] if parameter.max_move else []
            reach = moves.reachable(parameter, scale, near, is_listed) if near else section
            if index in held:
                is_near = all(moves.is_within([parameter], [at], [held[index]]) for at in near)
                section = scale.level(held[index]), scale.level(held[index])
                reach = section if is_near else None
            elif near and reach:
                section = moves.connected(parameter, scale, *reach)
            if reach is None:
                raise EmptyWindowError
            sections.append(section)
            reaches.append(reach)
        exact = {axis: held[i] for axis, (i, _) in enumerate(self._varying) if i in held}
        whole = self._window(sections, exact)
        one_move = whole if reaches == sections else self._window(reaches, exact)
        return Conditions(whole, one_move, self.nearest_point(places[0]) if places else None)

    def is_ruled_out(self, window: Window) -> bool:
        """Return whether the rules are found to leave no point of the window."""
        with suppress(WorkLimitError):
            return self._culprit(window) is not None
        return False

    def _broken_sum(self, x: Sequence[float]) -> str:
        """Return the end of a sentence that names the first sum that the setting breaks."""
        columns = {p.name: np.array([at]) for p, at in zip(self.parameters, x, strict=True)}
        with np.errstate(over="ignore", invalid="ignore"):
            for limit in self._sums:
                if not keeps_sum(columns, limit.coefficients or {}, limit.limits())[0]:
                    return f", that {constraint_in_words(limit)}"
        return ""

    def _require_a_setting(self) -> None:
        try:
            if self._region and self._region.is_empty():
                raise ValueError(_EMPTY)
            if culprit := self._culprit(Window.whole(self.lattice)):
                raise ValueError(f"no setting is left by {culprit}")
        except WorkLimitError as error:
            raise ValueError(_UNDECIDED) from error

    def _culprit(self, window: Window) -> str | None:
        """Name the first rule that leaves no point of the window, given those before it."""
        rules = self.lattice.rules
        if not (rules and Pieces(self.lattice, window, rules).is_empty()):
            return None
        for count, rule in enumerate(rules, start=1):
            if Pieces(self.lattice, window, rules[:count]).is_empty():
                is_alone = Pieces(self.lattice, window, [rule]).is_empty()
                return f"this rule{'' if is_alone else ', after those before it'}: {rule.title}"
        return None

    def _window(self, ends: list[tuple[int, int]], exact: Mapping[int, float]) -> Window:
        low, high = tuple(end[0] for end in ends), tuple(end[1] for end in ends)
        if (low, high) == (self.lattice.low_corner, self.lattice.high_corner):
            return Window(low, high, self._region)
        region = confined(
            [scale for _, scale in self._varying], self._inequalities, low, high, exact
        )
        with suppress(WorkLimitError):  # then the search may still find a point
            if region and region.is_empty():
                raise EmptyWindowError
        return Window(low, high, region)

    def _is_inside(self, index: int, at: float) -> bool:
        return self._lowest[index] <= at <= self._highest[index]

    def _roundings(self, slack: Sequence[float]) -> list[float]:
        """As shares of each axis. A level is exact, and so is a number with very few digits."""
        return [
            min(slack[index] / (self._highest[index] - self._lowest[index]), _MOST_ROUNDING)
            if slack and self._is_continuous[index]
            else 0.0
            for index, _ in self._varying
        ]

    def _level(self, index: int, at: float) -> tuple[int, float]:
        """The level of one parameter's setting, and that setting cleaned."""
        scale, low, high = self._scales[index], self._lowest[index], self._highest[index]
        level, is_inside = scale.level(at), self._is_inside(index, at)
        if is_inside and self._is_continuous[index]:
            return level, float(at)
        if abs(at - (on_level := scale.setting(level))) <= 1e-9 * abs(at) + 1e-13 * abs(high):
            return level, on_level
        name = (parameter := self.parameters[index]).name
        if parameter.choices and at in range(len(parameter.labels)):
            raise ValueError(f"{name} = '{parameter.shown(at)}' is no longer one of the choices")
        if not is_inside:
            raise ValueError(f"{name} = {at!r} is outside {low!r} to {high!r}")
        raise BetweenLevelsError(f"{name} = {at!r} lies between the parameter's levels")


def _position(scale: Scale, at: float) -> float:
    axis, level = scale.axis, scale.level(at)
    nearest = scale.setting(level)
    if at == nearest or axis.is_fine or isinstance(axis, LabelAxis):
        return axis.position(level)
    other = level + (1 if at > nearest else -1)
    share = (at / 2 - nearest / 2) / (scale.setting(other) / 2 - nearest / 2)
    return (1 - share) * axis.position(level) + share * axis.position(other)


def parameters_from_bounds(bounds: Sequence[Sequence[float]]) -> list[Parameter]:
    return [
        Parameter(name=f"x{number}", low=low, high=high)
        for number, (low, high) in enumerate(bounds, start=1)
    ]
