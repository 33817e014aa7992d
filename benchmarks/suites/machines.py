"""Tuning a machine that works: simulated ones beside peers, the ARES beamline, and the cost."""

import time
import tracemalloc
from dataclasses import replace
from statistics import fmean, median
from typing import Any

import numpy as np

from benchmarks.lab.peers import random_settings
from benchmarks.lab.tables import TABLES, BlackBox
from benchmarks.machines import ares
from benchmarks.machines.rigs import HELD_OUT, MACHINES, TUNING, Run, peak
from benchmarks.machines.tuners import TUNERS, definition
from benchmarks.report import run_all, run_alone, table
from benchmarks.sessions import batches, new_state


def main(quick: bool) -> None:
    compare(["narrow 6"] if quick else list(MACHINES), 1 if quick else 10)
    beamline(1 if quick else 100)
    if not quick:
        poor_starts(30)
        costs()


def compare(names: list[str], seeds: int) -> None:
    jobs = [(tuner, name, seed) for name in names for tuner in TUNERS for seed in range(seeds)]
    runs = run_all("Machines", score, jobs)

    def row(title: str, some: list[str], part: int = 0) -> list[str]:
        means = (fmean(runs[t, n, s][part] for n in some for s in range(seeds)) for t in TUNERS)
        return [title, *(f"{mean:.3f}" for mean in means)]

    rows = []
    for title, group in ("Score", TUNING), ("Held out", HELD_OUT):
        if some := [name for name in names if name in group]:
            rows += [row(name, [name]) for name in some]
            rows += [row(f"**{title}**", some), row("**Meanwhile**", some, 1)]
    table("The true height of the best, as a share of the peak", ["Machine", *TUNERS], rows)


def score(tuner: str, name: str, seed: int) -> tuple[float, float]:
    """Return the mean height of the reported bests, and that of all that was asked."""
    run = Run(MACHINES[name](seed), seed)
    return fmean(map(run.machine.height, TUNERS[tuner](run))), fmean(run.heights)


def beamline(seeds: int) -> None:
    ways = {"One number": False, "Four readings to `match`": True}
    runs = run_all("ARES", errors, [(way, seed) for way in ways.values() for seed in range(seeds)])
    rows = []
    for title, way in ways.items():
        found = [np.array(runs[way, seed]) for seed in range(seeds)]
        steps = [
            int(np.argmax(run < ares.GOOD_ENOUGH)) for run in found if min(run) < ares.GOOD_ENOUGH
        ]
        best = median(map(min, found))
        rows.append(
            [title, f"{best:.1f}", f"{len(steps) / seeds:.0%}", str(median(steps or [np.nan]))]
        )
    table("ARES", ["Told", "Median best error", "Reach 40", "Median steps to it"], rows)


def errors(is_matched: bool, seed: int) -> list[float]:
    """Return the error of the start and of each step, in micrometres."""
    line, fields = ares.Beamline(seed), dict[str, Any](max_trials=1 + ares.STEPS)
    if is_matched:
        aims = zip(ares.READINGS, line.target.tolist(), strict=True)
        fields = {"objectives": [{"name": n, "match": aim} for n, aim in aims], "max_trials": 41}

    def measure(x: list[float]) -> dict[str, Any]:
        if is_matched:
            return {"outcomes": dict(zip(ares.READINGS, line.readings(x).tolist(), strict=True))}
        return {"value": line.error(x)}

    state = new_state(parameters=ares.parameters(), start=ares.START, **fields)
    return [line.error(trial.x) for (trial,) in batches(state, measure)]


def poor_starts(seeds: int) -> None:
    ways = [(size, has_start) for size in (1, 5) for has_start in (False, True)]
    jobs = [(name, *way, seed) for name in TABLES for way in ways for seed in range(seeds)]
    runs = run_all("Poor starts", gap_left, jobs)
    gaps = [f"{fmean(runs[n, *way, s] for n in TABLES for s in range(seeds)):.3f}" for way in ways]
    rows = [["One at a time", *gaps[:2]], ["In batches of 5", *gaps[2:]]]
    table("Gap left on the laboratory tables", ["", "No `start`", "A random `start`"], rows)


def gap_left(name: str, size: int, has_start: bool, seed: int) -> float:
    box = BlackBox(name, seed)
    (start,) = random_settings(box, 1)
    state = new_state(**box.definition(), start=start if has_start else None, max_trials=50)
    list(batches(state, lambda x: {"value": box.measure(state.definition.named(x))}, size))
    gaps = np.minimum.accumulate(list(map(box.table.gap_left, box.true_values)))
    return float(gaps[9::10].mean())


def costs() -> None:
    rows = []
    for knobs, marks in (16, [192, 1000, 10_000]), (100, [600]):
        for mark, (seconds, size) in zip(marks, run_alone(_costs, knobs, marks), strict=True):
            rows.append(
                [
                    f"{knobs} knobs, up to trial {mark:,}",
                    f"{1000 * seconds:.1f}",
                    f"{size / 2**20:.1f}",
                ]
            )
    table("The cost of a point", ["", "Milliseconds of CPU", "MiB of working memory"], rows)


def _costs(knobs: int, marks: list[int]) -> list[tuple[float, int]]:
    """Return the mean time of the 200 points before each mark, and the next 25's peak memory."""
    run, found = Run(replace(peak(knobs, 0), budget=marks[-1] + 25), 0), []
    state = new_state(**definition(run.machine))
    loop = batches(state, lambda x: {"value": run.read(np.array(x))})

    def run_until(count: int) -> None:
        while len(run.heights) < count:
            next(loop)
            state.search.best()  # Each reply of a session has it.

    for mark in marks:
        run_until(mark - 200)
        before, start = len(run.heights), time.process_time()
        run_until(mark)
        seconds = (time.process_time() - start) / (mark - before)
        tracemalloc.start()
        run_until(mark + 25)
        found.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    return found
