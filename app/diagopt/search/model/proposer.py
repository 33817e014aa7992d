"""The model as a proposer: the most promising untried setting, for as long as that pays.

Its time is counted in credit. A forecast costs one, and a further point from it a tenth. Records
earn credit, and some comes whenever the session has grown by a share, so the cost stays flat.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from diagopt.search.model import design
from diagopt.search.model.acquisition import MOST_PENDING, Acquisition, best_of
from diagopt.search.model.candidates import SAME_SETTING, Candidates
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.trials import Array, Trials

_FULL_CREDIT, _FOR_A_RECORD, _FOR_GROWTH = 150.0, 5, 3
_GROWTH = 2
_POINT_PRICE = 0.1
_OPENING_CANDIDATES = 100
_REGION_EDGES = 0.6  # as in Scheffé's designs, a mixture opens with pure parts and simple blends
_MOST_TRIES = 40  # candidates that turn out to be tried, or to have no allowed levels nearby

AcquisitionFactory = Callable[[Trials, Surrogate, Candidates], Acquisition | None]


@dataclass
class _Budget:
    credit: float = _FULL_CREDIT
    record: int | None = None
    """The best row, when last looked at."""
    wake_at: int = round(_FULL_CREDIT)
    """So many trials earn credit for growth."""
    paid_for: int = 0
    """The told trials of the last forecast."""


class Model(Proposer):
    name = "model"

    def __init__(
        self,
        trials: Trials,
        surrogate: Surrogate,
        build_acquisition: AcquisitionFactory,
        credit: float = _FULL_CREDIT,
    ) -> None:
        self._trials, self._surrogate, self._build_acquisition = (
            trials,
            surrogate,
            build_acquisition,
        )
        self._full_credit = credit
        self._acquisition: tuple[int, Acquisition] | None = None
        self._budget = _Budget(credit)

    @cached_property
    def _candidates(self) -> Candidates:
        return Candidates(self._trials.lattice)

    @property
    def is_ready(self) -> bool:
        trials = self._trials
        return (
            self._budget.credit > 0
            and len(trials.pending) < MOST_PENDING
            and not trials.is_complete
        )

    def prepare(self) -> None:
        trials, earned = self._trials, 0
        if (best := trials.best_row) != self._budget.record:
            self._budget.record = best
            earned += _FOR_A_RECORD * (best is not None and trials.origins[best] == "model")
        if trials.size >= self._budget.wake_at:
            self._budget.wake_at, earned = math.ceil(trials.size * _GROWTH), earned + _FOR_GROWTH
        self._budget.credit = min(self._budget.credit + earned, self._full_credit)

    def offer(self) -> Offer | None:
        trials, acquisition = self._trials, self._current_acquisition()
        if acquisition is None:
            draw = self._candidates.draw(trials.size)
            edges = _REGION_EDGES if trials.lattice.region else 0
            points = self._candidates.spread(_OPENING_CANDIDATES, draw, edges)
            points = design.with_rare_labels(trials, points, trials.lattice.label_axes, draw)
            favourites = best_of(points, design.novelty(trials, points), _MOST_TRIES)
        else:
            favourites = best_of(acquisition.points, acquisition.scores(), _MOST_TRIES)
            if axes := design.long_lists(trials):
                draw = self._candidates.draw(trials.size)
                points = design.with_rare_labels(trials, favourites, axes, draw)
                favourites = best_of(points, acquisition.log_values(points), _MOST_TRIES)
        for position in favourites:
            if (point := trials.new_point(position, SAME_SETTING / 2)) is not None:
                return Offer(point, "model")
        self._budget.credit -= 1  # it has found nothing, and soon stops trying
        return None

    def score(self, positions: Array) -> Array:
        """How much each of another proposer's points is worth, on some rising scale."""
        points, acquisition = self._candidates.allowed(positions), self._current_acquisition()
        return (
            acquisition.log_values(points) if acquisition else design.novelty(self._trials, points)
        )

    def save(self) -> dict[str, Any]:
        return {"model": vars(self._budget).copy()}

    def restore(self, saved: dict[str, Any]) -> None:
        self._budget = _Budget(**saved.get("model", {}))

    def _current_acquisition(self) -> Acquisition | None:
        """None during the opening. It pays first, so that a model that raises steps back too."""
        trials, told = self._trials, self._trials.told
        is_news, self._budget.paid_for = told != self._budget.paid_for, told
        self._budget.credit -= is_news * (1 + _POINT_PRICE * len(trials.pending)) + _POINT_PRICE
        if not design.is_over(trials):
            return None
        if self._acquisition is None or self._acquisition[0] != trials.version:
            if (
                fresh := self._build_acquisition(trials, self._surrogate, self._candidates)
            ) is None:
                return None
            self._acquisition = trials.version, fresh
        acquisition = self._acquisition[1]
        acquisition.fantasize_pending(trials)
        return acquisition
