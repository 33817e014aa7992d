"""What related campaigns say of an objective.

Each relative has a Gaussian process of its own, on its own scale. Its posterior mean g_r(x) is one
more trend in this session's kernel:

    value(x) = sum over r of b_r g_r(x) + the session's own surface

The weights b_r are inferred with everything else, so a relative counts as far as it proves alike.
They are expected to be positive, but may turn out to be zero or negative. A relative whose results
are mere noise has a flat posterior mean, and so says nothing from the start.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from diagopt.search.arrays import Array
from diagopt.search.lattice import Lattice
from diagopt.search.model.kernel import Kernel
from diagopt.search.model.process import GaussianProcess, Sample, fit
from diagopt.search.model.scaling import Scaling
from diagopt.search.records import Relative

_MOST_FITTED = 160  # Hyperparameters are fitted on so many rows, since that takes cubic time.
_TELLING = 0.3  # A relative counts in full if it predicts this share of its own variance.
_REMEMBERED = 4  # A batch asks about the same few sets of points again and again.


class Guides:
    def __init__(self, lattice: Lattice, relatives: Sequence[Relative]) -> None:
        self._lattice, self._relatives = lattice, relatives
        self._remembered = lru_cache(_REMEMBERED)(self._means)

    @classmethod
    def of(cls, lattice: Lattice, relatives: Sequence[Relative], goal: int) -> "Guides | None":
        """Return the guides for the objective with this index, or None if no relative has it."""
        own = [relative for relative in relatives if relative.goal == goal]
        return cls(lattice, own) if own else None

    def __call__(self, points: Array) -> Array:
        """Return each relative's standardized prediction at (n, d) points, shape (n, relatives)."""
        return self._remembered(points.astype(float).tobytes())

    def _means(self, data: bytes) -> Array:
        points = np.frombuffer(data).reshape(-1, self._lattice.dimension)
        pairs = zip(self._relatives, self._processes, strict=True)
        return np.column_stack([process.means(points[:, one.axes]) for one, process in pairs])

    @cached_property
    def _processes(self) -> list[GaussianProcess]:
        return [_process(self._lattice, relative) for relative in self._relatives]


def likeness(lattice: Lattice, relative: Relative, positions: Array, values: Array) -> float:
    """Return the correlation of a relative's predictions with the values at these positions.

    It is reduced if the relative can't predict its own results, since it would then be chance.
    """
    process, scaled = _process(lattice, relative), Scaling.of(values)(values)
    predicted, spread = process.means(positions[:, relative.axes]), process.sample.values.var()
    if not predicted.std() * scaled.std() * spread:
        return 0.0
    explained = 1 - np.mean(process.left_out_residuals() ** 2) / spread
    return float(np.corrcoef(predicted, scaled)[0, 1] * np.clip(explained / _TELLING, 0, 1))


def _process(lattice: Lattice, relative: Relative) -> GaussianProcess:
    kernel, count = Kernel(Lattice([lattice.axes[i] for i in relative.axes])), len(relative.values)
    values = Scaling.of(relative.values)(relative.values)
    sample = Sample(
        relative.positions, values, np.zeros(count), np.ones(count), np.zeros((count, 1))
    )
    some = np.linspace(0, count - 1, min(count, _MOST_FITTED)).astype(int)
    return GaussianProcess(kernel, fit(kernel, Sample(*(part[some] for part in sample))), sample)
