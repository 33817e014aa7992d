"""A simulated laser for `diagopt demo`: two modes, a temperature to match, and a jittery meter."""

import math
import random
from typing import Any


class Laser:
    """A driver. It begins on the flank of the stronger mode."""

    def __init__(self) -> None:
        self._settings = {"tilt": 6.8, "current": 8.5, "temperature": 21.0}
        self._jitter = random.Random(0)

    def get(self, channel: str) -> float:
        if channel in self._settings:
            return self._settings[channel]
        tilt, current, celsius = self._settings.values()
        tuning = math.exp(-(((celsius - 22 - 3 * (current - 8)) / 5) ** 2))
        weak, strong = math.exp(-(((tilt - 1.5) / 3) ** 2)), math.exp(-(((tilt - 7.6) / 1.1) ** 2))
        power = (60 * weak + 105 * strong) * tuning * math.sin((current - 7.6) * 1.05)
        return round(power + self._jitter.gauss(0, 1), 2)

    def set(self, channel: str, value: float) -> None:
        self._settings[channel] = value


def rig(seconds_per_trial: float) -> dict[str, Any]:
    """Return what a rig's file would hold."""
    laser = Laser()
    knobs = [
        {"name": "tilt", "low": -5, "high": 10, "step": 0.01, "max_move": 1, "unit": "mrad"},
        {"name": "current", "low": 8, "high": 9.8, "step": 0.01, "unit": "A"},
        {"name": "temperature", "low": 15, "high": 35, "step": 0.1, "max_move": 2, "unit": "°C"},
    ]
    power = {"name": "power", "unit": "mW", "direction": "maximize", "average": 3}
    return {
        "session": {"id": "demo-laser", "max_trials": 80},
        "knob": [knob | {"driver": laser, "delay": seconds_per_trial} for knob in knobs],
        "reading": [power | {"driver": laser}],
    }
