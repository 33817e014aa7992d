"""The model as a proposer: it offers the maximizers of the acquisition, while its budget lasts.

The budget bounds the model's share of the computing time. A new acquisition costs one credit, and
each point a tenth. A new best earns credit, and so does each doubling of the session.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.candidates import Candidates
from diagopt.search.model import design
from diagopt.search.model.acquisition import MOST_PENDING, Acquisition, best_of
from diagopt.search.model.optimizer import MOST_TRIES, Optimizer, new_points
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.trials import Trials

# These are the most credit that can be saved, the two ways to earn it, and the price of a point.
_FULL_CREDIT, _FOR_A_NEW_BEST, _FOR_A_DOUBLING, _POINT_PRICE = 150.0, 5, 3, 0.1
_STORED_NAMES = "credit", "record", "wake_at", "paid_for"  # These are the budget's fields.

AcquisitionFactory = Callable[[Trials, Surrogate, Candidates], Acquisition | None]


@dataclass
class _Budget:
    """The model's credit, and what is needed to tell when it has earned more."""

    credit: float
    best_row: int | None = None
    next_doubling: int = round(_FULL_CREDIT)
    paid_trials: int = 0
    """How many trials were told when the last acquisition was paid for."""


class Model(Proposer):
    name = "model"

    def __init__(
        self,
        trials: Trials,
        surrogate: Surrogate,
        build: AcquisitionFactory,
        credit: float = _FULL_CREDIT,
    ) -> None:
        self._trials, self.surrogate, self._build = trials, surrogate, build
        self._full_credit, self._budget = credit, _Budget(credit)
        self._cached: tuple[object, Optimizer] | None = None

    @property
    def is_ready(self) -> bool:
        trials, has_credit = self._trials, self._budget.credit > 0
        return has_credit and len(trials.pending) < MOST_PENDING and not trials.is_complete

    def prepare(self) -> None:
        trials, budget, earned = self._trials, self._budget, 0
        if (best := trials.best_row) != budget.best_row:
            budget.best_row = best
            earned += _FOR_A_NEW_BEST * (best is not None and trials.origins[best] == "model")
        if trials.size >= budget.next_doubling:
            budget.next_doubling, earned = math.ceil(trials.size * 2), earned + _FOR_A_DOUBLING
        budget.credit = min(budget.credit + earned, self._full_credit)

    def offers(self, allowed: AllowedSet) -> Iterator[Offer]:
        if optimizer := self._optimizer(allowed):
            yield from (Offer(point, "model") for point in optimizer.maximizers(allowed))
        else:
            yield from self._guided_offers(allowed)
            yield from self.distant_offers(allowed)
        self._budget.credit -= 1  # It has found nothing, and so it soon stops trying.

    def distant_offers(self, allowed: AllowedSet) -> Iterator[Offer]:
        """Yield the points in reach that are furthest from all trials, as in the initial design."""
        points = design.candidates(self._trials, allowed)
        favourites = best_of(points, design.novelty(self._trials, points), MOST_TRIES)
        yield from (Offer(point, "model") for point in new_points(allowed.reach, favourites))

    def score(self, allowed: AllowedSet, positions: Array) -> Array:
        """Return how good each of another proposer's (n, d) positions is; higher is better."""
        points, optimizer = allowed.candidates.project(positions), self._optimizer(allowed)
        travel = np.log(allowed.move_counts(positions))
        if optimizer is None:
            return np.asarray(design.novelty(self._trials, points) - travel)
        return np.asarray(optimizer.acquisition.log_values(points) - travel)

    def save(self) -> dict[str, Any]:
        return {"model": dict(zip(_STORED_NAMES, astuple(self._budget), strict=True))}

    def restore(self, saved: dict[str, Any]) -> None:
        stored = saved.get("model")
        self._budget = _Budget(*map(stored.get, _STORED_NAMES) if stored else [self._full_credit])

    def _guided_offers(self, allowed: AllowedSet) -> Iterator[Offer]:
        """Yield the points that related campaigns speak for during the initial design."""
        trials, guides = self._trials, self.surrogate.guides(self.surrogate.objectives[0])
        has_direction = all(goal.match is None for goal in trials.declared.goals[:1])
        if guides and has_direction and not design.is_over(trials):
            points = design.guided(trials, allowed, guides)[:MOST_TRIES]
            yield from (Offer(point, "model") for point in new_points(allowed.reach, points))

    def _optimizer(self, allowed: AllowedSet) -> Optimizer | None:
        """Return None during the initial design. It pays first, so that faults use credit up."""
        trials, budget = self._trials, self._budget
        is_news, budget.paid_trials = trials.told != budget.paid_trials, trials.told
        budget.credit -= is_news * (1 + _POINT_PRICE * len(trials.pending)) + _POINT_PRICE
        if not design.is_over(trials) or len(trials.pending) >= MOST_PENDING:
            return None
        key = trials.version, allowed.window.corners
        if self._cached is None or self._cached[0] != key:
            if (acquisition := self._build(trials, self.surrogate, allowed.candidates)) is None:
                return None
            tried = trials.positions[self.surrogate.rows]
            self._cached = key, Optimizer(trials, acquisition, allowed, tried)
        self._cached[1].acquisition.fantasize_pending(trials)
        return self._cached[1]
