"""The beam tuning task of ARES at DESY (Kaiser et al., Scientific Reports 14, 15733, 2024).

Three quadrupoles and two steerers are to give the beam a wanted position and size on a screen. The
geometry and the ranges are the authors'; the optics are linear, as in any textbook. Lengths along
the line are in metres, and across it in micrometres. The two planes don't couple.
"""

from typing import Any

import numpy as np

from diagopt.search.arrays import Array

READINGS = "mu_x", "sigma_x", "mu_y", "sigma_y"
STEPS, GOOD_ENOUGH = 150, 40.0

_KICK = 6.1782e-3  # This is a steerer's largest angle, in radians.
_RANGES = {
    "q1": (0.0, 72.0),
    "q2": (-72.0, 0.0),
    "cv": (-_KICK, _KICK),
    "q3": (0.0, 72.0),
    "ch": (-_KICK, _KICK),
}
START = {"q1": 10.0, "q2": -10.0, "cv": 0.0, "q3": 10.0, "ch": 0.0}
_GAPS = 0.17504, 0.428, 0.204, 0.204, 0.179  # There is one before each magnet.
_QUADRUPOLE, _STEERER, _TO_SCREEN = 0.122, 0.02, 0.45


def parameters(move: float | None = 0.05) -> list[dict[str, Any]]:
    """Return the magnets, with `max_move` at this share of each range."""
    return [
        {"name": name, "low": low, "high": high, "max_move": move and move * (high - low)}
        for name, (low, high) in _RANGES.items()
    ]


class Beamline:
    """An incoming beam, misalignments and a target, drawn from the ranges that the authors used."""

    def __init__(self, seed: int) -> None:
        uniform = np.random.default_rng(seed).uniform
        self._centres = uniform([-1000, -100] * 2, [1000, 100] * 2).reshape(2, 2)
        self._spreads = uniform([10, 1] * 2, [500, 50] * 2).reshape(2, 2)
        self._misalignments = uniform(-400, 400, (4, 2)).T
        self.target: Array = uniform([-2000, 0] * 2, [2000, 500] * 2)

    def readings(self, x: list[float]) -> Array:
        """Return the beam's position and size in each plane, in the order of `READINGS`."""
        magnets = dict(zip(_RANGES, x, strict=True))
        return np.concatenate([self._on_screen(magnets, plane) for plane in (0, 1)])

    def error(self, x: list[float]) -> float:
        """Return the mean absolute difference of the readings from the target."""
        return float(np.abs(self.readings(x) - self.target).mean())

    def _on_screen(self, magnets: dict[str, float], plane: int) -> list[float]:
        centre, spread = self._centres[plane], np.diag(self._spreads[plane])
        axes = iter(self._misalignments[plane])
        for gap, (name, strength) in zip(_GAPS, magnets.items(), strict=True):
            centre, spread = _drift(gap) @ centre, _drift(gap) @ spread
            if name.startswith("q"):
                lens, axis = _lens(-strength if plane else strength), np.array([next(axes), 0])
                centre, spread = lens @ (centre - axis) + axis, lens @ spread
            else:
                kick = 1e6 * strength * (name == ("ch", "cv")[plane])
                centre, spread = _drift(_STEERER) @ centre + [0, kick], _drift(_STEERER) @ spread
        last = _drift(_TO_SCREEN)[0]
        return [float(last @ centre - next(axes)), float(np.linalg.norm(last @ spread))]


def _drift(length: float) -> Array:
    return np.array([[1, length], [0, 1.0]])


def _lens(strength: float) -> Array:
    """Return a thick quadrupole's transfer matrix. A negative strength makes the root imaginary."""
    phase = np.sqrt(complex(strength)) * _QUADRUPOLE
    cosine, sine = np.cos(phase).real, _QUADRUPOLE * np.sinc(phase / np.pi).real
    return np.array([[cosine, sine], [-strength * sine, cosine]])
