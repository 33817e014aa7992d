"""A trial of an earlier edition, in the terms of the present one. Nothing measured is dropped."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from diagopt.search import Point
from diagopt.sessions.loop import limits
from diagopt.sessions.schemas.definition import Definition
from diagopt.space import Space
from diagopt.storage import TrialRecord


class Translation:
    def __init__(self, old: Definition, new: Definition, space: Space, value_name: str) -> None:
        """`value_name` is what the old edition's value is called today."""
        self._old, self._new, self._space, self._value_name = old, new, space, value_name
        self._is_same_space = old.space_fields() == new.space_fields()
        before = {parameter.name: parameter for parameter in old.parameters}
        self._columns = {name: index for index, name in enumerate(before)}
        self._indices: dict[str, list[int]] = {}
        """For each choice, today's index of each old one."""
        self._so_far: dict[str, Any] = {}
        for parameter in new.parameters:
            name, indices = parameter.name, {label: i for i, label in enumerate(parameter.labels)}
            if (so_far := parameter.so_far) is not None:
                self._so_far[name] = indices[so_far] if isinstance(so_far, str) else so_far
            if indices and name in before:
                self._indices[name] = [indices[label] for label in before[name].labels]

    def trial(self, old: TrialRecord) -> TrialRecord:
        trial = TrialRecord(**vars(old))
        if not self._is_same_space:
            trial.x, trial.actual = self.setting(old.x), self._actual(old.actual)
            point, trial.outside = self._place(old, trial.x)
            trial.point = list(point)
            self._tidy(old, trial)
            trial.corrections = old.corrections and [
                change | {"old_actual": self._actual(change.get("old_actual"))}
                for change in old.corrections
            ]
        if trial.status != "pending":
            self._revalue(trial)
        return trial

    def setting(self, x: Sequence[float]) -> list[float]:
        """A parameter that the setting lacks takes its `so_far`, if it has one."""
        absent = self._old.presence.absent(x) if self._so_far else ()
        had = {
            name: self._relabelled(name, x[column])
            for name, column in self._columns.items()
            if not (column in absent and name in self._so_far)
        }
        known = self._so_far | had
        return [known[parameter.name] for parameter in self._new.parameters]

    def _relabelled(self, name: str, at: float) -> float:
        indices = self._indices.get(name)
        return indices[int(at)] if indices and at in range(len(indices)) else at

    def _actual(self, actual: dict[str, float] | None) -> dict[str, float] | None:
        return actual and {name: self._relabelled(name, at) for name, at in actual.items()}

    def _place(self, old: TrialRecord, x: list[float]) -> tuple[Point, bool]:
        """Return the trial's point, and whether it lies outside the space."""
        space = self._space
        for setting in map(space.presence.tidied, self._spellings(old, x)):
            with suppress(ValueError):
                point, on_levels = space.locate(setting)
                if on_levels == space.nearest_levels(setting):  # No rounding may cross a bound.
                    return point, space.broken_rule(point) is not None
        return space.nearest_point(x), True

    def _tidy(self, old: TrialRecord, trial: TrialRecord) -> None:
        """Allow for the parameters that an amendment has made absent."""
        if not (self._old.presence.conditional or self._new.presence.conditional):
            return
        before, after = self._old.named(old.x), self._new.named(trial.x)
        if hidden := {name: at for name, at in before.items() if name not in after}:
            trial.metadata = (trial.metadata or {}) | hidden
        trial.x = self._new.presence.tidied(trial.x)

    def _spellings(self, old: TrialRecord, x: list[float]) -> Iterator[list[float]]:
        yield x
        if self._space.lattice.region and not old.outside:
            # A sheet's rounded digits may miss a sum that the trial's point keeps.
            yield self.setting(self._old_scales.setting(tuple(old.point)))

    @cached_property
    def _old_scales(self) -> Space:
        return Space(self._old.parameters)

    def _revalue(self, trial: TrialRecord) -> None:
        """Keep the old value as an outcome, and make today's first objective the value."""
        name, first, value = self._value_name, self._new.objective.name, trial.value
        if value is not None and self._new.objectives:
            trial.outcomes = (trial.outcomes or {}) | {name: value}
        if name != first:
            value = (trial.outcomes or {}).get(first) if trial.status == "completed" else None
            extras = {f"{name} readings": trial.readings, f"{name} error": trial.error}
            if extras := {key: part for key, part in extras.items() if part is not None}:
                trial.metadata = (trial.metadata or {}) | extras
            trial.readings = trial.error = None
            trial.corrections = trial.corrections and self._corrections(trial.corrections, value)
        limits.judged(self._new, trial, value, trial.status == "completed")

    def _corrections(
        self, changes: list[dict[str, Any]], value: float | None
    ) -> list[dict[str, Any]]:
        """Return the corrections in the new first objective, with the old values as outcomes."""
        outcomes = [
            (change.get("old_outcomes") or {})
            | ({} if change["old_value"] is None else {self._value_name: change["old_value"]})
            for change in changes
        ]
        values = [*(read.get(self._new.objective.name) for read in outcomes), value]
        return [
            change | {"old_outcomes": read or None, "old_value": before, "new_value": after}
            for change, read, before, after in zip(
                changes, outcomes, values, values[1:], strict=False
            )
        ]
