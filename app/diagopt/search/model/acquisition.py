"""What a trial is worth: its expected gain, times the chance that it counts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from diagopt.search.model.candidates import Candidates, without
from diagopt.search.model.fantasies import Fantasies, Marginals
from diagopt.search.model.process import GaussianProcess
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.trials import Array, Trials

MOST_PENDING = 400
_SPREAD, _AROUND_LEADERS, _FAVOURITES, _AROUND_FAVOURITES = 400, 500, 10, 150
_REFINEMENTS = 1.0, 0.15  # the scale of the moves in each round around the favourites


class Acquisition(ABC):
    """For one state of the told trials. A subclass says what a gain is."""

    def __init__(
        self,
        trials: Trials,
        surrogate: Surrogate,
        source: Candidates,
        processes: Sequence[GaussianProcess],
        leaders: Array,
    ) -> None:
        self._surrogate, self._risks = surrogate, surrogate.risks
        self._fantasies = [Fantasies(process, trials.dimension) for process in processes]
        self.points = np.empty((0, trials.dimension))
        """Its own candidates."""
        self._fantasized = 0
        self._log_feasibilities = np.empty(0)

        draw, tried = source.draw(trials.told), trials.positions[surrogate.rows]
        first = source.spread(_SPREAD, draw), source.around(leaders, _AROUND_LEADERS, draw)
        self._consider(np.vstack(first), tried)
        for scale in _REFINEMENTS if len(self.points) else ():
            favourites = best_of(self.points, self.scores(), _FAVOURITES)
            self._consider(source.around(favourites, _AROUND_FAVOURITES, draw, scale), tried)

    def scores(self) -> Array:
        """Of each of its own `points`, as a log."""
        return (
            self._log_improvement_of([one.watched() for one in self._fantasies])
            + self._log_feasibilities
        )

    def log_values(self, points: Array) -> Array:
        chances = self._surrogate.log_feasibility(self._risks, points)
        return self._log_improvement_of([one.at(points) for one in self._fantasies]) + chances

    def fantasize_pending(self, trials: Trials) -> None:
        """Allow for the points that have gone out since the last call."""
        for position in trials.positions[list(trials.pending)[self._fantasized :]]:
            means = [one.add(position) for one in self._fantasies]
            self._fantasized += 1
            if self.is_likely(position):
                self._assume(means)

    def is_likely(self, position: Array) -> bool:
        """That a trial there neither fails nor breaks a limit."""
        return bool(self._surrogate.log_feasibility(self._risks, position[None])[0] > math.log(0.5))

    @abstractmethod
    def _log_improvement_of(self, predictions: list[Marginals]) -> Array: ...

    @abstractmethod
    def _assume(self, means: list[float]) -> None:
        """A point that is out will probably give these values, and keep the limits."""

    def _consider(self, points: Array, tried: Array) -> None:
        points = without(points, np.vstack([tried, self.points]))
        self.points = np.vstack([self.points, points])
        self._log_feasibilities = np.append(
            self._log_feasibilities, self._surrogate.log_feasibility(self._risks, points)
        )
        for fantasies in self._fantasies:
            fantasies.watch(points)


def best_of(points: Array, scores: Array, count: int) -> Array:
    return points[np.argsort(-scores, kind="stable")[:count]]
