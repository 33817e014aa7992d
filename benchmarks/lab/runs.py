"""Runs solvers in child processes under caps, and keeps each result as it comes."""

import json
import multiprocessing
import signal
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import NamedTuple

from tqdm import tqdm

from benchmarks.lab.peers import PEERS, Solver
from benchmarks.lab.tables import BlackBox
from benchmarks.plots import RESULTS
from benchmarks.report import cap_memory

BUDGETS = {1: 50, 5: 50, 24: 96}
_CAP_SECONDS = 240  # of processor time, for one run
_SAVED = RESULTS / "lab.jsonl"


class Job(NamedTuple):
    solver: str
    table: str
    batch: int
    seed: int


class Run(NamedTuple):
    true_values: list[float]
    """Fewer than the budget if it reached a cap."""
    seconds: float
    """Of processor time. For diagopt, that includes setting up and writing the database."""
    reported: float | None = None
    """The true value of the setting that the solver calls its best."""
    readings: Sequence[float] = ()


def run_jobs(jobs: Sequence[Job], processes: int | None = None) -> dict[Job, Run]:
    """A peer's saved runs aren't repeated. Delete the file to run them again."""
    RESULTS.mkdir(exist_ok=True)
    _SAVED.touch()
    lines = map(json.loads, _SAVED.read_text().splitlines())
    runs = {Job(*job): Run(*run) for job, run in lines if job[0] in PEERS}
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(processes, context, cap_memory) as pool:
        waiting = {pool.submit(_run, job): job for job in jobs if job not in runs}
        for done in tqdm(as_completed(waiting), "Laboratory tables", len(waiting), mininterval=5):
            runs[waiting[done]] = done.result()
            with _SAVED.open("a") as file:
                print(json.dumps([waiting[done], done.result()]), file=file)
    return {job: runs[job] for job in jobs}


class _TooSlow(BaseException):
    """No peer's `except Exception` catches it."""


def _give_up(*_: object) -> None:
    raise _TooSlow


def _solver(name: str) -> Solver:
    if name in PEERS:
        return PEERS[name]
    from benchmarks.lab.ours import OURS

    return OURS[name]


_warm: set[str] = set()


def _run(job: Job) -> Run:
    solve, box, reported = _solver(job.solver), BlackBox(job.table, job.seed), None
    if job.solver not in _warm:  # so that imports aren't timed
        solve(BlackBox("perovskites", 0), 6, 18)
        _warm.add(job.solver)
    signal.signal(signal.SIGPROF, _give_up)
    signal.setitimer(signal.ITIMER_PROF, _CAP_SECONDS)
    start = time.process_time()
    try:
        reported = solve(box, job.batch, BUDGETS[job.batch])
    except (_TooSlow, MemoryError):
        pass
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return Run(box.true_values, time.process_time() - start, reported, box.readings)
