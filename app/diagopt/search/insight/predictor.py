"""One measured quantity, predicted in its own unit, with errors that left-out trials bear out."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fclusterdata

from diagopt.search.arrays import Array, Rows
from diagopt.search.lattice import Lattice
from diagopt.search.model.kernel import Kernel
from diagopt.search.model.process import KNOWN_SHARE, STD_INFLATION, GaussianProcess, Sample, fit
from diagopt.search.model.scaling import Scaling

FEWEST = 3
ENOUGH = 10  # distinct settings; with fewer, chance alone can seem to explain them
_RELIABLE = 0.3  # the share of variance that must be explained
_FOLDS = 6
_NEIGHBOURS = 0.03  # of a range. Such trials are left out together, or each would give one away
_APART = (
    0.15  # of a range. A search gathers at good values, so only such trials show the usual ones
)
_FEW_APART = 6
_OWN_SHARE = 0.5  # of inferred noise, so much may be a setting's own merit that the fit misses


class Evidence(NamedTuple):
    """Lower values are better."""

    positions: Array
    values: Array
    errors: Array
    """Each value's standard error, or NaN if it is unknown."""


class Prediction(NamedTuple):
    means: Array
    errors: Array


class Predictor:
    def __init__(self, lattice: Lattice, evidence: Evidence, is_linear: bool) -> None:
        """Unless `is_linear`, outliers and long tails are drawn in."""
        self._kernel = kernel = Kernel(lattice)
        self.evidence, self._places = evidence, evidence.positions.copy()
        for axis in lattice.label_axes:  # any two labels are a range apart, or more
            self._places[:, axis] *= lattice.axes[axis].steps
        is_known, errors = ~np.isnan(evidence.errors), np.nan_to_num(evidence.errors)
        self.leaders = _leaders(self._places, evidence.values)
        usual = self.leaders if len(self.leaders) >= _FEW_APART else slice(None)
        self.scaling = scaling = (
            Scaling.linear(evidence.values, float(errors.min()))
            if is_linear
            else Scaling.of(evidence.values[usual], float(errors.min()))
        )
        self._sample = Sample(
            evidence.positions,
            scaling(evidence.values),
            scaling.variances(errors),
            np.where(is_known, KNOWN_SHARE, 1.0),
        )
        self._fit = fit(kernel, self._sample)
        self.process = GaussianProcess(kernel, self._fit, self._sample)
        self._own = _OWN_SHARE * self._fit.noise * float(self._sample.shares.mean())

    def at(self, points: Array) -> Prediction:
        """Of the true value, without the noise of a measurement."""
        posterior = self.process.at(points)
        return self._in_own_unit(
            posterior.means, self.widening**2 * (posterior.variances + self._own)
        )

    @property
    def left_out(self) -> Prediction:
        """Of each trial, by a model that was fitted without it."""
        means, variances, _ = self._validation
        return self._in_own_unit(means, self.widening**2 * (variances + self._own))

    @cached_property
    def explained(self) -> float:
        """The share of the variance that is predicted for trials left out; 0 at worst."""
        values = self._sample.values
        misfit, spread = np.mean((self._validation[0] - values) ** 2), values.var()
        return max(1 - float(misfit / spread), 0.0) if spread else 0.0

    @property
    def settings(self) -> int:
        return int(self._groups.max()) + 1

    @property
    def is_reliable(self) -> bool:
        return self.settings >= ENOUGH and self.explained >= _RELIABLE

    @cached_property
    def widening(self) -> float:
        """The factor on the process's own errors, raised if the trials left out call for it."""
        means, variances, noises = self._validation
        squared_scores = (means - self._sample.values) ** 2 / (variances + noises)
        return STD_INFLATION * max(math.sqrt(squared_scores.mean()), 1.0)

    @cached_property
    def _groups(self) -> Rows:
        """Numbered in the order of the trials."""
        clusters = fclusterdata(
            self._places, _NEIGHBOURS, "distance", "chebyshev", method="complete"
        )
        _, first, groups = np.unique(clusters, return_index=True, return_inverse=True)
        return np.asarray(np.argsort(np.argsort(first))[groups])

    @cached_property
    def _validation(self) -> Array:
        """Rows of means, variances and noises. A fold fits its own scales, lest it flatter."""
        sample, found = self._sample, np.zeros((3, len(self._sample.values)))
        found[1] = 1
        for fold in range(min(_FOLDS, self.settings) if self.settings > 1 else 0):
            is_left_out = self._groups % _FOLDS == fold
            rest = Sample(*(part[~is_left_out] for part in sample))
            fitted = fit(self._kernel, rest)
            posterior = GaussianProcess(self._kernel, fitted, rest).at(
                sample.positions[is_left_out]
            )
            noises = sample.known[is_left_out] + fitted.noise * sample.shares[is_left_out]
            found[:, is_left_out] = posterior.means, posterior.variances, noises
        return found

    def _in_own_unit(self, means: Array, variances: Array) -> Prediction:
        """Where the scale isn't linear, two errors span the further end of the interval."""
        plain, reach = self.scaling.inverse(means), 2 * np.sqrt(variances)
        with np.errstate(over="ignore"):
            errors = self.scaling.inverse(means + reach) / 2 - plain / 2
        return Prediction(plain, np.nan_to_num(errors))


def predictor_for(lattice: Lattice, evidence: Evidence) -> Predictor:
    """On the scale that better predicts the trials left out."""
    robust = Predictor(lattice, evidence, is_linear=False)
    scaling, values = robust.scaling, evidence.values / robust.scaling.size
    if scaling.floor <= values.min() and values.max() <= scaling.fence:
        return robust

    def misfit(predictor: Predictor) -> float:
        misses = np.abs(predictor.left_out.means / scaling.size - values)
        return float(np.sqrt(misses[robust.leaders]).mean())  # so that no outlier decides

    return min(robust, Predictor(lattice, evidence, is_linear=True), key=misfit)


def _leaders(places: Array, values: Array) -> list[int]:
    """The trials with no better leader nearby, best first."""
    leaders: list[int] = []
    for row in np.argsort(values, kind="stable").tolist():
        if (np.abs(places[leaders] - places[row]).max(axis=1) > _APART).all():
            leaders.append(row)
    return leaders
