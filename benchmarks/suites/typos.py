"""How often `odd_value` catches a tenfold typo on the laboratory tables, and doubts a true one."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from benchmarks.lab.tables import INDEX, TABLES, BlackBox, Table
from benchmarks.report import run_all, table
from benchmarks.sessions import batches, new_state
from diagopt.sessions.loop.extremes import Extremes
from diagopt.sessions.loop.outliers import outliers

TRIALS, FIRST_JUDGED = 50, 9
TUNED_ON = ["direct_arylation", "perovskites", "crossed_barrel", "hplc", "photo_pce10"]
ORDERS = {"At random": 0, "As asked, singly": 1, "As asked, in fives": 5}
"""The size of a batch."""


def main(quick: bool) -> None:
    seeds = range(1 if quick else 10)
    jobs = [(name, size, seed) for name in TABLES for size in (1, 5) for seed in seeds]
    asked = run_all("Sessions", as_asked, [job for job in jobs if job[1] == 5 or not quick])
    tallies: dict[tuple[str, int], Counter[str]] = {}
    for (name, size, _), values in asked.items():
        tallies.setdefault((name, size), Counter()).update(tally(values, size))
    for name in INDEX:
        tallies[name, 0] = random_tally(name, range(10 if quick else 200))

    def row(title: str, names: list[str]) -> list[str]:
        cells = [title]
        for size in ORDERS.values():
            total = sum((tallies.get((name, size), Counter()) for name in names), Counter())
            shares = (100 * total[kind] / total["judged"] for kind in ("caught", "doubted"))
            cells.append("{:.1f} / {:.2f}".format(*shares) if total else "")
        return cells

    held_out = [name for name in INDEX if name not in TUNED_ON]
    rows = [row(f"`{name}`", [name]) for name in INDEX]
    rows += [row("All", list(INDEX)), row("The held-out", held_out)]
    table("Typos caught / true values doubted, in %", ["Table", *ORDERS], rows)


def as_asked(name: str, size: int, seed: int) -> list[float]:
    """The readings of a real session, in the order of telling."""
    box = BlackBox(name, seed)
    state = new_state(**box.definition(), max_trials=TRIALS)
    for _ in batches(state, lambda x: {"value": box.measure(state.definition.named(x))}, size):
        pass
    return box.readings


def random_tally(name: str, seeds: Iterable[int]) -> Counter[str]:
    """Over rows drawn at random, for each of the table's objectives."""
    total: Counter[str] = Counter()
    for seed in seeds:
        generator = np.random.default_rng([seed, *name.encode()])
        for objective in range(len(INDEX[name]["objectives"])):
            values = generator.permutation(Table(name, objective).values)[:TRIALS]
            values += INDEX[name].get("noise", 0) * generator.normal(size=len(values))
            total.update(tally(values.tolist(), 1))
    return total


def tally(values: Sequence[float], size: int) -> Counter[str]:
    """Each value is judged in its batch as it is, and with a typo in its place."""
    counts: Counter[str] = Counter()
    earlier = Extremes()
    for start in range(0, len(values), size):
        batch = list(values[start : start + size])
        doubted = outliers(earlier, batch).values
        for index, value in enumerate(batch):
            if start + index + 1 >= FIRST_JUDGED:
                typo = 10 * max(values[: start + index], key=abs)
                mistyped = [*batch[:index], typo, *batch[index + 1 :]]
                is_caught = typo in outliers(earlier, mistyped).values
                counts.update(judged=1, doubted=int(value in doubted), caught=int(is_caught))
        for value in batch:
            earlier.add(value)
    return counts
