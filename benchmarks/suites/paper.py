"""The strategy `diagonal` beside the paper's own tables, with SciPy's DIRECT as the peer."""

from collections.abc import Mapping, Sequence
from statistics import fmean

from benchmarks import published
from benchmarks.plots import plot
from benchmarks.problems.classic import CLASSIC
from benchmarks.problems.gkls import CLASSES, gkls
from benchmarks.report import run_all, table
from benchmarks.solvers import search_until_near, trials_until_near

BUDGET = 100_000
PEERS = ["DIRECT", "DIRECT-L"]


def main(quick: bool) -> None:
    table(
        "Table 1: trials",
        ["Function", "Paper", "diagonal", *PEERS],
        [
            [name, published.TABLE_1[name]]
            + [trials_until_near(solver, problem, BUDGET) for solver in ["diagonal", *PEERS]]
            for name, problem in CLASSIC.items()
        ],
    )
    classes = CLASSES[:2] if quick else CLASSES
    operating_characteristics("paper.png", _criteria("GKLS", classes, 0, published.GKLS))
    _criteria("GKLS shifted by 2", classes, 2, published.SHIFTED_GKLS)


def operating_characteristics(file: str, trials: Mapping[str, Mapping[str, list[int]]]) -> None:
    """For each class and solver: how many of the 100 functions are solved after so many trials."""
    with plot(file, 2, len(trials) // 2) as panels:
        for index, (name, by_solver) in enumerate(trials.items()):
            panel = panels[index // 2 + index % 2 * len(trials) // 2]
            for solver, counts in by_solver.items():
                solved = sorted(count for count in counts if count < BUDGET)
                panel.step(solved, range(1, len(solved) + 1), where="post", label=solver)
            panel.set(title=name, xscale="log", xlabel="trials", ylabel="functions solved")
            panel.set_xlim(left=10)


def _solve(solver: str, name: str, index: int, shift: float) -> tuple[int, int]:
    """Trials and boxes. For DIRECT they are the same."""
    problem = gkls(name, index, shift=shift)
    if solver == "diagonal":
        search = search_until_near("diagonal", problem, BUDGET)
        return len(search.sites.trials), len(search.partition)
    return (trials_until_near(solver, problem, BUDGET),) * 2


def _criteria(
    title: str, classes: Sequence[str], shift: float, paper: Mapping[str, published.Criteria]
) -> dict[str, dict[str, list[int]]]:
    solvers = ["diagonal", *PEERS]
    jobs = [(s, name, index, shift) for name in classes for s in solvers for index in range(100)]
    runs = run_all(title, _solve, jobs)
    trials = {
        name: {s: [runs[s, name, index, shift][0] for index in range(100)] for s in solvers}
        for name in classes
    }
    worst, mean, duels = [], [], []
    for name, counts in trials.items():
        ours, figures = counts["diagonal"], paper[name]
        boxes = runs["diagonal", name, ours.index(max(ours)), shift][1]
        worsts = [_censored(counts[s], max(counts[s])) for s in solvers]
        worst.append([name, figures.worst, *worsts, figures.boxes, boxes])
        mean.append(
            [name, figures.mean, *(_censored(counts[s], fmean(counts[s])) for s in solvers)]
        )
        direct, direct_l = (_duel(counts[peer], ours) for peer in PEERS)
        duels.append([name, figures.against_direct, direct, figures.against_direct_l, direct_l])
    table(
        f"{title}: worst case (C1) and its boxes (C2)",
        ["Class", "Paper", *solvers, "Boxes, paper", "Boxes, diagonal"],
        worst,
    )
    table(f"{title}: mean (C3)", ["Class", "Paper", *solvers], mean)
    table(
        f"{title}: functions won, peer : diagonal (C4)",
        ["Class", "DIRECT, paper", "DIRECT", "DIRECT-L, paper", "DIRECT-L"],
        duels,
    )
    return trials


def _censored(counts: list[int], figure: float) -> str:
    return f"{'>' if BUDGET in counts else ''}{figure:.0f}"


def _duel(theirs: list[int], ours: list[int]) -> str:
    pairs = list(zip(theirs, ours, strict=True))
    return f"{sum(a < b for a, b in pairs)}:{sum(b < a for a, b in pairs)}"
