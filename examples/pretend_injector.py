"""A driver for a pretend machine, which injector.toml names."""

import math
import random


class Injector:
    def __init__(self) -> None:
        self._currents = {"q1": 0.4, "q2": -1.0}
        self._jitter = random.Random(1)

    def get(self, channel: str) -> float:
        q1, q2 = self._currents.values()
        if channel == "charge":
            return 100 * math.exp(-((q1 - 1) ** 2 + (q2 + 1.5) ** 2)) + self._jitter.gauss(0, 1)
        if channel == "loss":
            return 0.3 * math.exp(1.5 * (q1 - 0.4))
        return self._currents[channel]

    def set(self, channel: str, value: float) -> None:
        self._currents[channel] = value
