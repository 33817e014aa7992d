"""A descent's trust region. It stretches along valleys, so scaling and coupling hardly matter.

The region is the centre plus `radius * shape @ z` along the free axes, for `|z| <= 1`. `shape` is
(free axes, k), where k is less than the number of free axes only under equality constraints.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import null_space

from diagopt.search.arrays import Array, Rows
from diagopt.search.descent.quadratic import Quadratic
from diagopt.search.trials import Trials

_STRETCH = 0.25  # Each round, the shape moves this share of the way to making the model round.
# This caps the longest axis over the shortest, so that the shape stays invertible.
_MAX_STRETCH = 1e5
WIDEST_START = 0.2  # No descent starts with a larger radius, in the unit cube.


@dataclass
class Ellipsoid:
    radius: float
    axes: list[int]
    """The free axes, in which the region and the model live. Labels are always frozen."""
    shape: Array
    """It maps the unit ball to the region, up to the radius."""

    @classmethod
    def ball(cls, trials: Trials, centre: int, radius: float) -> Self:
        axes = trials.lattice.number_axes
        return cls(min(radius, WIDEST_START), axes, _free_directions(trials, centre, axes))

    @property
    def frame(self) -> Array:
        """The map from an offset in the unit ball to a move along the free axes."""
        return self.shape * self.radius

    @property
    def reach(self) -> Array:
        """The region's half-width along each free axis, shape (free axes,)."""
        return np.asarray(self.radius * np.linalg.norm(self.shape, axis=1))

    def moved(self, trials: Trials, row: int, move: Array) -> Array:
        """Return a trial's position after a move along the free axes, shape (d,)."""
        position: Array = trials.positions[row].copy()
        position[self.axes] += move
        return position

    def keep_axes(self, trials: Trials, centre: int, kept: Rows) -> None:
        """Shrink to its slice along some of its axes, given by their indices in `axes`."""
        self.axes = [self.axes[i] for i in kept]
        if self.shape.shape[0] == self.shape.shape[1]:
            self.shape = invert(np.linalg.qr(invert(self.shape)[:, kept]).R)
        else:
            self.shape = _free_directions(trials, centre, self.axes)

    def stretch(self, model: Quadratic) -> None:
        """Lengthen the flat axes at constant volume. A steep slope says nothing of shape."""
        curvatures, axes = np.linalg.eigh(model.hessian)
        logs = np.log(np.abs(curvatures) + 0.2 * math.sqrt(model.gradient @ model.gradient) + 1e-30)
        logs = np.clip(logs - logs.mean(), -math.log(10), math.log(10))
        shape = self.shape @ (axes * np.exp(-_STRETCH * (logs - logs.mean()))) @ axes.T
        if np.abs(shape).max() * np.abs(invert(shape)).max() < _MAX_STRETCH:
            self.shape = shape


def _free_directions(trials: Trials, centre: int, axes: list[int]) -> Array:
    """Return an orthonormal basis of the moves that keep every equality, shape (axes, k)."""
    region = trials.lattice.region
    normals = region.equalities(trials.point(centre))[:, axes] if region else np.empty(0)
    return np.ascontiguousarray(null_space(normals)) if normals.any() else np.eye(len(axes))


def invert(frame: Array) -> Array:
    """Return the inverse of a frame, or its pseudo-inverse if it isn't square."""
    is_square = frame.shape[0] == frame.shape[1]
    return np.asarray(np.linalg.inv(frame) if is_square else np.linalg.pinv(frame), dtype=float)
