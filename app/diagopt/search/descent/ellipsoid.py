"""A descent's trust region. It stretches along valleys, so scaling and coupling hardly matter."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import null_space

from diagopt.search.arrays import Array, Rows
from diagopt.search.descent.quadratic import Quadratic
from diagopt.search.trials import Trials

_STRETCH = 0.25  # the share of the way to a round model that the shape moves each round
_MAX_STRETCH = 1e5  # of the longest axis over the shortest
WIDEST_START = 0.2  # a radius, in the unit cube


@dataclass
class Ellipsoid:
    radius: float
    axes: list[int]
    """Those that aren't frozen; labels always are. The region and the model live in them."""
    shape: Array
    """Maps the unit ball to the region, up to the radius."""

    @classmethod
    def ball(cls, trials: Trials, centre: int, radius: float) -> Self:
        axes = trials.lattice.number_axes
        return cls(min(radius, WIDEST_START), axes, _free_directions(trials, centre, axes))

    @property
    def frame(self) -> Array:
        return self.shape * self.radius

    @property
    def reach(self) -> Array:
        """Along each of its axes."""
        return np.asarray(self.radius * np.linalg.norm(self.shape, axis=1))

    def moved(self, trials: Trials, row: int, move: Array) -> Array:
        position: Array = trials.positions[row].copy()
        position[self.axes] += move
        return position

    def keep_axes(self, trials: Trials, centre: int, kept: Rows) -> None:
        """Shrink to its slice along some of its axes, given by their indices in `axes`."""
        self.axes = [self.axes[i] for i in kept]
        if self.shape.shape[0] == self.shape.shape[1]:  # the ellipsoid's slice through its centre
            self.shape = invert(np.linalg.qr(invert(self.shape)[:, kept]).R)
        else:
            self.shape = _free_directions(trials, centre, self.axes)

    def widen_to_levels(self, trials: Trials, centre: int) -> None:
        stretch = trials.level_gaps(centre)[self.axes] / np.maximum(self.reach, 1e-300)
        if self.shape.shape[0] == self.shape.shape[1]:
            self.shape = self.shape * np.maximum(stretch, 1)[:, None]

    def approach(self, model: Quadratic, edge_rise: float) -> None:
        """Move each axis a little toward the length at which the model rises by `edge_rise`."""
        curvatures, axes = np.linalg.eigh(model.hessian)
        rises = np.maximum(np.abs(curvatures) / 2, 1e-9)
        frame = self.radius * self.shape @ (axes * np.clip(edge_rise / rises, 0.1, 4) ** 0.2)
        directions, lengths, turn = np.linalg.svd(frame @ axes.T, full_matrices=False)
        lengths = np.clip(lengths, min(lengths[0], WIDEST_START) / 100, WIDEST_START)
        self.radius = float(lengths[0])
        self.shape = (directions * (lengths / self.radius)) @ turn

    def stretch(self, model: Quadratic) -> None:
        """Lengthen the flat axes at constant volume. A steep slope says nothing of shape."""
        curvatures, axes = np.linalg.eigh(model.hessian)
        logs = np.log(np.abs(curvatures) + 0.2 * math.sqrt(model.gradient @ model.gradient) + 1e-30)
        logs = np.clip(logs - logs.mean(), -math.log(10), math.log(10))
        shape = self.shape @ (axes * np.exp(-_STRETCH * (logs - logs.mean()))) @ axes.T
        if np.abs(shape).max() * np.abs(invert(shape)).max() < _MAX_STRETCH:
            self.shape = shape


def _free_directions(trials: Trials, centre: int, axes: list[int]) -> Array:
    """An orthonormal basis of the moves along `axes` that keep every equality constraint."""
    region = trials.lattice.region
    normals = region.equalities(trials.point(centre))[:, axes] if region else np.empty(0)
    return np.ascontiguousarray(null_space(normals)) if normals.any() else np.eye(len(axes))


def invert(frame: Array) -> Array:
    is_square = frame.shape[0] == frame.shape[1]
    return np.asarray(np.linalg.inv(frame) if is_square else np.linalg.pinv(frame), dtype=float)
