"""What more trials can be expected to gain, and where the model predicts the best value.

The gain is a Monte Carlo estimate of a batch's expected improvement. Posterior samples have the
shape (samples, 1 + contenders), with the present best in the first column.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from diagopt.search.arrays import Array
from diagopt.search.candidates import Candidates, without
from diagopt.search.insight.predictor import Predictor
from diagopt.search.lattice import Lattice, Point
from diagopt.search.pieces import Pieces
from diagopt.search.window import Window

TRIALS_AHEAD = 10  # The gain is that of a batch of this size.
# A local search goes about this share of a length scale, as its trust region does at first.
_LOCAL_REACH = 0.25

# These count the best trials to look around, the candidates of each kind, those that are sampled
# jointly, and the posterior samples.
_LEADERS, _SPREAD, _AROUND, _CONTENDERS, _SAMPLES = 5, 1000, 1000, 250, 500


class Aim(NamedTuple):
    """What counts as good: a low value or one near `match`, at a feasible setting."""

    match: float | None
    floor: float
    """No value is lower."""
    chance: Callable[[Array], Array]
    """It returns the probability that each of (n, d) points keeps the limits, shape (n,)."""

    def losses(self, values: Array) -> Array:
        return values if self.match is None else np.abs(values - self.match)


def expected_gain(
    predictor: Predictor, candidates: Candidates, best: Array, aim: Aim, radii: Array | None = None
) -> float:
    """Return the expected gain of the best batch of untried settings over the position `best`.

    Functions are drawn from the posterior, and the batch is filled greedily to gain the most on
    average. With `radii`, only the settings within that ellipsoid around `best` count.
    """
    unit = predictor.scaling.unit  # Everything is divided by it, so that no sum overflows.
    if aim.match is not None:
        aim = aim._replace(match=float(np.clip(aim.match / unit, -1e100, 1e100)))
    process, evidence = predictor.process, predictor.evidence
    rng, leaders = candidates.rng(0), evidence.positions[predictor.leaders[:_LEADERS]]
    points = np.vstack([candidates.spread(_SPREAD, rng), candidates.around(leaders, _AROUND, rng)])
    if radii is not None:
        steps = (points - best) / radii
        lengths = np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1)
        points = candidates.project(best + radii * steps * rng.random(lengths.shape) / lengths)
    points = without(points, evidence.positions)
    if not len(points):
        return 0.0
    posterior, chances = process.at(points), aim.chance(points)
    predicted = aim.losses(predictor.scaling.inverse(posterior.means) / unit)
    lower_bounds = predicted - 2 * np.sqrt(posterior.variances) - np.log(np.maximum(chances, 1e-9))
    kept = np.argsort(lower_bounds, kind="stable")[:_CONTENDERS]
    posterior = process.at(np.vstack([best, points[kept]]))
    eigenvalues, vectors = np.linalg.eigh(process.covariance(posterior, posterior))
    spread = vectors * np.sqrt(np.maximum(eigenvalues, 0))
    deviations = rng.normal(size=(_SAMPLES, len(spread))) @ spread.T
    samples = predictor.scaling.inverse(posterior.means + deviations)
    floor = max(aim.floor, _plateau(predictor)) if aim.match is None else aim.floor
    losses = aim.losses(np.maximum(samples, floor) / unit)
    gains = np.maximum(losses[:, :1] - losses[:, 1:], 0)
    gains *= rng.random(gains.shape) < chances[kept]
    gained = np.zeros(_SAMPLES)
    for _ in range(TRIALS_AHEAD):
        together = np.maximum(gains, gained[:, None])
        gained = together[:, together.mean(axis=0).argmax()]
    return float(np.nan_to_num(float(gained.mean()) * unit))


def local_radii(predictor: Predictor, lattice: Lattice) -> Array:
    """Return how far a local search soon goes along each axis: at least two levels. Shape (d,)."""
    gaps = np.minimum([axis.gap(0) for axis in lattice.axes], 1)
    return np.asarray(np.maximum(_LOCAL_REACH * np.minimum(predictor.process.lengths, 1), 2 * gaps))


def _plateau(predictor: Predictor) -> float:
    """Return a floor for the values. If distant settings reach much the same, none is far lower."""
    if len(predictor.leaders) < 2 * _LEADERS:
        return -np.inf
    first, last = predictor.evidence.values[predictor.leaders[: _LEADERS : _LEADERS - 1]].tolist()
    return float(first - 2 * (last - first))


def predicted_best(
    predictor: Predictor, lattice: Lattice, window: Window, aim: Aim
) -> Point | None:
    """Return the window's point with the best prediction, preferring likely feasible ones."""
    candidates, evidence = Candidates(lattice, window), predictor.evidence
    rng = candidates.rng(0)
    points = np.vstack([candidates.project(evidence.positions), candidates.spread(_SPREAD, rng)])
    for scale in 1.0, 0.2, 0.03, 0.0:
        means, errors = predictor.at(points)
        # An uncertain prediction is likely to miss a value to match, even if its mean doesn't.
        losses = means if aim.match is None else np.hypot(means - aim.match, errors)
        points = points[np.lexsort([losses, -np.minimum(aim.chance(points), 0.5)])[: 4 * _LEADERS]]
        if scale:
            around = candidates.around(points[:_LEADERS], _CONTENDERS, rng, scale)
            points = np.vstack([points, around])
    pieces = Pieces(lattice, window, lattice.rules)
    found = (pieces.nearest(lattice.nearest(position)) for position in points.tolist())
    return next(filter(None, found), None)
