"""Small changes of settings on the front. They cost little, so they outlast the model's budget."""

from collections.abc import Iterator

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.front.archive import Archive
from diagopt.search.front.pareto import compromise
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.trials import SAME_POINT, Trials

# So many changes are drawn, and so many trials are searched for a secant.
_TRIES, _NEIGHBOURS = 12, 30


class Variations(Proposer):
    name = "variations"

    def __init__(self, trials: Trials, archive: Archive) -> None:
        self._trials, self._archive = trials, archive

    def offers(self, allowed: AllowedSet) -> Iterator[Offer]:
        """Vary the compromise under random weights, so that all of the front gets its turn."""
        trials, candidates = self._trials, allowed.candidates
        rows, losses = self._archive.current()
        is_inside = candidates.holds(trials.positions[rows])
        if not is_inside.any():
            return
        rng = candidates.rng(trials.size)
        weights = np.asarray(rng.exponential(size=losses.shape[1]))
        row = int(rows[is_inside][compromise(losses[is_inside], weights)])
        scale = 10 ** rng.uniform(-1.5, 0)
        changes = allowed.reach.candidates.around(trials.positions[[row]], _TRIES, rng, scale)
        for position in [*self._secant(row), *changes]:
            if point := allowed.reach.new_point(position, SAME_POINT):
                yield Offer(point, "descent")

    def _secant(self, row: int) -> list[Array]:
        """Return a secant step toward a single value to match, as a list of one position or none.

        It lies between this trial and the nearest one on the other side of that value.
        """
        trials, (goal, *others) = self._trials, self._trials.declared.goals
        if others or goal.match is None:
            return []
        rows, _ = trials.nearest(trials.positions[row], _NEIGHBOURS)
        own = trials.scores[row, 0] / 4 - goal.match / 4  # Quarters can't overflow below.
        misses = trials.scores[rows, 0] / 4 - goal.match / 4
        start = trials.positions[row]
        return [
            start + (trials.positions[rows[index]] - start) * (own / (own - misses[index]))
            for index in np.flatnonzero(np.sign(own) * misses < 0)[:1]
        ]
