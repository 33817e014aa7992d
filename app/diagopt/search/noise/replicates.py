"""Replicates once nothing is untried, until noise no longer hides the best settings.

Means and their margins have the shape (settings, objectives). A setting stays a contender until
another dominates it by two standard errors of each.
"""

from collections.abc import Iterator

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.dominance import non_dominated
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.trials import Trials

_MOST_REPLICATES = 16  # Settings that are still level after so many differ by under half the noise.


class Replicates(Proposer):
    name = "replicates"

    def __init__(self, trials: Trials, surrogate: Surrogate) -> None:
        self._trials, self._surrogate = trials, surrogate

    def fallbacks(self, allowed: AllowedSet) -> Iterator[Offer]:
        trials = self._trials
        # A batch that the hardware has confined is left short while other settings are untried.
        is_confined = allowed.is_restricted and not allowed.conditions.may_repeat
        if trials.declared.is_noisy and (trials.is_complete or not is_confined):
            noises = np.array(list(map(self._surrogate.noise_level, self._surrogate.objectives)))
            for row in _contenders(trials, allowed, noises):
                yield Offer(trials.point(row), "replicate")


def _contenders(trials: Trials, allowed: AllowedSet, noises: Array) -> list[int]:
    """Return a row for each setting that may still be among the best, the least measured first."""
    told = np.flatnonzero(~np.isnan(trials.values[: trials.size]))
    rows = told[allowed.candidates.holds(trials.positions[told])]
    if not len(rows):
        return []
    _, first, setting, counts = np.unique(trials.positions[rows], True, True, True, axis=0)
    readings = trials.scores[rows] if trials.declared.goals else trials.readings[rows, None]
    readings[[trials.is_ruled_out(row) for row in rows.tolist()]] = np.inf
    means = trials.declared.losses(np.column_stack([_means(setting, one) for one in readings.T]))
    was_feasible = np.bincount(setting, trials.is_feasible(rows)) > 0
    is_eligible = np.isfinite(means).all(axis=1) & was_feasible
    first, counts, means = first[is_eligible], counts[is_eligible], means[is_eligible]
    is_contender = np.ones(len(means), dtype=bool)
    distinct = np.unique(means, axis=0, return_index=True)[1]
    with np.errstate(over="ignore"):
        margins = 2 * noises / np.sqrt(counts)[:, None]
        for leader in distinct[non_dominated(means[distinct])] if len(means) else ():
            is_contender &= (means - margins < means[leader] + margins[leader]).any(axis=1)
    order = np.argsort(counts, kind="stable")
    order = order[is_contender[order] & (counts[order] < _MOST_REPLICATES)]
    return (
        list(rows[first[order]].tolist())
        if is_contender.sum() > 1 or trials.lattice.size == 1
        else []
    )


def _means(setting: np.ndarray, readings: Array) -> Array:
    """Return each setting's mean of those readings that aren't NaN, or infinity if it has none."""
    counts = np.bincount(setting, ~np.isnan(readings))
    shares = np.where(np.isnan(readings), 0, readings) / np.maximum(counts, 1)[setting]
    return np.where(counts, np.bincount(setting, shares), np.inf)
