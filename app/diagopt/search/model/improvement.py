"""The gain in one value: its expected improvement."""

import math
from typing import Self

import numpy as np
from scipy.special import erfcx, ndtr

from diagopt.search.cloud import Array, Cloud
from diagopt.search.model.believer import Outlook
from diagopt.search.model.candidates import Candidates
from diagopt.search.model.forecast import Forecast, best_of
from diagopt.search.model.surrogate import Regression, Surrogate

_LEADERS = 5
_OPTIMISM = 1.0  # in standard errors
_NOTICEABLE = 0.2  # on the model's scale: so much better a value is worth e times as much


class Improvement(Forecast):
    @classmethod
    def of(cls, cloud: Cloud, surrogate: Surrogate, source: Candidates) -> Self | None:
        """None while the trials show nothing."""
        value = surrogate.regression("value")
        if value is None or not (value.sample.values.any() or surrogate.hazards):
            return None
        return cls(cloud, surrogate, source, value)

    def __init__(
        self, cloud: Cloud, surrogate: Surrogate, source: Candidates, value: Regression
    ) -> None:
        sample, scaling, process = value.sample, value.scaling, value.process
        tolerance = min(cloud.declared.tolerance / scaling.size / scaling.deviation, 1e3)
        noise = math.sqrt(np.median(sample.known + surrogate.noise_share * sample.shares))
        self._least_gain = max(tolerance, noise)  # smaller ones would hold it at one optimum

        self._has_context, positions = (
            bool(cloud.lattice.context_axes),
            source.in_context(sample.positions),
        )
        means, is_feasible = process.at(positions).means, cloud.is_feasible(value.rows)
        if (in_section := is_feasible & source.holds(positions)).any():
            is_feasible = in_section  # a record at other held settings can't be had now
        self._has_record = bool(is_feasible.any())
        ranks = (
            np.where(is_feasible, means, np.inf) if self._has_record else cloud.values[value.rows]
        )
        self._record = float((ranks if self._has_record else means).min())
        if len(value.rows) < len(surrogate.rows):
            # Failed trials promise no gain, but make no cliff: the best often lies beside them.
            failed = cloud.positions[np.setdiff1d(surrogate.rows, value.rows)]
            process = process.supposing(failed, np.maximum(process.at(failed).means, self._record))
        leaders = best_of(positions, -ranks, _LEADERS)
        super().__init__(cloud, surrogate, source, [process], leaders)

    def _count_on(self, means: list[float]) -> None:
        self._record = min(self._record, means[0]) if self._has_record else means[0]
        self._has_record = True

    def _log_gain(self, outlooks: list[Outlook]) -> Array:
        """Until some trial keeps the limits, any new setting that does is a gain."""
        ((means, doubts),) = outlooks
        if not self._has_record:
            return np.asarray(np.log(doubts))
        if self._has_context:  # a condition may never come back, so each trial should be good
            return np.asarray((_OPTIMISM * doubts - means) / _NOTICEABLE)
        gain = self._record - self._least_gain - means
        return np.asarray(np.log(doubts) + _log_improvement(gain / doubts))


def _log_improvement(z: Array) -> Array:
    """The log of `pdf(z) + z * cdf(z)`, which far below zero would underflow."""
    low, high = np.clip(z, -1e4, -1), np.maximum(z, -1)
    mills = math.sqrt(math.pi / 2) * erfcx(-low / math.sqrt(2))
    tail = np.log1p(low * mills) - np.square(np.minimum(z, -1)) / 2 - math.log(2 * math.pi) / 2
    body = np.log(np.exp(-(high**2) / 2) / math.sqrt(2 * math.pi) + high * ndtr(high))
    return np.asarray(np.where(z < -1, tail, body))
