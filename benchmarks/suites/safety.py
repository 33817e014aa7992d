"""Safe limits and drift."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from itertools import groupby, product
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from benchmarks.machines import hazards, safe_peer
from benchmarks.machines.hazards import FLOOR, MONITOR_NOISE
from benchmarks.machines.rigs import Machine, Run, peak
from benchmarks.machines.tuners import checkpoints, definition
from benchmarks.report import run_all, run_alone, table
from benchmarks.sessions import batches, new_state
from diagopt.search.arrays import Array

FLOORS = hazards.FLOORS | hazards.HELD_OUT_FLOORS
MONITORS = hazards.MONITORS | hazards.HELD_OUT_MONITORS
DRIFTS = hazards.DRIFTS | hazards.HELD_OUT_DRIFTS
WITH_XOPT = ["safe gauss 4", "monitor 4", "steep monitor 4"]  # It is too slow for more knobs.
# Extremum seeking tries each pair of a dither, as a share of the range, and a gain.
SEEKER_SETTINGS = list(product([0.01, 0.02, 0.04], [1, 2, 4, 8]))


class Outcome(NamedTuple):
    score: float
    excesses: list[float]
    """How far each trial was truly beyond the limit, as a share of it."""


def main(quick: bool) -> None:
    limits(["safe gauss 4"] if quick else [*FLOORS, *MONITORS], 1 if quick else 20)
    if not quick:
        if find_spec("xopt"):
            limits(WITH_XOPT, 20, tuner="Xopt")
        drifts(20)
        long_run(20_000)


def limits(names: list[str], seeds: int, first: int = 0, tuner: str = "diagopt") -> None:
    title = f"Safe limits: {tuner}"
    runs = run_all(title, within_limit, list(product(names, range(first, first + seeds), [tuner])))
    rows = []
    for name in names:
        found = [outcome for job, outcome in runs.items() if job[0] == name]
        excesses = np.concatenate([outcome.excesses for outcome in found])
        score = fmean(outcome.score for outcome in found)
        rows.append(
            [name, f"{np.mean(excesses > 0):.2%}", f"{max(excesses.max(), 0):.0%}", f"{score:.3f}"]
        )
    table(title, ["Machine", "Trials beyond", "By at most", "Score"], rows)


def within_limit(
    name: str, seed: int, tuner: str = "diagopt", size: int = 1, **fields: Any
) -> Outcome:
    """With a monitor, the score is the last best's share of the allowed best."""
    loss: Callable[[Array], float] | None = None
    if name in MONITORS:
        machine, loss, allowed_best = MONITORS[name](seed)
    else:
        machine = FLOORS[name](seed)
    limit = {"outcome": "loss", "max": 1} if loss else {"outcome": "value", "min": FLOOR}
    run, rng, excesses = Run(machine, seed), np.random.default_rng([seed, 8]), []
    bests: list[float] = []

    def measure(setting: list[float]) -> dict[str, Any]:
        value = run.read(x := np.array(setting))
        excesses.append(loss(x) - 1 if loss else 1 - run.heights[-1] / FLOOR)
        return {
            "value": value,
            "outcomes": {"loss": loss(x) + MONITOR_NOISE * rng.normal()} if loss else None,
        }

    if tuner == "Xopt":
        bests += (run.heights[best] for best in safe_peer.best_trials(machine, measure, seed))
    else:
        state = new_state(**definition(machine) | fields, constraints=[limit | {"safe": True}])
        for _ in batches(state, measure, size):
            best = state.search.best()
            height = run.heights[best.trial - 1] if best else 0.0
            bests += [height] * (len(run.heights) - len(bests))
    bests += bests[-1:] * machine.budget  # A session whose start reads as unsafe waits.
    score = (
        bests[-1] / allowed_best
        if loss
        else fmean(bests[count - 1] for count in checkpoints(machine))
    )
    return Outcome(score, excesses)


def followed(machine: Machine, seed: int, **fields: Any) -> list[float]:
    """Return the true height of each trial of a session with `drift`."""
    run = Run(machine, seed)
    state = new_state(**definition(machine) | fields, drift=True)
    list(batches(state, lambda x: {"value": run.read(np.array(x))}))
    return run.heights


def sought(machine: Machine, seed: int, dither: float, gain: float) -> list[float]:
    """Return the same for bounded extremum seeking (Scheinker and Krstić, 2014)."""
    run, x = Run(machine, seed), machine.start.copy()
    turns = np.linspace(1, 1.75, len(x)) * 2 * np.pi / 10 / 1.75 * 2
    for trial in range(machine.budget):
        x = np.clip(x + 2 * dither * turns * np.cos(turns * trial - gain * run.read(x)), -1, 1)
    return run.heights


def delivered(name: str, seed: int, setting: tuple[float, float] | None) -> float:
    machine = DRIFTS[name](seed)
    heights = sought(machine, seed, *setting) if setting else followed(machine, seed)
    return fmean(heights[machine.budget // 4 :])


def after_a_jump(knobs: int, share: float, seed: int) -> tuple[float, float]:
    """Return the mean height from 12N trials up to the jump, and the recovery in N trials."""
    steady, at = peak(knobs, seed, at_start=0.6, trials_per_knob=36), 24 * knobs
    heights = np.array(followed(hazards.jumping(steady, at, share, seed), seed))
    is_back = np.convolve(heights[at:], np.ones(3) / 3, "valid") >= 0.9
    return float(heights[at // 2 : at].mean()), float(np.argmax(np.append(is_back, True)) / knobs)


def drifts(seeds: int, first: int = 0) -> None:
    some, settings = range(first, first + seeds), [None, *SEEKER_SETTINGS]
    runs = run_all("Drift", delivered, list(product(DRIFTS, some, settings)))
    rows = []
    for name in DRIFTS:
        ours, *others = (fmean(runs[name, seed, setting] for seed in some) for setting in settings)
        rows.append([name, f"{ours:.3f}", f"{max(others):.3f}"])
    table(
        "The share of a drifting peak that is delivered",
        ["Machine", "diagopt", "Extremum seeking"],
        rows,
    )

    cases = [(4, 0.06), (8, 0.06), (4, 0.15)]
    jumps = run_all("Jumps", after_a_jump, [(*case, seed) for case in cases for seed in some])
    rows = []
    for knobs, share in cases:
        steady, needed = np.transpose([jumps[knobs, share, seed] for seed in some])
        rows.append(
            [
                f"{knobs} knobs, {share:.0%}",
                f"{steady.mean():.3f}",
                f"{np.median(needed):.1f}N",
                f"{needed.max():.1f}N",
            ]
        )
    table(
        "A steady machine that jumps",
        ["", "Delivered before", "Back to 0.9: median", "At worst"],
        rows,
    )


def long_run(trials: int) -> None:
    longest, costs = run_alone(_long_run, trials)
    rows = [
        [f"{mark:,}", f"{1000 * seconds:.1f}", f"{size / 2**20:.1f}"]
        for mark, seconds, size in costs
    ]
    table(
        f"Drift 4 stays under half its peak for at most {longest} trials in a row",
        ["Up to trial", "Milliseconds of CPU", "MiB of working memory"],
        rows,
    )


def _long_run(trials: int) -> tuple[int, list[tuple[int, float, int]]]:
    run, costs = Run(replace(DRIFTS["drift 4"](0), budget=trials + 25), 0), []
    loop = batches(
        new_state(**definition(run.machine), drift=True), lambda x: {"value": run.read(np.array(x))}
    )
    for mark in (trials // 20, trials // 2, trials):
        before, start = len(run.heights), time.process_time()
        for _ in range(mark - before):
            next(loop)
        seconds = (time.process_time() - start) / (mark - before)
        tracemalloc.start()
        for _ in range(25):
            next(loop)
        costs.append((mark, seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    lost = (len(list(some)) for is_lost, some in groupby(at < 0.5 for at in run.heights) if is_lost)
    return max(lost, default=0), costs
