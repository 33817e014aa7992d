"""What a trial is worth: its expected gain, times the chance that it counts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from diagopt.search.cloud import Array, Cloud
from diagopt.search.model.believer import Believer, Outlook
from diagopt.search.model.candidates import Candidates, without
from diagopt.search.model.process import Process
from diagopt.search.model.surrogate import Surrogate

MOST_OUT = 400
_SPREAD, _AROUND_LEADERS, _FAVOURITES, _AROUND_FAVOURITES = 400, 500, 10, 150
_REFINEMENTS = 1.0, 0.15  # the scale of the moves in each round around the favourites


class Forecast(ABC):
    """For one state of the told trials. A subclass says what a gain is."""

    def __init__(
        self,
        cloud: Cloud,
        surrogate: Surrogate,
        source: Candidates,
        processes: Sequence[Process],
        leaders: Array,
    ) -> None:
        self._surrogate, self._hazards = surrogate, surrogate.hazards
        self._believers = [Believer(process, cloud.dimension) for process in processes]
        self.points = np.empty((0, cloud.dimension))
        """Its own candidates."""
        self._believed = 0
        self._chances = np.empty(0)

        draw, tried = source.draw(cloud.told), cloud.positions[surrogate.rows]
        first = source.spread(_SPREAD, draw), source.around(leaders, _AROUND_LEADERS, draw)
        self._consider(np.vstack(first), tried)
        for scale in _REFINEMENTS if len(self.points) else ():
            favourites = best_of(self.points, self.worth(), _FAVOURITES)
            self._consider(source.around(favourites, _AROUND_FAVOURITES, draw, scale), tried)

    def worth(self) -> Array:
        """Of each of its own `points`, as a log."""
        return self._log_gain([one.watched() for one in self._believers]) + self._chances

    def worth_of(self, points: Array) -> Array:
        chances = self._surrogate.log_chance(self._hazards, points)
        return self._log_gain([one.at(points) for one in self._believers]) + chances

    def believe_all(self, cloud: Cloud) -> None:
        """Allow for the points that have gone out since the last call."""
        for position in cloud.positions[list(cloud.out)[self._believed :]]:
            means = [one.believe(position) for one in self._believers]
            self._believed += 1
            if self.is_likely(position):
                self._count_on(means)

    def is_likely(self, position: Array) -> bool:
        """That a trial there neither fails nor breaks a limit."""
        return bool(self._surrogate.log_chance(self._hazards, position[None])[0] > math.log(0.5))

    @abstractmethod
    def _log_gain(self, outlooks: list[Outlook]) -> Array: ...

    @abstractmethod
    def _count_on(self, means: list[float]) -> None:
        """A point that is out will probably give these values, and keep the limits."""

    def _consider(self, points: Array, tried: Array) -> None:
        points = without(points, np.vstack([tried, self.points]))
        self.points = np.vstack([self.points, points])
        self._chances = np.append(self._chances, self._surrogate.log_chance(self._hazards, points))
        for believer in self._believers:
            believer.watch(points)


def best_of(points: Array, worth: Array, count: int) -> Array:
    return points[np.argsort(-worth, kind="stable")[:count]]
