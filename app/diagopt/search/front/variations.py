"""Small changes of settings on the front. They cost little, and go on once the model steps back."""

from functools import cached_property

import numpy as np

from diagopt.search.front.archive import Archive
from diagopt.search.front.pareto import compromise
from diagopt.search.model.candidates import Candidates
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.trials import SAME_POINT, Array, Trials

_TRIES, _NEIGHBOURS = 12, 30


class Variations(Proposer):
    name = "variations"

    def __init__(self, trials: Trials, archive: Archive) -> None:
        self._trials, self._archive = trials, archive

    @cached_property
    def _candidates(self) -> Candidates:
        return Candidates(self._trials.lattice)

    def offer(self) -> Offer | None:
        """Of the compromise under random weights, so that every part of the front gets its turn."""
        trials, (rows, losses) = self._trials, self._archive.current()
        if not len(rows):
            return None
        draw = self._candidates.draw(trials.size)
        row = int(rows[compromise(losses, np.asarray(draw.exponential(size=losses.shape[1])))])
        scale = 10 ** draw.uniform(-1.5, 0)
        changes = self._candidates.around(trials.positions[[row]], _TRIES, draw, scale)
        for position in [*self._secant(row), *changes]:
            if (point := trials.new_point(position, SAME_POINT)) is not None:
                return Offer(point, "descent")
        return None

    def _secant(self, row: int) -> list[Array]:
        """With one value to match: between the best, and the nearest trial beyond the aim."""
        trials, (goal, *others) = self._trials, self._trials.declared.goals
        if others or goal.match is None:
            return []
        rows, _ = trials.nearest(trials.positions[row], _NEIGHBOURS)
        own, misses = (
            trials.scores[row, 0] / 4 - goal.match / 4,
            trials.scores[rows, 0] / 4 - goal.match / 4,
        )
        start = trials.positions[row]
        return [
            start + (trials.positions[rows[index]] - start) * (own / (own - misses[index]))
            for index in np.flatnonzero(np.sign(own) * misses < 0)[:1]
        ]
