"""A quadratic model of the objective around a point, from whatever was measured nearby.

The model is the mean of a Gaussian process whose kernel is a Taylor series: a free gradient, a
Hessian near the previous one, and smaller terms of third and fourth order. So any number of points
in any arrangement gives a model, far points count less, and the fit knows which slope it is least
sure of. With few points it is Powell's least-change update; with many, a weighted regression.

Positions are offsets `z` from the centre, in units of the trust region.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from diagopt.search.arrays import Array

_ORDER_RATIO = 0.1  # of each Taylor order to the one before, at the region's edge
_MISFIT = 0.15  # the share of the higher orders that no polynomial explains
_ROUGHNESS = 0.3  # a rugged surface's scatter, as a share of the Hessian's uncertainty
_FLAT = 1e-4  # keeps the gradient finite in directions that no point has tried


class Quadratic(NamedTuple):
    gradient: Array
    hessian: Array
    slope_std: float
    """The uncertainty of the least known slope. One point on the region's edge makes it 1."""
    uncertain_direction: Array
    is_rough: bool
    """Whether the values scatter around the model more than a smooth function's would."""


def fit(offsets: Array, rises: Array, old_hessian: Array) -> Quadratic:
    """`rises` are the values at `offsets` less the centre's, scaled to about one."""
    products = offsets @ offsets.T
    second = products * products
    kernel = second * (1 + _ORDER_RATIO**2 * products + _ORDER_RATIO**4 * second)
    squares = products.diagonal()
    misfit = (_MISFIT * _ORDER_RATIO) ** 2 * squares**3 * (1 + _ORDER_RATIO**2 * squares)
    kernel.flat[:: len(rises) + 1] += misfit + 1e-12 * kernel.diagonal() + 1e-30
    residuals = rises - np.einsum("ij,ij->i", offsets @ old_hessian, offsets) / 2

    best = smooth = _regress(kernel, offsets, residuals)
    if len(rises) > 2 * offsets.shape[1] + 1:  # enough points to tell the two apart
        scatter = _ROUGHNESS**2 * (np.eye(len(rises)) + 1)  # the centre's is in every rise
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
    """Generalized least squares. LAPACK is called directly: at this size wrappers cost the most."""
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
