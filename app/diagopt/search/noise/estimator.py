"""The best trial and the size of the noise, when a reading is not the truth."""

from diagopt.search.descent.proposer import Descents
from diagopt.search.model import estimates
from diagopt.search.model.surrogate import MOST_TRIALS, Surrogate
from diagopt.search.noise.exactness import Exactness
from diagopt.search.records import Estimate
from diagopt.search.trials import Trials

_FEW = 5  # Fewer told trials than this say too little for a model of the whole space.


class Estimator:
    def __init__(
        self, trials: Trials, surrogate: Surrogate, descents: Descents, exactness: Exactness
    ) -> None:
        self._trials, self._surrogate = trials, surrogate
        self._descents, self._exactness = descents, exactness

    def noise(self) -> float | None:
        """Return the inferred standard deviation of a reading, if its size wasn't declared."""
        return self._surrogate.noise() if self._trials.declared.noise == "auto" else None

    def best(self, as_read: Estimate) -> Estimate | None:
        """Return the best trial by its estimate. `as_read` is the one with the lowest reading.

        The surrogate usually decides. With very few trials, very many, or little noise, smoothing
        around the optima is more accurate.
        """
        trials, declared = self._trials, self._trials.declared
        if trials.weighted or trials.missed or any(declared.limit_noises):
            return estimates.best(trials, self._surrogate)  # Only the model allows for these.
        if declared.noise == "auto" and self.noise() is None:
            return as_read
        if _FEW <= trials.told <= MOST_TRIALS and not self._exactness.is_exact():
            return estimates.best(trials, self._surrogate)
        return self._descents.estimate()
