"""Maximizes the acquisition over the allowed set.

It scores a pool of candidates, spread over the set and around the best trials, and then twice adds
candidates around its favourites. That needs no gradient, so it serves numbers, levels and labels
alike. All points of a batch are chosen from one pool.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.candidates import SAME_SETTING, Candidates, without
from diagopt.search.lattice import Point
from diagopt.search.model import design
from diagopt.search.model.acquisition import Acquisition, best_of
from diagopt.search.trials import Trials

# How many candidates are drawn of each kind, and how many favourites are refined.
_SPREAD, _AROUND_LEADERS, _IN_REACH, _AROUND_FAVOURITES, _FAVOURITES = 400, 500, 300, 150, 10
_REFINEMENTS = 1.0, 0.15  # These scale the changes to the favourites, in each round.
_TRAVEL_PENALTY = 2.0  # A far point's acquisition is divided by its moves, to this power.
MOST_TRIES = 40  # So many of the best are tried, since some may round to a tried setting.
# Within a trust region, so many random points are scored, and the best few of them climb.
_IN_REGION, _CLIMBERS = 40, 2
# They take so many steps at least and at most. In between, steps times axes is the work allowed.
_FEWEST_STEPS, _MOST_STEPS, _ASCENT_WORK = 5, 15, 80
_NUDGE = 1e-4  # This share of a radius is the step of the finite differences.
_STEP_LENGTHS = np.array([3e-4, 2e-3, 0.01, 0.03, 0.1, 0.25, 0.5, 1, 2])  # These are in radii.
_LEAST_ASCENT = 3e-4  # A climber stops once a step adds less than this to the log acquisition.


class Optimizer:
    def __init__(
        self, trials: Trials, acquisition: Acquisition, allowed: AllowedSet, tried: Array
    ) -> None:
        """`tried` are the positions of trials, shape (m, d), which the pool leaves out."""
        self._trials, self.acquisition, self._pool = trials, acquisition, tried[:0]
        candidates = allowed.candidates
        rng = candidates.rng(trials.told)
        spread = candidates.spread(_SPREAD, rng)
        around = candidates.around(acquisition.leaders, _AROUND_LEADERS, rng)
        self._extend(np.vstack([spread, around]), tried)
        for scale in _REFINEMENTS if len(self._pool) else ():
            favourites = best_of(self._pool, acquisition.watched_log_values(), _FAVOURITES)
            self._extend(candidates.around(favourites, _AROUND_FAVOURITES, rng, scale), tried)

    def maximizers(self, allowed: AllowedSet) -> Iterator[Point]:
        """Yield untried points, best first. The first may lie beyond the reach, as an aim."""
        trials, acquisition, reach = self._trials, self.acquisition, allowed.reach
        points, scores = self._pool, acquisition.watched_log_values()
        if reach is not allowed:
            far, far_scores = points, scores - _TRAVEL_PENALTY * np.log(allowed.move_counts(points))
            points, scores = self._within(reach, best_of(far, far_scores, _IN_REACH // 3))
            if far_scores.max(initial=-np.inf) > scores.max(initial=-np.inf):
                aim = far[far_scores.argmax()]
                if acquisition.is_likely_feasible(np.clip(aim, reach.low, reach.high)):
                    yield from new_points(allowed, aim[None])
        favourites = best_of(points, scores, MOST_TRIES)
        if axes := design.long_lists(trials, acquisition.surrogate.is_guided):
            rng = allowed.candidates.rng(trials.size)
            points = design.with_rare_labels(allowed, favourites, axes, rng)
            favourites = best_of(points, acquisition.log_values(points), MOST_TRIES)
        yield from new_points(reach, favourites)

    def _within(self, reach: AllowedSet, promising: Array) -> tuple[Array, Array]:
        """Return candidates in the reach, some on the way to promising points, and their scores."""
        candidates, log_values = reach.candidates, self.acquisition.log_values
        rng = candidates.rng(self._trials.size)
        points = np.vstack([candidates.spread(_IN_REACH, rng, 1), candidates.project(promising)])
        scores = log_values(points)
        more = candidates.around(best_of(points, scores, _FAVOURITES), _AROUND_FAVOURITES, rng, 0.3)
        return np.vstack([points, more]), np.append(scores, log_values(more))

    def _extend(self, points: Array, tried: Array) -> None:
        """Add those of the (n, d) points to the pool that are neither tried nor in it already."""
        points = without(points, np.vstack([tried, self._pool]))
        self._pool = np.vstack([self._pool, points])
        self.acquisition.watch(points)


def new_points(allowed: AllowedSet, positions: Array) -> Iterator[Point]:
    """Yield the allowed points for (n, d) positions, without those that were as good as tried."""
    least = float((allowed.high - allowed.low).max()) * SAME_SETTING / 2
    return filter(None, (allowed.new_point(position, least) for position in positions))


class Ellipsoid(NamedTuple):
    """A region of the unit cube. Both arrays have the shape (d,), and labels are not confined."""

    centre: Array
    radii: Array


def ascend(
    acquisition: Acquisition,
    region: Ellipsoid,
    candidates: Candidates,
    rng: Generator,
    count: int = _IN_REGION,
) -> Array:
    """Return positions in the region, shape (n, d), best first, by projected gradient ascent.

    It climbs from the best of the centre and `count` random points. The gradient comes from finite
    differences in one batch, so it serves every acquisition.
    """
    centre, radii = region
    axes = candidates.free_number_axes
    points = np.vstack([centre, candidates.on_surface(*region, count, rng)])
    points = candidates.project(points)
    scores = candidates.admitted_scores(acquisition.log_values, points)
    climbers = np.argsort(-scores, kind="stable")[:_CLIMBERS]
    nudges = np.vstack([0 * radii, _NUDGE * np.diag(radii)[axes]])
    steps = min(max(_ASCENT_WORK // len(axes), _FEWEST_STEPS), _MOST_STEPS) if axes else 0
    for _ in range(steps):
        here = points[climbers]
        nudged = (here[:, None] + nudges).reshape(-1, len(centre))
        values = acquisition.log_values(nudged).reshape(len(here), -1)
        slopes = np.zeros(here.shape)
        slopes[:, axes] = values[:, 1:] - values[:, :1]
        slopes *= ~candidates.is_blocked(here, slopes)
        slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
        strides = _STEP_LENGTHS[:, None] * slopes[:, None] * radii
        ahead = (here[:, None] + strides).reshape(-1, len(centre))
        offsets = (ahead - centre)[:, axes]
        excess = np.maximum(np.linalg.norm(offsets / radii[axes], axis=1, keepdims=True), 1)
        ahead[:, axes] = centre[axes] + offsets / excess
        ahead = candidates.project(ahead)
        values = candidates.admitted_scores(acquisition.log_values, ahead)
        firsts = len(points) + np.arange(len(here)) * len(_STEP_LENGTHS)
        best = firsts + values.reshape(len(here), -1).argmax(axis=1)
        points, scores = np.vstack([points, ahead]), np.append(scores, values)
        if not len(climbers := best[scores[best] > scores[climbers] + _LEAST_ASCENT]):
            break
    return best_of(points, scores, MOST_TRIES)
