"""The local surrogate: the same Gaussian processes, trained on the trials around the best one.

Its length scales move together, so that a few trials show the width of a peak. It also keeps a lone
good value, which the global surrogate would draw in, since that may be the only sign of the peak.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from diagopt.search.arrays import Array, Rows
from diagopt.search.model.kernel import PEAK, RESPONSE, Kernel
from diagopt.search.model.scaling import Scaling
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.trials import Trials

_MOST_TRIALS = 200  # This caps the training set, since a fit's time grows with its cube.
_RECENT, _LEADERS = 600, 200  # Only so many of the latest and of the best trials are considered.
_ANCHORS = 5  # Trials are kept around so many of the best readings, since any one may be luck.
_EXTENT = 4  # Trials are kept within this multiple of the latest ones' distance.
_FIRST_EXTENT = 0.2  # While trials are few, they are kept within this times sqrt(d).


class LocalSurrogate(Surrogate):
    growth, longest_gap = 1.12, 25

    def __init__(self, trials: Trials, leaders: Callable[[int, int], Rows] | None = None) -> None:
        super().__init__(trials, leaders)
        self._strays: list[int] = []

    @cached_property
    def kernel(self) -> Kernel:
        declared = self._trials.declared
        prior = RESPONSE if declared.matches_all else PEAK
        return Kernel(self._trials.lattice, len(declared.goals) > 1, prior)

    def _scaling(self, numbers: Array, noise: float) -> Scaling:
        return Scaling.around_a_peak(numbers, noise)

    def set_aside(self, strays: list[int]) -> None:
        """Leave these rows out from now on, in place of any earlier ones."""
        if strays != self._strays:
            self._strays = list(strays)
            self._forget()

    def _choose(self, end: int) -> Rows:
        """Return the latest of the told rows before `end` that lie around the best readings."""
        trials = self._trials
        is_told = ~np.isnan(trials.readings[:end])
        is_told[[row for row in self._strays if row < end]] = False
        if not len(told := np.flatnonzero(is_told)):
            return told
        leaders = self._leaders(end, _LEADERS) if self._leaders else told[:0]
        leaders = leaders if len(leaders) else self._best(told, _LEADERS)
        rows = np.union1d(leaders, told[-_RECENT:])
        count = 4 * trials.dimension + 20
        anchors = leaders[: _ANCHORS if len(told) > count else 1]
        distances = np.sqrt(np.min([self._squared_distances(rows, row) for row in anchors], axis=0))
        latest = np.sort(distances[-count:][distances[-count:] > 0])
        extent = _EXTENT * latest[(len(latest) - 1) // 2] if len(latest) else 0.0
        if len(told) <= count:
            extent = max(extent, _FIRST_EXTENT * math.sqrt(trials.dimension))
        return np.union1d(rows[distances <= extent][-_MOST_TRIALS:], anchors)
