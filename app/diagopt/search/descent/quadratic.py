"""A quadratic model of the objective around a point, from whatever was measured nearby.

The model is the mean of a Gaussian process whose kernel is a Taylor series: a free gradient, a
Hessian near the previous one, and smaller terms of third and fourth order. So any number of points
in any arrangement gives a model, far points count less, and the fit knows which slope it is least
sure of. With few points it is Powell's least-change update; with many, a weighted regression.

`offsets` are m points relative to the centre, in units of the trust region, shape (m, k). A
gradient has the shape (k,), a Hessian (k, k), and the kernel matrix (m, m).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from diagopt.search.arrays import Array

_ORDER_RATIO = 0.1  # Each Taylor order is this share of the one before, at the region's edge.
_MISFIT = 0.15  # This share of the higher orders is taken as noise, which no polynomial explains.
_ROUGHNESS = 0.3  # A rugged surface's scatter is this share of the Hessian's uncertainty.
# This prior precision keeps the gradient finite in directions that no point has tried.
_FLAT = 1e-4


class Quadratic(NamedTuple):
    gradient: Array
    hessian: Array
    slope_std: float
    """The uncertainty of the least known slope. One point on the region's edge makes it 1."""
    uncertain_direction: Array
    is_rough: bool
    """Whether the values scatter around the model more than a smooth function's would."""


def fit(offsets: Array, rises: Array, old_hessian: Array) -> Quadratic:
    """Return the model of the (m,) `rises`: the values less the centre's, scaled to about one."""
    products = offsets @ offsets.T
    second = products * products
    kernel = second * (1 + _ORDER_RATIO**2 * products + _ORDER_RATIO**4 * second)
    squares = products.diagonal()
    misfit = (_MISFIT * _ORDER_RATIO) ** 2 * squares**3 * (1 + _ORDER_RATIO**2 * squares)
    kernel.flat[:: len(rises) + 1] += misfit + 1e-12 * kernel.diagonal() + 1e-30
    residuals = rises - np.einsum("ij,ij->i", offsets @ old_hessian, offsets) / 2

    best = smooth = _regress(kernel, offsets, residuals)
    if len(rises) > 2 * offsets.shape[1] + 1:  # So many can tell rough from smooth.
        scatter = _ROUGHNESS**2 * (np.eye(len(rises)) + 1)  # All rises share the centre's.
        rough = _regress(kernel + scatter, offsets, residuals)
        best = rough if rough.cost < smooth.cost else smooth
    hessian = old_hessian + 2 * (offsets.T * best.weights) @ offsets
    return Quadratic(
        best.gradient, hessian, best.slope_std, best.uncertain_direction, best is not smooth
    )


class _Regression(NamedTuple):
    gradient: Array
    weights: Array
    slope_std: float
    uncertain_direction: Array
    cost: float
    """Minus twice the log of the restricted likelihood."""


def _regress(kernel: Array, offsets: Array, values: Array) -> _Regression:
    """Return the generalized least-squares fit of a gradient, with `kernel` as the covariance.

    LAPACK is called directly, because at this size SciPy's wrappers take most of the time.
    """
    factor, _ = lapack.dpotrf(kernel, lower=1, clean=0)
    whitened, _ = lapack.dtrtrs(factor, np.column_stack([offsets, values]), lower=1)
    basis, targets = whitened[:, :-1], whitened[:, -1]
    precisions, directions = np.linalg.eigh(basis.T @ basis)
    precisions = np.maximum(precisions, 1e-15 * precisions[-1]) + _FLAT
    gradient = directions @ (targets @ basis @ directions / precisions)
    residuals = targets - basis @ gradient
    weights, _ = lapack.dtrtrs(factor, residuals, lower=1, trans=1)
    cost = (len(values) - len(gradient)) * np.log(residuals @ residuals + 1e-300)
    cost += 2 * np.log(factor.diagonal()).sum() + np.log(precisions).sum()
    return _Regression(gradient, weights, float(precisions[0] ** -0.5), directions[:, 0], cost)
