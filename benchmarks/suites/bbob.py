"""The BBOB suite at laboratory budgets: the share of 51 targets reached after so many trials."""

from itertools import product

import cocoex
import numpy as np
from numpy.typing import NDArray

from benchmarks.plots import plot
from benchmarks.report import run_all, table
from benchmarks.solvers import SOLVERS, run

TARGETS = np.logspace(2, -8, 51)
FAMILIES = {
    "Separable": range(1, 6),
    "Moderate": range(6, 10),
    "Ill-conditioned": range(10, 15),
    "Multimodal": range(15, 20),
    "Deceptive": range(20, 25),
}
SLOW = {"dlib", "TPE"}  # stopped at 50N

Scores = NDArray[np.float64]


def main(quick: bool) -> None:
    dimensions, instances = ([2], [1]) if quick else ([2, 3, 5, 10], [1, 2, 3])
    functions = range(1, 25)
    runs = run_all("BBOB", score, list(product(SOLVERS, dimensions, functions, instances)))
    shape = len(SOLVERS), len(dimensions), len(functions), len(instances), -1
    # By solver, dimension, function, and trials per parameter.
    scores = dict(zip(SOLVERS, np.reshape(list(runs.values()), shape).mean(axis=3), strict=True))

    for few, many in [(50, 200), (10, 25)]:
        table(
            f"BBOB after {few}N / {many}N trials",
            ["Solver", *(f"N={size}" for size in dimensions), "Mean"],
            [
                [solver, *map(_pair, cells), _share(cells.mean())]
                for solver, shares in scores.items()
                for cells in [shares.mean(axis=1)[:, [few - 1, many - 1]]]
            ],
        )
    table(
        "BBOB by family, after 50N / 200N trials",
        ["Solver", *FAMILIES],
        [
            [solver, *(_pair(_of_family(shares, family)) for family in FAMILIES.values())]
            for solver, shares in scores.items()
        ],
    )
    with plot("bbob.png", 1, len(dimensions)) as panels:
        for index, (panel, size) in enumerate(zip(panels, dimensions, strict=True)):
            for solver, shares in scores.items():
                width = 2.5 if solver == "hybrid" else 1
                panel.plot(range(1, 201), shares[index].mean(axis=0), label=solver, lw=width)
            panel.set(
                title=f"N={size}", xscale="log", xlabel="trials / N", ylabel="targets reached"
            )


def score(solver: str, dimension: int, function: int, instance: int) -> Scores:
    """The share of targets after 1N, 2N, ... 200N trials; NaN past the solver's budget."""
    problem = cocoex.BareProblem("bbob", function, dimension, instance)
    optimum, rounds = problem.best_value(), 50 if solver in SLOW else 200
    values, _ = run(
        solver,
        lambda x: float(problem(np.array(x))),
        [(-5, 5)] * dimension,
        rounds * dimension,
        seed=100 * function + instance,
        goal=lambda _, value: bool(value - optimum <= TARGETS[-1]),
    )
    errors = np.minimum.accumulate(values) - optimum
    checkpoints = np.minimum(np.arange(1, rounds + 1) * dimension, len(errors)) - 1
    shares = (errors[checkpoints, None] <= TARGETS).mean(axis=1)
    return np.append(shares, np.full(200 - rounds, np.nan))


def _of_family(shares: Scores, family: range) -> Scores:
    return np.asarray(shares[:, np.array(family) - 1].mean(axis=(0, 1))[[49, 199]])


def _pair(shares: Scores) -> str:
    return " / ".join(map(_share, shares))


def _share(share: float) -> str:
    return "-" if np.isnan(share) else f"{share:.3f}".removeprefix("0")
