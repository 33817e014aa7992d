"""One local descent: a trust-region method on quadratic models of the measured points.

The region is an ellipsoid around the best point so far. Each round is one of:

    stencil   a point each way along each axis, where too little is known for a model
    step      to the model's minimum in the region; the region grows or shrinks by the outcome
    geometry  along the slope that the model is least sure of, before a poor step is blamed on size

An axis whose levels are too far apart for the region is frozen. At the end the adjacent levels of
frozen axes are tried, and if one is better the descent begins anew from there.

While a step is pending, idle workers can measure companions around it for the next model.

A position lies in the unit cube, shape (d,). A step or an offset `z` is in the region's own
coordinates, shape (k,), where the region is the unit ball: it moves the free axes by `frame @ z`.
"""

import math
import sys
from copy import deepcopy
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array, Mask
from diagopt.search.descent import walls
from diagopt.search.descent.constrained_step import ConstraintModels
from diagopt.search.descent.ellipsoid import Ellipsoid, invert
from diagopt.search.descent.neighbours import Neighbours, neighbours
from diagopt.search.descent.parts import ModelState, NoiseWatch, Round
from diagopt.search.descent.quadratic import Quadratic, fit
from diagopt.search.descent.trust_region import lowest_point
from diagopt.search.merit import worst_violation
from diagopt.search.trials import Trials

# These are the usual thresholds on a step's actual gain over its predicted gain.
_POOR, _GOOD = 0.1, 0.7
# This scales the radius after a poor step, gently, as that step improves the next model.
_SHRINK = 0.75
# A model is trusted if its `slope_std` is below the first, and useless above the second.
_SOUND_STD, _USELESS_STD = 1.0, 10.0
_SMALLEST_RADIUS = 1e-9  # A descent has converged at this radius, in the unit cube.
_SHORTEST_STEP = 0.003  # A step below this share of the radius shrinks the region instead.
_SETTLED = 3  # A descent ends when `ModelState.settled` reaches this.
_MAX_GROWTH = 1e6  # This caps the rescaling of the old Hessian to new values, to keep it finite.


@dataclass
class Descent:
    """Values are halved throughout, so that their differences can't overflow."""

    centre: int
    """The row of its best trial so far."""
    first_row: int
    """Earlier rows were not this descent's work."""
    region: Ellipsoid
    state: ModelState
    round: Round = field(default_factory=Round)
    watch: NoiseWatch = field(default_factory=NoiseWatch)

    @classmethod
    def start(cls, trials: Trials, centre: int, radius: float) -> Self:
        region = Ellipsoid.ball(trials, centre, radius)
        return cls(centre, trials.size, region, ModelState(np.zeros((len(region.axes),) * 2)))

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """Return the descent that `to_json` stored, with all its parts' fields in one dict."""
        square = len(stored["axes"]), -1 if stored["axes"] else 0
        arrays = {name: np.reshape(stored[name], square) for name in ("shape", "hessian")}
        known = deepcopy(stored | arrays)
        parts: list[Any] = [
            kind(**{one.name: known[one.name] for one in fields(kind) if one.name in known})
            for kind in (Ellipsoid, ModelState, Round, NoiseWatch)
        ]
        return cls(stored["centre"], stored["first_row"], *parts)

    def to_json(self) -> dict[str, Any]:
        stored: dict[str, Any] = {"centre": self.centre, "first_row": self.first_row}
        for part in (self.region, self.state, self.round, self.watch):
            stored |= vars(part)
        arrays = {name: stored[name].tolist() for name in ("shape", "hessian")}
        return stored | arrays | {name: list(stored[name]) for name in ("awaited", "stencil")}

    @property
    def has_converged(self) -> bool:
        region = self.region
        return region.radius < _SMALLEST_RADIUS or self.watch.has_met_noise or not region.shape.size

    def finish_round(self, trials: Trials) -> bool:
        """Learn from the round if all its values are in, and return whether they were."""
        if self.round.is_pending(trials):
            return False
        if self.round.predicted_gain is not None:
            gain = float(trials.values[self.centre] / 2 - trials.values[self.round.awaited[0]] / 2)
            self._resize(gain / self.round.predicted_gain)
        lowest = min([self.centre, *self.round.awaited], key=lambda row: trials.values[row])
        if self.round.is_polling and lowest != self.centre:
            move = float(np.abs(trials.positions[lowest] - trials.positions[self.centre]).max())
            vars(self).update(vars(self.start(trials, lowest, 2 * move)), first_row=self.first_row)
        self.centre, self.round = lowest, Round(is_polling=self.round.is_polling)
        return True

    def plan_labels(self, trials: Trials) -> None:
        """Plan to try every other label at the centre."""
        self.round.stencil += self._adjacent(trials, trials.lattice.label_axes)

    def plan_stencil(self, trials: Trials) -> None:
        """Plan a point each way along each free axis, at least one level from the centre."""
        for axis in self.region.axes:
            here, radius = float(trials.positions[self.centre, axis]), self.region.radius
            reachable = [here - radius, here + radius, *trials.adjacent(self.centre, axis)]
            self.round.stencil += [axis, min(reachable)], [axis, max(reachable)]

    def plan_poll(self, trials: Trials) -> bool:
        """Plan to try the frozen axes' adjacent levels, once. Return whether there are any."""
        if self.round.is_polling:
            return False
        frozen = [axis for axis in range(trials.dimension) if axis not in self.region.axes]
        self.round.stencil, self.round.is_polling = self._adjacent(trials, frozen), True
        return bool(frozen)

    def stencil_point(self, reach: AllowedSet) -> Array | None:
        """Return the next planned position that is untried, or None if none is left."""
        trials = reach.trials
        while self.round.stencil:
            axis, at = self.round.stencil.pop(0)
            position: Array = trials.positions[self.centre].copy()
            position[int(axis)] = at
            if (point := reach.snap(position)) is None:
                continue
            if (row := trials.row_at(point)) is None:
                self.round.awaited.append(trials.size)
                return position
            self.round.awaited.append(row)
        return None

    def companion(self, reach: AllowedSet) -> Array | None:
        """Return a position beside the pending step, along the region's next axis, or None."""
        trials, region = reach.trials, self.region
        while len(self.round.awaited) == 1 and self.round.companions < region.shape.shape[1]:
            direction = region.shape[:, self.round.companions]
            self.round.companions += 1
            length = region.radius * max(self.state.step_length, 0.25) / 2
            position = region.moved(trials, self.round.awaited[0], length * direction)
            if reach.is_new(position):
                return position
        return None

    def freeze(self, trials: Trials, is_frozen: Mask) -> bool:
        """Stop moving along the marked axes of the region, and return whether there were any."""
        if is_frozen.any():
            kept = np.flatnonzero(~is_frozen)
            self.region.keep_axes(trials, self.centre, kept)
            self.state.hessian = self.state.hessian[np.ix_(kept, kept)]
        return bool(is_frozen.any())

    def begin_round(self, reach: AllowedSet) -> Array | None:
        """Return the next position to measure, or None if the centre or region changed instead."""
        trials, region, state = reach.trials, self.region, self.state
        is_coarse = region.reach <= trials.level_gaps(self.centre)[region.axes] / 2
        if self.freeze(trials, is_coarse):  # No move along those axes would reach another level.
            return None
        frame = region.frame
        inverse = invert(frame)
        near = neighbours(trials, self.centre, region.axes, inverse)
        if (lower := near.lowest_inside()) is not None:
            self.centre = lower
            return None
        if not len(near.rises):
            region.radius /= 4 if len(near.failed_offsets) else 1.5
            self.plan_stencil(trials)
            return self.stencil_point(reach)
        is_feasible = trials.is_feasible(self.centre)
        if not (near.rises if is_feasible else near.gains).any():  # It is on a plateau.
            region.radius = 0.0
            return None

        model = self._fit(near, frame, inverse)
        self.watch.look(near, model, self.region)
        limits = walls.around(reach, self.centre, region.axes, frame, near)
        position = None
        if model.slope_std > (_SOUND_STD if state.is_stuck else _USELESS_STD):
            position = self._geometry_step(model, reach, frame, limits)
        if position is None:
            step, gain = self.aim(model, trials, near, limits)
            position = self._step(step, gain, reach, frame)
            if is_feasible:
                region.stretch(model)
        if position is not None:
            self.round.awaited = [trials.size]
        return position

    def _adjacent(self, trials: Trials, axes: list[int]) -> list[list[float]]:
        return [[axis, at] for axis in axes for at in trials.adjacent(self.centre, axis)]

    def _fit(self, near: Neighbours, frame: Array, inverse: Array) -> Quadratic:
        """Return the quadratic model of the neighbours, and keep its Hessian for the next fit."""
        state = self.state
        unit = float(np.abs(near.rises).max()) or 1.0
        old_hessian = frame.T @ state.hessian @ frame * min(state.unit / unit, _MAX_GROWTH)
        model = fit(near.offsets, near.rises / unit, old_hessian)
        state.hessian, state.unit = inverse.T @ model.hessian @ inverse, unit
        state.is_sound = model.slope_std < _SOUND_STD
        return model

    def _geometry_step(
        self, model: Quadratic, reach: AllowedSet, frame: Array, limits: walls.Walls
    ) -> Array | None:
        """Return a position along the least known slope, or None if no new one would help."""
        direction = model.uncertain_direction
        if direction @ model.gradient > 0:
            direction = -direction
        flat = np.zeros_like(model.hessian)
        downhill = lowest_point(-direction, flat, *limits)
        offset = downhill
        if downhill @ direction < 0.7:  # A wall is in the way.
            uphill = lowest_point(direction, flat, *limits)
            offset = uphill if -uphill @ direction > downhill @ direction / 0.7 else downhill
        position = self.region.moved(reach.trials, self.centre, frame @ offset)
        if abs(offset @ direction) < 0.1 or not reach.is_new(position):
            self.state.is_sound = True  # The model can't be improved here.
            return None
        self.state.is_stuck &= model.slope_std > _USELESS_STD
        return position

    def aim(
        self, model: Quadratic, trials: Trials, near: Neighbours, limits: walls.Walls
    ) -> tuple[Array, float]:
        """Return the best step by the models, shape (k,), and the gain that they predict."""
        if not trials.merit.weights:
            step = lowest_point(model.gradient, model.hessian, *limits)
        else:
            (excess,) = trials.excesses(np.array([self.centre]))
            constraints = ConstraintModels(near.offsets, trials.excesses(near.rows), excess)
            if trials.is_ruled_out(self.centre):
                step, share = constraints.restoring_step(np.array(trials.merit.weights), limits)
                return step, share * worst_violation(trials.merit.weights, excess.tolist()) / 2
            step = constraints.feasible_step(model, limits)
        rise = float(model.gradient @ step + step @ model.hessian @ step / 2)
        return step, -rise * self.state.unit

    def _step(self, step: Array, gain: float, reach: AllowedSet, frame: Array) -> Array | None:
        """Return the step's position, or shrink the region and return None if it gains nothing."""
        trials, region, state = reach.trials, self.region, self.state
        state.step_length = math.sqrt(step @ step)
        if state.is_sound:
            state.remaining_gain = min(gain, state.unit) if state.step_length < 0.9 else None

        if gain < trials.declared.tolerance / 2 and trials.is_feasible(self.centre):
            self._settle()
            return None
        state.settled = 0

        position = region.moved(trials, self.centre, frame @ step)
        is_measurable = gain > max(math.ulp(trials.values[self.centre]), 1e-15 * state.unit)
        if is_measurable and state.step_length > _SHORTEST_STEP and reach.is_new(position):
            self.round.predicted_gain = min(gain, sys.float_info.max)
            return position
        if not is_measurable and state.is_sound and state.is_stuck:
            region.radius = 0.0
        region.radius *= 0.03 if state.is_sound else 0.5
        state.is_stuck = True
        return None

    def _settle(self) -> None:
        """Note a gain below the tolerance. The descent ends once smaller regions confirm it."""
        state = self.state
        state.settled += 2 if state.is_sound else 1
        state.is_stuck = True
        self.region.radius *= 0.5 if state.settled < _SETTLED else 0.0

    def _resize(self, ratio: float) -> None:
        """Grow or shrink the region, by the ratio of the step's gain to the predicted one."""
        region, state = self.region, self.state
        state.is_stuck = ratio < _POOR
        if ratio > _GOOD:
            region.radius *= max(0.5, 2 * state.step_length)
        elif ratio >= _POOR:
            region.radius *= max(0.5, state.step_length)
        elif state.is_sound:
            region.radius *= max(0.25, _SHRINK * state.step_length)
        region.radius = min(region.radius, 0.5)
