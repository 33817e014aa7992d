"""Laboratory tables, and continuous problems whose fronts are known.

ZDT: Zitzler, Deb and Thiele (2000). DTLZ2: Deb, Thiele, Laumanns and Zitzler (2002). CONSTR: Deb,
Pratap, Agarwal and Meyarivan (2002).
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.lab.tables import INDEX, BlackBox, Setting, Table
from diagopt.search.arrays import Array
from diagopt.search.dominance import non_dominated
from diagopt.search.front.volume import hypervolume

TABLES = [name for name, entry in INDEX.items() if len(entry["objectives"]) > 1]


class Problem(NamedTuple):
    parameters: list[dict[str, Any]]
    objectives: list[dict[str, Any]]
    measure: Callable[[Setting], dict[str, float]]
    reference: Array
    """As losses."""
    volume: float
    """Of the true front."""
    limited: Sequence[str] = ()
    """Outcomes that must not be above zero."""

    def gap_left(self, results: Sequence[dict[str, float]]) -> float:
        feasible = [found for found in results if all(found[name] <= 0 for name in self.limited)]
        return 1 - hypervolume(_losses(self.objectives, feasible), self.reference)[0] / self.volume


def problem(name: str, seed: int) -> Problem:
    """The seed shuffles the parameters and their labels, and mirrors some ranges."""
    return _table(name, seed) if name in TABLES else _continuous(*CONTINUOUS[name], seed)


def _losses(objectives: list[dict[str, Any]], results: Sequence[dict[str, float]]) -> Array:
    signs = {o["name"]: -1 if o["direction"] == "maximize" else 1 for o in objectives}
    rows = [[sign * found[name] for name, sign in signs.items()] for found in results]
    return np.array(rows).reshape(-1, len(signs))


def _table(name: str, seed: int) -> Problem:
    objectives = INDEX[name]["objectives"]
    tables = {objective["name"]: Table(name, index) for index, objective in enumerate(objectives)}
    rows = zip(*(table.values for table in tables.values()), strict=True)
    losses = _losses(objectives, [dict(zip(tables, row, strict=True)) for row in rows])
    reference = losses.max(axis=0)
    return Problem(
        BlackBox(name, seed).parameters,
        objectives,
        lambda setting: {outcome: table.true_value(setting) for outcome, table in tables.items()},
        reference,
        hypervolume(losses[non_dominated(losses)], reference)[0],
    )


def _continuous(
    f: Callable[[Array], list[float]], size: int, reference: list[float], volume: float, seed: int
) -> Problem:
    draw = np.random.default_rng(seed)
    order, is_mirrored = draw.permutation(size), draw.random(size) < 0.5
    names = [f"f{index}" for index in range(len(f(np.ones(size))))]

    def measure(setting: Setting) -> dict[str, float]:
        x = np.array([setting[f"x{index}"] for index in range(size)])
        return dict(zip(names, map(float, f(np.where(is_mirrored, 1 - x, x))), strict=True))

    return Problem(
        [{"name": f"x{index}", "low": 0, "high": 1} for index in order],
        [{"name": name, "direction": "minimize"} for name in names[: len(reference)]],
        measure,
        np.array(reference),
        volume,
        names[len(reference) :],
    )


def _zdt(power: float) -> Callable[[Array], list[float]]:
    def f(x: Array) -> list[float]:
        g = 1 + 9 * x[1:].mean()
        return [x[0], g * (1 - (x[0] / g) ** power)]

    return f


def _dtlz2(x: Array) -> list[float]:
    (a, b), radius = x[:2] * math.pi / 2, 1 + np.sum((x[2:] - 0.5) ** 2)
    return [
        radius * at for at in (math.cos(a) * math.cos(b), math.cos(a) * math.sin(b), math.sin(a))
    ]


def _constr(x: Array) -> list[float]:
    a, b = 0.1 + 0.9 * x[0], 5 * x[1]
    return [a, (1 + b) / a, 6 - b - 9 * a, 1 + b - 9 * a]


_CONSTR_VOLUME = 19 * 5 / 18 - 7 * math.log(12 / 7) + 10 / 3 - math.log(1.5) + 0.9
CONTINUOUS: dict[str, tuple[Callable[[Array], list[float]], int, list[float], float]] = {
    "ZDT1": (_zdt(0.5), 6, [1.1, 1.1], 0.21 + 2 / 3),
    "ZDT2": (_zdt(2), 6, [1.1, 1.1], 0.21 + 1 / 3),
    "DTLZ2": (_dtlz2, 6, [1.1] * 3, 1.1**3 - math.pi / 6),
    "CONSTR": (_constr, 2, [1.1, 10], _CONSTR_VOLUME),
}
