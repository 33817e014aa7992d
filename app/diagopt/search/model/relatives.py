"""What related campaigns say of an objective.

Each relative has a Gaussian process of its own, on its own scale. Its posterior mean g_r(x) is one
more trend in this session's kernel:

    value(x) = sum over r of b_r g_r(x) + the session's own surface

The weights b_r are inferred with everything else, so a relative counts as far as it proves alike.
They are expected to be positive, but may turn out to be zero or negative.

A relative that can't predict its own results is left out, since it may be mere noise. Small
relatives learn from each other in one process, with the campaign as one more label, unless
that predicts their results clearly worse.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from diagopt.search.arrays import Array
from diagopt.search.lattice import Axis, LabelAxis, Lattice
from diagopt.search.model.kernel import Kernel
from diagopt.search.model.process import GaussianProcess, Sample, fit
from diagopt.search.model.scaling import Scaling
from diagopt.search.records import Relative

_MOST_FITTED = 160  # Hyperparameters are fitted on so many rows, since that takes cubic time.
_MOST_POOLED = 400  # One process is shared by relatives with so many rows in all, at most.
# A relative is used if it predicts the first share of its own variance, which noise seldom does.
# Its likeness is shown in full from the second share on.
_FAINT, _TELLING = 0.15, 0.3
_REMEMBERED = 4  # A batch asks about the same few sets of points again and again.


class _Guide(NamedTuple):
    relative: Relative
    process: GaussianProcess
    campaign: tuple[float, ...] = ()
    """In a shared process: its position on the axis of campaigns."""

    def means(self, points: Array) -> Array:
        label = np.tile(self.campaign, (len(points), 1))
        return self.process.means(np.hstack([points[:, self.relative.axes], label]))


class Guides:
    def __init__(self, dimension: int, guides: Sequence[_Guide]) -> None:
        self._dimension, self._guides = dimension, guides
        self._remembered = lru_cache(_REMEMBERED)(self._means)

    @classmethod
    def of(cls, lattice: Lattice, relatives: Sequence[Relative], goal: int) -> "Guides | None":
        """Return the guides for the objective with this index, or None if no relative is of use."""
        by_axes = defaultdict[tuple[int, ...], list[_Guide]](list)
        for relative in relatives:
            if relative.goal == goal and _explained(own := _process(lattice, relative)) >= _FAINT:
                by_axes[tuple(relative.axes)].append(_Guide(relative, own))
        guides = [guide for some in by_axes.values() for guide in _pooled(lattice, some)]
        return cls(lattice.dimension, guides) if guides else None

    def __call__(self, points: Array) -> Array:
        """Return each relative's standardized prediction at (n, d) points, shape (n, relatives)."""
        return self._remembered(points.astype(float).tobytes())

    def _means(self, data: bytes) -> Array:
        points = np.frombuffer(data).reshape(-1, self._dimension)
        return np.column_stack([guide.means(points) for guide in self._guides])


def likeness(lattice: Lattice, relative: Relative, positions: Array, values: Array) -> float:
    """Return the correlation of a relative's predictions with the values at these positions.

    It is reduced if the relative can't predict its own results, since it would then be chance.
    """
    process, scaled = _process(lattice, relative), Scaling.of(values)(values)
    predicted = process.means(positions[:, relative.axes])
    if not predicted.std() * scaled.std():
        return 0.0
    trust = np.clip((_explained(process) - _FAINT) / (_TELLING - _FAINT), 0, 1)
    return float(np.corrcoef(predicted, scaled)[0, 1] * trust)


def _pooled(lattice: Lattice, guides: list[_Guide]) -> list[_Guide]:
    """Return guides that have the same axes with one process for all, if that suits them."""
    samples = [guide.process.sample for guide in guides]
    counts = [len(sample.values) for sample in samples]
    if len(guides) < 2 or sum(counts) > _MOST_POOLED:
        return guides
    campaigns = np.linspace(0, 1, len(guides))
    positions = np.vstack([sample.positions for sample in samples])
    shared = _fitted(
        [*(lattice.axes[axis] for axis in guides[0].relative.axes), LabelAxis(len(guides) - 1)],
        np.column_stack([positions, np.repeat(campaigns, counts)]),
        np.concatenate([sample.values for sample in samples]),
    )
    apart = np.average([_explained(guide.process) for guide in guides], weights=counts)
    if _explained(shared) < apart - _FAINT:
        return guides
    pairs = zip(guides, campaigns.tolist(), strict=True)
    return [_Guide(guide.relative, shared, (campaign,)) for guide, campaign in pairs]


def _explained(process: GaussianProcess) -> float:
    """Return the share of its values' variance that it predicts, each from all the others."""
    spread = process.sample.values.var()
    return float(1 - np.mean(process.left_out_residuals() ** 2) / spread) if spread else 0.0


def _process(lattice: Lattice, relative: Relative) -> GaussianProcess:
    values = Scaling.of(relative.values)(relative.values)
    return _fitted([lattice.axes[axis] for axis in relative.axes], relative.positions, values)


def _fitted(axes: list[Axis], positions: Array, values: Array) -> GaussianProcess:
    kernel, count = Kernel(Lattice(axes)), len(values)
    sample = Sample(positions, values, np.zeros(count), np.ones(count), np.zeros((count, 1)))
    some = np.linspace(0, count - 1, min(count, _MOST_FITTED)).astype(int)
    return GaussianProcess(kernel, fit(kernel, Sample(*(part[some] for part in sample))), sample)
