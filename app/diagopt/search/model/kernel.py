"""The kernel: the prior covariance between the values of two settings.

The covariance is the sum of:

    a surface    Matern 5/2 in all parameters at once, or a squared exponential in a trust region,
                 with a length scale for each parameter; any two labels are one apart, and a
                 descriptor counts as one more number
    a trend      a slope and a bend along each number, and both along each label's descriptors
    effects      one for each label, which holds whatever the other parameters are
    a constant

An ingredient that may be left out enters by the square root of its amount, as in the Hellinger
distance between compositions: the first tenth of it tends to change more than the last.

Related campaigns add two trends, and a prior mean: see `relatives`.

An observation also has `circumstances`, shape (n, 1 + former axes), which are zero for the points
to predict at. The first is its age, which under drift is one more number of the surface. The others
are its settings of parameters that have since become constants.

`log_scales` are the hyperparameters: the logs of the inverse squared length scales (numbers,
descriptors, labels), and then of the variances (surface, trends, effects). Points are positions in
the unit cube, shape (n, d).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from diagopt.search.arrays import Array, Mask, Rows
from diagopt.search.lattice import LabelAxis, Lattice

# These are the medians of log-normal priors, for standardized values. Length scales are multiplied
# by sqrt(d), because distances in the cube grow so.
_LABEL_LENGTH, _SLOPE, _BEND, _EFFECT = 0.7, 0.15, 0.05, 0.15
# This replaces `_EFFECT` with several objectives, since a cost or a mass is mostly a sum over
# labels.
_TRADE_OFF_EFFECT = 0.4
_LENGTH_LOG_STD, _VARIANCE_LOG_STD = 1.6, 1.0  # These are the priors' standard deviations.
# Descriptors are often beside the point, so they count for little until the values bear them out.
_DESCRIBED_LENGTH, _DESCRIBED_TREND, _DESCRIBED_LOG_STD = 1.5, 0.01, 2.5
_TIME_LENGTH, _TIME_LOG_STD = 200, 3.0  # This is the prior of a drift's length scale, in trials.
# The weight of the relatives' average has this mean and this variance. Each relative's own weight
# differs from its share of that by the third number, as a variance.
_LIKENESS, _COMMON_LIKENESS, _OWN_LIKENESS = 1.0, 1.0, 0.3
_MOST_DESCRIPTORS = 8  # More descriptors are reduced to so many principal components.

Inputs = tuple[Array, list[Array], Rows]
Shape = Callable[[Array], tuple[Array, Array]]


class Prior(NamedTuple):
    """What is expected of the surface. Each pair is a median and a standard deviation of logs."""

    length: tuple[float, float]
    variance: tuple[float, float]
    common_std: float = 0.0
    """The standard deviation of a further term that all the numbers' `log_scales` share."""
    is_local: bool = False
    """Close up, a surface is taken to be smooth, and it has no trend across the cube."""


WHOLE_BOX = Prior((0.3, _LENGTH_LOG_STD), (0.6, _VARIANCE_LOG_STD))
# A peak may have any width, but its widths along the knobs are expected to be alike.
PEAK = Prior((0.12, 0.7), (1.5, 1.2), 1.8, is_local=True)
# A reading that is steered to a value is nearly linear, and often depends on only a few knobs.
RESPONSE = Prior((0.4, 3.0), (20.0, 2.0), 1.8, is_local=True)


class Kernel:
    def __init__(
        self,
        lattice: Lattice,
        has_trade_offs: bool = False,
        prior: Prior = WHOLE_BOX,
        drifts: bool = False,
        guides: Callable[[Array], Array] | None = None,
    ) -> None:
        self._guides, former = guides, list(enumerate(lattice.former_axes, start=1))
        self._former_labels = [column for column, axis in former if isinstance(axis, LabelAxis)]
        self._circumstances = [0] * drifts + [c for c, _ in former if c not in self._former_labels]
        """The columns of the circumstances that are numbers of the surface."""
        self._width = 1 + len(former)
        self._numbers, self._labels = lattice.number_axes, lattice.label_axes
        self._is_amount = np.isin(self._numbers, [] if prior.is_local else lattice.amount_axes)
        self._steps = np.array([lattice.axes[index].steps for index in self._labels])
        self._has_trend, self._shape = not prior.is_local, _gaussian if prior.is_local else _matern
        labelled = [axis for axis in lattice.axes if isinstance(axis, LabelAxis)]
        self._descriptors = {
            n: _descriptor_table(a) for n, a in enumerate(labelled) if a.descriptors
        }
        lengths = [prior.length] * len(self._numbers)
        for table in self._descriptors.values():
            width = table.shape[1]
            lengths += [(_DESCRIBED_LENGTH * math.sqrt(width), _DESCRIBED_LOG_STD)] * width
        lengths += [(_TIME_LENGTH / math.sqrt(lattice.dimension or 1), _TIME_LOG_STD)] * drifts
        lengths += [WHOLE_BOX.length] * (len(self._circumstances) - drifts)
        label_count = len(labelled) + len(self._former_labels)
        lengths += [(_LABEL_LENGTH, _LENGTH_LOG_STD)] * label_count
        effect = _TRADE_OFF_EFFECT if has_trade_offs else _EFFECT
        variances = [prior.variance]
        variances += [(_SLOPE, _VARIANCE_LOG_STD), (_BEND, _VARIANCE_LOG_STD)] * self._has_trend
        variances += [(_DESCRIBED_TREND, _DESCRIBED_LOG_STD)] * len(self._descriptors)
        if guides:
            variances += [(_OWN_LIKENESS, _VARIANCE_LOG_STD), (_COMMON_LIKENESS, _VARIANCE_LOG_STD)]
        variances += [(effect, _VARIANCE_LOG_STD)] * label_count
        weights = [(length**-2 / (lattice.dimension or 1), std) for length, std in lengths]
        medians, self.prior_stds = np.array(weights + variances).T
        self.prior_means, self._length_count = np.log(medians), len(lengths)
        self.common_stds = prior.common_std * (np.arange(len(medians)) < len(self._numbers))

    def covariance(self, log_scales: Array, a: Array, b: Array) -> Array:
        """Return the covariance between two sets of points, shape (n_a, n_b)."""
        return self.between(log_scales, self.inputs(a), self.inputs(b))

    def between(self, log_scales: Array, a: Inputs, b: Inputs) -> Array:
        """Return `covariance` for points whose inputs are at hand."""
        (numbers, trends, labels), (others, other_trends, other_labels) = a, b
        plain, count = np.exp(log_scales), self._length_count
        stretch, variances = np.sqrt(plain[: numbers.shape[1]]), plain[count + 1 :]
        squares = cdist(numbers * stretch, others * stretch, "sqeuclidean")
        total = np.ones(squares.shape)
        for variance, terms, other_terms in zip(variances, trends, other_trends, strict=False):
            total += variance * terms @ other_terms.T
        for weight, effect, first, second in zip(
            plain[len(stretch) : count], variances[len(trends) :], labels, other_labels, strict=True
        ):
            is_same = first[:, None] == second
            squares += weight * ~is_same
            total += effect * is_same
        return np.asarray(total + plain[count] * self._shape(squares)[0])

    def variance(self, log_scales: Array, inputs: Inputs) -> Array:
        """Return the prior variance at each point, shape (n,)."""
        surface, *variances = np.exp(log_scales[self._length_count :])
        numbers, trends, _ = inputs
        along = sum(variances[n] * np.sum(terms**2, axis=1) for n, terms in enumerate(trends))
        return np.asarray(
            np.full(len(numbers), 1 + surface + sum(variances[len(trends) :])) + along
        )

    def mean(self, inputs: Inputs) -> Array:
        """Return the prior mean at each point, shape (n,), but for a constant."""
        numbers, trends, _ = inputs
        return _LIKENESS * trends[-1][:, 0] if self._guides else np.zeros(len(numbers))

    def lengths(self, log_scales: Array) -> Array:
        """Return the length scale along each axis, shape (d,). That of a label axis is 1."""
        lengths = np.ones(len(self._numbers) + len(self._labels))
        lengths[self._numbers] = np.exp(-log_scales[: len(self._numbers)] / 2)
        return lengths

    def among(self, inputs: Inputs) -> "Pairs":
        """Return the parts of the points' covariance that don't depend on the hyperparameters."""
        numbers, trends, labels = inputs
        is_same = labels[:, :, None] == labels[:, None]
        terms = np.array([*(terms @ terms.T for terms in trends), *is_same], dtype=float)
        return Pairs(numbers - numbers.mean(axis=0), ~is_same, terms, self._shape)

    def inputs(self, points: Array, circumstances: Array | None = None) -> Inputs:
        """Return the kernel's inputs.

        They are the numbers with the descriptors, shape (n, k); each trend's features, shape (n,
        features); and the labels' indices, shape (label axes, n).
        """
        numbers = points[:, self._numbers]
        if self._is_amount.any():
            numbers = np.where(self._is_amount, np.sign(numbers) * np.abs(numbers) ** 0.5, numbers)
        labels = np.rint(points[:, self._labels] * self._steps).astype(np.intp).T
        described = [  # A label that is no choice any more has the last row.
            table[np.minimum(labels[index], len(table) - 1)]
            for index, table in self._descriptors.items()
        ]
        trends = [*_legendre(numbers)] if self._has_trend else []
        trends += [np.hstack(_legendre(part)) for part in described]
        if self._guides:
            guides = self._guides(points)
            trends += [guides / math.sqrt(guides.shape[1]), guides.mean(axis=1, keepdims=True)]
        if circumstances is None:
            circumstances = np.zeros((len(points), self._width))
        if self._former_labels:
            labels = np.vstack([labels, circumstances[:, self._former_labels].T.astype(np.intp)])
        return (
            np.hstack([numbers, *described, circumstances[:, self._circumstances]]),
            trends,
            labels,
        )


class Pairs:
    """The covariance among n points, taken apart so that hyperparameters are quick to try."""

    def __init__(self, numbers: Array, is_other: Mask, terms: Array, shape: Shape) -> None:
        """The arrays have the shapes (n, k), (label axes, n, n) and (variances, n, n)."""
        self._numbers, self._shape, size = numbers, shape, len(numbers) ** 2
        self._is_other, self._terms = is_other.reshape(-1, size) * 1.0, terms.reshape(-1, size)

    def covariance(self, log_scales: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return the flattened covariance, shape (n * n,), and its chain rule.

        That function turns a symmetric gradient in its entries into one in `log_scales`.
        """
        numbers, plain = self._numbers, np.exp(log_scales)
        weights, label_weights, variances = np.split(
            plain, np.cumsum([numbers.shape[1], len(self._is_other)])
        )
        stretched = numbers * np.sqrt(weights)
        lengths = np.sum(stretched**2, axis=1)
        squares = np.maximum(lengths[:, None] + lengths - 2 * stretched @ stretched.T, 0).ravel()
        surface, slope = self._shape(squares + label_weights @ self._is_other)

        def chain(gradient: Array) -> Array:
            # Over all pairs, sum G_ij (x_i - x_j)^2 = 2 sum_i x_i (x_i sum_j G_ij - (G x)_i).
            pulls = (variances[0] * gradient * slope).reshape(len(numbers), -1)
            along = 2 * np.sum(
                numbers * (pulls.sum(axis=1)[:, None] * numbers - pulls @ numbers), axis=0
            )
            parts = (
                along,
                self._is_other @ pulls.ravel(),
                [surface @ gradient],
                self._terms @ gradient,
            )
            return np.asarray(plain * np.concatenate(parts))

        return 1 + variances[0] * surface + variances[1:] @ self._terms, chain


def _matern(squares: Array) -> tuple[Array, Array]:
    """Return Matern 5/2 at these squared distances, and its derivative with respect to them."""
    distances = np.sqrt(5 * squares)
    decay = np.exp(-distances)
    near = (1 + distances) * decay
    return near + squares * decay * (5 / 3), near * (-5 / 6)


def _gaussian(squares: Array) -> tuple[Array, Array]:
    """Return the squared-exponential kernel and its derivative, about as wide as `_matern`."""
    values = np.exp(-0.7 * squares)
    return values, -0.7 * values


def _legendre(numbers: Array) -> tuple[Array, Array]:
    """Return the Legendre polynomials of degrees 1 and 2 of (n, k) numbers, each (n, k).

    They are scaled so that the k columns of each have a total variance of one.
    """
    x, share = 2 * numbers - 1, max(numbers.shape[1], 1) ** -0.5
    return share * math.sqrt(3) * x, share * math.sqrt(5) / 2 * (3 * x * x - 1)


def _descriptor_table(axis: LabelAxis) -> Array:
    """Return the descriptors, scaled so that their units don't matter, and then their mean.

    The shape is (labels + 1, k).
    """
    table = _normalized(np.array(axis.descriptors).T)
    if table.shape[1] > _MOST_DESCRIPTORS:
        labels, strengths, _ = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)
        table = _normalized(labels[:, strengths >= strengths[0] / 100][:, :_MOST_DESCRIPTORS])
    return np.vstack([table, table.mean(axis=0)])


def _normalized(table: Array) -> Array:
    """Return the table with each column scaled to run from 0 to 1."""
    rises = table / 2 - table.min(axis=0) / 2
    return np.asarray(rises / np.maximum(rises.max(axis=0), 1e-300))
