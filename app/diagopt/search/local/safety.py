"""The rule for safe limits: a setting is allowed only if it is forecast to keep all of them.

    g(x)      a limit's excess, which is safe at or below zero
    anchor    a trial that kept every safe limit, with its margin -(mean + 2 std) of g
    slope     the steepest change of g per unit of distance, seen around that anchor
    rate      the same for the logarithm of g's height above its lowest level
    radius    log(1 + rate * margin / slope) / rate

A setting must pass two guards. The model's mean plus four standard deviations must keep the limit.
A model can be wrong, so the setting must also lie within a ball around some anchor. That ball is so
small that the slope, allowing for its growth, can't use up the margin: a Lipschitz bound, as in the
paper, with the constant estimated. It is a forecast, and no interlock.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from diagopt.search.arrays import Array, Mask, Rows
from diagopt.search.candidates import Candidates
from diagopt.search.local.surrogate import LocalSurrogate
from diagopt.search.model.acquisition import best_of
from diagopt.search.model.surrogate import Regression
from diagopt.search.records import NEVER_WITHDRAWN
from diagopt.search.region import Rule
from diagopt.search.trials import Trials

_BOUND, _MARGIN = 4.0, 2.0  # These are standard deviations: in the model's guard, and in a margin.
# A share of the way to the limit is left free, since only tiny steps along it are safe from right
# on it. That share is so large at first, falls by e in so many times d trials, and ends so small.
_FIRST_CLEARANCE, _CLOSING_IN, _LAST_CLEARANCE = 0.5, 7.0, 0.05
_LOST = 5  # After so many crossings in a row, the machine has changed and nothing is known of it.
_SLOPE_FACTOR = 1.5  # This multiplies the steepest slope seen, since a steeper one may be unseen.
_RATE_FACTOR = 3.0  # This multiplies the fastest growth seen, since that may grow too.
_LEAST_HEIGHT = 0.03  # Growth counts from this share of the way to the limit.
# A step is at first and at most so long, times sqrt(d). In between it is at most twice the longest
# that has proved safe.
_FIRST_STEP, _LONGEST_STEP, _STEP_GROWTH = 0.004, 0.02, 2.0
# Each crossing among so many trials divides all radii by `_CARE`, up to `_MOST_CARE` in all.
_RECENT, _CARE, _MOST_CARE = 20, 1.3, 3.0
_TOWARD_A_CROSSING = 0.4  # A ball reaches at most this share of the way to a trial that crossed.
_LEAST_FALL = 1e-3  # A step away from a limit must gain this, on the standardized scale.
_OTHER_LABEL = 1e3  # Nothing is known of another label, so it is this far away.


class _Balls(NamedTuple):
    """The anchors' rows and positions, and their radii by the slopes and by the length of steps."""

    rows: Rows
    centres: Array
    radii: Array
    is_lonely: Mask
    """For each anchor: is it in a cluster of at most d, too few for the model to know the slope?"""
    step: float
    is_wary: bool
    """Whether a recent trial was not safe."""
    hazards: Array
    """The positions of the trials that were not."""
    has_changed: bool
    """Whether the earlier trials are of a machine that has changed since."""


class Safety(Rule):
    def __init__(self, trials: Trials, surrogate: LocalSurrogate) -> None:
        self._trials, self._surrogate, self._limits = trials, surrogate, trials.declared.safe_limits
        size = math.sqrt(trials.dimension)
        self._first_step, self._step_limit = _FIRST_STEP * size, _LONGEST_STEP * size
        self._cached: tuple[Rows | None, _Balls | None] = None, None

    @property
    def anchors(self) -> Rows:
        """The rows of the trials that are known to be safe."""
        return self._balls.rows

    @property
    def is_wary(self) -> bool:
        return self._balls.is_wary

    @property
    def horizon(self) -> int:
        """The first row that was safe again after the machine changed, or else 0."""
        balls = self._balls
        return int(balls.rows[0]) if balls.has_changed and len(balls.rows) else 0

    def admits(self, positions: Array) -> Mask:
        is_safe = np.asarray((self._in_radii(positions) <= 1).any(axis=1))
        if not is_safe.any():
            return is_safe
        balls, is_kept = self._balls, np.ones_like(is_safe)
        count = self._trials.own_trials + np.sum(balls.rows < self._trials.declared.inherited)
        age = count / (_CLOSING_IN * max(self._trials.dimension, 1))
        share = max(_FIRST_CLEARANCE * math.exp(-age), _LAST_CLEARANCE)
        first_steps = np.maximum(self._first_step, np.nan_to_num(self._gaps, posinf=0))
        is_beside = self._distances(positions, balls.centres, first_steps) <= 1
        is_first_step = is_beside.any(axis=1)
        # No model is sure of the next level of a coarse axis, so there its mean has to do.
        is_far = self._distances(positions, balls.centres).min(axis=1) > self._step_limit
        bounds = np.where(is_first_step & is_far, 0, _BOUND)
        for found in self._regressions():
            posterior, limit = found.process.at(positions), found.scaling.limit()
            clearance = share * max(limit - found.sample.values.min(), 0)
            errors = np.maximum(bounds * np.sqrt(posterior.variances), clearance)
            is_kept &= posterior.means + errors <= limit
        return np.asarray(is_safe & (is_kept | is_beside[:, balls.is_lonely].any(axis=1)))

    @property
    def awaits_a_result(self) -> bool:
        """Whether some pending trial is still to be measured, and wasn't withdrawn as unsafe."""
        trials, rows = self._trials, list(self._trials.pending)
        is_kept = any(trials.origins[row] in NEVER_WITHDRAWN for row in rows)
        return is_kept or bool(rows and self.admits(trials.positions[rows]).any())

    def repair(self, positions: Array, low: Array, high: Array) -> Array:
        """Return each position, moved straight toward an anchor until it is within its ball."""
        balls = self._balls
        if not len(balls.rows):
            return positions
        lengths = np.maximum(self._in_radii(positions) / 0.999, 1)
        nearest = (self._distances(positions, balls.centres) * (1 - 1 / lengths)).argmin(axis=1)
        centres, shares = balls.centres[nearest], 1 / lengths[np.arange(len(nearest)), nearest]
        return np.asarray(centres + shares[:, None] * (positions - centres))

    def retreat(self, position: Array) -> int | None:
        """Return the anchor to go back to from a position: a near one with a wide margin."""
        balls = self._balls
        if not len(balls.rows):
            return None
        distances = self._distances(position[None], balls.centres)[0]
        return int(balls.rows[(distances - 2 * np.minimum(balls.radii, balls.step)).argmin()])

    def is_far_from_all_trials(self, position: Array) -> bool:
        """Return whether no trial lies within the longest step, whatever its context."""
        trials, rows = self._trials, self._surrogate.rows
        tried = np.vstack([trials.asked_positions(rows), trials.actual_positions(rows)])
        return not self._is_within_a_step(position[None], tried).any()

    def downhill(self, row: int, candidates: Candidates) -> Array:
        """Return the first steps from an anchor that should widen its margin, the best first.

        Right at a limit the guards admit nothing, not even a step away from it.
        """
        centre, regressions = self._trials.positions[row], self._regressions()
        axes = [a for a in candidates.free_number_axes if self._gaps[a] <= self._step_limit]
        if not (axes and regressions):
            return np.empty((0, len(centre)))

        def excesses(points: Array) -> Array:
            means = [one.process.means(points) - one.scaling.limit() for one in regressions]
            return np.asarray(np.max(means, axis=0))

        along = np.diag(np.maximum(self._first_step, self._gaps))[axes]
        falls = excesses(centre - along) - excesses(centre + along)
        steepest = falls @ along / max(float(np.linalg.norm(falls)), 1e-300)
        points = candidates.project(centre + np.vstack([0 * centre, steepest, along, -along]))
        found = excesses(points)
        room = self._distances(points, self._balls.hazards).min(axis=1, initial=np.inf)
        is_better = (found < found[0] - _LEAST_FALL) & (room >= room[0])
        return best_of(points[is_better], -found[is_better], len(points))

    def _is_within_a_step(self, a: Array, b: Array) -> Mask:
        """Return which pairs of positions are within the longest step, shape (n_a, n_b)."""
        return self._distances(a, b, np.maximum(1.01 * self._step_limit, self._gaps)) <= 1

    @cached_property
    def _metric(self) -> Array:
        """Offsets are multiplied by this, shape (d,)."""
        lattice = self._trials.lattice
        return np.where(np.isin(range(lattice.dimension), lattice.label_axes), _OTHER_LABEL, 1.0)

    @cached_property
    def _gaps(self) -> Array:
        """The shortest step along each axis, shape (d,). A context takes no steps of ours."""
        lattice = self._trials.lattice
        gaps = np.array([1.01 * axis.gap(0) for axis in lattice.axes])
        gaps[lattice.label_axes], gaps[lattice.context_axes] = 0, np.inf
        return gaps

    @property
    def _balls(self) -> _Balls:
        rows, balls = self._cached
        if balls is None or rows is not self._surrogate.rows:
            self._cached = self._surrogate.rows, (balls := self._build())
        return balls

    def _regressions(self) -> list[Regression]:
        return list(filter(None, map(self._surrogate.regression, self._limits)))

    def _distances(self, a: Array, b: Array, steps: Array | float = 1.0) -> Array:
        """Return them in steps, which may have a length for each axis. The shape is (n_a, n_b)."""
        per_step = self._metric / steps
        return np.asarray(cdist(a * per_step, b * per_step))

    def _in_radii(self, positions: Array) -> Array:
        """Return each position's distance from each anchor in its radii, shape (n, anchors)."""
        balls = self._balls
        by_slopes = self._distances(positions, balls.centres) / np.maximum(balls.radii, 1e-12)
        by_steps = self._distances(positions, balls.centres, np.maximum(balls.step, self._gaps))
        return np.asarray(np.maximum(by_slopes, by_steps))

    def _build(self) -> _Balls:
        trials, rows = self._trials, self._surrogate.rows
        positions = trials.actual_positions(rows)
        excesses = trials.excesses(rows)[:, self._limits]
        is_safe = np.asarray((excesses <= 0).all(axis=1))
        has_crossed = np.asarray((excesses > 0).any(axis=1))
        # A failure or an unread outcome counts as a crossing, unless the limit may be newer.
        is_excused = (rows < trials.declared.inherited) & np.isfinite(trials.readings[rows])
        is_unsafe = has_crossed | ~(is_safe | is_excused)
        is_safe &= ~trials.is_outside[rows]
        distances = self._distances(positions, positions)
        step = self._longest_step(distances[np.ix_(is_safe, is_safe)])
        radii = _TOWARD_A_CROSSING * distances[:, is_unsafe].min(axis=1, initial=np.inf)
        care = min(_CARE ** int(np.sum(is_unsafe[-_RECENT:])), _MOST_CARE)
        for limit, column in zip(self._limits, excesses.T, strict=True):
            if found := self._surrogate.regression(limit):
                read = np.searchsorted(rows, found.rows)
                by_slopes = _radii(found, column[read], distances[np.ix_(read, read)], step)
                radii[read] = np.minimum(radii[read], by_slopes)
        radii = np.minimum(radii / care, 1.0)
        outdated = self._outdated(rows, positions, has_crossed, is_safe)
        # A setting that crossed later is no anchor any more.
        is_safe &= ~np.triu((distances < 1e-9) & has_crossed, 1).any(axis=1)
        is_safe[:outdated] = False
        centres = positions[is_safe]
        _, islands = connected_components(self._is_within_a_step(centres, centres))
        is_lonely = np.bincount(islands)[islands] <= trials.dimension
        anchors = rows[is_safe], centres, radii[is_safe], is_lonely
        return _Balls(*anchors, step / care, care > 1, positions[is_unsafe], outdated > 0)

    def _outdated(self, rows: Rows, positions: Array, has_crossed: Mask, was_safe: Mask) -> int:
        """Return how many rows there are up to the last run of crossings that shows a change.

        Only those beside a safe trial count, and not those at settings that the user chose. It is
        also a change if the first safe trial lies where an earlier one crossed.
        """
        is_own = np.array([self._trials.origins[row] != "user" for row in rows], dtype=bool)
        is_surprise = has_crossed & is_own
        beside = self._is_within_a_step(positions[is_surprise], positions[was_safe])
        is_surprise[is_surprise] = beside.any(axis=1)
        runs = np.convolve(np.append(is_surprise, False), np.ones(_LOST, dtype=int))
        first = int(was_safe.argmax()) if len(rows) else 0
        asked = self._trials.asked_positions(rows[: first + 1])  # A readback is never the same.
        is_mended = (
            self._distances(asked[first:], asked[:first][has_crossed[:first]]) < 1e-9
        ).any()
        return max(int(np.flatnonzero(runs == _LOST).max(initial=-1)) + 1, first * bool(is_mended))

    def _longest_step(self, distances: Array) -> float:
        """Return how long a step may be, from the (m, m) distances among the safe trials."""
        earlier = np.where(np.tri(len(distances), k=-1, dtype=bool), distances, np.inf)
        taken = earlier.min(axis=1, initial=np.inf)[1:]
        proved = taken[taken <= 1.01 * self._step_limit].max(initial=0)
        return float(np.clip(_STEP_GROWTH * proved, self._first_step, self._step_limit))


def _radii(limit: Regression, excesses: Array, distances: Array, step: float) -> Array:
    """Return how far from each of m trials the limit is kept, by the slopes around it, (m,)."""
    # The model sees a large excess compressed, but its slope counts in full.
    values = np.minimum(replace(limit.scaling, fence=np.inf)(excesses), 1e100)
    posterior = limit.process.at(limit.sample.positions)
    means, noise = posterior.means, math.sqrt(np.median(limit.process.noises))
    end, spans = limit.scaling.limit(), np.where(distances > 1e-9, distances, np.inf)
    margins = end - np.maximum(means + _MARGIN * np.sqrt(posterior.variances), values)
    # A difference counts as the model sees it, or as it was read if noise can't explain that. The
    # model may take a first steep rise for noise, so over a whole step each reading counts in full.
    as_read, steps = np.abs(values[:, None] - values), np.maximum(spans, step)
    rises = np.maximum(np.abs(means[:, None] - means), as_read - 3 * math.sqrt(2) * noise)
    slopes = np.maximum(rises / spans, as_read / steps).max(axis=1, initial=1e-9) * _SLOPE_FACTOR
    # A monitor may rise exponentially from its lowest level. Its rate shows in the logarithms.
    lowest = min(means.min(), np.quantile(values, 0.25))
    least = max(_LEAST_HEIGHT * abs(end - lowest), 1e-9)
    logs = np.log(np.maximum(np.maximum(means, values - least) - lowest, 0) + least)
    rates = ((logs[:, None] - logs) / steps).max(axis=1, initial=1e-9) * _RATE_FACTOR
    return np.asarray(np.log1p(rates * np.maximum(margins, 0) / slopes) / rates)
