"""Small changes of settings on the front. They cost little, and go on once the model steps back."""

from functools import cached_property

import numpy as np

from diagopt.search.cloud import SAME_POINT, Array, Cloud
from diagopt.search.front.archive import Archive
from diagopt.search.front.standing import compromise
from diagopt.search.model.candidates import Candidates
from diagopt.search.proposer import Offer, Proposer

_TRIES, _NEIGHBOURS = 12, 30


class Variations(Proposer):
    name = "variations"

    def __init__(self, cloud: Cloud, archive: Archive) -> None:
        self._cloud, self._archive = cloud, archive

    @cached_property
    def _candidates(self) -> Candidates:
        return Candidates(self._cloud.lattice)

    def offer(self) -> Offer | None:
        """Of the compromise under random weights, so that every part of the front gets its turn."""
        cloud, (rows, losses) = self._cloud, self._archive.current()
        if not len(rows):
            return None
        draw = self._candidates.draw(cloud.size)
        row = int(rows[compromise(losses, np.asarray(draw.exponential(size=losses.shape[1])))])
        scale = 10 ** draw.uniform(-1.5, 0)
        changes = self._candidates.around(cloud.positions[[row]], _TRIES, draw, scale)
        for position in [*self._secant(row), *changes]:
            if (point := cloud.new_point(position, SAME_POINT)) is not None:
                return Offer(point, "descent")
        return None

    def _secant(self, row: int) -> list[Array]:
        """With one value to match: between the best, and the nearest trial beyond the aim."""
        cloud, (goal, *others) = self._cloud, self._cloud.declared.goals
        if others or goal.match is None:
            return []
        rows, _ = cloud.nearest(cloud.positions[row], _NEIGHBOURS)
        own, misses = (
            cloud.scores[row, 0] / 4 - goal.match / 4,
            cloud.scores[rows, 0] / 4 - goal.match / 4,
        )
        start = cloud.positions[row]
        return [
            start + (cloud.positions[rows[index]] - start) * (own / (own - misses[index]))
            for index in np.flatnonzero(np.sign(own) * misses < 0)[:1]
        ]
