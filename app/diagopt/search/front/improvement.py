"""Expected hypervolume improvement, the acquisition for several objectives or a value to match.

The non-dominated region is cut into boxes. The objectives are modelled independently, so the volume
of a box that a new trial is expected to dominate is a product over them (Emmerich, Deutz and
Klinkenberg, 2011):

    EHVI(x) = sum over boxes of the product over objectives of (G(high) - G(low))
    G(edge) = E[max(edge - loss(x), 0)]

Losses are standardized, shape (trials, objectives). Predictions at n points have the shape (n,).
"""

import math
from typing import Self

import numpy as np
from scipy.special import ndtr

from diagopt.search.arrays import Array
from diagopt.search.candidates import Candidates
from diagopt.search.dominance import non_dominated
from diagopt.search.front.volume import BoxDecomposition
from diagopt.search.model.acquisition import Acquisition, best_of
from diagopt.search.model.fantasies import Marginals
from diagopt.search.model.surrogate import Regression, Score, Surrogate
from diagopt.search.trials import Trials

_MOST_BOXES = 250  # Only so many of the largest boxes are kept, to bound the time.
_PLAUSIBLE = 1.5  # The boxes reach so many standardized units beyond an objective's best loss.
# The reference point lies this share of the way from the front's nadir to the worst losses, and
# then this share of their range further.
_FAR_SIDE, _MARGIN = 0.6, 0.1
# This multiplies posterior standard deviations, since a front needs more exploration than one
# optimum does.
_STD_INFLATION = 1.6
_LEADERS = 5  # While there is no front, the optimizer looks around so many of the best trials.


class HypervolumeImprovement(Acquisition):
    @classmethod
    def of(cls, trials: Trials, surrogate: Surrogate, candidates: Candidates) -> Self | None:
        """Return the acquisition over the objectives that vary, or None if there is no lead yet."""
        found = {i: surrogate.regression(Score(i)) for i in range(len(trials.declared.goals))}
        read = {index: one for index, one in found.items() if one}
        varied = {index: one for index, one in read.items() if one.sample.values.any()}
        if not (varied or (read and surrogate.risks)):
            return None
        return cls(trials, surrogate, candidates, varied or read)

    def __init__(
        self,
        trials: Trials,
        surrogate: Surrogate,
        candidates: Candidates,
        found: dict[int, Regression],
    ) -> None:
        goals, regressions = [trials.declared.goals[index] for index in found], list(found.values())
        self._aims = [
            None if goal.match is None else one.scaling.limit(goal.match)
            for goal, one in zip(goals, regressions, strict=True)
        ]
        rows = surrogate.rows[np.isfinite(trials.readings[surrogate.rows])]
        positions = candidates.in_context(trials.actual_positions(rows))
        means = np.column_stack([one.process.at(positions).means for one in regressions])
        losses = self._losses(means)
        is_whole = ~np.isnan(trials.scores[rows]).any(axis=1)  # Only those can join the front.
        feasible = np.flatnonzero(trials.is_feasible(rows) & is_whole)
        if (in_section := candidates.holds(positions[feasible])).any():
            feasible = feasible[in_section]
        front = feasible[non_dominated(losses[feasible])]

        nadir = losses[front].max(axis=0) if len(front) else losses.max(axis=0)
        margins = _MARGIN * np.maximum(np.ptp(losses, axis=0), 1)
        high = nadir + _FAR_SIDE * (losses.max(axis=0) - nadir) + margins
        lowest = losses.min(axis=0)
        for column, (goal, one) in enumerate(zip(goals, regressions, strict=True)):
            if goal.worst is not None:
                is_distance, scaling = goal.match is not None, one.scaling
                worst = goal.worst / scaling.unit if is_distance else scaling.limit(goal.worst)
                # A `worst` that no trial comes near yet would leave no gain to steer by.
                high[column] = np.clip(worst, lowest[column] + 1e-3, high[column] + _PLAUSIBLE)
        self._std_inflation = _STD_INFLATION if len(trials.declared.goals) > 1 else 1.0
        low = np.where([aim is None for aim in self._aims], lowest - _PLAUSIBLE, 0)
        self._boxes = BoxDecomposition(low, high)
        for point in losses[front][np.argsort(losses[front, 0], kind="stable")]:
            self._remove_dominated(point)

        leaders = (
            positions[front] if len(front) else best_of(positions, -trials.values[rows], _LEADERS)
        )
        super().__init__(surrogate, [one.process for one in regressions], leaders)

    def _losses(self, scores: Array) -> Array:
        """Return the losses for standardized scores, both of shape (n, objectives)."""
        pairs = zip(scores.T, self._aims, strict=True)
        return np.column_stack([at if aim is None else np.abs(at - aim) for at, aim in pairs])

    def _remove_dominated(self, point: Array) -> None:
        boxes = self._boxes
        boxes.remove_dominated(point)
        if len(boxes.lows) > _MOST_BOXES:
            sizes = (boxes.highs - boxes.lows).prod(axis=1)
            boxes.keep(np.argsort(-sizes, kind="stable")[:_MOST_BOXES])

    def _assume(self, means: list[float]) -> None:
        self._remove_dominated(self._losses(np.array([means]))[0])

    def _log_improvement(self, predictions: list[Marginals]) -> Array:
        gains = np.ones((len(self._boxes.lows), len(predictions[0].means)))
        for axis, (marginals, aim) in enumerate(zip(predictions, self._aims, strict=True)):
            marginals = marginals._replace(stds=self._std_inflation * marginals.stds)
            sides = np.stack([self._boxes.lows[:, axis], self._boxes.highs[:, axis]])
            edges, places = np.unique(sides, return_inverse=True)
            below = _expected_improvement(edges[:, None], marginals, aim)
            low, high = places.reshape(2, -1)
            gains *= np.maximum(below[high] - below[low], 0)
        # Where no gain can be told from zero, the uncertainty still ranks the points.
        spread = np.prod([marginals.stds for marginals in predictions], axis=0)
        return np.asarray(np.log(gains.sum(axis=0) + 1e-12 * spread))


def _expected_improvement(edges: Array, marginals: Marginals, aim: float | None) -> Array:
    """Return G for (e, 1) edges, shape (e, n). With an aim, the loss is the distance from it."""

    def shortfall(limits: Array | float) -> Array:
        z = (limits - marginals.means) / marginals.stds
        density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return np.asarray(marginals.stds * (z * ndtr(z) + density))

    if aim is None:
        return shortfall(edges)
    return shortfall(aim + edges) - 2 * shortfall(aim) + shortfall(aim - edges)
