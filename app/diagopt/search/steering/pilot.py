"""Chooses a point within the conditions: the model's, or a step on the way to a better one."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from diagopt.search.diagonal.proposer import VERTEX_PERIOD, Vertices
from diagopt.search.model import design
from diagopt.search.model.acquisition import MOST_PENDING, Acquisition, best_of
from diagopt.search.model.candidates import SAME_SETTING, Candidates
from diagopt.search.model.proposer import AcquisitionFactory
from diagopt.search.model.surrogate import Surrogate
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.steering.journeys import Journeys
from diagopt.search.steering.steps import Steps
from diagopt.search.trials import Array, Trials
from diagopt.search.window import Conditions, Window

_SPREAD, _NEARBY, _FAVOURITES, _AROUND_FAVOURITES, _MOST_TRIES = 100, 300, 8, 150, 40
_TRAVEL = 2.0  # a point's worth is divided by its number of moves, to this power


class Pilot(Proposer):
    name = "pilot"

    def __init__(
        self,
        trials: Trials,
        surrogate: Surrogate,
        build_acquisition: AcquisitionFactory,
        vertices: Vertices,
    ) -> None:
        self._trials, self._build_acquisition = (
            trials,
            partial(build_acquisition, trials, surrogate),
        )
        self._journeys = Journeys(trials, vertices)
        self._acquisition: tuple[object, Acquisition | None] = None, None
        self.held_trials = 0
        """Those that were chosen with some setting held. They earn no vertices."""

    def turns(self, conditions: Conditions) -> Iterator[Callable[[], Offer | None]]:
        """The ways to the next point, in order."""
        trials, section, reach = self._trials, conditions.section, conditions.reach
        steps, is_held = Steps(trials, conditions), bool(section.held_axes)
        if section.low == section.high:
            yield lambda: Offer(section.low, "user") if list(steps.untried(section)) else None
            return
        if conditions.aim:
            yield partial(steps.toward, conditions.aim, conditions.may_repeat)
        if not is_held:
            free_trials, score = trials.own_trials - self.held_trials, partial(self._score, section)
            yield partial(self._journeys.offer, conditions, steps, free_trials, score)
        elif (self.held_trials + 1) % VERTEX_PERIOD == 0 and not trials.lattice.context_axes:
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
        trials, reach = self._trials, conditions.reach
        if (acquisition := self._current_acquisition(conditions.section)) is None:
            return None
        points, scores = acquisition.points, acquisition.scores()
        if (reach.low, reach.high) == (conditions.section.low, conditions.section.high):
            return self._first_new(reach, points, scores)
        source, net_scores = (
            Candidates(trials.lattice, reach),
            scores - _TRAVEL * np.log(steps.counts(points)),
        )
        draw = source.draw(trials.size)
        near = np.vstack(
            [
                source.spread(_NEARBY, draw, 1),
                source.allowed(best_of(points, net_scores, _NEARBY // 3)),
            ]
        )
        near_scores = acquisition.log_values(near)
        more = source.around(best_of(near, near_scores, _FAVOURITES), _AROUND_FAVOURITES, draw, 0.3)
        near, near_scores = (
            np.vstack([near, more]),
            np.append(near_scores, acquisition.log_values(more)),
        )
        if len(points) and net_scores.max() > near_scores.max():
            aim = trials.lattice.nearest(points[net_scores.argmax()].tolist())
            step = steps.toward(aim)
            if step and acquisition.is_likely(np.array(trials.lattice.position(step.point))):
                return step._replace(origin="model") if step.point == aim else step
        return self._first_new(reach, near, near_scores)

    def _furthest(self, window: Window) -> Offer | None:
        trials, source = self._trials, Candidates(self._trials.lattice, window)
        points = source.spread(_SPREAD, source.draw(trials.size))
        return self._first_new(window, points, design.novelty(trials, points))

    def _score(self, section: Window, positions: Array) -> Array:
        points, acquisition = (
            Candidates(self._trials.lattice).allowed(positions),
            self._current_acquisition(section),
        )
        return (
            acquisition.log_values(points) if acquisition else design.novelty(self._trials, points)
        )

    def _first_new(self, window: Window, points: Array, scores: Array) -> Offer | None:
        trials, position = self._trials, self._trials.lattice.position
        size = float(np.abs(np.subtract(position(window.high), position(window.low))).max())
        for favourite in best_of(points, scores, _MOST_TRIES):
            point = window.nearest(trials.lattice.nearest(favourite.tolist()), thorough=False)
            if point is not None and trials.is_apart(point, size * SAME_SETTING / 2):
                return Offer(point, "model")
        return None

    def _current_acquisition(self, section: Window) -> Acquisition | None:
        trials = self._trials
        if not design.is_over(trials) or len(trials.pending) >= MOST_PENDING:
            return None
        if self._acquisition[0] != (key := (trials.version, section.low, section.high)):
            self._acquisition = key, self._build_acquisition(Candidates(trials.lattice, section))
        if acquisition := self._acquisition[1]:
            acquisition.fantasize_pending(trials)
        return acquisition


def _any_untried(conditions: Conditions, steps: Steps) -> Offer | None:
    for point in steps.untried(conditions.reach):
        return Offer(point, "model")
    far = islice(steps.untried(conditions.section), _MOST_TRIES if conditions.here else 0)
    return next(filter(None, (steps.toward(point, conditions.may_repeat) for point in far)), None)
