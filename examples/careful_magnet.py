"""Tunes a simulated beam line whose magnets trip if they are asked for a big move.

With the service running: python careful_magnet.py [URL]
"""

import math
import random
import sys

import diagopt

MOST_AMPERES = 1.0


class BeamLine:
    def __init__(self) -> None:
        self.currents = {"dipole": 3.0, "quadrupole": 7.0}
        self._jitter = random.Random(1)

    def set(self, currents: dict[str, float]) -> None:
        for name, current in currents.items():
            if abs(current - self.currents[name]) > MOST_AMPERES:
                raise RuntimeError(f"The {name} trips: {self.currents[name]} to {current} A.")
        self.currents = dict(currents)

    def transmission(self) -> float:
        miss = math.dist(list(self.currents.values()), (6.5, 4.0))
        return 100 * math.exp(-((miss / 4) ** 2)) + self._jitter.gauss(0, 1)


line = BeamLine()
session = diagopt.Client(*sys.argv[1:]).create(
    objectives=[{"name": "transmission", "unit": "%", "direction": "maximize"}],
    parameters=[
        {"name": name, "low": 0, "high": 10, "unit": "A", "max_move": MOST_AMPERES}
        for name in line.currents
    ],
    start=line.currents,
    noise=1,
    max_trials=25,
)
for trial in session:
    line.set(trial.parameters)
    session.tell(trial, line.transmission())
print(session.best())
