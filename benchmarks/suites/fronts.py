"""Several objectives, and a value to match."""

import math
import time
from importlib.util import find_spec
from statistics import fmean, median, stdev
from typing import Any

import numpy as np

from benchmarks.fronts.problems import CONTINUOUS, TABLES, problem
from benchmarks.fronts.solvers import SOLVERS
from benchmarks.problems.classic import CLASSIC
from benchmarks.report import run_all, run_alone, table
from benchmarks.sessions import ID, campaign, new_state, stored, trials

SEEDS, SLOW_SEEDS = 20, 3
MATCHED = ["Branin", "Six-hump camel", "Goldstein-Price", "Hartman 3", "Hartman 6"]


def main(quick: bool) -> None:
    solvers = [name for name in SOLVERS if "GP" not in name or (find_spec("torch") and not quick)]
    seeds = 2 if quick else SEEDS
    _compare("after 10 to 50 trials", TABLES, dict.fromkeys(solvers, seeds))
    if not quick:
        counts = {name: SLOW_SEEDS if "GP" in name else seeds for name in solvers}
        _compare("after 100 trials", list(CONTINUOUS), counts)
    _matches(MATCHED[: 1 if quick else None], seeds)
    _costs([100, 150] if quick else [100, 2500, 10_000])


def _compare(title: str, names: list[str], seeds: dict[str, int]) -> None:
    jobs = [
        (solver, name, seed) for solver in seeds for name in names for seed in range(seeds[solver])
    ]
    runs = run_all("Fronts", gaps_left, jobs)

    def cell(solver: str, name: str, part: slice) -> str:
        gaps = [fmean(runs[solver, name, seed][part]) for seed in range(seeds[solver])]
        return f"{fmean(gaps):.3f} ± {stdev(gaps) / math.sqrt(len(gaps)):.3f}".replace("0.", ".")

    parts = (
        {"": slice(None), ", at 50": slice(-1, None)} if names == TABLES else {"": slice(-1, None)}
    )
    rows = [
        [f"`{n}`{when}", *(cell(s, n, part) for s in seeds)]
        for when, part in parts.items()
        for n in names
    ]
    table(
        f"Hypervolume gap left, {title}",
        ["", *seeds],
        [*rows, ["Seeds", *map(str, seeds.values())]],
    )


def gaps_left(solver: str, name: str, seed: int) -> list[float]:
    """After every ten trials."""
    posed, budget = problem(name, seed), 50 if name in TABLES else 100
    results = SOLVERS[solver](posed, seed, budget)
    return [posed.gap_left(results[:count]) for count in range(10, budget + 1, 10)]


def _matches(names: list[str], seeds: int) -> None:
    ways = [(is_match, noise) for noise in (0.0, 0.005) for is_match in (True, False)]
    jobs = [(name, *way, seed) for name in names for way in ways for seed in range(seeds)]
    runs = run_all("Matches", trials_to_match, jobs)
    rows = [
        [name, *(f"{fmean(runs[name, *way, seed] for seed in range(seeds)):.1f}" for way in ways)]
        for name in names
    ]
    header = ["", "`match`", "The difference", "With noise: `match`", "The difference"]
    table("Mean trials to come within 1% of the range", header, rows)


def trials_to_match(name: str, is_match: bool, noise: float, seed: int) -> int:
    """The aim is anywhere in the middle 80% of the outcome's range."""
    posed, draw = CLASSIC[name], np.random.default_rng(seed)
    low, high = np.transpose(posed.bounds)
    sample = [posed.f(x) for x in draw.uniform(low, high, (2000, len(low)))]
    span = max(sample) - min(sample)
    aim = min(sample) + span * draw.uniform(0.1, 0.9)

    def measure(x: list[float]) -> dict[str, Any]:
        reading = posed.f(x) + noise * span * draw.normal()
        return {"value": reading if is_match else abs(reading - aim)}

    state = new_state(
        bounds=[list(pair) for pair in posed.bounds],
        max_trials=200,
        objectives=[{"name": "y", "match": aim}] if is_match else None,
    )
    asked = enumerate(trials(state, measure), 1)
    return next((count for count, x in asked if abs(posed.f(x) - aim) <= span / 100), 200)


def _costs(marks: list[int]) -> None:
    rows = [
        [
            f"{name}, {f'noise {noise}' if noise else 'exact'}",
            *(f"{at / times[0]:.2f}" for at in times),
        ]
        for name, noise in [("ZDT1", None), ("DTLZ2", None), ("DTLZ2", "auto")]
        for times in [run_alone(_cycle_seconds, name, noise, marks)]
    ]
    table("A cycle's median time, over that at 100 trials", ["", *(f"{n:,}" for n in marks)], rows)


def _cycle_seconds(name: str, noise: str | None, marks: list[int]) -> list[float]:
    posed, times, done = problem(name, 0), [], 0

    def measure(setting: dict[str, Any]) -> dict[str, Any]:
        return {"outcomes": posed.measure(setting)}

    fields = {"parameters": posed.parameters, "objectives": posed.objectives, "noise": noise}
    with stored(**fields, max_trials=marks[-1]) as sessions:
        for mark in marks:
            campaign(sessions, measure, 25, mark - done - 25)
            cycles = []
            for _ in range(25):
                start = time.process_time()
                campaign(sessions, measure, 1, 1)
                cycles.append(time.process_time() - start)
            times.append(median(cycles))
            done = sessions.get(ID).counts.completed
    return times
