"""The lattice points that keep the linear constraints.

Within this file a setting is scaled to `t`, from 0 at a parameter's lowest to 1 at its highest,
and a constraint is a row of `normals @ t <= limits` with a normal of length one.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import milp, nnls

from diagopt.search import Point, WorkLimitError
from diagopt.search.arrays import Array, Mask
from diagopt.search.trials import SAME_POINT
from diagopt.space.integer_program import nearest_levels
from diagopt.space.pulling import Puller
from diagopt.space.scales import Listed, Scale, as_typed
from diagopt.space.sweep import Levels, Sweep

_FAR = 1e-5  # no rounding takes a setting this far beyond a limit, even on a log scale
_MOST_NODES = 1000
_INFEASIBLE = 2  # the only status of `milp` that is a proof; at its node limit it gives 4
_MOST_BLENDS = 64  # points offered where the fine axes are free to move
_MOST_MISSES = 1000  # swept levels that the fine axes then can't complete
# The integer program gets few levels in any case, and more unless an equality is rarely hit.
_FEW_LISTED, _FEW_STEPPED, _MOST_LISTED = 32, 10_000, 1000
_RARELY = 10


class Inequality(NamedTuple):
    """`coefficients @ x <= limit`, in the decimals that the user typed."""

    coefficients: list[Fraction]
    limit: Fraction
    is_equality: bool
    """Its mirror image is there too."""


class Polytope:
    def __init__(self, scales: Sequence[Scale], rows: Sequence[Inequality]) -> None:
        self._scales, self._rows = scales, rows
        self._low = np.array([scale.setting(0) for scale in scales], dtype=float)
        self._width = np.array([scale.setting(scale.axis.steps) for scale in scales]) - self._low
        coefficients = np.array([row.coefficients for row in rows], dtype=float)
        lengths = np.linalg.norm(coefficients * self._width, axis=1)
        self._normals = coefficients * self._width / lengths[:, None]
        self._limits = np.array([row.limit for row in rows], dtype=float) - coefficients @ self._low
        self._limits /= lengths

        self._is_coarse = np.array([not scale.axis.is_fine for scale in scales])
        rounding = np.array([self._widest_gap(scale) for scale in scales]) / self._width
        self._rounding = np.abs(self._normals) @ (rounding * ~self._is_coarse) + 1e-13
        # Fine axes can't hit an equality exactly, so it gets as much slack as their rounding needs.
        self._has_fine = (np.abs(self._normals) @ ~self._is_coarse) > 0
        self._is_equality = np.array([row.is_equality for row in rows])
        self._is_tight = self._is_equality
        self._coarse = {i: self._coarse_levels(i) for i in np.flatnonzero(self._is_coarse).tolist()}
        self._centre = tuple(scale.axis.steps // 2 for scale in scales)
        self._has_point = self.nearest(self._centre) is not None
        if not self._has_point:  # it may be flat without saying so
            self._is_tight = np.ones(len(rows), dtype=bool)

    def is_empty(self) -> bool:
        """Raises WorkLimitError if it can't tell."""
        if self._has_point or self._seek(self._centre) is not None:
            return False
        with suppress(WorkLimitError):  # a second opinion, in case rounding hid the point
            return next(self._swept(self._centre), None) is None
        return True

    def is_far_from(self, point: Point, shares: Sequence[float], more: float = _FAR) -> bool:
        """Whether some limit is broken by more than a move of these shares of the ranges."""
        reach = np.abs(self._normals) @ shares + more + 2 * self._rounding
        return bool((self._normals @ self._scaled(point) - self._limits > reach).any())

    def allows(self, point: Point) -> bool:
        excess = self._normals @ self._scaled(point) - self._limits
        has_slack = self._is_tight & self._has_fine
        if (excess > 2 * self._rounding).any():
            return False
        doubtful = np.flatnonzero((excess > -self._rounding / 2) & ~has_slack)
        return all(self._keeps(self._rows[index], point) for index in doubtful.tolist())

    def excludes(self, a: Point, b: Point) -> bool:
        is_speck = np.abs(self._scaled(a) - self._scaled(b)).max() < SAME_POINT
        return bool(is_speck or self.misses(a, b))

    def misses(self, a: Point, b: Point) -> bool:
        start, end = self._scaled(a), self._scaled(b)
        least = np.minimum(self._normals * start, self._normals * end).sum(axis=1)
        return bool((least > self._limits + 2 * self._rounding).any())

    def nearest(self, point: Point, thorough: bool = True) -> Point | None:
        if thorough:
            with suppress(WorkLimitError):
                return self._seek(point)
            return None
        return point if self.allows(point) else self._project(point, np.ones(len(point), bool))

    def pull_in(
        self, positions: Array, held: Sequence[int] = (), pinned: Mask | None = None
    ) -> Array:
        return self._puller(positions, held, pinned)

    def excess(self, positions: Array) -> Array:
        return self._puller.excess(positions)

    def points_around(self, point: Point) -> Iterator[Point]:
        found = None
        for found in self._swept(point):
            yield found
        on_fine = self._normals[self._is_equality][:, ~self._is_coarse]
        if (np.linalg.matrix_rank(on_fine) if on_fine.size else 0) < on_fine.shape[1]:
            yield from self._blends(found, point) if found else ()
            raise WorkLimitError("the settings of a continuous parameter can't be listed")

    def inequalities(self, point: Point) -> tuple[Array, Array]:
        room = np.maximum(self._limits - self._normals @ self._scaled(point) - self._rounding, 0)
        return self._local_normals(point)[~self._is_equality], room[~self._is_equality]

    def equalities(self, point: Point) -> Array:
        return np.asarray(self._local_normals(point)[self._is_equality])

    def _scaled(self, point: Point) -> Array:
        x = [scale.setting(level) for scale, level in zip(self._scales, point, strict=True)]
        return np.asarray((x - self._low) / self._width)

    def _keeps(self, row: Inequality, point: Point) -> bool:
        terms = zip(row.coefficients, self._scales, point, strict=True)
        return (
            sum(c * as_typed(scale.setting(level)) for c, scale, level in terms if c) <= row.limit
        )

    def _local_normals(self, point: Point) -> Array:
        """In the unit cube, where a logarithmic or listed parameter isn't linear."""
        slopes = []
        for scale, level in zip(self._scales, point, strict=True):
            axis, reach = scale.axis, 1 + scale.axis.steps // 10**4
            low, high = max(level - reach, 0), min(level + reach, axis.steps)
            run = axis.position(high) - axis.position(low)
            slopes.append((scale.setting(high) - scale.setting(low)) / run)
        return np.asarray(self._normals * (slopes / self._width))

    def _aims(self) -> Array:
        """Limits so far inside that rounding keeps them."""
        return np.asarray(self._limits + np.where(self._is_tight, 1e-13, -self._rounding))

    def _project(self, point: Point, is_free: NDArray[np.bool_]) -> Point | None:
        if (t := self._shortest_move(point, is_free)) is None:
            return None
        return self._nudge(self._levels(t, point, is_free), is_free & self._is_coarse)

    def _shortest_move(self, point: Point, is_free: NDArray[np.bool_]) -> Array | None:
        """Its end, along the free axes, by Lawson and Hanson's least-distance method."""
        t, size = self._scaled(point), int(is_free.sum())
        normals = np.vstack([self._normals[:, is_free], np.eye(size), -np.eye(size)])
        room = np.concatenate([self._aims() - self._normals @ t, 1 - t[is_free], t[is_free]])
        moves = normals.any(axis=1)
        if not size:
            return None
        system, target = -np.vstack([normals[moves].T, room[moves]]), np.eye(size + 1)[-1]
        try:
            residual = system @ nnls(system, target)[0] - target
        except RuntimeError:  # it didn't converge
            return None
        if abs(residual[-1]) < 1e-9:
            return None
        t[is_free] -= residual[:-1] / residual[-1]
        if (self._is_tight & ~self._is_equality).any():  # pressed flat against the bounds
            t = np.where(np.abs(t - np.round(t)) < 1e-12, np.round(t), t)
        return t

    def _nudge(self, point: Point, is_free: NDArray[np.bool_]) -> Point | None:
        """Undo what rounding broke, a level at a time. That spares most integer programs."""

        def violation(candidate: Point) -> float:
            return float(
                np.maximum(self._normals @ self._scaled(candidate) - self._limits, 0).sum()
            )

        for _ in range(len(point) + 1):
            if self.allows(point):
                return point
            moves = [
                (*point[:axis], level, *point[axis + 1 :])
                for axis in np.flatnonzero(is_free).tolist()
                for level in (point[axis] - 1, point[axis] + 1)
                if 0 <= level <= self._scales[axis].axis.steps
            ]
            if (better := min([point, *moves], key=violation)) == point:
                break
            point = better
        return None

    def _seek(self, point: Point) -> Point | None:
        """As `nearest`, but raises WorkLimitError where it can't tell that there is none."""
        if (found := self.nearest(point, thorough=False)) is not None or not self._coarse:
            return found
        if self._suits_integer_program:
            program = nearest_levels(self._normals, self._limits, self._coarse, self._scaled(point))
            result = milp(
                **program._asdict(), options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.1}
            )
            if result.x is not None:
                return self._completed(self._levels(result.x[: len(point)], point, self._is_coarse))
            if result.status == _INFEASIBLE:
                return None
        return next(self._swept(point), None)

    def _swept(self, point: Point) -> Iterator[Point]:
        """One allowed point for each combination of coarse levels that has any."""
        sweep = Sweep(self._normals, self._limits + 2 * self._rounding, self._coarse)
        t = self._shortest_move(point, np.ones(len(point), dtype=bool))
        misses = 0
        for levels in sweep.around(self._scaled(point) if t is None else np.clip(t, 0, 1)):
            on_grid = tuple(levels.get(axis, level) for axis, level in enumerate(point))
            if (found := self._completed(on_grid) or self._refined(on_grid)) is not None:
                yield found
            elif (misses := misses + 1) > _MOST_MISSES:
                raise WorkLimitError(
                    f"{_MOST_MISSES} settings kept the constraints only one by one"
                )

    def _completed(self, on_grid: Point) -> Point | None:
        """The point, made allowed by moving only its fine axes."""
        return on_grid if self.allows(on_grid) else self._project(on_grid, ~self._is_coarse)

    def _refined(self, point: Point) -> Point | None:
        """Nearly parallel constraints blur a long move, so shorter ones follow it."""
        for _ in range(3):
            if (t := self._shortest_move(point, ~self._is_coarse)) is None:
                return None
            if self.allows(point := self._levels(t, point, ~self._is_coarse)):
                return point
        return None

    def _blends(self, allowed: Point, start: Point) -> Iterator[Point]:
        """Along the fine axes, each halfway from the last to another allowed point.

        Moving points into a thin region only finds its edge. These lie inside, as it is convex.
        """
        t, is_fine = self._scaled(allowed), ~self._is_coarse
        strides = np.sqrt(np.arange(len(t)) + 0.5) * math.pi  # irrational, so no aim repeats
        for turn in range(_MOST_BLENDS):
            aim = (self._scaled(start) + (turn + sum(start) % 1009) * strides) % 1
            if (other := self._refined(self._levels(aim, allowed, is_fine))) is not None:
                t = (t + self._scaled(other)) / 2
                if (blend := self._completed(self._levels(t, allowed, is_fine))) is not None:
                    yield blend

    def _coarse_levels(self, axis: int) -> Levels:
        scale = self._scales[axis]
        if not isinstance(scale, Listed):
            return Levels(scale.axis.steps)
        values = [scale.setting(level) for level in range(scale.axis.steps + 1)]
        return Levels(scale.axis.steps, (values - self._low[axis]) / self._width[axis])

    @cached_property
    def _puller(self) -> Puller:
        return Puller(self._scales, self._normals, self._limits)

    @cached_property
    def _suits_integer_program(self) -> bool:
        """It finds nearer points than a sweep, but needs seconds for a large subset-sum problem."""
        listed = sum(steps for steps, uneven in self._coarse.values() if uneven is not None)
        stepped = sum(levels.steps for levels in self._coarse.values()) - listed
        if listed <= _FEW_LISTED and stepped <= _FEW_STEPPED:
            return True
        return listed <= _MOST_LISTED and not any(
            starmap(self._is_rarely_hit, pairwise(self._rows))
        )

    def _is_rarely_hit(self, upper: Inequality, lower: Inequality) -> bool:
        """Whether two rows hold a sum so tightly that even the finest axis mostly steps over it."""
        if upper.coefficients != [-c for c in lower.coefficients]:
            return False
        leeway, gaps, moves = upper.limit + lower.limit, [], []
        for axis, (c, scale) in enumerate(zip(upper.coefficients, self._scales, strict=True)):
            low, steps = as_typed(scale.setting(0)), scale.axis.steps
            span = abs(c) * (as_typed(scale.setting(steps)) - low)
            if axis not in self._coarse:
                leeway += span
            elif c:
                gaps.append(span / steps)
                levels = range(1, steps + 1 if isinstance(scale, Listed) else 2)
                moves += [c * (as_typed(scale.setting(level)) - low) for level in levels]
        unit = math.lcm(*(move.denominator for move in moves))
        grain = Fraction(math.gcd(*(int(move * unit) for move in moves)), unit)  # of every sum
        return min(gaps, default=0) > _RARELY * (leeway + grain)

    def _levels(self, t: Array, point: Point, is_moved: NDArray[np.bool_]) -> Point:
        x = (self._low + self._width * np.clip(t, 0, 1)).tolist()
        axes = zip(self._scales, x, point, is_moved, strict=True)
        return tuple(scale.level(at) if moved else level for scale, at, level, moved in axes)

    @staticmethod
    def _widest_gap(scale: Scale) -> float:
        return 2 * (scale.setting(scale.axis.steps) - scale.setting(scale.axis.steps - 1))
