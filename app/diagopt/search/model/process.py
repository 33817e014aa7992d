"""Gaussian-process regression: Rasmussen and Williams (2006), algorithm 2.1 and equation 5.9."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize

from diagopt.search.cloud import Array
from diagopt.search.model.kernel import Kernel

KNOWN_SHARE = 0.1  # where the noise is known, the inferred one only stands for the model's misfit
BOLDNESS = 1.15  # on errors: fitted scales are taken as known, which understates the doubt

_USUAL_NOISE, _NOISE_DOUBT = 0.03, 1.5  # a log-normal prior on its variance
_WIDEST = 10  # how far the log of a scale may go from the usual one
_JITTER = 1e-7  # with scales so bounded, the covariance is positive definite in doubles too
_OPTIONS = {"maxiter": 25, "maxfun": 50, "ftol": 1e-4}


class Sample(NamedTuple):
    """Values of variance one at most. Each has noise of the variance `known + share * inferred`."""

    positions: Array
    values: Array
    known: Array
    shares: Array


class Fit(NamedTuple):
    scales: Array
    noise: float
    """The inferred variance."""


class Belief(NamedTuple):
    """Of the values at some points, without their noise."""

    points: Array
    means: Array
    variances: Array
    basis: Array

    def joined(self, other: "Belief") -> "Belief":
        points, *rest = zip(self, other, strict=True)
        return Belief(np.vstack(points), *map(np.hstack, rest))


def usual_fit(kernel: Kernel) -> Fit:
    return Fit(kernel.usual, _USUAL_NOISE)


def fit(kernel: Kernel, sample: Sample) -> Fit:
    """The most probable scales and noise. It always starts alike, so it needs no history."""
    usual = np.append(kernel.usual, math.log(_USUAL_NOISE))
    doubt, size = np.append(kernel.doubt, _NOISE_DOUBT), len(sample.values)
    if size < 3 or not sample.values.any():
        return usual_fit(kernel)
    pairs = kernel.among(sample.positions)

    def cost(surprises: Array) -> tuple[float, Array]:
        logs = usual + doubt * surprises
        flat, chain = pairs.covariance(logs[:-1])
        inferred = math.exp(logs[-1]) * sample.shares
        flat[:: size + 1] += sample.known + inferred + _JITTER
        root = _inverse_root(flat.reshape(size, size))
        inverse = root.T @ root
        weights = inverse @ sample.values
        slopes = (inverse - np.outer(weights, weights)) / 2
        gradient = np.append(chain(slopes.ravel()), slopes.diagonal() @ inferred)
        misfit = weights @ sample.values / 2 - np.log(root.diagonal()).sum()
        return misfit + surprises @ surprises / 2, doubt * gradient + surprises

    bounds = Bounds(-_WIDEST / doubt, _WIDEST / doubt)
    found = minimize(cost, 0 * usual, jac=True, method="L-BFGS-B", bounds=bounds, options=_OPTIONS)  # type: ignore[call-overload]
    logs = usual + doubt * found.x
    return Fit(logs[:-1], math.exp(logs[-1]))


class Process:
    def __init__(self, kernel: Kernel, fitted: Fit, sample: Sample) -> None:
        self._kernel, self._fitted, self._sample = kernel, fitted, sample
        noises = sample.known + fitted.noise * sample.shares + _JITTER
        prior = self._prior(sample.positions, sample.positions)
        self._root = _inverse_root(prior + np.diag(noises))
        self._whitened = self._root @ sample.values

    def at(self, points: Array) -> Belief:
        basis = self._root @ self._prior(self._sample.positions, points)
        explained = np.einsum("ij,ij->j", basis, basis)
        variances = self._kernel.variance(self._fitted.scales, points) - explained
        return Belief(points, self._whitened @ basis, np.maximum(variances, 1e-12), basis)

    def covariance(self, a: Belief, b: Belief) -> Array:
        return self._prior(a.points, b.points) - a.basis.T @ b.basis

    def supposing(self, positions: Array, values: Array) -> "Process":
        """As if these had been measured too."""
        more = positions, values, np.zeros(len(values)), np.ones(len(values))
        joined = (np.concatenate(pair) for pair in zip(self._sample, more, strict=True))
        return Process(self._kernel, self._fitted, Sample(*joined))

    def _prior(self, a: Array, b: Array) -> Array:
        return self._kernel.covariance(self._fitted.scales, a, b)


def _inverse_root(covariance: Array) -> Array:
    """Of Cholesky's. LAPACK is called directly: at this size its wrappers cost the most."""
    factor, failed_at = lapack.dpotrf(covariance, lower=1)
    if failed_at:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return np.asarray(lapack.dtrtri(factor, lower=1)[0])
