"""What `max_move`, `per_batch` and `context` cost and gain."""

import math
from collections.abc import Callable
from contextlib import suppress
from statistics import fmean, median

import numpy as np
from scipy.optimize import minimize

from benchmarks.lab.peers import random_settings
from benchmarks.lab.tables import BlackBox
from benchmarks.report import run_all, table
from benchmarks.sessions import batches, new_state
from diagopt.search.arrays import Array

MOST_TRIALS = 300
PEAKS: dict[str, Callable[[float], float]] = {
    "Gaussian": lambda squares: math.exp(-squares / 2),
    "Lorentzian": lambda squares: 1 / (1 + squares),
}
WAYS = ["`max_move`", "No limit", "Nelder-Mead"]


def main(quick: bool) -> None:
    seeds = range(1 if quick else 20)
    cases = [(shape, size) for shape in PEAKS for size in ([2] if quick else [2, 4, 6, 8])]
    runs = run_all(
        "Moves", trials_to_peak, [(w, *c, s) for c in cases for w in WAYS for s in seeds]
    )
    rows = [
        [f"{shape}, {size}", *(median(runs[way, shape, size, s] for s in seeds) for way in WAYS)]
        for shape, size in cases
    ]
    table("Median trials to 95% of the peak", ["Peak, parameters", *WAYS], rows)

    ways, many = ["`per_batch`", "Free", "Random"], range(len(seeds) * 5)
    gaps = run_all("Plates", plate_gap, [(way, seed) for way in ways for seed in many])
    row = [f"{fmean(gaps[way, seed] for seed in many):.3f}" for way in ways]
    table("Gap left on direct_arylation in batches of 8", ways, [row])

    kinds = [(size, is_drifting) for size in (2, 4) for is_drifting in (False, True)]
    jobs = [(knows, *kind, s) for kind in kinds for knows in (True, False) for s in seeds]
    losses = run_all("Contexts", context_loss, jobs)
    rows = [
        [
            f"{size}, {'drifting' if is_drifting else 'random'}",
            *(
                f"{fmean(losses[knows, size, is_drifting, s] for s in seeds):.4f}"
                for knows in (True, False)
            ),
        ]
        for size, is_drifting in kinds
    ]
    table("Mean loss over trials 61 to 80", ["Parameters, context", "`context`", "Ignored"], rows)


class _EndedError(Exception):
    pass


def trials_to_peak(way: str, shape: str, size: int, seed: int) -> int:
    """The peak is tilted and lies anywhere in the middle 70%. The start has 15% of its height."""
    draw = np.random.default_rng([seed, size])
    top, start = draw.uniform(0.15, 0.85, size), draw.uniform(0.05, 0.95, size)
    stretch = np.linalg.qr(draw.normal(size=(size, size)))[0] * draw.uniform(0.7, 1.4, (size, 1))
    at_start = {"Gaussian": -2 * math.log(0.15), "Lorentzian": 1 / 0.15 - 1}[shape]
    stretch *= math.sqrt(at_start) / np.linalg.norm(stretch @ (start - top))
    heights: list[float] = []

    def measure(x: Array) -> float:
        heights.append(PEAKS[shape](float(np.sum((stretch @ (x - top)) ** 2))))
        if heights[-1] >= 0.95 or len(heights) == MOST_TRIALS:
            raise _EndedError
        return -heights[-1] + 0.01 * draw.normal()

    names, move = [f"x{index}" for index in range(size)], 0.1 if way == "`max_move`" else None
    with suppress(_EndedError):
        if way == "Nelder-Mead":
            minimize(
                measure,
                start,
                method="Nelder-Mead",
                bounds=[(0, 1)] * size,
                options={"maxfev": MOST_TRIALS},
            )
        else:
            parameters = [{"name": name, "low": 0, "high": 1, "max_move": move} for name in names]
            state = new_state(
                parameters=parameters, start=dict(zip(names, start.tolist(), strict=True))
            )
            list(batches(state, lambda x: {"value": measure(np.array(x))}))
    return len(heights) if heights[-1] >= 0.95 else MOST_TRIALS


def plate_gap(way: str, seed: int) -> float:
    """The mean after each of six batches."""
    box = BlackBox("direct_arylation", seed)
    if way == "Random":
        list(map(box.measure, random_settings(box, 48)))
    else:
        is_shared = way == "`per_batch`"
        parameters = [
            p | {"per_batch": is_shared and p["name"] == "temperature"} for p in box.parameters
        ]
        state = new_state(**box.definition() | {"parameters": parameters}, max_trials=48)
        list(batches(state, lambda x: {"value": box.measure(state.definition.named(x))}, 8))
    return fmean(box.table.gap_left(max(box.true_values[:count])) for count in range(8, 49, 8))


def context_loss(knows: bool, size: int, is_drifting: bool, seed: int) -> float:
    """The lowest point of a bowl moves over 40% to 60% of each range with the context."""
    draw = np.random.default_rng([seed, size])
    slopes = draw.uniform(0.4, 0.6, size) * draw.choice([-1, 1], size)
    centre, phase = draw.uniform(0.4, 0.6, size), draw.uniform(0, 7)
    contexts = (np.sin(phase + np.arange(81) / 5) + 1) / 2 if is_drifting else draw.random(81)
    losses: list[float] = []

    def measure(x: list[float]) -> dict[str, float]:
        context = contexts[len(losses)]
        losses.append(float(np.sum((x[:size] - centre - slopes * (context - 0.5)) ** 2)))
        return {"value": losses[-1] + 0.005 * draw.normal()}

    parameters = [{"name": f"x{index}", "low": 0, "high": 1} for index in range(size)]
    observed = [{"name": "room", "low": 0, "high": 1, "context": True}] * knows
    state = new_state(parameters=parameters + observed, max_trials=80)
    list(
        batches(state, measure, 1, lambda: {"room": float(contexts[len(losses)])} if knows else {})
    )
    return fmean(losses[60:])
