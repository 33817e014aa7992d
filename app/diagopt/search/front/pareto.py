"""The front as it is shown, and the compromise on it. With noise, both go by estimates.

Scores and losses have the shape (n, objectives), and weights (objectives,).
"""

import numpy as np

from diagopt.search.arrays import Array, Rows
from diagopt.search.dominance import non_dominated
from diagopt.search.front.archive import Archive
from diagopt.search.model import estimates
from diagopt.search.model.surrogate import Score, Surrogate
from diagopt.search.records import ParetoFront
from diagopt.search.trials import Trials

_TIE_BREAK = 0.01  # This weighs the sum of the shortfalls, which breaks ties in the largest.
# The reference point lies this share of an objective's range beyond its worst loss, so that the
# ends of the front have a volume too.
_MARGIN = 0.1


def as_read(trials: Trials, archive: Archive) -> ParetoFront:
    """Return the front of the readings."""
    rows, losses = archive.current()
    return _of_interest(archive, ParetoFront(rows, trials.scores[rows], losses))


def among(trials: Trials, archive: Archive, rows: Rows) -> ParetoFront:
    """Return the front of the readings in these rows alone."""
    rows = archive.eligible(rows)
    everything = ParetoFront(rows, trials.scores[rows], archive.losses(trials.scores[rows]))
    return _of_interest(archive, everything.at(non_dominated(everything.losses)))


def as_estimated(trials: Trials, archive: Archive, surrogate: Surrogate) -> ParetoFront:
    """Return the front of the posterior means, among the surrogate's training set."""
    rows = archive.eligible(estimates.surely_feasible(trials, surrogate))
    scores = trials.scores[rows]
    errors = np.full(scores.shape, np.nan)
    for index, goal in enumerate(trials.declared.goals):
        if goal.noise and (found := surrogate.regression(Score(index))):
            places = np.searchsorted(found.rows, rows)
            estimated = estimates.at_trials(found, trials.scores[found.rows, index])
            scores[:, index], errors[:, index] = estimated[:, places]
    everything = ParetoFront(rows, scores, archive.losses(scores), errors)
    return _of_interest(archive, everything.at(non_dominated(everything.losses)))


def compromise(losses: Array, weights: Array) -> int:
    """Return the index of the row whose largest weighted shortfall from the best is least.

    That is the augmented Chebyshev scalarization. Unlike a weighted sum, it suits concave fronts.
    """
    halves = np.ascontiguousarray(losses.T) / 2
    rises = halves - halves.min(axis=1, keepdims=True)
    shortfalls = rises / np.maximum(rises.max(axis=1, keepdims=True), 5e-324)
    shortfalls *= (weights / weights.max())[:, None]
    return int(np.round(shortfalls.max(axis=0) + _TIE_BREAK * shortfalls.sum(axis=0), 12).argmin())


def reference(trials: Trials, archive: Archive) -> Array:
    """Return the reference point as losses: each `worst`, or a little beyond the worst reading."""
    halves = archive.losses(trials.scores[archive.eligible(np.arange(trials.size))]) / 2
    with np.errstate(over="ignore"):
        beyond = np.nan_to_num(2 * (halves.max(axis=0) + _MARGIN * np.ptp(halves, axis=0)))
    return np.where(np.isfinite(archive.worst), archive.worst, beyond)


def _of_interest(archive: Archive, front: ParetoFront) -> ParetoFront:
    """Return the front without the trials beyond a `worst`, unless that is all of them."""
    if np.isinf(archive.worst).all():
        return front
    within = np.flatnonzero((front.losses <= archive.worst).all(axis=1))
    return front.at(within) if len(within) else front
