"""The acquisition function: how much a trial at a setting is expected to gain.

    log a(x) = log improvement(x) + log P(x neither fails nor breaks a limit)

A subclass defines the improvement, from the posterior of each objective. Pending trials are
fantasized, so that a batch spreads out. `points` have the shape (n, d), in the unit cube.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from diagopt.search.arrays import Array
from diagopt.search.model.fantasies import Fantasies, Marginals
from diagopt.search.model.process import GaussianProcess
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.trials import Trials

MOST_PENDING = 400  # The time to fantasize pending trials grows with the cube of their number.


class Acquisition(ABC):
    """It holds for one state of the told trials."""

    def __init__(
        self, surrogate: Surrogate, processes: Sequence[GaussianProcess], leaders: Array
    ) -> None:
        self.leaders = leaders
        """The positions of the best trials, around which the optimizer looks first."""
        self.surrogate, self._risks = surrogate, surrogate.risks
        self._fantasies = [Fantasies(process, leaders.shape[1]) for process in processes]
        self._fantasized = 0
        self._watched_feasibility = np.empty(0)

    def log_values(self, points: Array) -> Array:
        """Return the log of the acquisition at each point, shape (n,)."""
        log_feasibility = self.surrogate.log_feasibility(self._risks, points)
        return self._log_improvement([one.at(points) for one in self._fantasies]) + log_feasibility

    def watch(self, points: Array) -> None:
        """Add points whose values are kept up to date cheaply as pending trials are fantasized."""
        log_feasibility = self.surrogate.log_feasibility(self._risks, points)
        self._watched_feasibility = np.append(self._watched_feasibility, log_feasibility)
        for fantasies in self._fantasies:
            fantasies.watch(points)

    def watched_log_values(self) -> Array:
        """Return `log_values` of all watched points, in the order of their addition."""
        predictions = [one.watched() for one in self._fantasies]
        return self._log_improvement(predictions) + self._watched_feasibility

    def fantasize_pending(self, trials: Trials) -> None:
        """Allow for the trials that have become pending since the last call."""
        for position in trials.positions[list(trials.pending)[self._fantasized :]]:
            means = [one.add(position) for one in self._fantasies]
            self._fantasized += 1
            if self.is_likely_feasible(position):
                self._assume(means)

    def is_likely_feasible(self, position: Array) -> bool:
        return bool(self.surrogate.log_feasibility(self._risks, position[None])[0] > math.log(0.5))

    @abstractmethod
    def _log_improvement(self, predictions: list[Marginals]) -> Array:
        """Return the log of the improvement, shape (n,), from one prediction per objective."""

    @abstractmethod
    def _assume(self, means: list[float]) -> None:
        """Count a pending trial with these predicted values toward the incumbent."""


def best_of(points: Array, scores: Array, count: int) -> Array:
    """Return the `count` rows of `points` with the highest scores, best first."""
    return points[np.argsort(-scores, kind="stable")[:count]]
