"""A session in memory that follows a study. The study's storage is the record; this is a copy.

The search is deterministic. So asking again for each trial that a sampler asked for, with the
results that it knew then, brings a study that is reloaded or shared to the same state.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from diagopt.client import ServiceError, Trial
from diagopt.fields import MAX_TRIALS
from diagopt.local import Local
from diagopt.storage import Memory

Space = dict[str, BaseDistribution]

KNOWN = "diagopt:known"
"""A trial's system attribute: how many trials had ended when its point was chosen."""

_MOST_REPLAYED = 500  # ended trials; later ones come in as earlier data, which is quicker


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
        self._goals = {f"f{index}": direction.name for index, direction in enumerate(directions)}
        self._session = Local(Memory(), spool=False, is_quiet=True).create(
            parameters=[parameter(self._names[name], one) for name, one in space.items()],
            objectives=[{"name": name, "direction": goal} for name, goal in self._goals.items()],
            constraints=[{"outcome": name, "max": 0} for name in self._limits],
            max_trials=MAX_TRIALS,
            lease_seconds=1e9,
            **options,
        )
        self._asked: dict[int, Trial] = {}  # all by the study's trial numbers
        self._own: set[int] = set()
        self.ended: set[int] = set()

    def suggest(self, trial: FrozenTrial, trials: Sequence[FrozenTrial]) -> dict[str, Any]:
        """Empty if every setting has been tried."""
        unseen = [other for other in trials if other.number not in self.ended]
        ended = [other for other in unseen if other.state.is_finished()]
        ended.sort(key=lambda other: other.datetime_complete or datetime.min)
        for other in unseen:
            if self._must_replay(other, trial):
                known = other.system_attrs.get(KNOWN, len(trials))
                self._take(ended[: (count := max(known - len(self.ended), 0))])
                del ended[:count]
                self._ask(other)
        self._take(ended)
        self._own.add(trial.number)
        if (asked := self._asked.get(trial.number) or self._ask(trial)) is None:
            return {}
        pairs = zip(self._space.items(), asked.x, strict=True)
        return {name: distribution.to_external_repr(at) for (name, distribution), at in pairs}

    def _must_replay(self, other: FrozenTrial, trial: FrozenTrial) -> bool:
        if (
            other.number == trial.number
            or other.number in self._asked
            or other.number in self.ended
        ):
            return False
        if other.state.is_finished():
            return KNOWN in other.system_attrs and other.number < _MOST_REPLAYED
        is_about_to_ask = other.number < trial.number and not (other.params or _enqueued(other))
        return other.state == TrialState.RUNNING and (
            is_about_to_ask or KNOWN in other.system_attrs
        )

    def _ask(self, trial: FrozenTrial) -> Trial | None:
        self._session.worker = f"trial {trial.number}"
        with suppress(ServiceError):  # an enqueued setting may lie outside the space
            for asked in self._session.ask(fixed=self._settings(_enqueued(trial))).trials:
                self._asked[trial.number] = asked
        return self._asked.get(trial.number)

    def _take(self, ended: Sequence[FrozenTrial]) -> None:
        rows = []
        for trial in ended:
            self.ended.add(trial.number)
            settings = self._settings(trial.params)
            if not self._tell(trial, settings) and len(settings) == len(self._space):
                rows.append({"parameters": settings, **self._result(trial)})
        if rows and (skipped := self._session.add_trials(rows, exact=True)["skipped"]):
            self._mend_failures([rows[skip["row"] - 1] for skip in skipped])

    def _tell(self, trial: FrozenTrial, settings: dict[str, Any]) -> bool:
        """False unless the trial was at a point that the session asked."""
        if (asked := self._asked.pop(trial.number, None)) is None:
            return False
        self._session.worker = f"trial {trial.number}"
        actual = {name: at for name, at in settings.items() if at != asked.parameters[name]}
        with suppress(ServiceError):  # another trial has measured the same setting first
            if actual and trial.number not in self._own:
                self._session.release(asked)
                return False
            self._session.tell(asked, actual=actual or None, **self._result(trial))
            return True
        return False

    def _mend_failures(self, rows: list[dict[str, Any]]) -> None:
        """A setting that failed may succeed when it is tried again."""
        failed = [trial for trial in self._session.history() if trial["status"] == "failed"]
        for row in rows:
            for trial in failed:
                if trial["parameters"] == row["parameters"] and "outcomes" in row:
                    self._session.correct(trial["id"], outcomes=row["outcomes"])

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
        return {"outcomes": dict(zip(self._goals, trial.values, strict=True)) | limits}


def _enqueued(trial: FrozenTrial) -> Mapping[str, Any]:
    return dict(trial.system_attrs.get("fixed_params", {}))
