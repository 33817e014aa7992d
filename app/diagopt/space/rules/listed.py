"""`candidates`: the parameters that the list names have only the settings of one of its rows."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from diagopt.search import LabelAxis, Point
from diagopt.search.arrays import Array, Mask, Rows
from diagopt.search.region import Box, Listing, Rule
from diagopt.space.candidate_table import Columns, keeps_sum, placed
from diagopt.space.constraints import Constraint
from diagopt.space.rules.levels import Frame

_SAME = 1e-12  # Positions that differ by less are one, but for rounding.
_FIRST_LOOK = 16  # So many nearest rows are sorted first, since the nearest one usually does.


class Listed(Rule):
    title = "the list of 'candidates'"
    listing: Listing

    def __init__(
        self, frame: Frame, columns: Columns, sums: Sequence[Constraint], rules: Sequence[Rule]
    ) -> None:
        """A row is left out if it is out of range, or breaks a rule of listed parameters."""
        parameters, count = frame.parameters, len(next(iter(columns.values())))
        self._indices = [
            i for i, p in enumerate(parameters) if p.name in columns and frame.axes_of([i])
        ]
        axes = frame.axes_of(self._indices)
        self.axes, self._scales = set(axes), [parameters[i].scale().axis for i in self._indices]
        positions = np.zeros((count, len(frame.axes_of(range(len(parameters))))))
        is_kept = np.ones(count, dtype=bool)
        for index, parameter in enumerate(parameters):
            if parameter.name in columns:
                is_absent = np.isnan(column := columns[parameter.name])
                position, is_level = placed(parameter, column)
                positions[:, frame.axes_of([index])] = np.where(is_absent, 0, position)[:, None]
                is_kept &= is_level | (is_absent & bool(parameter.when))
        for limit in sums:
            is_kept &= keeps_sum(columns, limit.coefficients or {}, limit.limits())
        for rule in rules:
            is_kept &= rule.admits(positions) if rule.axes <= self.axes else True
        self.left_out = count - int(is_kept.sum())
        self._weights = np.sin(np.arange(1, len(axes) + 1))
        self._rows = np.flatnonzero(is_kept)
        self._rows = self._rows[
            np.argsort(positions[self._rows][:, axes] @ self._weights, kind="stable")
        ]
        self._settings = [(parameters[i], columns[parameters[i].name]) for i in self._indices]
        labels = np.array([isinstance(scale, LabelAxis) for scale in self._scales], dtype=bool)
        self.listing = Listing(axes, positions[self._rows][:, axes], labels)
        self._keys = self.listing.positions @ self._weights

    @property
    def rows(self) -> list[int]:
        """The rows of the user's list that are kept, in order."""
        return sorted(self._rows.tolist())

    def admits(self, positions: Array) -> Mask:
        return self._find(positions) >= 0

    def split(self, box: Box, near: Point) -> Iterator[Box] | None:
        (low, high), listing = box, self.listing
        corners = [self._position(point) for point in (low, high, near)]
        if all(low[axis] == high[axis] for axis in listing.axes):
            return None if self._find_listed(corners[0][None])[0] >= 0 else iter(())
        rows = listing.within(corners[0], corners[1])
        return (
            self._box(box, row)
            for row in _nearest_first(rows, next(listing.distances(corners[2][None], rows)))
        )

    def own_digits(self, position: Array) -> dict[int, float]:
        """Return the list's own numbers for the continuous parameters at a position, by index."""
        (found,) = self._find(position[None])
        return {
            index: float(at)
            for index, (parameter, column) in zip(self._indices, self._settings, strict=True)
            if found >= 0 and parameter.is_continuous
            if not np.isnan(at := column[self._rows[found]])
        }

    def snapped(self, point: Point, position: Array) -> Point | None:
        """Return the row's one point, for a point that differs from it only in its last bits."""
        (found,) = self._find(position[None])
        return None if found < 0 else self._box((point, point), int(found))[0]

    def unrounded(self, point: Point, shares: Sequence[float]) -> Point | None:
        """Return the point of the only row that lies within these shares of each axis."""
        slack = np.array(shares)[self.listing.axes] + _SAME
        if slack.max(initial=0) <= _SAME:
            return None
        position = self._position(point)
        near = np.array(self._tree.query_ball_point(position, slack.max(), p=np.inf), dtype=int)
        rows = near[(np.abs(self.listing.positions[near] - position) <= slack).all(axis=1)]
        return self._box((point, point), int(rows[0]))[0] if len(rows) == 1 else None

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.listing.positions)

    def _position(self, point: Point) -> Array:
        pairs = zip(self._scales, self.listing.axes, strict=True)
        return np.array([scale.position(point[axis]) for scale, axis in pairs])

    def _box(self, box: Box, row: int) -> Box:
        low, high = map(list, box)
        for axis, scale, at in zip(
            self.listing.axes, self._scales, self.listing.positions[row].tolist(), strict=True
        ):
            low[axis] = high[axis] = scale.nearest(at)
        return tuple(low), tuple(high)

    def _find(self, positions: Array) -> Rows:
        return self._find_listed(positions[:, self.listing.axes])

    def _find_listed(self, wanted: Array) -> Rows:
        """Return the row at each of these positions on the listed axes, or -1, shape (n,)."""
        keys, slack = wanted @ self._weights, _SAME * len(self._weights)
        rows = np.searchsorted(self._keys, keys - slack)
        ends = np.searchsorted(self._keys, keys + slack, "right")
        found = np.full(len(wanted), -1)
        while len(open_ := np.flatnonzero((found < 0) & (rows < ends))):
            offsets = np.abs(self.listing.positions[rows[open_]] - wanted[open_])
            found[open_] = np.where(offsets.max(axis=1, initial=0) <= _SAME, rows[open_], -1)
            rows = rows + 1
        return found


def _nearest_first(rows: Rows, distances: Array) -> Iterator[int]:
    last = min(_FIRST_LOOK, len(rows) - 1)
    is_near = distances <= np.partition(distances, last)[last] if len(rows) else distances > 0
    for some in is_near, ~is_near:
        yield from rows[some][np.argsort(distances[some], kind="stable")].tolist()
