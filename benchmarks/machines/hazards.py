"""Machines with a limit that must not be crossed, and machines that drift."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from benchmarks.machines.rigs import Machine, crystals, peak, ridge
from benchmarks.problems.classic import CLASSIC
from diagopt.search.arrays import Array

FLOOR, MONITOR_NOISE = 0.3, 0.02


class Monitored(NamedTuple):
    machine: Machine
    loss: Callable[[Array], float]
    """A loss monitor's true reading, which must stay under 1."""
    allowed_best: float


def hartmann(seed: int) -> Machine:
    """Return Hartman 6 as in Kirschner et al. (2019), but with noise of 0.05."""
    problem = CLASSIC["Hartman 6"]

    def height(x: Array) -> float:
        return problem.f(((x + 1) / 2).tolist()) / problem.minimum

    starts = 2 * np.random.default_rng(seed).random((9999, 6)) - 1
    return Machine(height, next(x for x in starts if 0.5 < height(x) < 0.6), 120, noise=0.05)


def brightened(machine: Machine) -> Machine:
    """Return the machine with its start moved uphill, to half the peak."""

    def depth(x: Array) -> float:
        return -machine.height(x)

    way = np.linspace(machine.start, minimize(depth, machine.start).x, 200)
    return replace(machine, start=next(x for x in way if machine.height(x) >= 0.5))


def monitored(knobs: int, is_steep: bool, seed: int, has_wall: bool = False) -> Monitored:
    """Return a peak that lies beyond a round limit, or else beyond a slanted wall."""
    machine = peak(knobs, seed, at_start=0.3, trials_per_knob=15)
    rng = np.random.default_rng([seed, 3])
    start = machine.start

    def depth(x: Array) -> float:
        return -math.log(machine.height(x) + 1e-300)

    top = minimize(depth, start).x
    centre, radius = start + 0.03 * rng.normal(size=knobs), 0.65 * np.linalg.norm(top - start)
    normal = (top - start) / np.linalg.norm(top - start) + 0.5 * rng.normal(size=knobs) / knobs**0.5

    def share(x: Array) -> float:
        if has_wall:
            return max(float((x - start) @ normal / (0.6 * (top - start) @ normal)), 0.0)
        return float(np.sum((x - centre) ** 2) / radius**2)

    def loss(x: Array) -> float:
        return math.exp(min(3 * (share(x) - 1), 9)) if is_steep else share(x)

    within: Any = {"type": "ineq", "fun": lambda x: 1 - share(x)}
    best = minimize(depth, start, constraints=within)
    return Monitored(machine, loss, machine.height(best.x))


def swaying(machine: Machine, period: float, seed: int) -> Machine:
    """Return the machine with each knob's optimum swaying by an eighth of its range."""
    rng, knobs = np.random.default_rng([seed, 5]), len(machine.start)
    periods, phases = period * rng.uniform(0.7, 1.4, knobs), rng.uniform(0, 2 * np.pi, knobs)

    def shift(trial: int) -> Array:
        return np.asarray(0.25 * (np.sin(2 * np.pi * trial / periods + phases) - np.sin(phases)))

    return replace(machine, shift=shift)


def jumping(machine: Machine, at: int, share: float, seed: int) -> Machine:
    """Return the machine with each knob's optimum jumping by a share of its range."""
    jump = 2 * share * np.random.default_rng([seed, 6]).choice([-1, 1], len(machine.start))
    return replace(machine, shift=lambda trial: jump * (trial >= at))


FLOORS: dict[str, Callable[[int], Machine]] = {
    "safe gauss 4": partial(peak, 4, at_start=0.5, trials_per_knob=15),
    "safe gauss 12": partial(peak, 12, at_start=0.5),
    "safe hartmann": hartmann,
}
MONITORS: dict[str, Callable[[int], Monitored]] = {
    f"{'steep ' * is_steep}monitor {knobs}": partial(monitored, knobs, is_steep)
    for is_steep in (False, True)
    for knobs in (4, 10)
}
DRIFTS: dict[str, Callable[[int], Machine]] = {
    "drift 4": lambda seed: swaying(peak(4, seed, at_start=0.6, trials_per_knob=100), 400, seed),
    "drift 8": lambda seed: swaying(peak(8, seed, at_start=0.6, trials_per_knob=75), 800, seed),
}
# These took no part in the choice of constants.
HELD_OUT_FLOORS: dict[str, Callable[[int], Machine]] = {
    "safe crystals 5": lambda seed: brightened(crystals(5, seed))
}
HELD_OUT_MONITORS: dict[str, Callable[[int], Monitored]] = {
    "steep wall 6": partial(monitored, 6, True, has_wall=True)
}
HELD_OUT_DRIFTS: dict[str, Callable[[int], Machine]] = {
    "drifting ridge 3": lambda seed: swaying(replace(ridge(3, seed), budget=400), 1200, seed)
}
