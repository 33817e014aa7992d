"""The strategy `hybrid` for one value: who gets which trial.

Descents are best where values are exact and settings are numbers. Noise, labels, coarse grids and
batches go to the model, until it steps back.
"""

from collections.abc import Iterator, Sequence
from functools import partial

from diagopt.search.base import Declared, Estimate, Noise
from diagopt.search.descent.proposer import Descents
from diagopt.search.diagonal.phases import PhaseName
from diagopt.search.lattice import Lattice
from diagopt.search.model.improvement import Improvement
from diagopt.search.model.proposer import Model
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.noise.estimator import Estimator
from diagopt.search.noise.rematches import Rematches
from diagopt.search.noise.twins import FINE_STEPS, Twins
from diagopt.search.noise.verdict import Verdict
from diagopt.search.proposer import Proposer
from diagopt.search.sharing import SharingSearch, Turn
from diagopt.search.steering.pilot import Pilot

_FIRST_LOOK, _PER_PARAMETER = 60, 25  # own trials that are the model's alone, under noise
_MODEL_PERIOD = 3  # after those, one in so many is
_EARLY = 100  # own trials, in which the model fills the batches of an exact function


class HybridSearch(SharingSearch):
    def __init__(
        self,
        lattice: Lattice,
        epsilon: float,
        noise: Noise = 0.0,
        constraint_count: int = 0,
        *,
        tolerance: float = 0.0,
        limit_noises: Sequence[Noise] = (),
    ) -> None:
        """`constraint_count` is how many excesses come with each value."""
        declared = Declared(noise, tolerance, limit_noises or [0.0] * constraint_count)
        super().__init__(lattice, epsilon, declared)
        cloud = self._cloud
        surrogate, self._descents = Surrogate(cloud), Descents(cloud)
        self._model, self._twins = Model(cloud, surrogate, Improvement.of), Twins(cloud)
        self._pilot = Pilot(cloud, surrogate, Improvement.of, self._vertices)
        leading = self._twins, self._descents, self._vertices, self._model
        self._proposers = *leading, Rematches(cloud), self._pilot
        self._verdict = Verdict(cloud, self._twins, surrogate)
        self._estimator = Estimator(cloud, surrogate, self._descents, self._verdict)
        is_fine = all(axis.steps >= FINE_STEPS for axis in lattice.axes)
        self._is_smooth = is_fine and not lattice.label_axes
        labels = sum(lattice.axes[index].steps for index in lattice.label_axes)
        self._first_look = max(_FIRST_LOOK, _PER_PARAMETER * lattice.dimension) + 2 * labels

    @property
    def stage(self) -> tuple[PhaseName, int]:
        return "local" if self._descents.is_active else "global", self._vertices.iteration

    @property
    def optima(self) -> list[int]:
        return self._descents.optima

    @property
    def noise_estimate(self) -> float | None:
        return self._attempt("estimate", self._estimator.noise)

    def best(self) -> Estimate | None:
        luckiest, declared = super().best(), self._declared
        if luckiest is None or not (declared.has_noise or any(declared.limit_noises)):
            return luckiest
        if not self._estimate:
            found = self._attempt("estimate", lambda: [self._estimator.best(luckiest)])
            self._estimate = found or [
                luckiest._replace(standard_error=declared.known_noise or None)
            ]
        return self._estimate[0]

    def _turns(self) -> Iterator[Turn]:
        """Who is asked for the next point, in order."""
        cloud, vertices = self._cloud, self._vertices
        order = self._attempt("sharing", self._order) or [self._descents]
        # Among descents a twin stands for no point of its own, and so shifts none of theirs.
        if self._is_vertex_due(uncounted=0 if cloud.model_trials else len(cloud.twins)):
            if order[0] is not self._descents and self._model in order[:2]:
                yield self._model.name, partial(vertices.offer_best, self._model.judge)
            yield vertices.name, vertices.offer
        for proposer in (*order, vertices):
            if proposer is self._descents:
                self._attempt("estimate", self._estimator.noise)
            yield proposer.name, proposer.offer

    def _order(self) -> list[Proposer]:
        """Of those who come before the vertices."""
        cloud, descents, model, twins = self._cloud, self._descents, self._model, self._twins
        if not cloud.own_trials or not model.is_ready:
            return [descents]
        is_exact = self._verdict.is_exact()
        if is_exact is None and self._is_smooth and not (cloud.out or cloud.model_trials):
            return [twins, descents]
        if is_exact is None and self._verdict.is_worth_a_twin():
            return [twins, model, descents]
        if not is_exact and self._verdict.has_room and cloud.own_trials >= self._first_look:
            return [model, descents] if cloud.own_trials % _MODEL_PERIOD == 0 else [descents]
        if not is_exact:
            return [model, descents]
        if not self._is_smooth:  # descents polish the numbers, and the model tries other levels
            return [model, descents] if cloud.own_trials % 2 else [descents, model]
        return [descents, model] if cloud.out and cloud.own_trials < _EARLY else [descents]
