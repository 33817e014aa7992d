"""The hypervolume of a front, and the box decomposition of the region that it doesn't dominate.

Losses and points have the shape (n, k) for k objectives, and lower is better. The boxes' corners,
`lows` and `highs`, have the shape (boxes, k).
"""

import numpy as np

from diagopt.search.arrays import Array, Rows

_MOST_WORK = 30_000_000  # An exact volume may handle so many box coordinates before it is sampled.
_SAMPLES, _BLOCK = 2**15, 256  # Sampling takes at most so many rays, and so many points at a time.


class BoxDecomposition:
    """The non-dominated region, as disjoint boxes."""

    def __init__(self, low: Array, high: Array) -> None:
        self.lows, self.highs = low[None], high[None]

    def remove_dominated(self, point: Array) -> float:
        """Remove the region that a point of shape (k,) dominates, and return the volume removed."""
        is_hit = (point < self.highs).all(axis=1)
        lows, highs = self.lows[is_hit], self.highs[is_hit]
        all_lows, all_highs = [self.lows[~is_hit]], [self.highs[~is_hit]]
        for axis, at in enumerate(point):
            is_left = lows[:, axis] < at
            all_lows.append(lows[is_left])
            all_highs.append(highs[is_left])
            all_highs[-1][:, axis] = lows[is_left, axis] = at
        self.lows, self.highs = np.vstack(all_lows), np.vstack(all_highs)
        return float((highs - lows).prod(axis=1).sum())

    def keep(self, rows: Rows) -> None:
        self.lows, self.highs = self.lows[rows], self.highs[rows]


def hypervolume(losses: Array, reference: Array) -> tuple[float, bool]:
    """Return the volume that the losses dominate up to the reference, and whether it is exact.

    It sweeps along the last objective. Where that would take too long, the volume is sampled.
    """
    losses = losses[(losses < reference).all(axis=1)]
    if not len(losses):
        return 0.0, True
    halves = reference / 2 - losses.min(axis=0) / 2
    points = 1 - (reference / 2 - losses / 2) / halves  # The unit cube can't overflow.
    share = _swept(points)
    with np.errstate(over="ignore"):
        volume = (_sampled(points) if share is None else share) * np.prod(2 * halves)
    return float(np.nan_to_num(volume)), share is not None


def _swept(points: Array) -> float | None:
    """Return the exact dominated share of the unit cube, or None if that is too much work."""
    size = points.shape[1] - 1
    if size <= 1:
        points = points[np.argsort(points[:, -1])]
        staircase = np.minimum.accumulate(points[:, 0] if size else 0 * points[:, 0])
        widths = -np.diff(staircase, prepend=1)
        return float(widths @ (1 - points[:, -1]))
    boxes, volume, work = BoxDecomposition(np.zeros(size), np.ones(size)), 0.0, 0
    for point in points[np.argsort(points[:, -1])]:
        volume += boxes.remove_dominated(point[:-1]) * (1 - point[-1])
        if (work := work + boxes.lows.size) > _MOST_WORK:
            return None
    return volume


def _sampled(points: Array) -> float:
    """Return an estimate of the dominated share of the unit cube, from rays out of the reference.

    The furthest reach along a ray gives a cone's volume: Deng and Zhang, IEEE Trans. Evol. Comput.
    23 (2019). Here the rays aim at a cube's far faces.
    """
    size, rng = points.shape[1], np.random.default_rng(0)
    count = min(_SAMPLES, max(10**8 // points.size, 2048))
    rays = rng.uniform(1e-9, 1, (count, size))
    rays /= rays.max(axis=1, keepdims=True)
    reaches = np.zeros(count)
    for block in np.array_split(1 - points, 1 + len(points) // _BLOCK):
        along = np.minimum.reduce([block[:, [axis]] / rays[:, axis] for axis in range(size)])
        reaches = np.maximum(reaches, along.max(axis=0))
    return float(np.mean(reaches**size))
