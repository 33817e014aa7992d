"""Whether `predict` and `insight` can be believed."""

import math
from collections.abc import Callable
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.lab.peers import random_settings
from benchmarks.lab.tables import TABLES, BlackBox
from benchmarks.problems.classic import CLASSIC
from benchmarks.report import run_all, table
from benchmarks.sessions import ID, campaign, stored
from diagopt.sessions.schemas.requests import Predict, Wanted

SHAPES: dict[str, Callable[[float, float], float]] = {
    "A bowl": lambda a, b: (a - 0.3) ** 2 + 0.5 * (b - 0.7) ** 2,
    "Waves": lambda a, b: math.sin(6 * a) + math.cos(5 * b),
    "A product": lambda a, b: (2 * a - 1) * (2 * b - 1),
    "A peak": lambda a, b: -math.exp(-((a - 0.7) ** 2 + (b - 0.25) ** 2) / 0.1),
    "Pure noise": lambda a, b: 0,
}
WAYS = {
    "One at a time": ("hybrid", 1, 0.0),
    "With noise": ("hybrid", 1, 0.02),
    "Batches of 5, with noise": ("hybrid", 5, 0.02),
    "`diagonal`, with noise": ("diagonal", 1, 0.02),
}


def main(quick: bool) -> None:
    seeds = range(1 if quick else 20)
    names = TABLES[:2] if quick else TABLES
    runs = run_all("Predictions", _check, [(name, seed) for name in names for seed in seeds])
    means = {f"`{n}`": np.mean([runs[n, seed] for seed in seeds], axis=0) for n in names}
    means["All"] = np.mean(list(means.values()), axis=0)
    table(
        "Predictions after 50 trials",
        ["Table", "Within two errors", "`explained`", "`reliable`", "Gain expected", "Gain made"],
        [
            [n, f"{a:.0%}", f"{b:.2f}", f"{c:.0%}", f"{d:.3f}", f"{e:.3f}"]
            for n, (a, b, c, d, e) in means.items()
        ],
    )
    _exact_functions(list(CLASSIC)[: 1 if quick else None])
    ways = list(WAYS)[2:3] if quick else list(WAYS)
    jobs = [(shape, way, seed) for shape in SHAPES for way in ways for seed in seeds]
    rights = run_all("Importance", _is_right, jobs)
    table(
        f"Runs of {len(seeds)} that are judged rightly at 40 trials",
        ["Function", *ways],
        [[shape, *(sum(rights[shape, way, s] for s in seeds) for way in ways)] for shape in SHAPES],
    )


def _check(name: str, seed: int) -> list[float]:
    """Gains are in 10 more trials, as a share of the way from a typical setting to the best."""
    box = BlackBox(name, seed)

    def measure(setting: dict[str, Any]) -> dict[str, Any]:
        return {"value": box.measure(setting)}

    with stored(**box.definition()) as sessions:
        best = campaign(sessions, measure, 5, 50).best
        tried = [trial.parameters for trial in sessions.all_trials(ID)]
        untried = [setting for setting in random_settings(box, 300) if setting not in tried]
        wanted = Predict(trials=[Wanted(parameters=dict(setting)) for setting in untried])
        pairs = zip(sessions.predict(ID, wanted).predictions, untried, strict=True)
        insight = sessions.insight(ID)
        campaign(sessions, measure, 5, insight.advice.trials)
    assert best
    within = fmean(
        abs(p.mean - box.table.true_value(at)) <= 2 * p.standard_error for p, at in pairs
    )
    span = box.table.entry["best"] - box.table.entry["median"]
    made = max(0, *((at - box.true_values[best.id - 1]) / span for at in box.true_values[50:]))
    return [
        within,
        insight.fit.explained,
        insight.fit.reliable,
        insight.advice.expected_gain / abs(span),
        made,
    ]


def _exact_functions(names: list[str]) -> None:
    """Descents gather at one optimum, and leave little to learn the rest from."""
    runs = run_all("Exact functions", _check_exact, [(name,) for name in names])
    rows = [[name, f"{within:.0%}", f"{fit:.2f}"] for (name,), (within, fit) in runs.items()]
    table("After 50 exact trials, one at a time", ["", "Within two errors", "`explained`"], rows)


def _check_exact(name: str) -> tuple[float, float]:
    problem = CLASSIC[name]
    low, high = np.transpose(problem.bounds)
    untried = np.random.default_rng(0).uniform(low, high, (300, len(low))).tolist()
    with stored(bounds=[list(pair) for pair in problem.bounds]) as sessions:
        campaign(sessions, lambda at: {"value": problem.f(list(at.values()))}, 1, 50)
        found = sessions.predict(ID, Predict(trials=[Wanted(x=x) for x in untried])).predictions
        pairs = zip(found, untried, strict=True)
        within = fmean(abs(p.mean - problem.f(x)) <= 2 * p.standard_error for p, x in pairs)
        return within, sessions.insight(ID).fit.explained


def _is_right(shape: str, way: str, seed: int) -> bool:
    """The two parameters that matter of six come first; or pure noise is called unreliable."""
    strategy, batch, noise = WAYS[way]
    draw, is_noise = np.random.default_rng(seed), shape == "Pure noise"
    pair = [f"x{number + 1}" for number in draw.choice(6, 2, replace=False)]

    def measure(setting: dict[str, Any]) -> dict[str, Any]:
        value = SHAPES[shape](*(setting[name] for name in pair))
        return {"value": value + (1 if is_noise else noise) * draw.normal()}

    with stored(bounds=[[0, 1]] * 6, strategy=strategy) as sessions:
        campaign(sessions, measure, batch, 40)
        insight = sessions.insight(ID)
    first = sorted(insight.importance, key=lambda name: -insight.importance[name])[:2]
    return not insight.fit.reliable if is_noise else set(first) == set(pair)
