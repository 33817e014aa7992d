"""A trial of an earlier edition, in the terms of the present one. Nothing measured is dropped."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from diagopt.search import Point
from diagopt.search.trials import FAR_OFF
from diagopt.sessions.loop import limits
from diagopt.sessions.loop.results import strayed_to
from diagopt.sessions.schemas.definition import Definition
from diagopt.space import Parameter, Space
from diagopt.storage import TrialRecord


class Addition(NamedTuple):
    """When a parameter was added, and how many trials there were then."""

    made_at: float
    trials: int

    def follows(self, trial: TrialRecord) -> bool:
        """Return whether the trial came without the parameter, and so counts as its `so_far`."""
        return trial.id <= self.trials and (trial.asked_at or 0) <= self.made_at


class Translation:
    def __init__(
        self,
        old: Definition,
        new: Definition,
        space: Space,
        value_name: str,
        additions: Mapping[str, Addition],
    ) -> None:
        """`value_name` is what the old edition's value is called today."""
        self._old, self._new, self._space, self._value_name = old, new, space, value_name
        self._is_same_space = old.space_fields() == new.space_fields()
        before = {parameter.name: parameter for parameter in old.parameters}
        self._columns = {name: index for index, name in enumerate(before)}
        self._indices: dict[str, list[int]] = {}
        """For each choice, today's index of each old one."""
        self._parameters = {parameter.name: parameter for parameter in new.parameters}
        self._so_far = self._numbers({p.name: p.so_far for p in new.parameters})
        self._corrected = [
            (column, parameter.name, additions[parameter.name])
            for column, parameter in enumerate(new.parameters)
            if parameter.name in additions
            and before.get(parameter.name, parameter).so_far != parameter.so_far
        ]
        """The column, name and addition of each parameter whose `so_far` was corrected."""
        for parameter in new.parameters:
            name, indices = parameter.name, {label: i for i, label in enumerate(parameter.labels)}
            if indices and name in before:
                self._indices[name] = [indices[label] for label in before[name].labels]

    def trial(self, old: TrialRecord) -> TrialRecord:
        trial = TrialRecord(**vars(old))
        if not self._is_same_space:
            trial.x, trial.actual = self.setting(old.x, old.metadata), self._actual(old.actual)
            for column, name, addition in self._corrected:
                trial.x[column] = self._so_far[name] if addition.follows(old) else trial.x[column]
            point, trial.outside = self._place(old, trial.x)
            trial.outside |= self._was_measured_outside(old, trial) or self._broke_a_rule(
                old, trial
            )
            trial.point = list(point)
            self._tidy(old, trial)
            trial.corrections = old.corrections and [
                change | {"old_actual": self._actual(change.get("old_actual"))}
                for change in old.corrections
            ]
        if trial.status != "pending":
            self._revalue(trial)
        return trial

    def setting(self, x: Sequence[float], remarks: Mapping[str, Any] | None = None) -> list[float]:
        """A parameter that it lacks takes its setting from the trial's remarks, or its `so_far`."""
        known = {name: self._relabelled(name, x[column]) for name, column in self._columns.items()}
        lacking = self._parameters.keys() - known.keys()
        absent = [self._old.parameters[column].name for column in self._old.presence.absent(x)]
        known |= {name: self._so_far[name] for name in [*lacking, *absent] if name in self._so_far}
        known |= self._numbers({name: (remarks or {}).get(name) for name in absent})
        return [known[name] for name in self._parameters]

    def _numbers(self, settings: Mapping[str, Any]) -> dict[str, float]:
        """Return those that are a number or a label of their parameter, as in `x`."""
        found: dict[str, float] = {}
        for name, at in settings.items():
            if labels := self._parameters[name].labels:
                found |= {name: labels.index(at)} if at in labels else {}
            elif type(at) in (int, float):
                found[name] = at
        return found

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

    def _was_measured_outside(self, old: TrialRecord, trial: TrialRecord) -> bool:
        """Return whether a narrower range has left out a setting that was really reached."""
        return any(
            _is_beyond(self._parameters[name], (trial.actual or {})[name])
            and (old.outside or not _is_beyond(self._old.parameters[self._columns[name]], at))
            for name, at in (old.actual or {}).items()
            if name in self._columns
        )

    def _broke_a_rule(self, old: TrialRecord, trial: TrialRecord) -> bool:
        """Return whether it strayed to a setting that only the new sums or rules leave out."""
        if not trial.actual or (x := strayed_to(self._new, trial.x, trial.actual)) == trial.x:
            return False
        was = strayed_to(self._old, old.x, old.actual or {})
        return bool(_broken(self._new, x) - (set() if old.outside else _broken(self._old, was)))

    def _tidy(self, old: TrialRecord, trial: TrialRecord) -> None:
        """Allow for the parameters that an amendment has made absent."""
        if not (self._old.presence.conditional or self._new.presence.conditional):
            return
        before, after = self._old.named(old.x), self._new.named(trial.x)
        hidden = {name: at for name, at in before.items() if name not in after}
        if hidden and (old.asked_at is not None or old.status != "pending"):
            trial.metadata = (trial.metadata or {}) | hidden
        trial.x = self._new.presence.tidied(trial.x)

    def _spellings(self, old: TrialRecord, x: list[float]) -> Iterator[list[float]]:
        yield x
        if self._space.lattice.region and not old.outside:
            # A sheet's rounded digits may miss a sum that the trial's point keeps.
            yield self.setting(self._old_scales.setting(tuple(old.point)), old.metadata)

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


def _broken(definition: Definition, x: list[float]) -> set[frozenset[str]]:
    """Return the sums and rules that a setting breaks, each by its parameters' names."""
    setting = definition.named(x)
    broken = (limit for limit in definition.constraints if limit.is_broken_by(setting))
    return {frozenset(limit.parameter_names) for limit in broken}


def _is_beyond(parameter: Parameter, actual: float) -> bool:
    """Return whether it is a former label, or further from the range than a readback may be."""
    if parameter.choices:
        return actual in range(len(parameter.choices), len(parameter.labels))
    scale = parameter.scale()
    nearest = min(max(actual, scale.setting(0)), scale.setting(scale.axis.steps))
    return parameter.share_between(nearest, actual) > FAR_OFF
