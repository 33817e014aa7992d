"""Real laboratory tables: the gap left to the best setting, beside random picking and the peers."""

import math
from collections import defaultdict
from functools import partial
from importlib.util import find_spec
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from benchmarks.lab.runs import BUDGETS, Job, Run, run_jobs
from benchmarks.lab.tables import TABLES, Table
from benchmarks.plots import plot
from benchmarks.report import table

CHECKPOINTS = {1: [10, 20, 30, 40, 50], 5: [10, 20, 30, 40, 50], 24: [24, 48, 72, 96]}
SEEDS = {"Random": 50, "hybrid": 50, "TPE": 20}
TORCH_SEEDS = {"Optuna's GP": {1: 5, 5: 10, 24: 3}, "BayBE": {1: 2, 5: 4, 24: 2}}
HELD_OUT = ["buchwald_a", "fullerenes", "agnp"]
FURTHER = ["amidation", "deoxyfluorination", "hsp90_yeast"]
"""Full grids that took no part in choosing the search's constants."""

Runs = dict[tuple[str, str, int], list[Run]]
"""By solver, table and batch size."""


def main(quick: bool) -> None:
    seeds = {solver: dict.fromkeys(BUDGETS, count) for solver, count in SEEDS.items()}
    if quick:
        seeds = {solver: {5: 2} for solver in seeds}
    elif find_spec("baybe"):
        seeds |= TORCH_SEEDS
    ours = seeds["hybrid"][5]
    jobs = [
        Job(solver, name, batch, seed)
        for solver, counts in (
            seeds | {name: {5: ours} for name in ("hybrid, noise auto", "As a sampler")}
        ).items()
        for batch, count in counts.items()
        for name in TABLES
        for seed in range(count)
    ]
    jobs += [Job("hybrid, descriptors", "direct_arylation", 5, seed) for seed in range(ours)]
    runs = _collected(jobs)
    for batch in seeds["hybrid"]:
        _gaps(runs, list(seeds), batch)
    _gaps(runs, ["hybrid", "As a sampler"], 5)
    _arylation(runs, ["hybrid, descriptors", *seeds])
    _reported(runs)
    _curves(runs, list(seeds))
    further({solver: counts[5] for solver, counts in seeds.items()})


def further(seeds: dict[str, int]) -> None:
    """`seeds` says how many runs each solver gets."""
    runs = _collected(
        [Job(s, name, 5, seed) for s in seeds for name in FURTHER for seed in range(seeds[s])]
    )
    rows = [_row(runs, list(seeds), 5, f"`{name}`", [name]) for name in FURTHER]
    rows += [_row(runs, list(seeds), 5, "Mean", FURTHER), ["Seeds", *map(str, seeds.values())]]
    table("Gap left on further grids, in batches of 5", ["Table", *seeds], rows)


def _collected(jobs: list[Job]) -> Runs:
    runs: Runs = defaultdict(list)
    for job, run in run_jobs(jobs).items():
        runs[job[:3]].append(run)
    return runs


def _curve(name: str, run: Run, budget: int) -> NDArray[np.float64]:
    """The gap left after each trial. A run that reached a cap stays where it was."""
    gaps = np.ones(budget)
    gaps[: len(run.true_values)] = [Table(name).gap_left(value) for value in run.true_values]
    return np.minimum.accumulate(gaps)


def _scores(runs: Runs, solver: str, name: str, batch: int) -> NDArray[np.float64]:
    curves = np.array([_curve(name, run, BUDGETS[batch]) for run in runs[solver, name, batch]])
    return np.asarray(curves[:, np.array(CHECKPOINTS[batch]) - 1].mean(axis=1))


def _row(runs: Runs, solvers: list[str], batch: int, title: str, names: list[str]) -> list[str]:
    cells = []
    for solver in solvers:
        scores = np.array([_scores(runs, solver, name, batch) for name in names])
        error = math.sqrt(scores.var(axis=1, ddof=1).mean() / scores.size)
        cells.append(f"{scores.mean():.3f} ± {error:.3f}".replace("0.", "."))
    return [title, *cells]


def _gaps(runs: Runs, solvers: list[str], batch: int) -> None:
    row = partial(_row, runs, solvers, batch)
    seconds = [
        fmean(run.seconds for name in TABLES for run in runs[s, name, batch]) for s in solvers
    ]
    table(
        f"Gap left, in batches of {batch}",
        ["Table", *solvers],
        [
            *(row(f"`{name}`", [name]) for name in TABLES),
            row("Mean", TABLES),
            row("Mean of the held-out", HELD_OUT),
            ["Seeds", *(len(runs[solver, TABLES[0], batch]) for solver in solvers)],
            ["CPU seconds a run", *(f"{time:.2f}" for time in seconds)],
        ],
    )


def _arylation(runs: Runs, solvers: list[str]) -> None:
    def best_yield(solver: str, trials: int) -> str:
        found = runs[solver, "direct_arylation", 5]
        return f"{fmean(max(run.true_values[:trials]) for run in found):.1f}"

    rows = [[solver, *(best_yield(solver, n) for n in (20, 40, 50))] for solver in solvers]
    table("Mean best yield on direct_arylation", ["", "After 20", "40", "50"], rows)


def _reported(runs: Runs) -> None:
    gaps = {}
    for name in TABLES:
        box, found = Table(name), runs["hybrid, noise auto", name, 5]
        sign = -1 if box.entry["objectives"][0]["direction"] == "maximize" else 1
        luckiest = [run.true_values[int(np.argmin(sign * np.array(run.readings)))] for run in found]
        reported = [run.reported or 0.0 for run in found]
        gaps[f"`{name}`"] = [fmean(map(box.gap_left, values)) for values in (reported, luckiest)]
    gaps["Mean"] = np.mean(list(gaps.values()), axis=0).tolist()
    rows = [[name, *(f"{gap:.3f}"[1:] for gap in pair)] for name, pair in gaps.items()]
    table(
        'The true gap at the end, with "noise": "auto"', ["Table", "`best`", "Best reading"], rows
    )


def _curves(runs: Runs, solvers: list[str]) -> None:
    with plot("lab.png", 3, 3) as panels:
        for panel, name in zip(panels, TABLES, strict=True):
            for solver in solvers:
                curve = np.mean([_curve(name, run, 50) for run in runs[solver, name, 5]], axis=0)
                width = 2.5 if solver == "hybrid" else 1
                panel.plot(range(5, 51, 5), curve[4::5], label=solver, lw=width)
            panel.set(title=name, xlabel="trials", ylabel="gap left", ylim=(0, None))
