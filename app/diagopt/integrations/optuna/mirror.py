"""A session in memory that follows a study. The study's storage is the record; this is a copy."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from diagopt import local
from diagopt.client import ServiceError, Trial
from diagopt.fields import MAX_TRIALS

Space = dict[str, BaseDistribution]

_ELSEWHERE = "elsewhere"  # the worker for trials that another process runs


def parameter(name: str, distribution: BaseDistribution) -> dict[str, Any]:
    """A choice is labelled by its index, since it may be any object."""
    if isinstance(distribution, CategoricalDistribution):
        return {"name": name, "choices": [str(index) for index in range(len(distribution.choices))]}
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        raise ValueError(f"{distribution} is of an unknown kind")
    fields = {field: getattr(distribution, field) for field in ("low", "high", "step", "log")}
    return {"name": name, **fields, "integer": isinstance(distribution, IntDistribution)}


class Mirror:
    def __init__(
        self,
        space: Space,
        directions: Sequence[StudyDirection],
        limits: Sequence[str],
        options: Mapping[str, Any],
    ) -> None:
        self._space, self._limits = space, {f"c{index}": key for index, key in enumerate(limits)}
        self._names = {name: f"p{index}" for index, name in enumerate(space)}
        self._objectives = [f"f{index}" for index in range(len(directions))]
        self._session = local.open().create(
            parameters=[parameter(self._names[name], one) for name, one in space.items()],
            objectives=[
                {"name": n, "direction": d.name}
                for n, d in zip(self._objectives, directions, strict=True)
            ],
            constraints=[{"outcome": name, "max": 0} for name in self._limits],
            max_trials=MAX_TRIALS,
            lease_seconds=1e9,
            **options,
        )
        self._asked: dict[int, Trial] = {}  # all by the study's trial numbers
        self._ended, self._running = set[int](), set[int]()

    def catch_up(self, trials: Sequence[FrozenTrial]) -> None:
        rows = []
        for trial in (trial for trial in trials if trial.number not in self._ended):
            settings = self._settings(trial.params)
            is_whole = len(settings) == len(self._space)
            if trial.state.is_finished():
                self._ended.add(trial.number)
                if asked := self._asked.pop(trial.number, None):
                    self._tell(asked, settings, trial)
                elif is_whole:
                    rows.append({"parameters": settings, **self._result(trial)})
            elif is_whole and trial.number not in self._asked and trial.number not in self._running:
                self._running.add(trial.number)
                rows.append({"parameters": settings})
        if rows:
            queued = self._session.add_trials(rows, exact=True)["queued"]
            for index in range(queued):  # held, so that the search goes elsewhere
                self._session.worker = f"{_ELSEWHERE} {len(self._running)} {index}"
                self._session.ask()

    def ask(self, trial: FrozenTrial) -> dict[str, Any]:
        """Empty if every setting has been tried. What was enqueued for the trial is held."""
        self._session.worker, asked = f"trial {trial.number}", []
        with suppress(ServiceError):  # an enqueued setting may lie outside the space
            asked = self._session.ask(
                fixed=self._settings(trial.system_attrs.get("fixed_params", {}))
            ).trials
        if not asked:
            return {}
        self._asked[trial.number] = asked[0]
        pairs = zip(self._space.items(), asked[0].x, strict=True)
        return {name: distribution.to_external_repr(at) for (name, distribution), at in pairs}

    def _tell(self, asked: Trial, settings: dict[str, Any], trial: FrozenTrial) -> None:
        actual = {name: at for name, at in settings.items() if at != asked.parameters[name]}
        with suppress(ServiceError):  # another process has measured the same setting first
            self._session.tell(asked, actual=actual or None, **self._result(trial))

    def _settings(self, params: Mapping[str, Any]) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        for name in self._space.keys() & params.keys():
            with suppress(ValueError):  # a choice that the space doesn't have
                at = self._space[name].to_internal_repr(params[name])
                is_choice = isinstance(self._space[name], CategoricalDistribution)
                settings[self._names[name]] = str(int(at)) if is_choice else at
        return settings

    def _result(self, trial: FrozenTrial) -> dict[str, Any]:
        """A pruned trial has no final value, so like a failed one it only marks where not to go."""
        if trial.state != TrialState.COMPLETE:
            return {"value": None}
        limits = {name: trial.constraints.get(key) for name, key in self._limits.items()}
        return {"outcomes": dict(zip(self._objectives, trial.values, strict=True)) | limits}
