"""A process that believes each point that is out to have its predicted value.

That is Ginsbourger's kriging believer. It takes the doubt away around such a point, and so a batch
fills with distinct settings.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from diagopt.search.cloud import Array
from diagopt.search.model.process import BOLDNESS, Belief, Process

_BELIEF_NOISE = 1e-6


class Outlook(NamedTuple):
    means: Array
    doubts: Array
    """Standard deviations."""


class Believer:
    def __init__(self, process: Process, dimension: int) -> None:
        self._process = process
        self._out = self._watched = process.at(np.empty((0, dimension)))
        self._factor = np.empty((0, 0))  # Cholesky's, of the covariance among the points out
        self._shifts = np.empty((0, 0))

    def watch(self, points: Array) -> None:
        """Keep these up to date too, for `watched`. It must come before any `believe`."""
        self._watched = self._watched.joined(self._process.at(points))
        self._shifts = np.empty((0, len(self._watched.points)))

    def watched(self) -> Outlook:
        return _outlook(self._watched, self._shifts)

    def at(self, points: Array) -> Outlook:
        belief = self._process.at(points)
        return _outlook(belief, self._shifts_of(belief))

    def believe(self, position: Array) -> float:
        """Returns the value that it expects there."""
        new = self._process.at(position[None])
        shift = self._shifts_of(new)[:, 0]
        pivot = math.sqrt(max(new.variances[0] - shift @ shift, 0) + _BELIEF_NOISE)
        row = (self._process.covariance(new, self._watched)[0] - shift @ self._shifts) / pivot
        self._shifts = np.vstack([self._shifts, row])
        self._factor = np.block([[self._factor, np.zeros((len(shift), 1))], [shift, pivot]])
        self._out = self._out.joined(new)
        return float(new.means[0])

    def _shifts_of(self, belief: Belief) -> Array:
        """A row for each point that is out: by how much its value could move the means."""
        if not len(self._out.points):
            return np.empty((0, len(belief.points)))
        covariance = self._process.covariance(self._out, belief)
        return np.asarray(
            solve_triangular(self._factor, covariance, lower=True, check_finite=False)
        )


def _outlook(belief: Belief, shifts: Array) -> Outlook:
    variances = belief.variances - np.einsum("ij,ij->j", shifts, shifts)
    return Outlook(belief.means, BOLDNESS * np.sqrt(np.maximum(variances, 1e-12)))
