"""How often `odd_value` catches a tenfold typo on the laboratory tables, and doubts a true one."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from benchmarks.lab.tables import INDEX, TABLES, BlackBox, Table
from benchmarks.problems.classic import CLASSIC
from benchmarks.report import run_all, table
from benchmarks.sessions import new_state
from diagopt.sessions.loop import results, rules
from diagopt.sessions.loop.extremes import Extremes
from diagopt.sessions.loop.outliers import outliers
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas.requests import Result

TRIALS, FIRST_JUDGED = 50, 9
TUNED_ON = ["direct_arylation", "perovskites", "crossed_barrel", "hplc", "photo_pce10"]
ORDERS = {"At random": 0, "As asked, singly": 1, "As asked, in fives": 5}
"""The size of a batch."""

Tally = Counter[str]
"""How many values were `judged`, `doubted` as they are, and `caught` as typos."""


def main(quick: bool) -> None:
    seeds, sizes = (range(1), [5]) if quick else (range(10), [1, 5])
    jobs = [(name, size, seed) for name in TABLES for size in sizes for seed in seeds]
    tallies = {(name, 0): at_random(name, range(10 if quick else 200)) for name in INDEX}
    for (name, size, _), tally in run_all("Sessions", as_asked, jobs).items():
        tallies.setdefault((name, size), Counter()).update(tally)

    def row(title: str, names: list[str]) -> list[str]:
        by_size = ((tallies.get((n, size), Counter()) for n in names) for size in ORDERS.values())
        return [title, *map(_shares, by_size)]

    held_out = [name for name in INDEX if name not in TUNED_ON]
    rows = [row(f"`{name}`", [name]) for name in INDEX]
    rows += [row("All", list(INDEX)), row("The held-out", held_out)]
    rows.append(["Classic exact functions", "", _shares(map(_exact, CLASSIC)), ""])
    table("Typos caught / true values doubted, in %", ["Table", *ORDERS], rows)


def at_random(name: str, seeds: Iterable[int]) -> Tally:
    """Over rows drawn at random, for each of the table's objectives."""
    tally: Tally = Counter()
    for seed in seeds:
        generator = np.random.default_rng([seed, *name.encode()])
        for objective in range(len(INDEX[name]["objectives"])):
            values = generator.permutation(Table(name, objective).values)[:TRIALS]
            values += INDEX[name].get("noise", 0) * generator.normal(size=len(values))
            tally += in_turn(values.tolist())
    return tally


def in_turn(values: Sequence[float]) -> Tally:
    tally: Tally = Counter()
    earlier = Extremes()
    for index, value in enumerate(values):
        tally += _judged(values[:index], value, lambda at: at in outliers(earlier, [at]).values)
        earlier.add(value)
    return tally


def as_asked(name: str, size: int, seed: int) -> Tally:
    box = BlackBox(name, seed)
    state = new_state(**box.definition(), max_trials=TRIALS)
    return in_session(state, lambda x: box.measure(state.definition.named(x)), size)


def in_session(state: SessionState, measure: Callable[[list[float]], float], size: int) -> Tally:
    """Each value is judged together with the rest of its batch."""
    tally: Tally = Counter()
    values: list[float] = []
    while not state.stop_reason():
        rules.hand_out(state, "rig", size, len(values))
        batch = {trial.id: measure(trial.x) for trial in state.held_by("rig")}
        for trial, value in batch.items():
            tally += _judged(values, value, partial(_is_doubted, state, batch, trial))
            values.append(value)
        rules.tell(state, [Result(id=trial, value=at) for trial, at in batch.items()], None, 0)
    return tally


def _exact(name: str) -> Tally:
    bounds = [list(ends) for ends in CLASSIC[name].bounds]
    return in_session(new_state(bounds=bounds, max_trials=TRIALS), CLASSIC[name].f, 1)


def _is_doubted(state: SessionState, batch: dict[int, float], trial: int, value: float) -> bool:
    told = [Result(id=number, value=at) for number, at in (batch | {trial: value}).items()]
    _, warnings = results.accept(state, told, None, 0)
    return any(odd.trial == trial for warning in warnings for odd in warning.values or ())


def _judged(before: Sequence[float], value: float, is_doubted: Callable[[float], bool]) -> Tally:
    if len(before) + 1 < FIRST_JUDGED:
        return Counter()
    typo = 10 * max(before, key=abs)
    return Counter(judged=1, doubted=int(is_doubted(value)), caught=int(is_doubted(typo)))


def _shares(tallies: Iterable[Tally]) -> str:
    total: Tally = sum(tallies, Counter())
    shares = (100 * total[kind] / total["judged"] for kind in ("caught", "doubted"))
    return "{:.1f} / {:.2f}".format(*shares) if total else ""
