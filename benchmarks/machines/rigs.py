"""Simulated machines. Each is maximized from a working start, and delivers 1 at its best.

The constants of the search were chosen on `TUNING`. Those in `HELD_OUT` took no part in that.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from diagopt.search.arrays import Array


@dataclass(frozen=True)
class Machine:
    height: Callable[[Array], float]
    """The true signal at a setting. Every knob goes from -1 to 1."""
    start: Array
    budget: int
    noise: float = 0.01
    jitter: float = 0.0
    """Noise in proportion to the signal."""
    dropouts: float = 0.0
    """The share of readings that are zero for no reason."""
    max_move: float | None = None
    shift: Callable[[int], Array | float] = lambda _: 0.0
    """How far the whole landscape has moved by each trial."""


class Run:
    """One tuner's time on a machine, with the true height of everything that it asked."""

    def __init__(self, machine: Machine, seed: int) -> None:
        self.machine, self.seed, self._rng = machine, seed, np.random.default_rng([seed, 7])
        self.heights: list[float] = []

    def read(self, x: Array) -> float:
        machine, rng = self.machine, self._rng
        self.heights.append(machine.height(np.asarray(x) - machine.shift(len(self.heights))))
        jitter, noise = rng.normal(size=2) * (machine.jitter, machine.noise)
        is_lost = machine.dropouts and rng.random() < machine.dropouts
        return 0.0 if is_lost else float(self.heights[-1] * (1 + jitter) + noise)


def peak(
    knobs: int,
    seed: int,
    *,
    is_lorentzian: bool = False,
    at_start: float = 0.15,
    offset: float = 0.1,
    active: int | None = None,
    unevenness: float = 1.0,
    trials_per_knob: int = 12,
    **faults: Any,
) -> Machine:
    """Return a peak whose curvatures span a factor of ten, in random directions.

    The start is `offset` of each range from the top. Only `active` directions matter, and the
    widths along the knobs differ by a factor of up to `unevenness`.
    """
    rng = np.random.default_rng([seed, knobs])
    rotation = np.linalg.qr(rng.normal(size=(knobs, knobs)))[0]
    curvatures = np.geomspace(1, 10, knobs)
    curvatures[: knobs - (active or knobs)] = 0
    top, direction = rng.uniform(-0.5, 0.5, knobs), rng.normal(size=knobs)
    widths = unevenness ** np.random.default_rng(seed).uniform(-1, 0, knobs)
    start = np.clip(top + 2 * offset * widths * direction / np.sqrt(np.mean(direction**2)), -1, 1)

    def squares(x: Array) -> float:
        return float(curvatures @ ((x - top) / widths @ rotation) ** 2)

    scale = (1 / at_start - 1 if is_lorentzian else -math.log(at_start)) / squares(start)

    def height(x: Array) -> float:
        return 1 / (1 + scale * squares(x)) if is_lorentzian else math.exp(-scale * squares(x))

    return Machine(height, start, trials_per_knob * knobs, **faults)


def wavefront(knobs: int, seed: int) -> Machine:
    """Return light focused through paint by some phases (Vellekoop and Mosk, 2007)."""
    rng = np.random.default_rng([seed, knobs])
    fields = (rng.normal(size=knobs) + 1j * rng.normal(size=knobs)) / math.sqrt(2 * knobs)
    most = float(np.abs(fields).sum() ** 2)

    def height(x: Array) -> float:
        return float(abs(fields @ np.exp(1j * np.pi * x)) ** 2 / most)

    return Machine(height, np.zeros(knobs), 12 * knobs, noise=0.3 / most)


def ridge(knobs: int, seed: int) -> Machine:
    """Return a bent ridge, on which each knob's best setting depends on the one before it."""
    rng = np.random.default_rng([seed, knobs, 1])
    top, direction = rng.uniform(-0.4, 0.4, knobs), rng.choice([-1, 1], knobs)

    def squares(x: Array) -> float:
        away = (x - top) / 0.25
        return float(np.sum(away**2) + 6 * np.sum((away[1:] - 0.7 * away[:-1] ** 2) ** 2))

    start = top + 0.25 * direction * rng.uniform(0.4, 1, knobs)
    return Machine(lambda x: 0.2 ** (squares(x) / squares(start)), start, 15 * knobs)


def apertures(knobs: int, seed: int) -> Machine:
    """Return a beam that passes a row of slits, with a flat top, steep sides and lost readings."""
    rng = np.random.default_rng([seed, knobs, 2])
    top, optics = rng.uniform(-0.5, 0.5, knobs), np.tril(rng.normal(size=(knobs, knobs)))
    start = top + 0.12 * rng.normal(size=knobs)

    def loss(x: Array) -> float:
        return float(np.sum((optics @ (x - top)) ** 4))

    return Machine(lambda x: 0.25 ** (loss(x) / loss(start)), start, 12 * knobs, dropouts=0.03)


def crystals(knobs: int, seed: int) -> Machine:
    """Return phase matching in a row of crystals: a product of sinc peaks, with side lobes."""
    rng = np.random.default_rng([seed, knobs, 3])
    top, widths = rng.uniform(-0.5, 0.5, knobs), rng.uniform(0.1, 0.7, knobs)
    start = top + widths * rng.choice([-1, 1], knobs) * rng.uniform(0.2, 1.1, knobs) / knobs**0.5

    def height(x: Array) -> float:
        return float(np.prod(np.sinc((x - top) / widths) ** 2))

    return Machine(height, start, 12 * knobs, jitter=0.03)


TUNING: dict[str, Callable[[int], Machine]] = {
    "gauss 8": partial(peak, 8),
    "gauss 16": partial(peak, 16),
    "gauss 32": partial(peak, 32),
    "gauss 16, moves": partial(peak, 16, max_move=0.2),
    "lorentz 12, jitter": partial(peak, 12, is_lorentzian=True, at_start=0.3, jitter=0.05),
    "6 of 24": partial(peak, 24, active=6, trials_per_knob=6),
    "wavefront 16": partial(wavefront, 16),
    "narrow 6": partial(peak, 6, at_start=0.3, offset=0.015),
    "uneven 8": partial(peak, 8, at_start=0.3, unevenness=10),
    "wide 10": partial(peak, 10, at_start=0.4, offset=0.25),
    "faint 6": partial(peak, 6, at_start=0.05, trials_per_knob=20),
}
HELD_OUT: dict[str, Callable[[int], Machine]] = {
    "ridge 8": partial(ridge, 8),
    "apertures 10": partial(apertures, 10),
    "crystals 14": partial(crystals, 14),
}
MACHINES = TUNING | HELD_OUT
