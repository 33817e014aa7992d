"""The strategy `hybrid` for one value: expected improvement, and descents."""

from collections.abc import Sequence

from diagopt.search.descent.proposer import Descents
from diagopt.search.lattice import Lattice
from diagopt.search.local.acquisition import LocalImprovement
from diagopt.search.local.proposer import TrustRegion
from diagopt.search.local.surrogate import LocalSurrogate
from diagopt.search.model import estimates
from diagopt.search.model.improvement import ExpectedImprovement
from diagopt.search.model.proposer import Model
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.records import Declared, Estimate, Noise, PhaseName, Relative, Scope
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
        scope: Scope = "global",
        safe_limits: Sequence[int] = (),
        drift: bool = False,
        relatives: Sequence[Relative] = (),
        inherited: int = 0,
    ) -> None:
        """`constraint_count` is how many excesses come with each value."""
        limit_noises = limit_noises or [0.0] * constraint_count
        noise = noise or ("auto" if drift else 0.0)  # Drift makes even exact readings differ.
        is_local = scope == "local" or drift or bool(safe_limits)
        declared = Declared(
            noise,
            tolerance,
            limit_noises,
            (),
            is_local,
            list(safe_limits),
            drift,
            relatives,
            inherited,
        )
        super().__init__(lattice, epsilon, declared)
        trials, self._descents = self._trials, Descents(self._trials)
        self._model = model = Model(trials, Surrogate(trials), ExpectedImprovement.of)
        self._region = TrustRegion(trials, LocalSurrogate(trials), LocalImprovement.of)
        self._schedule = Schedule(trials, self._vertices, model, self._region, self._descents)

    @property
    def stage(self) -> tuple[PhaseName, int]:
        is_refining = self._descents.is_active
        if self._region.count and not self._descents.optima:
            is_refining = self._region.progress.is_gaining(self._trials)
        return (
            "local" if is_refining or self._declared.is_local else "global",
            self._vertices.iteration,
        )

    @property
    def optima(self) -> list[int]:
        rows = self._region.progress.optima
        return self._descents.optima or [r + 1 for r in rows if not self._trials.is_outside[r]]

    @property
    def noise_estimate(self) -> float | None:
        is_inferred = self._declared.noise == "auto"
        return self._attempt("estimate", self._schedule.surrogate.noise) if is_inferred else None

    def best(self) -> Estimate | None:
        as_read, declared = super().best(), self._declared
        is_as_read = not (declared.has_noise or any(declared.limit_noises) or self._region.horizon)
        if as_read is None or is_as_read:
            return as_read
        if not self._estimate:
            found = self._attempt("estimate", lambda: [self._best_estimate()])
            self._estimate = found or [
                as_read._replace(standard_error=declared.known_noise or None)
            ]
        return self._estimate[0]

    def _best_estimate(self) -> Estimate | None:
        """Ask the global surrogate too, if no trial in the trust region surely keeps the limits."""
        found = estimates.best(self._trials, self._schedule.surrogate)
        if found or self._declared.drifts or self._region.horizon:
            return found
        return estimates.best(self._trials, self._model.surrogate)
