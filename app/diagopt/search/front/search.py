"""The strategy `hybrid` for several objectives, or for a value to match.

The model leads for as long as it has credit, and then variations of the front follow. A trial's own
value only ranks the boxes: with several objectives it is zero, so vertices spread evenly.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from diagopt.search.base import Declared, Estimate, Goal, Noise
from diagopt.search.cloud import Array
from diagopt.search.diagonal.phases import PhaseName
from diagopt.search.front import standing
from diagopt.search.front.archive import Archive
from diagopt.search.front.gain import VolumeGain
from diagopt.search.front.standing import Standing
from diagopt.search.front.variations import Variations
from diagopt.search.lattice import Lattice
from diagopt.search.model.proposer import Model
from diagopt.search.model.surrogate import Score, Surrogate
from diagopt.search.sharing import SharingSearch, Turn
from diagopt.search.steering.pilot import Pilot

_CREDIT = 300.0
_POLISH_AFTER = 30  # own trials; from then on, every other one refines a value to match


class FrontSearch(SharingSearch):
    def __init__(
        self,
        lattice: Lattice,
        epsilon: float,
        goals: Sequence[Goal],
        limit_noises: Sequence[Noise] = (),
    ) -> None:
        super().__init__(lattice, epsilon, Declared(0.0, 0.0, limit_noises, goals))
        self._archive = Archive(self._cloud)
        self._surrogate = Surrogate(self._cloud, self._archive.spread)
        self._model = Model(self._cloud, self._surrogate, VolumeGain.of, _CREDIT)
        self._variations = Variations(self._cloud, self._archive)
        self._pilot = Pilot(self._cloud, self._surrogate, VolumeGain.of, self._vertices)
        self._proposers = self._vertices, self._model, self._variations, self._pilot
        self._has_noise = any(goal.noise for goal in goals) or any(limit_noises)
        self._standing: tuple[int, Standing, Standing | None] | None = None

    @property
    def stage(self) -> tuple[PhaseName, int]:
        return "global", self._vertices.iteration

    @property
    def noise_estimate(self) -> float | None:
        if self._declared.goals[0].noise != "auto":
            return None
        return self._attempt("estimate", partial(self._surrogate.noise, Score(0)))

    def best(self) -> Estimate | None:
        """Its value is the first objective's loss."""
        if (chosen := self.front()[1]) is None:
            return None
        return Estimate(int(chosen.rows[0]) + 1, float(chosen.losses[0, 0]))

    def front(self) -> tuple[Standing, Standing | None]:
        """All of it, and the weighted compromise."""
        cloud, archive = self._cloud, self._archive
        if self._standing is None or self._standing[0] != cloud.version:
            estimate = partial(standing.as_estimated, cloud, archive, self._surrogate)
            front = self._attempt("estimate", estimate) if self._has_noise and cloud.told else None
            front, chosen = front or standing.as_read(cloud, archive), None
            if len(front.rows):
                weights = np.array([goal.weight for goal in self._declared.goals])
                chosen = front.at(np.array([standing.compromise(front.losses, weights)]))
            self._standing = cloud.version, front, chosen
        return self._standing[1:]

    def reference(self) -> Array:
        """Up to where the hypervolume is measured, as losses. There must be a front."""
        return standing.reference(self._cloud, self._archive)

    def _turns(self) -> Iterator[Turn]:
        cloud, vertices, model = self._cloud, self._vertices, self._model
        if self._is_vertex_due():
            if model.is_ready:
                yield model.name, partial(vertices.offer_best, model.judge)
            yield vertices.name, vertices.offer
        is_exact_match = len(self._declared.goals) == 1 and not self._has_noise
        is_polishing = is_exact_match and cloud.own_trials >= _POLISH_AFTER and cloud.own_trials % 2
        leading = [model] if model.is_ready and not is_polishing else []
        for proposer in (*leading, self._variations, vertices):
            yield proposer.name, proposer.offer
