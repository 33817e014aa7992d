"""One revision of a session, with a predictor for each thing that it measures."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr

from diagopt.search import Noise
from diagopt.search.arrays import Array
from diagopt.search.insight.predictor import FEWEST, Evidence, Prediction, Predictor, predictor_for
from diagopt.search.model.relatives import Guides
from diagopt.search.model.scaling import is_penalty
from diagopt.search.records import known
from diagopt.sessions.editions import Editions
from diagopt.sessions.errors import ConflictError, InvalidError
from diagopt.sessions.loop.state import whereabouts
from diagopt.sessions.schemas.objective import Objective
from diagopt.sessions.understanding import sample
from diagopt.storage import SessionRecord, TrialRecord


class Quantity:
    def __init__(
        self, objective: Objective, trials: list[TrialRecord], fit: Callable[[], Predictor]
    ) -> None:
        self.objective, self.trials, self._fit = objective, trials, fit
        self.sign = objective.sign
        """The predictor sees the quantity times this."""

    @cached_property
    def predictor(self) -> Predictor:
        return self._fit()

    @property
    def losses(self) -> list[float]:
        return [
            self.objective.loss(self.sign * at) for at in self.predictor.evidence.values.tolist()
        ]

    @property
    def record(self) -> TrialRecord:
        """The best in this quantity alone, of the feasible trials if there are any."""
        pairs = zip(self.trials, self.losses, strict=True)
        return min(pairs, key=lambda pair: (pair[0].outside, pair[0].feasible is False, pair[1]))[0]

    def at(self, points: Array) -> Prediction:
        means, errors = self.predictor.at(points)
        return Prediction(self.sign * means, errors)


class Study:
    def __init__(
        self, record: SessionRecord, trials: list[TrialRecord], editions: Editions
    ) -> None:
        self.record, self.definition, self.space = record, editions.present, editions.space
        self.relatives = editions.relatives()
        found = {t.id: whereabouts(self.definition, self.space, t) for t in trials if t.outside}
        self._outside = {trial: place for trial, place in found.items() if place}
        self._trials = [t for t in trials if not t.outside or t.id in self._outside]

    def objective(self, name: str | None = None) -> Quantity:
        """The first by default."""
        names = self.definition.objective_names or [self.definition.objective.name]
        if name is not None and name not in names:
            raise InvalidError("invalid_request", f"'objective' must be one of {names}.")
        if not (found := self._objectives.get(name or names[0])):
            raise ConflictError(
                "no_values_yet",
                f"A model needs at least {FEWEST} measured values, and a parameter that varies.",
            )
        return found

    @cached_property
    def outcomes(self) -> dict[str, Quantity]:
        """Those that are named, and were read often enough."""
        found = dict(self._objectives) if self.definition.objectives else {}
        for limit in self.definition.constraints:
            if limit.outcome and limit.outcome not in found:
                values = [(trial.outcomes or {}).get(limit.outcome) for trial in self._trials]
                errors = [_known(limit.noise)] * len(values)
                if quantity := self._quantity(values, errors, Objective(name=limit.outcome)):
                    found[limit.outcome] = quantity
        return found

    def best(self, quantity: Quantity) -> TrialRecord:
        """The session's; while it has none, the one that is best in this quantity."""
        shown = self.record.progress.get("best") or {}
        return next((t for t in self._trials if t.id == shown.get("id")), quantity.record)

    @cached_property
    def _objectives(self) -> dict[str, Quantity]:
        definition, trials, found = self.definition, self._trials, {}
        unnamed = Objective(name=definition.objective.name, direction=definition.direction)
        for index, objective in enumerate(definition.objectives or [unnamed]):
            noise = definition.noise_of(objective)
            values = [(t.outcomes or {}).get(objective.name) if index else t.value for t in trials]
            errors = [_known(noise) if index else _error(trial, noise) for trial in trials]
            if quantity := self._quantity(values, errors, objective, index):
                found[objective.name] = quantity
        return found

    def position(self, trial: TrialRecord) -> Array:
        if trial.id in self._outside:
            return np.array(self._outside[trial.id].position)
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
        self, values: list[float | None], errors: list[float], objective: Objective, goal: int = -1
    ) -> Quantity | None:
        """`goal` is the objective's index, if it is one."""
        numbers = objective.sign * np.array(values, dtype=float)
        rows = np.flatnonzero(~np.isnan(numbers))
        if len(rows) < FEWEST or not self.space.lattice.dimension:
            return None
        if objective.direction and not self.definition.has_front:
            rows = rows[~is_penalty(numbers[rows])]
        ages = None
        if self.definition.drift:
            times = [self._trials[row].told_at or 0 for row in rows.tolist()]
            rows = rows[np.argsort(times, kind="stable")][-sample.DRIFTING_TRIALS :]
            ages = np.arange(len(rows) - 1.0, -1, -1)
        else:
            rows = rows[sample.thinned(self._positions[rows], numbers[rows])]
        trials, lattice = [self._trials[row] for row in rows.tolist()], self.space.lattice
        present = (0.0,) * len(lattice.former_axes)
        former = np.array([self._outside[t.id].former if t.outside else present for t in trials])
        guides = Guides.of(lattice, [one for some in self.relatives.values() for one in some], goal)
        evidence = Evidence(
            self._positions[rows], numbers[rows], np.array(errors)[rows], ages, former, guides
        )
        return Quantity(objective, trials, partial(predictor_for, self.space.lattice, evidence))


def _known(noise: Noise | None) -> float:
    return known(noise or 0.0) or math.nan


def _error(trial: TrialRecord, noise: Noise | None) -> float:
    if trial.error is not None:
        return trial.error
    return _known(noise) / math.sqrt(len(trial.readings or [0]))
