"""The acquisition when every objective is a value to match, such as a beam's position and size.

    log improvement(x) ~ -sum_k weight_k * (sqrt(E[(f_k(x) - aim_k)^2]) - optimism * std_k(x))

Such objectives seldom conflict, so one setting usually meets them all. Closing in on that directly
is quicker than growing a front. Each reading f_k has its own process, on its standardized scale.
"""

from typing import Self

import numpy as np

from diagopt.search.arrays import Array
from diagopt.search.candidates import Candidates
from diagopt.search.model.acquisition import Acquisition, best_of
from diagopt.search.model.fantasies import Marginals
from diagopt.search.model.surrogate import Regression, Surrogate
from diagopt.search.trials import Trials

_OPTIMISM = 0.5  # A reading's miss is reduced by so many standard deviations.
_NOTICEABLE = 0.2  # A standardized miss that is smaller by this much scores e times as high.


class JointMatch(Acquisition):
    @classmethod
    def of(cls, trials: Trials, surrogate: Surrogate, candidates: Candidates) -> Self | None:
        """Return the acquisition, or None until each reading has been seen to vary."""
        found = list(filter(None, map(surrogate.regression, surrogate.objectives)))
        is_known = len(found) == len(trials.declared.goals) and any(
            one.sample.values.any() for one in found
        )
        return cls(trials, surrogate, candidates, found) if is_known else None

    def __init__(
        self, trials: Trials, surrogate: Surrogate, candidates: Candidates, found: list[Regression]
    ) -> None:
        goals = trials.declared.goals
        self._aims = np.array(
            [one.scaling.limit(goal.match or 0) for goal, one in zip(goals, found, strict=True)]
        )
        self._weights = np.array([goal.weight for goal in goals]) / max(
            goal.weight for goal in goals
        )
        rows = found[0].rows
        rows = rows[trials.is_feasible(rows)] if trials.is_feasible(rows).any() else rows
        positions = candidates.in_context(trials.actual_positions(rows))
        means = [Marginals(one.process.at(positions).means, np.zeros(len(rows))) for one in found]
        super().__init__(
            surrogate,
            [one.process for one in found],
            best_of(positions, self._log_improvement(means), 1),
        )

    def _assume(self, means: list[float]) -> None:
        """There is no incumbent to update."""

    def _log_improvement(self, predictions: list[Marginals]) -> Array:
        means, stds = np.transpose(predictions, (1, 2, 0))
        misses = np.hypot(means - self._aims, stds)
        return np.asarray(-(misses - _OPTIMISM * stds) @ self._weights / _NOTICEABLE)
