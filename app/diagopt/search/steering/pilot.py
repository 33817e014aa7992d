"""Chooses a point within the conditions: the model's, or a step on the way to a better one."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from diagopt.search.cloud import Array, Cloud
from diagopt.search.diagonal.proposer import VERTEX_PERIOD, Vertices
from diagopt.search.model import opening
from diagopt.search.model.candidates import SAME_SETTING, Candidates
from diagopt.search.model.forecast import MOST_OUT, Forecast, best_of
from diagopt.search.model.proposer import Foresee
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.steering.journeys import Journeys
from diagopt.search.steering.steps import Steps
from diagopt.search.window import Conditions, Window

_SPREAD, _NEARBY, _FAVOURITES, _AROUND_FAVOURITES, _MOST_TRIES = 100, 300, 8, 150, 40
_TRAVEL = 2.0  # a point's worth is divided by its number of moves, to this power


class Pilot(Proposer):
    name = "pilot"

    def __init__(
        self, cloud: Cloud, surrogate: Surrogate, foresee: Foresee, vertices: Vertices
    ) -> None:
        self._cloud, self._foresee = cloud, partial(foresee, cloud, surrogate)
        self._journeys = Journeys(cloud, vertices)
        self._forecast: tuple[object, Forecast | None] = None, None
        self.held_trials = 0
        """Those that were chosen with some setting held. They earn no vertices."""

    def turns(self, conditions: Conditions) -> Iterator[Callable[[], Offer | None]]:
        """The ways to the next point, in order."""
        cloud, section, reach = self._cloud, conditions.section, conditions.reach
        steps, is_held = Steps(cloud, conditions), bool(section.held_axes)
        if section.low == section.high:
            yield lambda: Offer(section.low, "user") if list(steps.untried(section)) else None
            return
        if conditions.aim:
            yield partial(steps.toward, conditions.aim, conditions.may_repeat)
        if not is_held:
            free_trials, judge = cloud.own_trials - self.held_trials, partial(self._judge, section)
            yield partial(self._journeys.offer, conditions, steps, free_trials, judge)
        elif (self.held_trials + 1) % VERTEX_PERIOD == 0 and not cloud.lattice.context_axes:
            yield partial(self._furthest, reach)  # it stands in for a vertex
        yield partial(self._most_promising, conditions, steps)
        yield partial(self._furthest, reach)
        yield partial(_any_untried, conditions, steps)

    def save(self) -> dict[str, Any]:
        return self._journeys.save() | (
            {"held_trials": self.held_trials} if self.held_trials else {}
        )

    def restore(self, saved: dict[str, Any]) -> None:
        self.held_trials = saved.get("held_trials", 0)
        self._journeys.restore(saved)

    def _most_promising(self, conditions: Conditions, steps: Steps) -> Offer | None:
        cloud, reach = self._cloud, conditions.reach
        if (forecast := self._look_ahead(conditions.section)) is None:
            return None
        points, worth = forecast.points, forecast.worth()
        if (reach.low, reach.high) == (conditions.section.low, conditions.section.high):
            return self._first_new(reach, points, worth)
        source, net_worth = (
            Candidates(cloud.lattice, reach),
            worth - _TRAVEL * np.log(steps.counts(points)),
        )
        draw = source.draw(cloud.size)
        near = np.vstack(
            [
                source.spread(_NEARBY, draw, 1),
                source.allowed(best_of(points, net_worth, _NEARBY // 3)),
            ]
        )
        near_worth = forecast.worth_of(near)
        more = source.around(best_of(near, near_worth, _FAVOURITES), _AROUND_FAVOURITES, draw, 0.3)
        near, near_worth = np.vstack([near, more]), np.append(near_worth, forecast.worth_of(more))
        if len(points) and net_worth.max() > near_worth.max():
            aim = cloud.lattice.nearest(points[net_worth.argmax()].tolist())
            step = steps.toward(aim)
            if step and forecast.is_likely(np.array(cloud.lattice.position(step.point))):
                return step._replace(origin="model") if step.point == aim else step
        return self._first_new(reach, near, near_worth)

    def _furthest(self, window: Window) -> Offer | None:
        cloud, source = self._cloud, Candidates(self._cloud.lattice, window)
        points = source.spread(_SPREAD, source.draw(cloud.size))
        return self._first_new(window, points, opening.novelty(cloud, points))

    def _judge(self, section: Window, positions: Array) -> Array:
        points, forecast = (
            Candidates(self._cloud.lattice).allowed(positions),
            self._look_ahead(section),
        )
        return forecast.worth_of(points) if forecast else opening.novelty(self._cloud, points)

    def _first_new(self, window: Window, points: Array, worth: Array) -> Offer | None:
        cloud, position = self._cloud, self._cloud.lattice.position
        size = float(np.abs(np.subtract(position(window.high), position(window.low))).max())
        for favourite in best_of(points, worth, _MOST_TRIES):
            point = window.nearest(cloud.lattice.nearest(favourite.tolist()), thorough=False)
            if point is not None and cloud.is_apart(point, size * SAME_SETTING / 2):
                return Offer(point, "model")
        return None

    def _look_ahead(self, section: Window) -> Forecast | None:
        cloud = self._cloud
        if not opening.is_over(cloud) or len(cloud.out) >= MOST_OUT:
            return None
        if self._forecast[0] != (key := (cloud.version, section.low, section.high)):
            self._forecast = key, self._foresee(Candidates(cloud.lattice, section))
        if forecast := self._forecast[1]:
            forecast.believe_all(cloud)
        return forecast


def _any_untried(conditions: Conditions, steps: Steps) -> Offer | None:
    for point in steps.untried(conditions.reach):
        return Offer(point, "model")
    far = islice(steps.untried(conditions.section), _MOST_TRIES if conditions.here else 0)
    return next(filter(None, (steps.toward(point, conditions.may_repeat) for point in far)), None)
