"""Predicts one measured quantity in its own unit, with cross-validated standard errors.

There are m trials, with positions of shape (m, d) and values of shape (m,). Predictions are made at
`points` of shape (n, d). Both lie in the unit cube.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fclusterdata
from scipy.spatial.distance import cdist

from diagopt.search.arrays import Array, Rows
from diagopt.search.lattice import Lattice
from diagopt.search.model.kernel import Kernel
from diagopt.search.model.process import KNOWN_SHARE, STD_INFLATION, GaussianProcess, Sample, fit
from diagopt.search.model.relatives import Guides
from diagopt.search.model.scaling import Scaling

FEWEST = 3  # No prediction is made from fewer results.
ENOUGH = 10  # With fewer distinct settings, chance alone can seem to explain the values.
_RELIABLE = 0.3  # A reliable model explains this share of the variance of left-out trials.
_FOLDS = 6
# Trials within this share of the span of all trials are left out together, since each would give
# the other away. The span is less than a range if the search has stayed near one setting.
_NEIGHBOURS, _LEAST_SPAN = 0.03, 0.1
# A search gathers at good values, so only trials that lie this share of a range apart show the
# usual values.
_APART = 0.15
_FEW_APART = 6  # With fewer such trials, all trials set the scaling.
_WRONG = 4  # A trial that is missed by more errors than this counts as missed by so many.


class Evidence(NamedTuple):
    """The observations of one quantity. Lower values are better."""

    positions: Array
    values: Array
    errors: Array
    """Each value's standard error, or NaN if it is unknown."""
    ages: Array | None = None
    """Under drift, how many results were told after each."""
    former: Array | None = None
    """Their settings on the lattice's former axes, shape (m, former axes)."""
    guides: Guides | None = None


class Prediction(NamedTuple):
    means: Array
    errors: Array


class Predictor:
    def __init__(self, lattice: Lattice, evidence: Evidence, is_linear: bool) -> None:
        """Fit the model. Unless `is_linear`, outliers and long tails are compressed."""
        self._kernel = kernel = Kernel(
            lattice, drifts=evidence.ages is not None, guides=evidence.guides
        )
        self._stretch = np.ones(lattice.dimension)
        for axis in lattice.label_axes:  # Any two labels are a range apart, or more.
            self._stretch[axis] = lattice.axes[axis].steps
        self.evidence, self._places = evidence, evidence.positions * self._stretch
        span = np.clip(np.ptp(self._places, axis=0).max(), _LEAST_SPAN, 1)
        self._near = _NEIGHBOURS * float(span)
        is_known, errors = ~np.isnan(evidence.errors), np.nan_to_num(evidence.errors)
        self.leaders = _leaders(self._places, evidence.values)
        usual = self.leaders if len(self.leaders) >= _FEW_APART else slice(None)
        positions, values, noise = evidence.positions, evidence.values, float(errors.min())
        scaling = Scaling.linear(values, noise) if is_linear else Scaling.of(values[usual], noise)
        self.scaling, shares = scaling, np.where(is_known, KNOWN_SHARE, 1.0)
        ages = 0 * errors if evidence.ages is None else evidence.ages
        past = np.column_stack([ages] if evidence.former is None else [ages, evidence.former])
        self._sample = Sample(positions, scaling(values), scaling.variances(errors), shares, past)
        self._fit = fit(kernel, self._sample)
        self.process = GaussianProcess(kernel, self._fit, self._sample)

    def at(self, points: Array) -> Prediction:
        """Return the prediction of the true values, without a measurement's noise, shape (n,)."""
        posterior = self.process.at(points)
        # What the fit misses at a setting is known, as far as that setting has been measured.
        apart = cdist(points * self._stretch, self._places, "chebyshev") / self._near
        repeats = np.exp(-(np.minimum(apart, 10) ** 2)).sum(axis=1)
        return self._prediction(posterior.means, posterior.variances, repeats)

    @property
    def left_out(self) -> Prediction:
        """The prediction of each trial by a model that was fitted without it, shape (m,)."""
        means, variances, _ = self._validation
        return self._prediction(means, variances)

    @cached_property
    def explained(self) -> float:
        """The share of the variance that is predicted for trials left out; 0 at worst."""
        values = self._sample.values
        misfit, spread = np.mean((self._validation[0] - values) ** 2), values.var()
        return max(1 - float(misfit / spread), 0.0) if spread else 0.0

    @property
    def settings(self) -> int:
        """The number of distinct settings, where close neighbours count as one."""
        return int(self._groups.max()) + 1

    @property
    def is_reliable(self) -> bool:
        return self.settings >= ENOUGH and self.explained >= _RELIABLE

    @cached_property
    def widening(self) -> float:
        """The factor on the process's own errors, raised if the trials left out call for it."""
        means, variances, noises = self._validation
        squared_scores = (means - self._sample.values) ** 2 / (variances + noises)
        return STD_INFLATION * max(math.sqrt(squared_scores.clip(max=_WRONG**2).mean()), 1.0)

    @cached_property
    def _groups(self) -> Rows:
        """Each trial's cluster of close neighbours, numbered in order of the trials, shape (m,)."""
        clusters = fclusterdata(
            self._places, self._near, "distance", "chebyshev", method="complete"
        )
        _, first, groups = np.unique(clusters, return_index=True, return_inverse=True)
        return np.asarray(np.argsort(np.argsort(first))[groups])

    @cached_property
    def _validation(self) -> Array:
        """The left-out means, variances and noise variances, shape (3, m).

        Each fold fits its own hyperparameters, or the errors would look too small.
        """
        sample, found = self._sample, np.zeros((3, len(self._sample.values)))
        found[1] = 1
        for fold in range(min(_FOLDS, self.settings) if self.settings > 1 else 0):
            is_left_out = self._groups % _FOLDS == fold
            rest = Sample(*(part[~is_left_out] for part in sample))
            fitted = fit(self._kernel, rest)
            process = GaussianProcess(self._kernel, fitted, rest)
            posterior = process.at(sample.positions[is_left_out], sample.circumstances[is_left_out])
            noises = sample.known[is_left_out] + fitted.noise * sample.shares[is_left_out]
            found[:, is_left_out] = posterior.means, posterior.variances, noises
        return found

    def _prediction(self, means: Array, variances: Array, repeats: Array | int = 0) -> Prediction:
        """Return standardized means and variances as a prediction in the user's unit.

        Where the scaling isn't linear, two errors reach the further end of the interval. That end
        grows exponentially, so it is stretched no further than to the worst value seen.
        """
        variances = self.widening**2 * (variances + self.process.unexplained / (1 + repeats))
        plain, reach = self.scaling.inverse(means), 2 * np.sqrt(variances)
        with np.errstate(over="ignore"):
            errors = self.scaling.inverse(means + reach) / 2 - plain / 2
            to_worst = self.evidence.values.max() / 2 - plain / 2
            errors = np.minimum(errors, np.maximum(to_worst, self.scaling.unit * reach / 2))
        return Prediction(plain, np.nan_to_num(errors))


def predictor_for(lattice: Lattice, evidence: Evidence) -> Predictor:
    """Return the predictor, linear or compressed, that better predicts left-out trials."""
    robust = Predictor(lattice, evidence, is_linear=False)
    scaling, values = robust.scaling, evidence.values / robust.scaling.size
    if scaling.floor <= values.min() and values.max() <= scaling.fence:
        return robust

    def misfit(predictor: Predictor) -> float:
        misses = np.abs(predictor.left_out.means / scaling.size - values)
        return float(
            np.sqrt(misses[robust.leaders]).mean()
        )  # The root keeps outliers from deciding.

    return min(robust, Predictor(lattice, evidence, is_linear=True), key=misfit)


def _leaders(places: Array, values: Array) -> list[int]:
    """Return the indices of the trials with no better leader nearby, best first."""
    leaders: list[int] = []
    for row in np.argsort(values, kind="stable").tolist():
        if (np.abs(places[leaders] - places[row]).max(axis=1) > _APART).all():
            leaders.append(row)
    return leaders
