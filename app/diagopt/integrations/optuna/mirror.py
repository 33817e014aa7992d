"""A session in memory that follows a study. The study's storage is the record; this is a copy.

The search is deterministic. So asking again for each trial that a sampler asked for, in the same
order and with the results that it knew then, brings a study that is reloaded or shared to the same
state. Where two samplers have drifted apart, each still avoids the points that the other recorded.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import count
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
from diagopt.integrations.optuna.choice import Choice, enqueued
from diagopt.local import Local
from diagopt.storage import Memory

Space = dict[str, BaseDistribution]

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
        when: Mapping[str, tuple[str, Any]] | None = None,
    ) -> None:
        """`when` has the parent and the condition of each parameter that only some trials have."""
        when = when or {}
        self._space, self._limits = space, {f"c{index}": key for index, key in enumerate(limits)}
        self._names = {name: f"p{index}" for index, name in enumerate(space)}
        self._goals = {f"f{index}": direction.name for index, direction in enumerate(directions)}
        self._always = {own for name, own in self._names.items() if name not in when}
        parameters = {name: parameter(self._names[name], one) for name, one in space.items()}
        for name, (parent, condition) in when.items():
            parameters[name]["when"] = {self._names[parent]: condition}
        self._session = Local(Memory(), spool=False, is_quiet=True).create(
            parameters=list(parameters.values()),
            objectives=[{"name": name, "direction": goal} for name, goal in self._goals.items()],
            constraints=[{"outcome": name, "max": 0} for name in self._limits],
            max_trials=MAX_TRIALS,
            lease_seconds=1e9,
            **options,
        )
        self._workers = map(str, count())  # a worker that asked twice would get the same point
        self._asked: dict[int, Trial] = {}  # by the study's trial numbers, as are the next two
        self._replayed: dict[int, Choice] = {}
        self._ended: set[int] = set()
        self._spare: list[Trial] = []  # asked of the session, but no trial of the study is there

    def choose(self, trial: FrozenTrial, trials: Sequence[FrozenTrial]) -> Choice:
        """Its point is empty if every setting has been tried."""
        self._give_back(trial.number)
        others = [other for other in self._unended(trials) if other.number != trial.number]
        self._catch_up(others)
        while (asked := self._next_point(trial)) and (rival := self._rival_at(asked, others)):
            self._asked[rival.number] = asked
        point = {}
        if asked:
            self._asked[trial.number] = asked
            pairs = zip(self._space, asked.x, strict=True)
            point = {name: at for name, at in pairs if self._names[name] in asked.parameters}
        rank = sum(Choice.of(other) is not None for other in trials)
        self._replayed[trial.number] = choice = Choice(len(self._ended), rank, point)
        return choice

    def is_contested(self, trial: FrozenTrial, trials: Sequence[FrozenTrial]) -> bool:
        """Whether another trial has taken the point since `choose` gave it to this one."""
        asked = self._asked.get(trial.number)
        others = [other for other in self._unended(trials) if other.number != trial.number]
        return bool(asked and self._rival_at(asked, others))

    def _unended(self, trials: Sequence[FrozenTrial]) -> list[FrozenTrial]:
        """Those whose results the session doesn't have."""
        return [trial for trial in trials if trial.number not in self._ended]

    def _catch_up(self, trials: Sequence[FrozenTrial]) -> None:
        ended = [trial for trial in trials if trial.state.is_finished()]
        ended.sort(key=lambda trial: trial.datetime_complete or datetime.min)
        to_replay = []
        for trial in trials:
            if (choice := Choice.of(trial)) == self._replayed.get(trial.number):
                continue
            if self._replayed.pop(trial.number, None):  # its sampler has withdrawn that choice
                self._give_back(trial.number)
            if choice and (trial.number < _MOST_REPLAYED or not trial.state.is_finished()):
                to_replay.append((choice, trial))
        to_replay.sort(key=lambda pair: (pair[0].known, pair[0].rank))
        for choice, trial in to_replay:
            self._take(ended[: (due := max(choice.known - len(self._ended), 0))])
            del ended[:due]
            self._replayed[trial.number] = choice
            if trial.number not in self._ended and not self._assign_spare(trial):
                self._replay(trial)
        self._take(ended)

    def _replay(self, trial: FrozenTrial) -> None:
        if asked := self._next_point(trial):
            self._spare.insert(0, asked)
            self._assign_spare(trial)

    def _next_point(self, trial: FrozenTrial) -> Trial | None:
        fixed = self._settings(enqueued(trial))
        if self._spare and not fixed:
            return self._spare.pop(0)
        self._session.worker = next(self._workers)
        with suppress(ServiceError):  # an enqueued setting may lie outside the space
            return next(iter(self._session.ask(fixed=fixed).trials), None)
        return None

    def _give_back(self, number: int) -> None:
        if asked := self._asked.pop(number, None):
            self._spare.append(asked)

    def _assign_spare(self, trial: FrozenTrial) -> bool:
        """Whether the session now has a point out for this trial."""
        place = self._place(trial)
        for asked in self._spare:
            if trial.number not in self._asked and place.items() <= asked.parameters.items():
                self._asked[trial.number] = asked
                self._spare.remove(asked)
        return trial.number in self._asked

    def _rival_at(self, asked: Trial, trials: Sequence[FrozenTrial]) -> FrozenTrial | None:
        """A trial at this point that the session doesn't know of. With noise, it repeats others."""
        for trial in trials:
            held = self._asked.get(trial.number)
            is_known = trial.number in self._ended or (held and held.x == asked.x)
            if not is_known and self._place(trial) == asked.parameters:
                return trial
        return None

    def _place(self, trial: FrozenTrial) -> dict[str, Any]:
        """Where it is or is going, as far as that is known."""
        choice = Choice.of(trial)
        chosen = choice.params(self._space) if choice else {}
        return self._settings({**enqueued(trial), **trial.params, **chosen})

    def _take(self, ended: Sequence[FrozenTrial]) -> None:
        rows = []
        for trial in ended:
            settings = self._settings(trial.params)
            if is_whole := self._always <= settings.keys():
                self._assign_spare(trial)
            self._ended.add(trial.number)
            if not self._tell(trial, settings) and is_whole:
                rows.append({"parameters": settings, **self._result(trial)})
        if rows and (skipped := self._session.add_trials(rows, exact=True)["skipped"]):
            self._mend_failures([rows[skip["row"] - 1] for skip in skipped])

    def _tell(self, trial: FrozenTrial, settings: dict[str, Any]) -> bool:
        """False unless the trial was at a point that the session asked."""
        if (asked := self._asked.pop(trial.number, None)) is None:
            return False
        actual = {name: at for name, at in settings.items() if at != asked.parameters.get(name)}
        with suppress(ServiceError):  # another trial has measured the same setting first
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
        limits = {name: _excess(trial, key) for name, key in self._limits.items()}
        return {"outcomes": dict(zip(self._goals, trial.values, strict=True)) | limits}


def _excess(trial: FrozenTrial, key: str) -> float:
    """Optuna counts a constraint that a trial doesn't have as met, and so it does -inf."""
    excess = trial.constraints.get(key, 0.0)
    return 0.0 if excess == -math.inf else excess
