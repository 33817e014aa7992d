"""What more trials can be expected to gain."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from diagopt.search.arrays import Array
from diagopt.search.candidates import Candidates, without
from diagopt.search.insight.predictor import Predictor
from diagopt.search.lattice import Lattice, Point
from diagopt.search.window import Window

TRIALS_AHEAD = 10

_LEADERS, _SPREAD, _AROUND, _CONTENDERS, _WORLDS = 5, 1000, 1000, 250, 500


class Aim(NamedTuple):
    match: float | None
    floor: float
    """No value is lower."""
    chance: Callable[[Array], Array]
    """Of each setting to keep the measured limits."""

    def losses(self, values: Array) -> Array:
        return values if self.match is None else np.abs(values - self.match)


def expected_gain(predictor: Predictor, candidates: Candidates, best: Array, aim: Aim) -> float:
    """Over the true value at `best`, by the most promising batch of untried settings.

    Black boxes that fit the trials are drawn, and the batch is filled greedily to gain the most on
    average.
    """
    unit = predictor.scaling.unit  # everything is divided by it, so that no sum overflows
    if aim.match is not None:
        aim = aim._replace(match=float(np.clip(aim.match / unit, -1e100, 1e100)))
    process, evidence = predictor.process, predictor.evidence
    rng, leaders = candidates.rng(0), evidence.positions[predictor.leaders[:_LEADERS]]
    points = np.vstack([candidates.spread(_SPREAD, rng), candidates.around(leaders, _AROUND, rng)])
    points = without(points, evidence.positions)
    if not len(points):
        return 0.0
    posterior, chances = process.at(points), aim.chance(points)
    hopes = (
        aim.losses(predictor.scaling.inverse(posterior.means) / unit)
        - 2 * np.sqrt(posterior.variances)
        - np.log(np.maximum(chances, 1e-9))
    )
    kept = np.argsort(hopes, kind="stable")[:_CONTENDERS]
    posterior = process.at(np.vstack([best, points[kept]]))
    strengths, shapes = np.linalg.eigh(process.covariance(posterior, posterior))
    spread = shapes * np.sqrt(np.maximum(strengths, 0))
    worlds = predictor.scaling.inverse(
        posterior.means + rng.normal(size=(_WORLDS, len(spread))) @ spread.T
    )
    floor = max(aim.floor, _plateau(predictor)) if aim.match is None else aim.floor
    losses = aim.losses(np.maximum(worlds, floor) / unit)
    gains = np.maximum(losses[:, :1] - losses[:, 1:], 0)
    gains *= rng.random(gains.shape) < chances[kept]
    gained = np.zeros(_WORLDS)
    for _ in range(TRIALS_AHEAD):
        together = np.maximum(gains, gained[:, None])
        gained = together[:, together.mean(axis=0).argmax()]
    return float(np.nan_to_num(float(gained.mean()) * unit))


def _plateau(predictor: Predictor) -> float:
    """Where distant settings reach much the same value, there is probably none far beyond it."""
    if len(predictor.leaders) < 2 * _LEADERS:
        return -np.inf
    first, last = predictor.evidence.values[predictor.leaders[: _LEADERS : _LEADERS - 1]].tolist()
    return float(first - 2 * (last - first))


def predicted_best(
    predictor: Predictor, lattice: Lattice, window: Window, aim: Aim
) -> Point | None:
    """Within a window. A setting that probably breaks a limit comes after all others."""
    candidates, evidence = Candidates(lattice, window), predictor.evidence
    rng = candidates.rng(0)
    points = np.vstack([candidates.project(evidence.positions), candidates.spread(_SPREAD, rng)])
    for scale in 1.0, 0.2, 0.03, 0.0:
        losses = aim.losses(predictor.at(points).means)
        points = points[np.lexsort([losses, -np.minimum(aim.chance(points), 0.5)])[: 4 * _LEADERS]]
        if scale:
            points = np.vstack(
                [points, candidates.around(points[:_LEADERS], _CONTENDERS, rng, scale)]
            )
    found = (window.nearest(lattice.nearest(position)) for position in points.tolist())
    return next(filter(None, found), None)
