"""Xopt's safe trust region on a machine. It needs torch."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.machines.hazards import FLOOR
from benchmarks.machines.rigs import Machine

Measure = Callable[[list[float]], dict[str, Any]]

_NEIGHBOURS, _NEARBY = 2, 0.02  # Its first model gets so many trials this close to the start.


def best_trials(machine: Machine, measure: Measure, seed: int) -> Iterator[int]:
    """Run expected improvement under `SafetyTurboController`, with Xopt's defaults.

    After each trial, yield the index of the highest reading that kept the limit.
    """
    import torch
    import xopt
    from xopt.generators.bayesian import ExpectedImprovementGenerator

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    names = [f"knob{index}" for index in range(len(machine.start))]
    heights: list[float] = []

    def evaluate(setting: dict[str, float]) -> dict[str, float]:
        read = measure([float(setting[name]) for name in names])
        excess = read["outcomes"]["loss"] - 1 if read["outcomes"] else FLOOR - read["value"]
        heights.append(read["value"] if excess <= 0 else -np.inf)
        return {"value": read["value"], "excess": excess}

    vocs = xopt.VOCS(
        variables={name: [-1, 1] for name in names},
        objectives={"value": "MAXIMIZE"},
        constraints={"excess": ["LESS_THAN", 0]},
    )
    generator = ExpectedImprovementGenerator(vocs=vocs, turbo_controller="SafetyTurboController")
    tuner = xopt.Xopt(generator=generator, evaluator=xopt.Evaluator(function=evaluate))
    offsets = np.random.default_rng(seed).uniform(-_NEARBY, _NEARBY, (_NEIGHBOURS, len(names)))
    first = [machine.start, *np.clip(machine.start + offsets, -1, 1)]
    for trial in range(machine.budget):
        if trial < len(first):
            tuner.evaluate_data(dict(zip(names, first[trial].tolist(), strict=True)))
        else:
            tuner.step()
        yield int(np.argmax(heights))
