"""Expected improvement, the acquisition for one objective, which is minimized.

    EI(x) = std(x) h(z),   z = (incumbent - least gain - mean(x)) / std(x)
    h(z)  = pdf(z) + z cdf(z)

The incumbent is the lowest posterior mean at a feasible trial. All values are standardized, and
predictions at n points have the shape (n,).
"""

import math
from typing import Self

import numpy as np
from scipy.special import erfcx, ndtr

from diagopt.search.arrays import Array
from diagopt.search.candidates import Candidates
from diagopt.search.model.acquisition import Acquisition, best_of
from diagopt.search.model.fantasies import Marginals
from diagopt.search.model.surrogate import Regression, Surrogate
from diagopt.search.trials import Trials

_LEADERS = 5  # The optimizer looks around so many of the best trials.
# With a context, the acquisition is a lower confidence bound. `_OPTIMISM` multiplies its standard
# deviation, and a bound that is lower by `_NOTICEABLE` multiplies the acquisition by e.
_OPTIMISM, _NOTICEABLE = 1.0, 0.2


class ExpectedImprovement(Acquisition):
    doubt = 0.0
    """So many standard deviations count against a trial from another context as the incumbent."""

    @classmethod
    def of(cls, trials: Trials, surrogate: Surrogate, candidates: Candidates) -> Self | None:
        """Return the acquisition, or None while all values are equal and nothing has failed."""
        value = surrogate.regression("value")
        if value is None or not (value.sample.values.any() or surrogate.risks):
            return None
        return cls(trials, surrogate, candidates, value)

    def __init__(
        self, trials: Trials, surrogate: Surrogate, candidates: Candidates, value: Regression
    ) -> None:
        sample, scaling, process = value.sample, value.scaling, value.process
        tolerance = min(trials.declared.tolerance / scaling.size / scaling.deviation, 1e3)
        self.noise = math.sqrt(np.median(sample.known + surrogate.noise_share * sample.shares))
        """The standard deviation of a typical reading, on the standardized scale."""
        self._least_gain = max(tolerance, self.noise)  # Smaller gains would hold it at one optimum.

        self._has_context = bool(trials.lattice.context_axes)
        positions = candidates.in_context(sample.positions)
        is_feasible = trials.is_feasible(value.rows)
        if trials.declared.inherited and not (is_feasible.any() or surrogate.risks):
            # An amendment has left no best, so the nearest allowed settings stand in.
            positions, is_feasible = candidates.project(positions), ~is_feasible
        posterior = process.at(positions)
        means = posterior.means
        if self._has_context and self.doubt:
            means = means + self.doubt * np.sqrt(posterior.variances)
        if (in_section := is_feasible & candidates.holds(positions)).any():
            is_feasible = in_section  # An incumbent at other held settings can't be had now.
        ranks = (
            np.where(is_feasible, means, np.inf) if is_feasible.any() else trials.values[value.rows]
        )
        self.best_row = int(value.rows[ranks.argmin()])
        self.best_mean = float((ranks if is_feasible.any() else means).min())
        self.incumbent = self.best_mean if is_feasible.any() else None
        """The lowest mean of a feasible trial, pending ones included."""
        if len(value.rows) < len(surrogate.rows):
            # Failed trials promise no gain, but make no cliff: the best often lies beside them.
            failed = trials.asked_positions(np.setdiff1d(surrogate.rows, value.rows))
            imputed = np.maximum(process.at(failed).means, self.best_mean)
            process = process.conditioned_on(failed, imputed)
        leaders = best_of(positions, -ranks, _LEADERS)
        super().__init__(surrogate, [process], leaders)

    def _assume(self, means: list[float]) -> None:
        self.incumbent = means[0] if self.incumbent is None else min(self.incumbent, means[0])

    def _log_improvement(self, predictions: list[Marginals]) -> Array:
        """Return log EI, shape (n,). Until a trial is feasible, return log std, to explore."""
        ((means, stds),) = predictions
        if self.incumbent is None:
            return np.asarray(np.log(stds))
        if self._has_context:  # A context may never come back, so each trial should be good.
            return np.asarray((_OPTIMISM * stds - means) / _NOTICEABLE)
        gain = self.incumbent - self._least_gain - means
        return np.asarray(np.log(stds) + log_standard_improvement(gain / stds))


def log_standard_improvement(z: Array) -> Array:
    """Return log h(z) for each element, without the underflow of h far below zero."""
    low, high = np.clip(z, -1e4, -1), np.maximum(z, -1)
    mills = math.sqrt(math.pi / 2) * erfcx(-low / math.sqrt(2))
    tail = np.log1p(low * mills) - np.square(np.minimum(z, -1)) / 2 - math.log(2 * math.pi) / 2
    body = np.log(np.exp(-(high**2) / 2) / math.sqrt(2 * math.pi) + high * ndtr(high))
    return np.asarray(np.where(z < -1, tail, body))
