"""A process in which each pending trial is fantasized to have its predicted value.

That is Ginsbourger's kriging believer. The means stay as they are and the variance around a pending
trial vanishes, so a batch fills with distinct settings.

    p, n     the numbers of pending trials, and of points to predict at
    factor   the lower Cholesky factor of the pending trials' posterior covariance, shape (p, p)
    shifts   inv(factor) times their covariance with the points, shape (p, n). A column's sum of
             squares is the variance that its point loses.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from diagopt.search.arrays import Array
from diagopt.search.model.process import STD_INFLATION, GaussianProcess, Posterior

_FANTASY_NOISE = 1e-6  # This variance keeps the factor regular when pending trials coincide.


class Marginals(NamedTuple):
    """Posterior means and standard deviations, each of shape (n,)."""

    means: Array
    stds: Array


class Fantasies:
    def __init__(self, process: GaussianProcess, dimension: int) -> None:
        self._process = process
        self._pending = self._watched = process.at(np.empty((0, dimension)))
        self._factor = np.empty((0, 0))
        self._shifts = np.empty((0, 0))

    def watch(self, points: Array) -> None:
        """Add (n, d) points to those that `watched` predicts. Call it before any `add`."""
        self._watched = self._watched.joined(self._process.at(points))
        self._shifts = np.empty((0, len(self._watched.points)))

    def watched(self) -> Marginals:
        """Return the marginals at all watched points, which costs less than `at`."""
        return _marginals(self._watched, self._shifts)

    def at(self, points: Array) -> Marginals:
        posterior = self._process.at(points)
        return _marginals(posterior, self._shifts_of(posterior))

    def add(self, position: Array) -> float:
        """Fantasize a pending trial at a position of shape (d,), and return its predicted value."""
        new = self._process.at(position[None])
        shift = self._shifts_of(new)[:, 0]
        pivot = math.sqrt(max(new.variances[0] - shift @ shift, 0) + _FANTASY_NOISE)
        row = (self._process.covariance(new, self._watched)[0] - shift @ self._shifts) / pivot
        self._shifts = np.vstack([self._shifts, row])
        self._factor = np.block([[self._factor, np.zeros((len(shift), 1))], [shift, pivot]])
        self._pending = self._pending.joined(new)
        return float(new.means[0])

    def _shifts_of(self, posterior: Posterior) -> Array:
        """Return the shifts of the posterior's points, shape (p, n)."""
        if not len(self._pending.points):
            return np.empty((0, len(posterior.points)))
        covariance = self._process.covariance(self._pending, posterior)
        shifts = solve_triangular(self._factor, covariance, lower=True, check_finite=False)
        return np.asarray(shifts)


def _marginals(posterior: Posterior, shifts: Array) -> Marginals:
    variances = posterior.variances - np.einsum("ij,ij->j", shifts, shifts)
    return Marginals(posterior.means, STD_INFLATION * np.sqrt(np.maximum(variances, 1e-12)))
