"""Whether values are exact enough for descents, by what was declared and by what they show."""

from diagopt.search.model.surrogate import Surrogate
from diagopt.search.noise.probe import CLEAR, NoiseProbe, usual_difference
from diagopt.search.trials import Trials

_DESCENT_STEPS = 20  # on an axis with fewer, the model's own candidates reach every level
_QUIET = 0.003  # an inferred noise with this share of the variance may be none at all
_OVERDUE = 60  # told trials; a rugged function never looks exact to the model


class Exactness:
    def __init__(self, trials: Trials, probes: NoiseProbe, surrogate: Surrogate) -> None:
        self._trials, self._probe, self._surrogate = trials, probes, surrogate
        axes = [trials.lattice.axes[index] for index in trials.lattice.number_axes]
        self.has_room = any(axis.steps >= _DESCENT_STEPS for axis in axes)

    def is_exact(self) -> bool | None:
        """None if only a twin can tell."""
        trials, declared = self._trials, self._trials.declared
        if not self.has_room or trials.missed or any(declared.limit_noises):
            return False
        if declared.has_noise:
            usual = usual_difference(trials, trials.sites.record or 0.0) or 0.0
            return 0 < declared.known_noise < CLEAR * usual
        return self._probe.is_exact if self._probe.is_possible else self._looks_exact()

    def is_probe_due(self) -> bool:
        """While the model leads, a twin is a trial lost unless it finds the values exact."""
        return self._trials.told >= _OVERDUE or self._looks_exact()

    def _looks_exact(self) -> bool:
        trials = self._trials
        return trials.told > 2 * trials.dimension + 5 and self._surrogate.noise_share < _QUIET
