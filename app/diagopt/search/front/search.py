"""The strategy `hybrid` for several objectives, or for a value to match.

The model leads for as long as it has credit, and then variations of the front follow. A trial's own
value only ranks the boxes: with several objectives it is zero, so vertices spread evenly.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from diagopt.search.arrays import Array, Rows
from diagopt.search.front import pareto
from diagopt.search.front.archive import Archive
from diagopt.search.front.improvement import HypervolumeImprovement
from diagopt.search.front.matching import JointMatch
from diagopt.search.front.variations import Variations
from diagopt.search.lattice import Lattice
from diagopt.search.local.proposer import TrustRegion
from diagopt.search.local.surrogate import LocalSurrogate
from diagopt.search.model.proposer import Model
from diagopt.search.model.surrogate import Score, Surrogate
from diagopt.search.records import (
    Declared,
    Estimate,
    Goal,
    Noise,
    ParetoFront,
    PhaseName,
    Relative,
    Scope,
)
from diagopt.search.schedule import Schedule
from diagopt.search.sharing import SharingSearch

_CREDIT = 300.0  # The model gets twice its usual budget, since no descents take over from it.


class FrontSearch(SharingSearch):
    def __init__(
        self,
        lattice: Lattice,
        epsilon: float,
        goals: Sequence[Goal],
        limit_noises: Sequence[Noise] = (),
        scope: Scope = "global",
        safe_limits: Sequence[int] = (),
        relatives: Sequence[Relative] = (),
        inherited: int = 0,
    ) -> None:
        is_local = scope == "local" or bool(safe_limits)
        declared = Declared(
            0.0, 0.0, limit_noises, goals, is_local, list(safe_limits), False, relatives, inherited
        )
        super().__init__(lattice, epsilon, declared)
        self._archive = Archive(self._trials)
        self._surrogate = Surrogate(self._trials, self._archive.spread)
        model = Model(self._trials, self._surrogate, HypervolumeImprovement.of, _CREDIT)
        variations = Variations(self._trials, self._archive)
        local = LocalSurrogate(self._trials, self._archive.spread)
        region = TrustRegion(
            self._trials,
            local,
            JointMatch.of if self._declared.matches_all else HypervolumeImprovement.of,
        )
        self._schedule = Schedule(self._trials, self._vertices, model, region, variations)
        self._has_noise = self._declared.is_noisy or any(limit_noises)
        self._front: tuple[int, ParetoFront, ParetoFront | None] | None = None

    @property
    def stage(self) -> tuple[PhaseName, int]:
        return "global", self._vertices.iteration

    @property
    def noise_estimate(self) -> float | None:
        if self._declared.goals[0].noise != "auto":
            return None
        return self._attempt("estimate", partial(self._surrogate.noise, Score(0)))

    def best(self) -> Estimate | None:
        """Return the compromise, with the first objective's loss as its value."""
        if (chosen := self.front()[1]) is None:
            return None
        return Estimate(int(chosen.rows[0]) + 1, float(chosen.losses[0, 0]))

    def front(self) -> tuple[ParetoFront, ParetoFront | None]:
        """Return the Pareto front, and the weighted compromise on it unless it is empty."""
        trials, archive = self._trials, self._archive
        if self._front is None or self._front[0] != trials.version:
            estimate = partial(pareto.as_estimated, trials, archive, self._surrogate)
            front = self._attempt("estimate", estimate) if self._has_noise and trials.told else None
            front, chosen = front or pareto.as_read(trials, archive), None
            if len(front.rows):
                weights = np.array([goal.weight for goal in self._declared.goals])
                chosen = front.at(np.array([pareto.compromise(front.losses, weights)]))
            self._front = trials.version, front, chosen
        return self._front[1:]

    def front_among(self, rows: Rows) -> ParetoFront:
        return pareto.among(self._trials, self._archive, rows)

    def reference(self) -> Array:
        """Return the hypervolume's reference point, as losses. There must be a front."""
        return pareto.reference(self._trials, self._archive)
