"""Standardizes observations, so that no unit, outlier or penalty can dominate the model.

    x = number / size, raised to `floor` if it is lower
    y = x up to `fence`, and fence + width * log(1 + (x - fence) / width) above it
    standardized = (y - mean) / deviation

Every array has the shape (m,), with one element for each observation.
"""

import sys
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from diagopt.search.arrays import Array, Mask

_CLIFF = 20  # Values are penalties above a gap so many times wider than the range on either side.
_FENCE = 1.5  # Tukey's fence lies so many interquartile ranges above the upper quartile.
_FURTHEST = 2  # A compressed number lies at most so many widths above the fence.
_LOWEST_OUTLIER = 3  # The lowest number is kept within so many times the others' range below them.
_LARGEST_ERROR = 1e3  # Standardized errors are capped at this, so that their squares stay finite.
_ENOUGH = 6  # It takes so many numbers to call the lowest an outlier.


@dataclass(frozen=True)
class Scaling:
    """A linear map, except that a high tail and a single low outlier are compressed."""

    size: float
    """Numbers are first divided by this, so that nothing overflows. The rest is in that unit."""
    floor: float
    fence: float
    width: float
    mean: float = 0.0
    deviation: float = 1.0

    @classmethod
    def of(cls, numbers: Array, noise: float = 0.0, keeps_lowest: bool = False) -> Self:
        """Return a scaling to mean zero, under which numbers and `noise` vary by one at most."""
        size = max(float(np.abs(numbers).max()), noise) or 1.0
        ordered = np.sort(numbers) / size
        low, median, high = np.quantile(ordered, [0.25, 0.5, 0.75]).tolist()
        floor, top = float(ordered[0]), float(ordered[-1])
        if len(ordered) >= _ENOUGH and (second := float(ordered[1])) < top:
            floor = max(floor, second - _LOWEST_OUTLIER * (top - second))
        floor = float(ordered[0]) if keeps_lowest else floor
        width = max(high - low, (median - floor) / 2) or top - floor or 1.0
        return cls(size, floor, high + _FENCE * width, width)._standardizing(numbers, noise)

    @classmethod
    def around_a_peak(cls, numbers: Array, noise: float = 0.0) -> Self:
        """Return a scaling that keeps a lone low number, and puts the worst number at zero.

        The prior mean is zero, so a process then expects the signal to fade away from the trials.
        """
        scaling = cls.of(numbers, noise, keeps_lowest=True)
        return replace(scaling, mean=scaling.mean + scaling.deviation * scaling(numbers).max())

    @classmethod
    def linear(cls, numbers: Array, noise: float = 0.0) -> Self:
        """Return a scaling like that of `of`, but which compresses nothing."""
        size = max(float(np.abs(numbers).max()), noise) or 1.0
        deviation = max(float((numbers / size).std()), noise / size) or 1.0
        return cls(size, -np.inf, np.inf, 1.0, float((numbers / size).mean()), deviation)

    @classmethod
    def under_a_limit(cls, excesses: Array, noise: float = 0.0) -> Self:
        """Return a linear scaling, but for excesses that are larger than the widest margin.

        One of those would make all the margins look like noise.
        """
        linear, margin = cls.linear(excesses, noise), max(-float(excesses.min()), noise)
        if not 0 < margin < excesses.max() or not (width := margin / linear.size):
            return linear
        return cls(linear.size, -np.inf, width, width)._standardizing(excesses, noise)

    def _standardizing(self, numbers: Array, noise: float) -> Self:
        """Return this compression with the mean and the deviation that suit these numbers."""
        compressed, width = self(numbers), self.width
        deviation = max(width * float((compressed / width).std()), noise / self.size) or 1.0
        return replace(self, mean=float(compressed.mean()), deviation=deviation)

    @property
    def unit(self) -> float:
        """The size of one standardized unit in the user's unit."""
        return min(self.size * self.deviation, sys.float_info.max)

    def __call__(self, numbers: Array) -> Array:
        with np.errstate(over="ignore"):
            plain = np.maximum(numbers / self.size, self.floor)
            beyond = np.log1p(np.maximum(plain - self.fence, 0) / self.width)
        compressed = np.minimum(plain, self.fence) + self.width * np.minimum(beyond, _FURTHEST)
        return np.asarray((compressed - self.mean) / self.deviation)

    def inverse(self, scaled: Array) -> Array:
        """Return standardized numbers in the user's unit."""
        compressed = scaled * self.deviation + self.mean
        beyond = np.clip((compressed - self.fence) / self.width, 0, _FURTHEST)
        with np.errstate(over="ignore"):
            return np.nan_to_num(
                (compressed + self.width * (np.expm1(beyond) - beyond)) * self.size
            )

    def variances(self, errors: Array) -> Array:
        """Return the standardized variances for standard errors in the user's unit."""
        with np.errstate(over="ignore"):
            return np.asarray(np.minimum(errors / self.size / self.deviation, _LARGEST_ERROR) ** 2)

    def limit(self, at: float = 0.0) -> float:
        """Return a limit or a value to match, standardized. It may lie far below the floor."""
        plain = min(max(at / self.size, -1e100), 1e100)
        if plain < self.floor:
            return (plain - self.mean) / self.deviation
        return float(self(np.array([plain * self.size]))[0])


def is_penalty(values: Array) -> Mask:
    """Return which values are penalties: much alike, and far above at least three others."""
    if len(values) < 4:
        return np.zeros(len(values), dtype=bool)
    ordered = np.sort(values) / 2
    last = int(np.diff(ordered).argmax())
    below, above = ordered[last] - ordered[0], ordered[-1] - ordered[last + 1]
    gap = ordered[last + 1] - ordered[last]
    is_cliff = last >= 2 and below > 0 and max(below, above) < gap / _CLIFF
    return np.asarray((values / 2 > ordered[last]) & is_cliff)
