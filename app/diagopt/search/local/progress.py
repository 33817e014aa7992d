"""Whether the trust region still gains, which decides for how long it leads."""

from dataclasses import dataclass, field

import numpy as np

from diagopt.search.dominance import dominates
from diagopt.search.local.acquisition import LocalImprovement
from diagopt.search.model.acquisition import Acquisition
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.trials import Trials

# A gain counts if it exceeds this share of the noise, and this share of all gains so far.
_OF_NOISE, _OF_GAINS = 0.5, 0.02
_PATIENCE = 8  # It leads until so many results, and one per parameter, gain nothing.
_MOST_OPTIMA, _DISTINCT = 20, 0.1  # So many optima are listed, this share of a range apart.


@dataclass
class Progress:
    first: float | None = None
    """The best estimate when the trust region began, in the unit of the readings."""
    level: float | None = None
    """The best estimate at the last gain."""
    stalls: int = 0
    """How many of its trials have passed since then."""
    optima: list[int] = field(default_factory=list)
    """The rows at which it has stopped gaining, the latest first."""

    def is_gaining(self, trials: Trials) -> bool:
        return self.stalls < _PATIENCE + trials.dimension + len(trials.pending)

    def note(self, trials: Trials, surrogate: Surrogate, acquisition: Acquisition) -> None:
        """Count one more trial, unless there has been a gain since the last."""
        self.stalls += 1
        if not isinstance(acquisition, LocalImprovement):
            losses = trials.declared.losses(trials.scores[surrogate.rows])
            if dominates(losses[-1], losses).any() and not dominates(losses, losses[-1]).any():
                self.stalls = 0
        elif acquisition.incumbent is not None and (value := surrogate.regression("value")):
            estimate = float(value.scaling.inverse(np.array([acquisition.best_mean]))[0])
            if self.first is None or self.level is None:
                self.first = self.level = estimate
            noise, gains = value.scaling.unit * acquisition.noise, self.first - self.level
            least = max(_OF_NOISE * noise, _OF_GAINS * gains, trials.declared.tolerance)
            if self.level - estimate > least:
                self.level, self.stalls = estimate, 0
            self.level = max(self.level, estimate)
            if not (self.is_gaining(trials) or trials.declared.drifts):
                row = acquisition.best_row
                is_apart = trials.distances(self.optima, row) > _DISTINCT
                self.optima = [row, *np.array(self.optima, int)[is_apart].tolist()][:_MOST_OPTIMA]
