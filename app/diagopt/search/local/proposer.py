"""The trust region as a proposer: the model's best point near the best estimate.

The region is an ellipsoid around the trial with the best posterior mean. Its radius along each axis
is a share of that axis's length scale, so it follows the peak's width knob by knob. The share is
halved by a failure or a reading far worse than predicted, and otherwise it grows back.
"""

import math
import sys
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.local.acquisition import LocalImprovement
from diagopt.search.local.progress import Progress
from diagopt.search.local.strays import Strays
from diagopt.search.local.surrogate import LocalSurrogate
from diagopt.search.model.acquisition import MOST_PENDING, Acquisition
from diagopt.search.model.optimizer import MOST_TRIES, Ellipsoid, ascend, new_points
from diagopt.search.model.proposer import AcquisitionFactory
from diagopt.search.model.surrogate import Regression
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.trials import Trials

# The radius is a share of the length scales: so much at first, at least and at most.
_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.25, 0.03, 0.7
_SHRINK, _GROW = 0.5, 1.3  # These multiply the radius after each result.
_DISAPPOINTING = 2.5  # A reading this many errors worse than predicted shrinks it.
_EXPLOIT_PERIOD = 6  # One trial in so many may measure the estimated optimum.
_MOST_REPLICATES = 8  # On a grid, a noisy setting is measured at most so often.
_WIDENINGS = 7  # Without a model's point, the first radius is doubled so often to find a new one.
_SAME_SETTING = 1e-3  # A point within this share of the smallest radius would repeat a trial.


@dataclass
class _State:
    radius: float = _FIRST_RADIUS
    count: int = 0
    """How many trials it has proposed."""
    expectations: list[list[float]] = field(default_factory=list)
    """For each of them that is pending: its row, and the worst reading that is no surprise."""
    horizon: int = 0
    """The first row since the machine last jumped: under drift, or across a safe limit."""


class TrustRegion(Proposer):
    name = "trust region"

    def __init__(
        self, trials: Trials, surrogate: LocalSurrogate, build: AcquisitionFactory
    ) -> None:
        self._trials, self.surrogate, self._build = trials, surrogate, build
        self._state, self._strays, self.progress = _State(), Strays(), Progress()
        self._cached: tuple[object, Acquisition | None] = None, None

    @property
    def count(self) -> int:
        return self._state.count

    @property
    def horizon(self) -> int:
        return self._state.horizon

    @property
    def needs_replicate(self) -> bool:
        """Whether the only trial is the user's start, and nothing shows the size of its noise."""
        trials = self._trials
        is_lone = trials.size == trials.given == 1 and math.isfinite(trials.values[0])
        return is_lone and trials.declared.noise == "auto" and not trials.weighted

    def prepare(self) -> None:
        trials, state = self._trials, self._state
        for row, worst in state.expectations:
            if row not in trials.pending:
                is_poor = trials.readings[int(row)] > worst or row in trials.missed
                radius = state.radius * (_SHRINK if is_poor else _GROW)
                state.radius = min(max(radius, _LEAST_RADIUS), _MOST_RADIUS)
        state.expectations = [pair for pair in state.expectations if pair[0] in trials.pending]
        if trials.declared.drifts and (jump := self._strays.jump(trials)) is not None:
            self.begin_anew(jump)
        if self._strays.settle(trials):  # The stray was no reason to shrink.
            state.radius = min(state.radius / _SHRINK, _MOST_RADIUS)
            self._set_strays_aside()

    def offers(self, allowed: AllowedSet) -> Iterator[Offer]:
        trials, state, reach = self._trials, self._state, allowed.reach
        is_done = trials.is_complete and not trials.declared.drifts
        if is_done or len(trials.pending) >= MOST_PENDING:
            return
        found = list(filter(None, map(self.surrogate.regression, self.surrogate.objectives)))
        if not found or (acquisition := self._acquisition(allowed)) is None:
            yield from self.nearest_offers(allowed)
            return
        yield from self._replicates(found[0], reach)
        self.progress.note(trials, self.surrogate, acquisition)
        region = self._region(acquisition, found, allowed)
        least = _SAME_SETTING * float(region.radii.min())
        for position in self._maximizers(acquisition, region, found[0], reach):
            if (point := reach.nearest(trials.lattice.nearest(position.tolist()), False)) is None:
                continue
            row = trials.row_at(point)
            if trials.is_apart(point, least) if row is None else self._may_repeat(row):
                state.count += 1
                state.expectations.append([trials.size, self._worst(found[0], position)])
                yield Offer(point, "model" if row is None else "replicate")
        state.radius = min(state.radius / _SHRINK, _MOST_RADIUS)
        self.progress.stalls += 1

    def begin_anew(self, horizon: int) -> None:
        """Forget the rows before this one."""
        self._state.horizon, self._state.radius = horizon, _FIRST_RADIUS
        self._set_strays_aside()

    def reconsider(self, row: int) -> None:
        self._strays.rows = [stray for stray in self._strays.rows if stray != row]
        self._set_strays_aside()

    def save(self) -> dict[str, Any]:
        parts = self._state, self._strays, self.progress
        is_unused = parts == (_State(), Strays(), Progress())
        return {} if is_unused else {"trust_region": [asdict(part) for part in parts]}

    def restore(self, saved: dict[str, Any]) -> None:
        state, strays, progress = deepcopy(saved.get("trust_region", [{}] * 3))
        self._state = _State(**state)
        self._strays = Strays(**strays)
        self.progress = Progress(**progress)
        self._set_strays_aside()

    def nearest_offers(self, allowed: AllowedSet) -> Iterator[Offer]:
        """Yield random untried points ever further from the best trial, or else from the first."""
        trials, candidates = self._trials, allowed.reach.candidates
        if not trials.dimension:  # All parameters are constant.
            yield from (Offer(point, "model") for point in allowed.untried())
            return
        centre = (
            trials.asked_positions(np.array([trials.best_row or 0]))[0]
            if trials.size
            else (allowed.low + allowed.high) / 2
        )
        kernel, rng = self.surrogate.kernel, candidates.rng(trials.size)
        radii = _FIRST_RADIUS * kernel.lengths(kernel.prior_means)
        for widening in 2.0 ** np.arange(_WIDENINGS):
            points = candidates.project(
                candidates.on_surface(centre, widening * radii, MOST_TRIES, rng)
            )
            yield from (Offer(point, "model") for point in new_points(allowed.reach, points))

    def _set_strays_aside(self) -> None:
        self.surrogate.set_aside(self._strays.rows, self._state.horizon)
        self._cached = None, None

    def _acquisition(self, allowed: AllowedSet) -> Acquisition | None:
        key = self._trials.version, allowed.window.corners
        if self._cached[0] != key:
            self._cached = key, self._build(self._trials, self.surrogate, allowed.candidates)
        if acquisition := self._cached[1]:
            acquisition.fantasize_pending(self._trials)
        return acquisition

    def _replicates(self, value: Regression, reach: AllowedSet) -> Iterator[Offer]:
        """Yield a second reading of a suspect trial, or of a lone one whose noise is unknown."""
        trials = self._trials
        if not trials.declared.has_noise:
            return
        if self.needs_replicate and reach.admits(trials.point(0)):
            yield Offer(trials.point(0), "replicate")
        check = self._strays.suspect(trials, value)
        if check and reach.admits(point := trials.point(int(check[1]))):
            self._strays.checks.append(check)
            yield Offer(point, "replicate")

    def _region(
        self, acquisition: Acquisition, found: list[Regression], allowed: AllowedSet
    ) -> Ellipsoid:
        """Return the trust region. On a grid it always includes the adjacent levels."""
        trials, leaders = self._trials, allowed.candidates.project(acquisition.leaders)
        centre = leaders[self._state.count % len(leaders) if trials.declared.goals else 0]
        lengths = np.min([one.process.lengths for one in found], axis=0)
        radii = self._state.radius * np.minimum(lengths, np.sqrt(trials.dimension))
        point, axes = trials.lattice.nearest(centre.tolist()), trials.lattice.axes
        gaps = np.array([axis.gap(level) for axis, level in zip(axes, point, strict=True)])
        return Ellipsoid(centre, np.maximum(radii, 1.5 * np.minimum(gaps, 1)))

    def _maximizers(
        self, acquisition: Acquisition, region: Ellipsoid, value: Regression, reach: AllowedSet
    ) -> Iterator[Array]:
        """Yield positions, best first. Now and then the estimated optimum comes first."""
        rng = reach.candidates.rng(self._trials.size)
        is_due = (self.count + 1) % _EXPLOIT_PERIOD == 0
        if (
            is_due
            and isinstance(acquisition, LocalImprovement)
            and acquisition.incumbent is not None
        ):
            acquisition.is_exploiting = True
            optimum = ascend(acquisition, region, reach.candidates, rng, 0)[:1]
            acquisition.is_exploiting = False
            yield from optimum[value.process.at(optimum).means < acquisition.incumbent]
        yield from ascend(acquisition, region, reach.candidates, rng)

    def _may_repeat(self, row: int) -> bool:
        trials = self._trials
        is_sound = row not in trials.pending and not trials.is_ruled_out(row)
        has_room = trials.declared.drifts or trials.count_at(row) < _MOST_REPLICATES
        return trials.declared.is_noisy and is_sound and has_room

    def _worst(self, value: Regression, position: Array) -> float:
        """Return the worst reading that the prediction at this position allows for."""
        if self._trials.declared.goals or not value.sample.values.any():
            return sys.float_info.max  # Only a failure is worse.
        posterior = value.process.at(position[None])
        error = np.sqrt(posterior.variances + np.median(value.process.noises))
        return float(value.scaling.inverse(posterior.means + _DISAPPOINTING * error)[0])
