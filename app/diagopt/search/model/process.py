"""Gaussian-process regression: Rasmussen and Williams (2006), algorithm 2.1 and equation 5.9.

    m, n, d   the numbers of observations, of points to predict at, and of parameters
    K         the observations' covariance with their noise, shape (m, m)
    root      the inverse of K's lower Cholesky factor, so that inv(K) = root.T @ root

The prior mean is zero on average over the observations, since the values are standardized.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize

from diagopt.search.arrays import Array
from diagopt.search.model.kernel import Kernel

# This scales the inferred noise variance where the noise is known, since it then only stands for
# the model's misfit.
KNOWN_SHARE = 0.1
# This multiplies posterior standard deviations. They are too small otherwise, because the fitted
# hyperparameters are taken as certain.
STD_INFLATION = 1.15
_UNEXPLAINED_SHARE = 0.5  # This share of the inferred noise may be differences that the fit misses.

_NOISE_MEDIAN, _NOISE_LOG_STD = 0.03, 1.5  # The noise variance has this log-normal prior.
_WIDEST = 10  # A log hyperparameter stays within this distance of its prior mean.
_JITTER = 1e-7  # This is added to K's diagonal, to keep it positive definite in doubles.
_RESCUES = 0, 1e-10, 1e-7, 1e-4  # If rounding defeats that, the diagonal grows by these shares.
_OPTIONS = {"maxiter": 25, "maxfun": 50, "ftol": 1e-4}  # A rough fit is enough, and saves time.


class Sample(NamedTuple):
    """Observations: positions of shape (m, d), three arrays of shape (m,), and circumstances.

    The values are standardized. Each has the noise variance `known + shares * inferred noise`.
    """

    positions: Array
    values: Array
    known: Array
    shares: Array
    circumstances: Array
    """Each one's age and former settings, as `kernel` describes them."""


class Hyperparameters(NamedTuple):
    log_scales: Array
    """The kernel's hyperparameters, in the order that `kernel` describes."""
    noise: float
    """The inferred noise variance."""


class Posterior(NamedTuple):
    """The posterior of the noise-free values at (n, d) points. Means and variances are (n,)."""

    points: Array
    means: Array
    variances: Array
    basis: Array
    """`root` times the covariance of the observations with the points, shape (m, n)."""

    def joined(self, other: "Posterior") -> "Posterior":
        """Return the posterior at these points followed by the other's."""
        points, *rest = zip(self, other, strict=True)
        return Posterior(np.vstack(points), *map(np.hstack, rest))


def prior_hyperparameters(kernel: Kernel) -> Hyperparameters:
    return Hyperparameters(kernel.prior_means, _NOISE_MEDIAN)


def fit(kernel: Kernel, sample: Sample) -> Hyperparameters:
    """Return the maximum a posteriori hyperparameters.

    The fit always starts from the prior's medians, so it doesn't depend on earlier fits.
    """
    prior_means = np.append(kernel.prior_means, math.log(_NOISE_MEDIAN))
    prior_stds, size = np.append(kernel.prior_stds, _NOISE_LOG_STD), len(sample.values)
    if size < 3 or not sample.values.any():
        return prior_hyperparameters(kernel)
    # The last variable moves several hyperparameters together.
    mixing = np.column_stack([np.diag(prior_stds), np.append(kernel.common_stds, 0)])
    inputs = kernel.inputs(sample.positions, sample.circumstances)
    pairs, expected = kernel.among(inputs), kernel.mean(inputs)
    residuals = sample.values - (expected - expected.mean())

    def negative_log_posterior(standardized: Array) -> tuple[float, Array]:
        logs = prior_means + mixing @ standardized
        flat, chain = pairs.covariance(logs[:-1])
        inferred = math.exp(logs[-1]) * sample.shares
        flat[:: size + 1] += sample.known + inferred + _JITTER
        root = _inverse_cholesky(flat.reshape(size, size))
        inverse = root.T @ root
        weights = inverse @ residuals
        slopes = (inverse - np.outer(weights, weights)) / 2
        gradient = np.append(chain(slopes.ravel()), slopes.diagonal() @ inferred)
        misfit = weights @ residuals / 2 - np.log(root.diagonal()).sum()
        return misfit + standardized @ standardized / 2, gradient @ mixing + standardized

    widest = _WIDEST / np.maximum(mixing.max(axis=0), 1e-9)
    bounds, start = Bounds(-widest, widest), 0 * widest
    found = minimize(  # type: ignore[call-overload]
        negative_log_posterior, start, jac=True, method="L-BFGS-B", bounds=bounds, options=_OPTIONS
    )
    logs = prior_means + mixing @ found.x
    return Hyperparameters(logs[:-1], math.exp(logs[-1]))


class GaussianProcess:
    def __init__(self, kernel: Kernel, fitted: Hyperparameters, sample: Sample) -> None:
        self._kernel, self.fitted, self.sample = kernel, fitted, sample
        self.noises = sample.known + fitted.noise * sample.shares + _JITTER
        """The observations' noise variances, shape (m,)."""
        self.unexplained = _UNEXPLAINED_SHARE * fitted.noise * float(sample.shares.mean())
        """The variance to add to the posterior's, when a true value is reported."""
        self._inputs = kernel.inputs(sample.positions, sample.circumstances)
        prior = kernel.between(fitted.log_scales, self._inputs, self._inputs)
        self._root = _inverse_cholesky(prior + np.diag(self.noises))
        expected = kernel.mean(self._inputs)
        self._offset = expected.mean()
        self._whitened = self._root @ (sample.values - (expected - self._offset))

    def at(self, points: Array, circumstances: Array | None = None) -> Posterior:
        """Return the posterior at (n, d) points, by default under the present circumstances."""
        inputs, log_scales = self._kernel.inputs(points, circumstances), self.fitted.log_scales
        basis = self._root @ self._kernel.between(log_scales, self._inputs, inputs)
        explained = np.einsum("ij,ij->j", basis, basis)
        variances = self._kernel.variance(log_scales, inputs) - explained
        means = self._whitened @ basis + (self._kernel.mean(inputs) - self._offset)
        return Posterior(points, means, np.maximum(variances, 1e-12), basis)

    def means(self, points: Array) -> Array:
        """Return only the posterior means, shape (n,), which takes less time with many rows."""
        inputs = self._kernel.inputs(points)
        covariance = self._kernel.between(self.fitted.log_scales, self._inputs, inputs)
        prior = self._kernel.mean(inputs) - self._offset
        return np.asarray(self._whitened @ self._root @ covariance + prior)

    def left_out_residuals(self) -> Array:
        """Return each value less its prediction from all the others, shape (m,). Equation 5.12."""
        return np.asarray(self._whitened @ self._root / np.sum(self._root**2, axis=0))

    @property
    def lengths(self) -> Array:
        return self._kernel.lengths(self.fitted.log_scales)

    def left_out_scores(self) -> Array:
        """Return `left_out_residuals` in their own standard deviations, shape (m,)."""
        return np.asarray(self._whitened @ self._root / np.linalg.norm(self._root, axis=0))

    def covariance(self, a: Posterior, b: Posterior) -> Array:
        """Return the posterior covariance between two sets of points, shape (n_a, n_b)."""
        return self._prior(a.points, b.points) - a.basis.T @ b.basis

    def conditioned_on(self, positions: Array, values: Array) -> "GaussianProcess":
        """Return the process with these observations added, and the same hyperparameters."""
        present = np.zeros((len(values), self.sample.circumstances.shape[1]))
        more = positions, values, np.zeros(len(values)), np.ones(len(values)), present
        joined = (np.concatenate(pair) for pair in zip(self.sample, more, strict=True))
        return GaussianProcess(self._kernel, self.fitted, Sample(*joined))

    def _prior(self, a: Array, b: Array) -> Array:
        return self._kernel.covariance(self.fitted.log_scales, a, b)


def _inverse_cholesky(covariance: Array) -> Array:
    """Return the inverse of the lower Cholesky factor of an (m, m) covariance.

    LAPACK is called directly, because at this size SciPy's wrappers take most of the time.
    """
    for share in _RESCUES:
        padded = covariance + np.diag(share * covariance.diagonal()) if share else covariance
        factor, failed_at = lapack.dpotrf(padded, lower=1)
        if not failed_at:
            return np.asarray(lapack.dtrtri(factor, lower=1)[0])
    raise np.linalg.LinAlgError("the covariance is not positive definite")
