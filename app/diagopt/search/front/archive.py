"""The archive of non-dominated trials, going by their readings."""

import numpy as np

from diagopt.search.arrays import Array, Rows
from diagopt.search.dominance import dominates, non_dominated
from diagopt.search.trials import Trials

_ONE_BY_ONE = 64  # More new trials than this are sorted together, which is then faster.


class Archive:
    """It follows the trials, at a cost for each that depends on the front's size alone."""

    def __init__(self, trials: Trials) -> None:
        self._trials, goals = trials, trials.declared.goals
        self.losses = trials.declared.losses
        self.worst = np.array([np.inf if goal.worst is None else goal.worst for goal in goals])
        self._corrections = self._seen = 0
        self._rows: Rows = np.empty(0, dtype=np.intp)
        self._losses: Array = np.empty((0, len(goals)))

    def current(self) -> tuple[Rows, Array]:
        """Return the front's rows in order, shape (n,), and their losses, (n, objectives)."""
        trials = self._trials
        if self._corrections != trials.corrections:
            self._corrections, self._seen = trials.corrections, 0
            self._rows, self._losses = self._rows[:0], self._losses[:0]
        if self._seen < len(trials.arrivals):
            self._take(self.eligible(np.array(trials.arrivals[self._seen :])))
            self._seen = len(trials.arrivals)
        return self._rows, self._losses

    def eligible(self, rows: Rows) -> Rows:
        """Return those of the rows that keep the limits and have every objective."""
        trials = self._trials
        is_whole = ~np.isnan(trials.scores[rows]).any(axis=1)
        return rows[is_whole & trials.is_feasible(rows)]

    def spread(self, end: int, count: int) -> Rows:
        """Return up to `count` rows from all along the front of the trials before `end`."""
        if end == self._trials.size:
            rows, losses = self.current()
        else:
            rows = self.eligible(np.arange(end))
            rows = rows[non_dominated(self.losses(self._trials.scores[rows]))]
            losses = self.losses(self._trials.scores[rows])
        if len(rows) <= count:
            return rows
        evenly = np.linspace(0, len(rows) - 1, count - losses.shape[1]).astype(int)
        along = np.argsort(losses[:, 0], kind="stable")[evenly]
        return np.union1d(rows[along], rows[losses.argmin(axis=0)])

    def _take(self, new: Rows) -> None:
        """Add the new rows that are non-dominated, and drop those that they dominate."""
        if len(new) > _ONE_BY_ONE:
            rows = np.union1d(self._rows, new)
            losses = self.losses(self._trials.scores[rows])
            kept = non_dominated(losses)
            self._rows, self._losses = rows[kept], losses[kept]
            return
        for row, loss in zip(new, self.losses(self._trials.scores[new]), strict=True):
            if not dominates(self._losses, loss).any():
                stays = ~dominates(loss, self._losses)
                place = int(np.searchsorted(self._rows[stays], row))
                self._rows = np.insert(self._rows[stays], place, row)
                self._losses = np.insert(self._losses[stays], place, loss, axis=0)
