"""The gain in several objectives: the expected growth of the hypervolume.

What no trial beats is cut into boxes. The objectives are modelled apart, so the part of a box that
a new trial is expected to beat is a product over them (Emmerich, Deutz and Klinkenberg, 2011).
"""

import math
from typing import Self

import numpy as np
from scipy.special import ndtr

from diagopt.search.cloud import Array, Cloud
from diagopt.search.front.volume import Gaps, unbeaten
from diagopt.search.model.believer import Outlook
from diagopt.search.model.candidates import Candidates
from diagopt.search.model.forecast import Forecast, best_of
from diagopt.search.model.surrogate import Regression, Score, Surrogate

_MOST_BOXES = 250
_PLAUSIBLE = 1.5  # on the model's scale: how far beyond its record an objective may still count
_FAR_SIDE, _MARGIN = 0.6, 0.1  # the volume ends so far from the front's ends toward the worst trial
_BOLDNESS = 1.6  # on the doubt, since a front needs more of the space to be seen than one optimum
_LEADERS = 5


class VolumeGain(Forecast):
    @classmethod
    def of(cls, cloud: Cloud, surrogate: Surrogate, source: Candidates) -> Self | None:
        """None while the trials show nothing. An objective that never varied is left out."""
        found = {i: surrogate.regression(Score(i)) for i in range(len(cloud.declared.goals))}
        read = {index: one for index, one in found.items() if one}
        varied = {index: one for index, one in read.items() if one.sample.values.any()}
        if not (varied or (read and surrogate.hazards)):
            return None
        return cls(cloud, surrogate, source, varied or read)

    def __init__(
        self, cloud: Cloud, surrogate: Surrogate, source: Candidates, found: dict[int, Regression]
    ) -> None:
        goals, regressions = [cloud.declared.goals[index] for index in found], list(found.values())
        self._aims = [
            None if goal.match is None else one.scaling.limit(goal.match)
            for goal, one in zip(goals, regressions, strict=True)
        ]
        rows = surrogate.rows[np.isfinite(cloud.readings[surrogate.rows])]
        positions = source.in_context(cloud.actual_positions(rows))
        losses = self._losses(
            np.column_stack([one.process.at(positions).means for one in regressions])
        )
        feasible = np.flatnonzero(cloud.is_feasible(rows))
        if (in_section := source.holds(positions[feasible])).any():
            feasible = feasible[in_section]
        front = feasible[unbeaten(losses[feasible])]

        nadir = losses[front].max(axis=0) if len(front) else losses.max(axis=0)
        high = (
            nadir
            + _FAR_SIDE * (losses.max(axis=0) - nadir)
            + _MARGIN * np.maximum(np.ptp(losses, axis=0), 1)
        )
        for column, (goal, one) in enumerate(zip(goals, regressions, strict=True)):
            if goal.worst is not None:
                worst = (
                    one.scaling.limit(goal.worst)
                    if goal.match is None
                    else goal.worst / one.scaling.unit
                )
                # One that no trial comes near yet would leave no gain to steer by.
                high[column] = np.clip(
                    worst, losses[:, column].min() + 1e-3, high[column] + _PLAUSIBLE
                )
        self._boldness = _BOLDNESS if len(cloud.declared.goals) > 1 else 1.0
        self._gaps = Gaps(
            np.where([aim is None for aim in self._aims], losses.min(axis=0) - _PLAUSIBLE, 0), high
        )
        for point in losses[front][np.argsort(losses[front, 0], kind="stable")]:
            self._beat(point)

        leaders = (
            positions[front] if len(front) else best_of(positions, -cloud.values[rows], _LEADERS)
        )
        super().__init__(cloud, surrogate, source, [one.process for one in regressions], leaders)

    def _losses(self, scores: Array) -> Array:
        pairs = zip(scores.T, self._aims, strict=True)
        return np.column_stack([at if aim is None else np.abs(at - aim) for at, aim in pairs])

    def _beat(self, point: Array) -> None:
        gaps = self._gaps
        gaps.beat(point)
        if len(gaps.lows) > _MOST_BOXES:
            sizes = (gaps.highs - gaps.lows).prod(axis=1)
            gaps.keep(np.argsort(-sizes, kind="stable")[:_MOST_BOXES])

    def _count_on(self, means: list[float]) -> None:
        self._beat(self._losses(np.array([means]))[0])

    def _log_gain(self, outlooks: list[Outlook]) -> Array:
        gains = np.ones((len(self._gaps.lows), len(outlooks[0].means)))
        for axis, (outlook, aim) in enumerate(zip(outlooks, self._aims, strict=True)):
            outlook = outlook._replace(doubts=self._boldness * outlook.doubts)
            sides = np.stack([self._gaps.lows[:, axis], self._gaps.highs[:, axis]])
            edges, places = np.unique(sides, return_inverse=True)
            below, (low, high) = (
                _expected_below(edges[:, None], outlook, aim),
                places.reshape(2, -1),
            )
            gains *= np.maximum(below[high] - below[low], 0)
        # Where no gain can be told from zero, the doubt still ranks the points.
        doubt = np.prod([outlook.doubts for outlook in outlooks], axis=0)
        return np.asarray(np.log(gains.sum(axis=0) + 1e-12 * doubt))


def _expected_below(edges: Array, outlook: Outlook, aim: float | None) -> Array:
    """By how much the loss is expected to fall short of each edge."""

    def shortfall(limits: Array | float) -> Array:
        z = (limits - outlook.means) / outlook.doubts
        return np.asarray(
            outlook.doubts * (z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi))
        )

    if aim is None:
        return shortfall(edges)
    return shortfall(aim + edges) - 2 * shortfall(aim) + shortfall(aim - edges)  # a tent on the aim
