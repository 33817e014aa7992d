"""Whether values are exact enough for descents, by what was declared and by what they show."""

from diagopt.search.model.surrogate import Surrogate
from diagopt.search.noise.probe import CLEAR, NoiseProbe, usual_difference
from diagopt.search.trials import Trials

# Descents need an axis with so many steps. On a coarser one, the model's own candidates reach every
# level.
_DESCENT_STEPS = 20
_QUIET = 0.003  # An inferred noise below this share of the values' variance may be none at all.
# After so many results a probe is due anyway, since a rugged function never looks exact to the
# model.
_OVERDUE = 60


class Exactness:
    def __init__(self, trials: Trials, probe: NoiseProbe, surrogate: Surrogate) -> None:
        self._trials, self._probe, self._surrogate = trials, probe, surrogate
        lattice = trials.lattice
        listed = lattice.listing.axes if lattice.listing else []
        axes = [lattice.axes[index] for index in lattice.number_axes if index not in listed]
        self.has_room = any(axis.steps >= _DESCENT_STEPS for axis in axes)
        """Whether some axis is fine enough for descents."""

    def is_exact(self) -> bool | None:
        """Return whether the values are exact enough, or None if only a noise probe can tell."""
        trials, declared = self._trials, self._trials.declared
        if not self.has_room or trials.missed or any(declared.limit_noises):
            return False
        if declared.has_noise:
            usual = usual_difference(trials, trials.sites.best_value or 0.0) or 0.0
            return 0 < declared.known_noise < CLEAR * usual
        return self._probe.is_exact if self._probe.is_possible else self._looks_exact()

    def is_probe_due(self) -> bool:
        """Return whether to probe while the model leads. It only pays if the values are exact."""
        return self._trials.told >= _OVERDUE or self._looks_exact()

    def _looks_exact(self) -> bool:
        """Return whether the surrogate has enough trials and infers next to no noise."""
        trials = self._trials
        return trials.told > 2 * trials.dimension + 5 and self._surrogate.noise_share < _QUIET
