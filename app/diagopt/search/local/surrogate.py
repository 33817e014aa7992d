"""The local surrogate: the same Gaussian processes, trained on the trials around the best one.

Its length scales move together, so that a few trials show the width of a peak. It also keeps a lone
good value, which the global surrogate would draw in, since that may be the only sign of the peak.
"""

import math
from collections.abc import Callable

import numpy as np

from diagopt.search.arrays import Array, Rows
from diagopt.search.model.kernel import PEAK, RESPONSE, Kernel
from diagopt.search.model.relatives import Guides
from diagopt.search.model.scaling import Scaling
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.trials import Trials

_MOST_TRIALS = 200  # This caps the training set, since a fit's time grows with its cube.
_RECENT, _LEADERS = 600, 200  # Only so many of the latest and of the best trials are considered.
_ANCHORS = 5  # Trials are kept around so many of the best readings, since any one may be luck.
_EXTENT = 4  # Trials are kept within this multiple of the latest ones' distance.
_FIRST_EXTENT = 0.2  # While trials are few, they are kept within this times sqrt(d).
# Under drift it trains on at least so many of the latest trials, and refits after so many.
_DRIFTING_TRIALS, _DRIFTING_GAP = 120, 15


class LocalSurrogate(Surrogate):
    growth, longest_gap = 1.12, 25

    def __init__(self, trials: Trials, leaders: Callable[[int, int], Rows] | None = None) -> None:
        super().__init__(trials, leaders)
        self._strays: list[int] = []
        self._horizon = 0
        self.longest_gap = _DRIFTING_GAP if trials.declared.drifts else self.longest_gap

    def _new_kernel(self, guides: Guides | None) -> Kernel:
        declared = self._trials.declared
        prior = RESPONSE if declared.matches_all else PEAK
        return Kernel(self._trials.lattice, len(declared.goals) > 1, prior, declared.drifts, guides)

    def _scaling(self, numbers: Array, noise: float) -> Scaling:
        return Scaling.around_a_peak(numbers, noise)

    def set_aside(self, strays: list[int], horizon: int) -> None:
        """Leave out these rows and all before the horizon, in place of those left out so far."""
        if (strays, horizon) != (self._strays, self._horizon):
            self._strays, self._horizon = list(strays), horizon
            self._forget()

    def _choose(self, end: int) -> Rows:
        """Return the latest of the told rows before `end` that lie around the best readings."""
        trials = self._trials
        if trials.declared.drifts:
            return self._latest(end)
        is_told = ~np.isnan(trials.readings[:end])
        is_told[: self._horizon] = False
        is_told[[row for row in self._strays if row < end]] = False
        if not len(told := np.flatnonzero(is_told)):
            return told
        leaders = self._leaders(end, _LEADERS) if self._leaders else told[:0]
        leaders = leaders[leaders >= self._horizon]
        leaders = leaders if len(leaders) else self._best(told, _LEADERS)
        rows = np.union1d(leaders, told[-_RECENT:])
        count = 4 * trials.dimension + 20
        anchors = leaders[: _ANCHORS if len(told) > count else 1]
        distances = np.sqrt(np.min([self._squared_distances(rows, row) for row in anchors], axis=0))
        latest = np.sort(distances[-count:][distances[-count:] > 0])
        extent = _EXTENT * latest[(len(latest) - 1) // 2] if len(latest) else 0.0
        if trials.declared.safe_limits:  # A crossing must not be forgotten because it is far.
            extent = math.inf
        elif len(told) <= count:
            extent = max(extent, _FIRST_EXTENT * math.sqrt(trials.dimension))
        return np.union1d(rows[distances <= extent][-_MOST_TRIALS:], anchors)

    def _latest(self, end: int) -> Rows:
        """Return the rows before `end` that were told last, at a cost that never grows."""
        trials = self._trials
        rows = np.arange(max(end - _RECENT, self._horizon), end)
        rows = rows[~np.isnan(trials.readings[rows]) & ~np.isin(rows, self._strays)]
        count = min(max(_DRIFTING_TRIALS, 8 * trials.dimension), _MOST_TRIALS)
        return np.sort(rows[np.argsort(trials.times[rows], kind="stable")[-count:]])
