"""The model as a proposer: the most promising untried setting, for as long as that pays.

Its time is counted in credit. A forecast costs one, and a further point from it a tenth. Records
earn credit, and some comes whenever the session has grown by a share, so the cost stays flat.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from diagopt.search.cloud import Array, Cloud
from diagopt.search.model import opening
from diagopt.search.model.candidates import SAME_SETTING, Candidates
from diagopt.search.model.forecast import MOST_OUT, Forecast, best_of
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.proposer import Offer, Proposer

_FULL_CREDIT, _FOR_A_RECORD, _FOR_GROWTH = 150.0, 5, 3
_GROWTH = 2
_POINT_PRICE = 0.1
_OPENING_CANDIDATES = 100
_REGION_EDGES = 0.6  # as in Scheffé's designs, a mixture opens with pure parts and simple blends
_MOST_TRIES = 40  # candidates that turn out to be tried, or to have no allowed levels nearby

Foresee = Callable[[Cloud, Surrogate, Candidates], Forecast | None]


@dataclass
class _Purse:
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
        self, cloud: Cloud, surrogate: Surrogate, foresee: Foresee, credit: float = _FULL_CREDIT
    ) -> None:
        self._cloud, self._surrogate, self._foresee = cloud, surrogate, foresee
        self._full_credit = credit
        self._forecast: tuple[int, Forecast] | None = None
        self._purse = _Purse(credit)

    @cached_property
    def _candidates(self) -> Candidates:
        return Candidates(self._cloud.lattice)

    @property
    def is_ready(self) -> bool:
        cloud = self._cloud
        return self._purse.credit > 0 and len(cloud.out) < MOST_OUT and not cloud.is_complete

    def prepare(self) -> None:
        cloud, earned = self._cloud, 0
        if (best := cloud.best_row) != self._purse.record:
            self._purse.record = best
            earned += _FOR_A_RECORD * (best is not None and cloud.origins[best] == "model")
        if cloud.size >= self._purse.wake_at:
            self._purse.wake_at, earned = math.ceil(cloud.size * _GROWTH), earned + _FOR_GROWTH
        self._purse.credit = min(self._purse.credit + earned, self._full_credit)

    def offer(self) -> Offer | None:
        cloud, forecast = self._cloud, self._look_ahead()
        if forecast is None:
            draw = self._candidates.draw(cloud.size)
            edges = _REGION_EDGES if cloud.lattice.region else 0
            points = self._candidates.spread(_OPENING_CANDIDATES, draw, edges)
            points = opening.with_rare_labels(cloud, points, cloud.lattice.label_axes, draw)
            favourites = best_of(points, opening.novelty(cloud, points), _MOST_TRIES)
        else:
            favourites = best_of(forecast.points, forecast.worth(), _MOST_TRIES)
            if axes := opening.long_lists(cloud):
                draw = self._candidates.draw(cloud.size)
                points = opening.with_rare_labels(cloud, favourites, axes, draw)
                favourites = best_of(points, forecast.worth_of(points), _MOST_TRIES)
        for position in favourites:
            if (point := cloud.new_point(position, SAME_SETTING / 2)) is not None:
                return Offer(point, "model")
        self._purse.credit -= 1  # it has found nothing, and soon stops trying
        return None

    def judge(self, positions: Array) -> Array:
        """How much each of another proposer's points is worth, on some rising scale."""
        points, forecast = self._candidates.allowed(positions), self._look_ahead()
        return forecast.worth_of(points) if forecast else opening.novelty(self._cloud, points)

    def save(self) -> dict[str, Any]:
        return {"model": vars(self._purse).copy()}

    def restore(self, saved: dict[str, Any]) -> None:
        self._purse = _Purse(**saved.get("model", {}))

    def _look_ahead(self) -> Forecast | None:
        """None during the opening. It pays first, so that a model that raises steps back too."""
        cloud, told = self._cloud, self._cloud.told
        is_news, self._purse.paid_for = told != self._purse.paid_for, told
        self._purse.credit -= is_news * (1 + _POINT_PRICE * len(cloud.out)) + _POINT_PRICE
        if not opening.is_over(cloud):
            return None
        if self._forecast is None or self._forecast[0] != cloud.version:
            if (fresh := self._foresee(cloud, self._surrogate, self._candidates)) is None:
                return None
            self._forecast = cloud.version, fresh
        forecast = self._forecast[1]
        forecast.believe_all(cloud)
        return forecast
