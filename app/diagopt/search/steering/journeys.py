"""Vertices for a machine that must travel to them. With their steps, they get one trial in ten."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from diagopt.search.diagonal.proposer import VERTEX_PERIOD, Vertices
from diagopt.search.lattice import Point
from diagopt.search.proposer import Offer
from diagopt.search.sites import FAILED
from diagopt.search.steering.steps import Steps
from diagopt.search.trials import Array, Trials
from diagopt.search.window import Conditions

_USUAL_STEPS = 5  # are saved up before a journey begins
_PATIENCE = 30  # trials of other machines, after which one of them takes a journey over


@dataclass
class _Log:
    spent: int = 0
    """Trials on all journeys so far."""
    aim: list[int] | None = None
    machine: str = ""
    last_row: int | None = None
    """Of the last step."""


class Journeys:
    def __init__(self, trials: Trials, vertices: Vertices) -> None:
        self._trials, self._vertices, self._log = trials, vertices, _Log()

    def offer(
        self,
        conditions: Conditions,
        steps: Steps,
        free_trials: int,
        score: Callable[[Array], Array],
    ) -> Offer | None:
        """`free_trials` are those in which no setting was held."""
        trials, log, saved = self._trials, self._log, _USUAL_STEPS if conditions.here else 1
        if log.aim is None and free_trials + 1 >= VERTEX_PERIOD * (log.spent + saved):
            vertex = self._vertices.offer_best(lambda at: score(at) - np.log(steps.counts(at)))
            if vertex := vertex or self._vertices.offer():
                log.aim, log.machine, log.last_row = list(vertex.point), conditions.machine, None
        is_under_way = log.last_row is not None and trials.size < log.last_row + _PATIENCE
        if log.aim is None or (is_under_way and log.machine != conditions.machine):
            return None
        aim: Point = tuple(log.aim)
        if trials.row_at(aim) is not None or self._has_gone_wrong():
            offer = None
        elif conditions.reach.clip(aim) == aim:
            offer = Offer(aim, "vertex")
        elif offer := steps.toward(aim):
            log.spent, log.machine, log.last_row = log.spent + 1, conditions.machine, trials.size
            return offer
        elif not conditions.may_repeat:
            return None  # this batch has no room for the next step
        log.aim, log.spent = None, log.spent + 1
        return offer

    def _has_gone_wrong(self) -> bool:
        row, trials = self._log.last_row, self._trials
        return row is not None and (row in trials.missed or trials.readings[row] == FAILED)

    def save(self) -> dict[str, Any]:
        return {"journeys": vars(self._log).copy()} if self._log != _Log() else {}

    def restore(self, saved: dict[str, Any]) -> None:
        self._log = _Log(**saved.get("journeys", {}))
