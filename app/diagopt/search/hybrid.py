"""The strategy `hybrid` for one value: who gets which trial.

Descents are best where values are exact and settings are numbers. Noise, labels, coarse grids and
batches go to the model, until it steps back.
"""

from collections.abc import Iterator, Sequence
from functools import partial

from diagopt.search.descent.proposer import Descents
from diagopt.search.lattice import Lattice
from diagopt.search.model.improvement import ExpectedImprovement
from diagopt.search.model.proposer import Model
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.noise.estimator import Estimator
from diagopt.search.noise.exactness import Exactness
from diagopt.search.noise.probe import FINE_STEPS, NoiseProbe
from diagopt.search.noise.replicates import Replicates
from diagopt.search.proposer import Proposer
from diagopt.search.records import Declared, Estimate, Noise, PhaseName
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
        trials = self._trials
        surrogate, self._descents = Surrogate(trials), Descents(trials)
        self._model, self._probe = (
            Model(trials, surrogate, ExpectedImprovement.of),
            NoiseProbe(trials),
        )
        self._pilot = Pilot(trials, surrogate, ExpectedImprovement.of, self._vertices)
        leading = self._probe, self._descents, self._vertices, self._model
        self._proposers = *leading, Replicates(trials), self._pilot
        self._exactness = Exactness(trials, self._probe, surrogate)
        self._estimator = Estimator(trials, surrogate, self._descents, self._exactness)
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
        trials, vertices = self._trials, self._vertices
        order = self._attempt("sharing", self._order) or [self._descents]
        # Among descents a twin stands for no point of its own, and so shifts none of theirs.
        if self._is_vertex_due(uncounted=0 if trials.model_trials else len(trials.probes)):
            if order[0] is not self._descents and self._model in order[:2]:
                yield self._model.name, partial(vertices.offer_best, self._model.score)
            yield vertices.name, vertices.offer
        for proposer in (*order, vertices):
            if proposer is self._descents:
                self._attempt("estimate", self._estimator.noise)
            yield proposer.name, proposer.offer

    def _order(self) -> list[Proposer]:
        """Of those who come before the vertices."""
        trials, descents, model, probes = self._trials, self._descents, self._model, self._probe
        if not trials.own_trials or not model.is_ready:
            return [descents]
        is_exact = self._exactness.is_exact()
        if is_exact is None and self._is_smooth and not (trials.pending or trials.model_trials):
            return [probes, descents]
        if is_exact is None and self._exactness.is_probe_due():
            return [probes, model, descents]
        if not is_exact and self._exactness.has_room and trials.own_trials >= self._first_look:
            return [model, descents] if trials.own_trials % _MODEL_PERIOD == 0 else [descents]
        if not is_exact:
            return [model, descents]
        if not self._is_smooth:  # descents polish the numbers, and the model tries other levels
            return [model, descents] if trials.own_trials % 2 else [descents, model]
        return [descents, model] if trials.pending and trials.own_trials < _EARLY else [descents]
