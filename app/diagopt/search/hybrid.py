"""The strategy `hybrid` for one value: expected improvement, and descents."""

from collections.abc import Sequence

from diagopt.search.descent.proposer import Descents
from diagopt.search.lattice import Lattice
from diagopt.search.model.improvement import ExpectedImprovement
from diagopt.search.model.proposer import Model
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.noise.estimator import Estimator
from diagopt.search.records import Declared, Estimate, Noise, PhaseName
from diagopt.search.schedule import Schedule
from diagopt.search.sharing import SharingSearch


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
        trials, surrogate = self._trials, Surrogate(self._trials)
        self._descents = Descents(trials, surrogate.noise_level)
        model = Model(trials, surrogate, ExpectedImprovement.of)
        self._schedule = Schedule(trials, self._vertices, model, self._descents)
        self._estimator = Estimator(trials, surrogate, self._descents, self._schedule.exactness)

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
        as_read, declared = super().best(), self._declared
        if as_read is None or not (declared.has_noise or any(declared.limit_noises)):
            return as_read
        if not self._estimate:
            found = self._attempt("estimate", lambda: [self._estimator.best(as_read)])
            self._estimate = found or [
                as_read._replace(standard_error=declared.known_noise or None)
            ]
        return self._estimate[0]
