"""One revision of a session, with a predictor for each thing that it measures."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from diagopt.search import Noise
from diagopt.search.cloud import Array
from diagopt.search.insight.predictor import FEWEST, Evidence, Prediction, Predictor, predictor_for
from diagopt.search.model.scaling import is_penalty
from diagopt.sessions.errors import ConflictError
from diagopt.sessions.lookup import definition_of
from diagopt.sessions.understanding import sample
from diagopt.space import Space
from diagopt.storage import SessionRecord, TrialRecord


class Quantity(NamedTuple):
    predictor: Predictor
    trials: list[TrialRecord]
    """Those of the predictor's evidence."""
    sign: int
    """The predictor sees the quantity times this."""

    def at(self, points: Array) -> Prediction:
        means, errors = self.predictor.at(points)
        return Prediction(self.sign * means, errors)


class Study:
    def __init__(self, record: SessionRecord, trials: list[TrialRecord]) -> None:
        self.record, self._trials = record, trials
        self.definition = definition = definition_of(record)
        self.space = Space(definition.parameters, definition.constraints, is_stored=True)

    @cached_property
    def value(self) -> Quantity:
        definition = self.definition
        values = [trial.value for trial in self._trials]
        errors = [_error(trial, definition.noise) for trial in self._trials]
        if not (found := self._quantity(values, errors, definition.sign, has_penalties=True)):
            raise ConflictError(
                "no_values_yet",
                f"A model needs at least {FEWEST} measured values, and a parameter that varies.",
            )
        return found

    @cached_property
    def outcomes(self) -> dict[str, Quantity]:
        """Those that are named, and were read often enough."""
        definition = self.definition
        found = {definition.objective.name: self.value} if definition.objectives else {}
        for name in definition.outcome_names:
            noise = next((c.noise for c in definition.constraints if c.outcome == name), None)
            values = [(trial.outcomes or {}).get(name) for trial in self._trials]
            if quantity := self._quantity(values, [_known(noise)] * len(values), 1):
                found[name] = quantity
        return found

    @cached_property
    def best(self) -> TrialRecord:
        """The session's; while none keeps the limits, the one with the best value."""
        shown, value = self.record.progress.get("best") or {}, self.value
        lowest = value.trials[int(value.predictor.evidence.values.argmin())]
        return next((trial for trial in self._trials if trial.id == shown.get("id")), lowest)

    def position(self, trial: TrialRecord) -> Array:
        return np.array(self.space.position(tuple(trial.point), trial.actual or {}))

    def chance(self, points: Array) -> Array:
        """That each keeps the measured limits."""
        chances = np.ones(len(points))
        for limit in self.definition.constraints:
            if quantity := self.outcomes.get(limit.outcome or ""):
                means, errors = quantity.at(points)
                for sign, bound in limit.limits():
                    with np.errstate(over="ignore"):
                        chances *= ndtr(sign * (bound - means) / np.maximum(errors, 1e-300))
        return chances

    @cached_property
    def _positions(self) -> Array:
        return np.array([self.position(trial) for trial in self._trials])

    def _quantity(
        self,
        values: list[float | None],
        errors: list[float],
        sign: int,
        has_penalties: bool = False,
    ) -> Quantity | None:
        numbers = sign * np.array(values, dtype=float)
        rows = np.flatnonzero(~np.isnan(numbers))
        if len(rows) < FEWEST or not self.space.lattice.dimension:
            return None
        if has_penalties:
            rows = rows[~is_penalty(numbers[rows])]
        rows = rows[sample.thinned(self._positions[rows], numbers[rows])]
        evidence = Evidence(self._positions[rows], numbers[rows], np.array(errors)[rows])
        predictor = predictor_for(self.space.lattice, evidence)
        return Quantity(predictor, [self._trials[row] for row in rows.tolist()], sign)


def _known(noise: Noise | None) -> float:
    return math.nan if noise is None or noise == "auto" else noise or math.nan


def _error(trial: TrialRecord, noise: Noise | None) -> float:
    if trial.error is not None:
        return trial.error
    return _known(noise) / math.sqrt(len(trial.readings or [0]))
