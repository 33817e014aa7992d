"""The best trial and the size of the noise, when a reading is not the truth."""

import sys

from diagopt.search.base import Estimate
from diagopt.search.cloud import Cloud
from diagopt.search.descent.proposer import Descents
from diagopt.search.model import estimates
from diagopt.search.model.surrogate import MOST_TRIALS, Surrogate
from diagopt.search.noise.verdict import Verdict

_FEW = 5  # told trials, which say too little of the whole space


class Estimator:
    def __init__(
        self, cloud: Cloud, surrogate: Surrogate, descents: Descents, verdict: Verdict
    ) -> None:
        self._cloud, self._surrogate = cloud, surrogate
        self._descents, self._verdict = descents, verdict

    def noise(self) -> float | None:
        """Where its size wasn't declared. Descents then find it in the cloud."""
        if self._cloud.declared.noise != "auto":
            return None
        noise = self._surrogate.noise()
        self._cloud.noise = noise or sys.float_info.min
        return noise

    def best(self, luckiest: Estimate) -> Estimate | None:
        """The model's; but of few, many or sharp values, smoothing around the optima sees more."""
        cloud, declared = self._cloud, self._cloud.declared
        if cloud.weighted or cloud.missed or any(declared.limit_noises):
            return estimates.best(cloud, self._surrogate)  # only the model allows for these
        if declared.noise == "auto" and self.noise() is None:
            return luckiest
        if _FEW <= cloud.told <= MOST_TRIALS and not self._verdict.is_exact():
            return estimates.best(cloud, self._surrogate)
        return self._descents.estimate()
