"""The objective without its noise: Gaussian-process regression on the points around a trial.

Values are in units of the noise, which is known. How far and how much the objective itself varies
is chosen by likelihood, so a plateau is averaged and a sharp peak is not flattened.

The m points are `offsets` from the trial, shape (m, k). The kernel is a squared exponential.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from diagopt.search.arrays import Array, Rows
from diagopt.search.descent.neighbours import around
from diagopt.search.records import Estimate
from diagopt.search.trials import Trials

_MOST_POINTS = 120  # This caps m, since a fit's time grows with its cube.
_LENGTHS = (0.2, 0.45, 1, 2.2)  # These length scales are tried, times the points' typical distance.
_VARIANCES = np.logspace(-1, 10, 34)[:, None]  # These signal variances are tried for each.
_BEYOND_NOISE = 1e5  # Points that differ by more noises are left out, as rounding would hide noise.


class Smoothed(NamedTuple):
    rows: Rows
    offsets: Array
    estimates: Array
    """The posterior means above the centre's reading, in units of the noise, shape (m,)."""
    errors: Array
    gradient: Array
    hessian: Array

    def value(self, trials: Trials, index: int, noise: float) -> float:
        """Return an estimate in the unit of the readings, but no more than a double can hold."""
        rise = noise * float(self.estimates[index])
        return float(np.nan_to_num(float(trials.readings[self.rows[0]]) + rise))

    def best(self, trials: Trials, reach: float = np.inf) -> int:
        """Return the index of the lowest estimate plus its error, so that luck doesn't win."""
        is_eligible = trials.is_feasible(self.rows) & (np.sum(self.offsets**2, axis=1) <= reach**2)
        return int(np.where(is_eligible, self.estimates + self.errors, np.inf).argmin())


def smooth(
    trials: Trials, centre: int, axes: list[int], to_region: Array, noise: float
) -> Smoothed:
    """Return the posterior at the centre and its neighbours, with the centre first."""
    rows, offsets = around(trials, centre, axes, to_region, 2 * _MOST_POINTS)
    rows, offsets = np.append(centre, rows), np.vstack([np.zeros(len(to_region)), offsets])
    with np.errstate(over="ignore"):
        rises = (trials.readings[rows] - trials.readings[centre]) / noise
    kept = np.flatnonzero(np.abs(rises) < _BEYOND_NOISE)[:_MOST_POINTS]
    rows, offsets, rises = rows[kept], offsets[kept], rises[kept]

    squares = cdist(offsets, offsets, "sqeuclidean")
    extent = float(np.sqrt(squares[0].mean())) or 1.0
    fits = [_fit(squares, rises - rises.mean(), extent * length) for length in _LENGTHS]
    _, length, variance, eigenvalues, vectors = min(fits, key=lambda fit: fit[0])
    weights = vectors @ ((rises - rises.mean()) @ vectors / (eigenvalues + 1))
    level = vectors.sum(axis=0) / (eigenvalues + 1)  # The mean is uncertain too.
    of_mean = (vectors @ level) ** 2 / (level @ vectors.sum(0))
    errors = np.sqrt(vectors**2 @ (eigenvalues / (eigenvalues + 1)) + of_mean)

    pull = variance * weights * np.exp(-squares[0] / length**2 / 2) / length**2
    hessian = (offsets.T * pull) @ offsets / length**2 - pull.sum() * np.eye(len(to_region))
    return Smoothed(rows, offsets, rises - weights, errors, pull @ offsets, hessian)


def best_around(trials: Trials, seeds: list[int], noise: float) -> Estimate:
    """Return the best estimate near any of these rows, of which one at least is feasible."""
    axes, found, covered = trials.lattice.number_axes, [], set[int]()
    for seed in seeds:
        if seed not in covered and np.isfinite(trials.values[seed]) and trials.is_feasible(seed):
            smoothed = smooth(trials, seed, axes, np.eye(len(axes)), noise)
            covered.update(smoothed.rows[: len(smoothed.rows) // 2].tolist())
            index = smoothed.best(trials)
            value = smoothed.value(trials, index, noise)
            error = noise * float(smoothed.errors[index])
            found.append(Estimate(int(smoothed.rows[index]) + 1, value, error))
    return min(found, key=lambda estimate: estimate.value + (estimate.standard_error or 0))


def _fit(squares: Array, values: Array, length: float) -> tuple[float, float, float, Array, Array]:
    """Return the cost, the length, the best variance, and the kernel's eigenvalues and vectors."""
    spectrum, vectors = np.linalg.eigh(np.exp(-squares / length**2 / 2))
    eigenvalues = _VARIANCES * np.maximum(spectrum, 0)
    costs = np.sum((values @ vectors) ** 2 / (eigenvalues + 1) + np.log1p(eigenvalues), axis=1)
    best = costs.argmin()
    return costs[best], length, _VARIANCES[best, 0], eigenvalues[best], vectors
