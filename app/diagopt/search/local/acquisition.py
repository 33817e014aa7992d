"""The acquisition within the trust region, for one value.

    log improvement(x) = log std(x) - mean(x) / (2 * rise)

Far from the optimum the mean decides, and the search climbs. Near it, the best points are those
whose mean is about `rise` worse than the optimum's. That is where a noisy reading says most about
the optimum's position, whereas expected improvement would keep measuring its height.
"""

from typing import Self

import numpy as np

from diagopt.search.arrays import Array
from diagopt.search.candidates import Candidates
from diagopt.search.model.fantasies import Marginals
from diagopt.search.model.improvement import ExpectedImprovement
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.trials import Trials

_RISE = 2.0  # This multiplies the noise, to give a loss that a reading can resolve.
_LEAST_RISE = 0.05  # Without noise, this standardized rise keeps the points apart.


class LocalImprovement(ExpectedImprovement):
    doubt = 2.0  # Or else the region would leap to an old setting of which nothing is known now.
    is_exploiting = False
    """Whether it seeks the lowest mean instead, so that the estimated optimum gets measured."""

    @classmethod
    def of(cls, trials: Trials, surrogate: Surrogate, candidates: Candidates) -> Self | None:
        """Return the acquisition, which needs only one value."""
        value = surrogate.regression("value")
        return cls(trials, surrogate, candidates, value) if value else None

    def _log_improvement(self, predictions: list[Marginals]) -> Array:
        ((means, stds),) = predictions
        rise = max(_RISE * self.noise, _LEAST_RISE)
        if self.incumbent is None:
            return np.asarray(np.log(stds))
        if self.is_exploiting:
            return np.asarray(-means / _LEAST_RISE)
        return np.asarray(np.log(stds) - means / (2 * rise))
