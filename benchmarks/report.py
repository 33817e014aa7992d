"""Running jobs on all cores, and showing what came out."""

import math
import multiprocessing
import resource
import signal
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean, stdev
from typing import Any, TypeVar

from tqdm import tqdm

_CAP_BYTES, _CAP_SECONDS = 10 * 2**30, 3600  # for one job

Job = TypeVar("Job", bound=tuple[Any, ...])
Outcome = TypeVar("Outcome")


def run_all(title: str, work: Callable[..., Outcome], jobs: Sequence[Job]) -> dict[Job, Outcome]:
    """`work(*job)` for each job, with a progress bar."""
    with ProcessPoolExecutor(initializer=cap_memory) as pool:
        outcomes = pool.map(partial(_capped, work), *zip(*jobs, strict=True))
        return dict(zip(jobs, tqdm(outcomes, title, len(jobs), mininterval=1), strict=True))


def cap_memory() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (_CAP_BYTES, _CAP_BYTES))


def _capped(work: Callable[..., Outcome], *arguments: object) -> Outcome:
    signal.setitimer(signal.ITIMER_PROF, _CAP_SECONDS)  # the signal ends the process
    return work(*arguments)


def run_alone(work: Callable[..., Outcome], *arguments: object) -> Outcome:
    """In a fresh process, for figures of time and memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints Markdown, as the docs show it."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(4, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    print(f"\n### {title}\n")
    for first, *rest in cells:
        padded = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
        print(f"| {' | '.join(padded)} |", flush=True)


def mean_and_error(numbers: Collection[float]) -> str:
    """Return a mean with its standard error."""
    error = stdev(numbers) / len(numbers) ** 0.5 if len(numbers) > 1 else math.nan
    return f"{fmean(numbers):.3f} ± {error:.3f}"
