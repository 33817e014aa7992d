"""A descent's rounds under known noise.

A smaller step than the noise can resolve tells nothing, so these regions don't shrink to a point.
Each keeps the size at which the objective rises by a few times the noise, because that is where a
measurement says most about the bottom's position. Rounds take turns: a step to the smoothed
model's lowest point, then points on the region's edge. Precision comes from their number.

An offset has the shape (k,), in coordinates where the trust region is the unit ball.
"""

import math

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.descent import walls
from diagopt.search.descent.descent import Descent
from diagopt.search.descent.ellipsoid import invert
from diagopt.search.descent.neighbours import neighbours
from diagopt.search.descent.quadratic import Quadratic
from diagopt.search.descent.smoothing import Smoothed, smooth
from diagopt.search.descent.trust_region import lowest_point
from diagopt.search.trials import Trials

_EDGE_RISE = 4  # The region is sized so that the objective rises by so many noises at its edge.
_CLEAR_RISE = 1000  # Where values differ by so many noises, an ordinary descent's round is used.
ROUNDS_PER_STEP = 3  # One round in so many steps to the minimum, and the others measure the edge.
_SETTLED_GAIN = 0.5  # A step that promises less than this share of the noise only refines.
_MOST_REFUSALS = 64  # So many unsettled rounds in a row may choose a pending or failed point.


def finish_round(descent: Descent, trials: Trials) -> bool:
    """Close the descent's round if all its values are in, and return whether they were."""
    if descent.round.is_pending(trials):
        return False
    averaging = descent.averaging
    if averaging.estimate is None or averaging.is_clear or not trials.is_feasible(descent.centre):
        return descent.finish_round(trials)
    descent.round.awaited, descent.round.companions = [], 0
    return True


def begin_round(descent: Descent, reach: AllowedSet, noise: float) -> Array | None:
    """Return the next position to measure, or None. The centre must be feasible."""
    trials, region, averaging = reach.trials, descent.region, descent.averaging
    near = neighbours(trials, descent.centre, region.axes, invert(region.frame))
    rises = 2 * np.abs(near.rises[: len(region.axes) + 1] / _CLEAR_RISE)
    averaging.is_clear = bool(region.shape.size and (rises > noise).any())
    if averaging.is_clear:
        averaging.estimate = float(trials.readings[descent.centre])
        return descent.begin_round(reach)
    region.widen_to_levels(trials, descent.centre)  # On a grid it would learn nothing otherwise.
    frame = region.frame
    smoothed = smooth(trials, descent.centre, region.axes, invert(frame), noise)
    if (index := smoothed.best(trials, reach=2)) != 0:
        descent.centre = int(smoothed.rows[index])
        smoothed = smooth(trials, descent.centre, region.axes, invert(frame), noise)
    averaging.estimate = smoothed.value(trials, 0, noise)
    averaging.rounds += 1

    settled_before = averaging.settled_rounds
    position: Array = trials.positions[descent.centre].copy()
    if region.shape.size:
        offset = _offset(descent, reach, smoothed, frame)
        position = region.moved(trials, descent.centre, frame @ offset)
    else:
        averaging.settled_rounds += 1
    point = reach.snap(position)
    row = None if point is None else trials.row_at(point)
    if point is None or (row is not None and not math.isfinite(trials.values[row])):
        averaging.refusals += (
            averaging.settled_rounds == settled_before
        )  # Patience ends the others.
        _back_off(descent, trials, row)
        return None
    descent.round.awaited, averaging.refusals = [trials.size], 0
    return position


def _back_off(descent: Descent, trials: Trials, row: int | None) -> None:
    """Move away from a point that is pending or has failed, since neither is asked again.

    A smaller region usually gives another. But on a grid the next round widens it again, and
    then only news can help: the descent waits for the pending point, or else ends.
    """
    if descent.averaging.refusals < _MOST_REFUSALS:
        descent.region.radius /= 2
    elif row is not None and math.isnan(trials.values[row]):
        descent.round.awaited, descent.averaging.refusals = [row], 0
    else:
        descent.region.radius = 0.0


def _offset(descent: Descent, reach: AllowedSet, smoothed: Smoothed, frame: Array) -> Array:
    """Return this round's offset: a step to the smoothed minimum, or a point on the edge."""
    trials, region = reach.trials, descent.region
    near = neighbours(trials, descent.centre, region.axes, invert(frame))
    limits = walls.around(reach, descent.centre, region.axes, frame, near)
    model = Quadratic(smoothed.gradient, smoothed.hessian, 0, smoothed.gradient, is_rough=True)
    step, gain, descent.state.unit = np.zeros(frame.shape[1]), 0.0, 1.0
    if len(near.rows) > len(step):
        step, gain = descent.aim(model, trials, near, limits)
        descent.averaging.settled_rounds += gain < _SETTLED_GAIN
        region.approach(model, _EDGE_RISE)
    descent.state.step_length = 1.0
    turn = descent.averaging.rounds % ROUNDS_PER_STEP
    if step.any() and (turn == 0 or (gain > _SETTLED_GAIN and turn == 1)):
        return step if step @ step > 0.05**2 else 0 * step  # A tiny step repeats the centre.
    return _least_measured(descent.averaging.rounds, smoothed.offsets, limits)


def _least_measured(rounds: int, offsets: Array, limits: walls.Walls) -> Array:
    """Return the offset on the edge, along an axis or a diagonal, with the fewest trials near."""
    size = offsets.shape[1]
    diagonal = np.sign(np.sin(rounds * np.arange(1, size + 1) ** 1.5)) / math.sqrt(size)
    directions = np.vstack([np.eye(size), -np.eye(size), diagonal, -diagonal])
    flat = np.zeros((size, size))
    ends = np.array([lowest_point(-direction, flat, *limits) for direction in directions])
    squares = np.sum((ends[:, None] - offsets) ** 2, axis=2)
    return np.asarray(ends[np.exp(-2 * squares).sum(axis=1).argmin()])
