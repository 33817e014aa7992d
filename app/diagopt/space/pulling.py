"""Moves many positions toward the linear constraints at once, for the model's candidates."""

from collections.abc import Sequence

import numpy as np

from diagopt.search.arrays import Array, Mask
from diagopt.space.scales import Scale

_KNOTS = 256
_ROUNDS = 10


class Puller:
    """Projects on each broken constraint in turn. `normals @ t <= limits`, as in the polytope."""

    def __init__(self, scales: Sequence[Scale], normals: Array, limits: Array) -> None:
        self._axes = np.flatnonzero(normals.any(axis=0)).tolist()
        self._normals, self._limits = normals[:, self._axes], limits
        self._knots = [_knots(scales[axis]) for axis in self._axes]

    def __call__(
        self, positions: Array, held: Sequence[int] = (), pinned: Mask | None = None
    ) -> Array:
        t = self._scaled(positions)
        is_free = np.tile(~np.isin(self._axes, held), (len(t), 1))
        is_free &= True if pinned is None else ~pinned[:, self._axes]
        for _ in range(_ROUNDS):
            for normal, limit in zip(self._normals, self._limits, strict=True):
                broken = np.flatnonzero(t @ normal > limit + 1e-9)
                moving = t[broken]
                way = normal * is_free[broken] * np.where(normal > 0, moving > 0, moving < 1)
                share = (moving @ normal - limit) / np.maximum(way @ normal, 1e-9)
                t[broken] = np.clip(moving - share[:, None] * way, 0, 1)
        pulled = positions.copy()
        for column, axis, (places, shares) in zip(t.T, self._axes, self._knots, strict=True):
            if axis not in held:
                pulled[:, axis] = np.interp(column, shares, places)
        return pulled if pinned is None else np.where(pinned, positions, pulled)

    def excess(self, positions: Array) -> Array:
        return np.asarray((self._scaled(positions) @ self._normals.T - self._limits).max(axis=1))

    def _scaled(self, positions: Array) -> Array:
        pairs = zip(self._axes, self._knots, strict=True)
        return np.column_stack([np.interp(positions[:, axis], *knots) for axis, knots in pairs])


def _knots(scale: Scale) -> tuple[Array, Array]:
    """Some levels' positions and their `t`, which differ on a logarithmic or listed scale."""
    levels = sorted({scale.axis.nearest(knot / _KNOTS) for knot in range(_KNOTS + 1)})
    settings = np.array([scale.setting(level) for level in levels], dtype=float)
    t = (settings - settings[0]) / (settings[-1] - settings[0])
    return np.array([scale.axis.position(level) for level in levels]), t
