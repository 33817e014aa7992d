"""The kernel: the prior covariance between the values of two settings.

The covariance is the sum of:

    a surface    Matern 5/2 in all parameters at once, with a length scale for each; any two
                 labels are one apart, and a descriptor counts as one more number
    a trend      a slope and a bend along each number, and both along each label's descriptors
    effects      one for each label, which holds whatever the other parameters are
    a constant

`log_scales` are the hyperparameters: the logs of the inverse squared length scales (numbers,
descriptors, labels), and then of the variances (surface, trends, effects). Points are positions in
the unit cube, shape (n, d).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from diagopt.search.arrays import Array, Rows
from diagopt.search.lattice import LabelAxis, Lattice

# These are the medians of log-normal priors, for standardized values. Length scales are multiplied
# by sqrt(d), because distances in the cube grow so.
_NUMBER_LENGTH, _LABEL_LENGTH = 0.3, 0.7
_SURFACE, _SLOPE, _BEND, _EFFECT = 0.6, 0.15, 0.05, 0.15
# This replaces `_EFFECT` with several objectives, since a cost or a mass is mostly a sum over
# labels.
_TRADE_OFF_EFFECT = 0.4
_LENGTH_LOG_STD, _VARIANCE_LOG_STD = 1.6, 1.0  # These are the priors' standard deviations.
# Descriptors are often beside the point, so they count for little until the values bear them out.
_DESCRIBED_LENGTH, _DESCRIBED_TREND, _DESCRIBED_LOG_STD = 1.5, 0.01, 2.5
_MOST_DESCRIPTORS = 8  # More descriptors are reduced to so many principal components.


class Kernel:
    def __init__(self, lattice: Lattice, has_trade_offs: bool = False) -> None:
        self._numbers, self._labels = lattice.number_axes, lattice.label_axes
        self._steps = np.array([lattice.axes[index].steps for index in self._labels])
        labelled = [axis for axis in lattice.axes if isinstance(axis, LabelAxis)]
        self._descriptors = {
            n: _descriptor_table(a) for n, a in enumerate(labelled) if a.descriptors
        }
        lengths = [(_NUMBER_LENGTH, _LENGTH_LOG_STD)] * len(self._numbers)
        for table in self._descriptors.values():
            width = table.shape[1]
            lengths += [(_DESCRIBED_LENGTH * math.sqrt(width), _DESCRIBED_LOG_STD)] * width
        lengths += [(_LABEL_LENGTH, _LENGTH_LOG_STD)] * len(labelled)
        variances = [(variance, _VARIANCE_LOG_STD) for variance in (_SURFACE, _SLOPE, _BEND)]
        variances += [(_DESCRIBED_TREND, _DESCRIBED_LOG_STD)] * len(self._descriptors)
        variances += [(_TRADE_OFF_EFFECT if has_trade_offs else _EFFECT, _VARIANCE_LOG_STD)] * len(
            labelled
        )
        weights = [(length**-2 / lattice.dimension, std) for length, std in lengths]
        medians, self.prior_stds = np.array(weights + variances).T
        self.prior_means, self._length_count = np.log(medians), len(lengths)

    def covariance(self, log_scales: Array, a: Array, b: Array) -> Array:
        """Return the covariance between two sets of points, shape (n_a, n_b)."""
        (numbers, trends, labels), (others, other_trends, other_labels) = map(self._parts, (a, b))
        plain, count = np.exp(log_scales), self._length_count
        stretch, variances = np.sqrt(plain[: numbers.shape[1]]), plain[count + 1 :]
        squares = cdist(numbers * stretch, others * stretch, "sqeuclidean")
        weighted = [variances[index] * terms for index, terms in enumerate(trends)]
        total = 1 + np.hstack(weighted) @ np.hstack(other_trends).T
        for weight, effect, first, second in zip(
            plain[len(stretch) : count], variances[len(trends) :], labels, other_labels, strict=True
        ):
            is_same = first[:, None] == second
            squares += weight * ~is_same
            total += effect * is_same
        return np.asarray(total + plain[count] * _matern(squares)[0])

    def variance(self, log_scales: Array, points: Array) -> Array:
        """Return the prior variance at each point, shape (n,)."""
        surface, *variances = np.exp(log_scales[self._length_count :])
        _, trends, _ = self._parts(points)
        along = sum(variances[n] * np.sum(terms**2, axis=1) for n, terms in enumerate(trends))
        return np.asarray(1 + surface + along + sum(variances[len(trends) :]))

    def among(self, points: Array) -> "Pairs":
        """Return the parts of the points' covariance that don't depend on the hyperparameters."""
        numbers, trends, labels = self._parts(points)
        is_same = labels[:, :, None] == labels[:, None]
        squares = np.concatenate([(numbers.T[:, :, None] - numbers.T[:, None]) ** 2, ~is_same])
        terms = np.concatenate([[terms @ terms.T for terms in trends], is_same])
        return Pairs(*(parts.reshape(-1, len(points) ** 2) for parts in (squares, terms)))

    def _parts(self, points: Array) -> tuple[Array, list[Array], Rows]:
        """Return the kernel's inputs.

        They are the numbers with the descriptors, shape (n, k); each trend's features, shape (n,
        features); and the labels' indices, shape (label axes, n).
        """
        numbers = points[:, self._numbers]
        labels = np.rint(points[:, self._labels] * self._steps).astype(np.intp).T
        described = [table[labels[index]] for index, table in self._descriptors.items()]
        trends = [*_legendre(numbers), *(np.hstack(_legendre(part)) for part in described)]
        return np.hstack([numbers, *described]), trends, labels


class Pairs:
    """The covariance among n points, taken apart so that hyperparameters are quick to try."""

    def __init__(self, squares: Array, terms: Array) -> None:
        self._squares, self._terms = squares, terms

    def covariance(self, log_scales: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return the flattened covariance, shape (n * n,), and its chain rule.

        That function turns a gradient in the covariance's entries into one in `log_scales`.
        """
        plain = np.exp(log_scales)
        weights, variances = plain[: len(self._squares)], plain[len(self._squares) :]
        surface, slope = _matern(weights @ self._squares)

        def chain(gradient: Array) -> Array:
            along_weights = variances[0] * (self._squares @ (gradient * slope))
            parts = along_weights, [surface @ gradient], self._terms @ gradient
            return np.asarray(plain * np.concatenate(parts))

        return 1 + variances[0] * surface + variances[1:] @ self._terms, chain


def _matern(squares: Array) -> tuple[Array, Array]:
    """Return Matern 5/2 at these squared distances, and its derivative with respect to them."""
    distances = np.sqrt(5 * squares)
    decay = np.exp(-distances)
    near = (1 + distances) * decay
    return near + squares * decay * (5 / 3), near * (-5 / 6)


def _legendre(numbers: Array) -> tuple[Array, Array]:
    """Return the Legendre polynomials of degrees 1 and 2 of (n, k) numbers, each (n, k).

    They are scaled so that the k columns of each have a total variance of one.
    """
    x, share = 2 * numbers - 1, max(numbers.shape[1], 1) ** -0.5
    return share * math.sqrt(3) * x, share * math.sqrt(5) / 2 * (3 * x * x - 1)


def _descriptor_table(axis: LabelAxis) -> Array:
    """Return the descriptors, shape (labels, k), scaled so that their units don't matter."""
    table = _normalized(np.array(axis.descriptors).T)
    if table.shape[1] > _MOST_DESCRIPTORS:
        labels, strengths, _ = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)
        table = _normalized(labels[:, strengths >= strengths[0] / 100][:, :_MOST_DESCRIPTORS])
    return table


def _normalized(table: Array) -> Array:
    """Return the table with each column scaled to run from 0 to 1."""
    rises = table / 2 - table.min(axis=0) / 2
    return np.asarray(rises / np.maximum(rises.max(axis=0), 1e-300))
