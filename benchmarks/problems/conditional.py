"""Optuna objectives with conditional parameters. Each has the minimum 0."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Objective = Callable[[Any], float]


def additive(seed: int) -> Objective:
    """A temperature, and a dose that exists only with one of two additives."""
    heat, *doses = np.random.default_rng(seed).uniform(0.15, 0.85, 3).tolist()

    def objective(trial: Any) -> float:
        loss = 2 * (trial.suggest_float("heat", 0, 1) - heat) ** 2
        kind = trial.suggest_categorical("additive", ["none", "silane", "amine"])
        if kind == "none":
            return float(loss + 0.3)
        miss = trial.suggest_float(f"{kind} dose", 0, 1) - doses[kind == "amine"]
        return float(loss + 4 * miss**2 + 0.1 * (kind == "amine"))

    return objective


def tree(seed: int) -> Objective:
    """Two levels of choices, with one number in each branch and two in each of the four leaves."""
    rng = np.random.default_rng(seed)
    floors, centres = rng.permutation(4) / 10, rng.uniform(-0.7, 0.7, (4, 3))

    def objective(trial: Any) -> float:
        side = trial.suggest_categorical("side", [0, 1])
        leaf = 2 * side + trial.suggest_categorical(f"leaf {side}", [0, 1])
        names = f"shared {side}", f"a {leaf}", f"b {leaf}"
        x = [trial.suggest_float(name, -1, 1) for name in names]
        return float(floors[leaf] + math.dist(x, centres[leaf]) ** 2)

    return objective


def coating(seed: int) -> Objective:
    """One to three layers, each with its own thickness, and a rate on a log scale."""
    *thicknesses, rate = np.random.default_rng(seed).uniform(0.2, 0.8, 4).tolist()

    def objective(trial: Any) -> float:
        loss = (math.log10(trial.suggest_float("rate", 0.01, 1, log=True)) + 2 * rate) ** 2 / 4
        count = trial.suggest_int("layers", 1, 3)
        for layer, best in enumerate(thicknesses[:count]):
            loss += 1 - math.exp(-4 * (trial.suggest_float(f"layer {layer}", 0, 1) - best) ** 2)
        return float(loss + 0.15 * (3 - count))

    return objective


def drying(seed: int) -> Objective:
    """Three methods with two to four numbers each, in tilted wells, and a load that all share."""
    rng = np.random.default_rng(seed)
    floors, centres, best_load = rng.permutation(3) * 0.15, rng.uniform(0.2, 0.8, (3, 4)), 0.7

    def objective(trial: Any) -> float:
        load = trial.suggest_float("load", 0, 1)
        method = trial.suggest_categorical("method", [0, 1, 2])
        x = np.array([trial.suggest_float(f"knob {method}.{n}", 0, 1) for n in range(method + 2)])
        misses = x - centres[method, : len(x)] + 0.3 * (load - best_load)
        well = 1 - 1 / (1 + 6 * misses @ misses + 4 * misses.sum() ** 2)
        return float(floors[method] + well + abs(load - best_load) ** 1.5)

    return objective


# `drying` took no part in any choice of the search.
CONDITIONAL = {function.__name__: function for function in (additive, tree, coating, drying)}
