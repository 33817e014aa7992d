"""Optuna's side: which parameters are modelled, and what becomes of the others."""

import random
import threading
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from diagopt.fields import MAX_CONSTRAINTS, MAX_OBJECTIVES, MAX_PARAMETERS
from diagopt.integrations.optuna import branching
from diagopt.integrations.optuna.choice import record
from diagopt.integrations.optuna.mirror import Mirror, Space, parameter
from diagopt.search import Noise, Scope
from diagopt.sessions.schemas.definition import Options
from diagopt.space import Parameter

_LONGEST_PAUSE = 0.05  # seconds; a random pause keeps two samplers from colliding again


class Sampler(BaseSampler):
    def __init__(
        self,
        search_space: Mapping[str, BaseDistribution] | None = None,
        *,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        independent_sampler: BaseSampler | None = None,
        seed: int | None = None,
        noise: Noise | None = None,
        tolerance: float | None = None,
        scope: Scope | None = None,
        drift: bool = False,
        safe: object = None,
    ) -> None:
        """Without a `search_space`, it is that of the completed trials.

        A parameter that only some trials have is modelled if another decides whether it exists.

        Other parameters go to the `independent_sampler`, by default a random one with this `seed`.
        `scope` and `drift` are a session's, and an enqueued trial stands for its `start`.
        """
        if safe:
            raise ValueError(
                "The sampler can't keep 'safe' limits: Optuna needs a point for every trial, and "
                "gets a random one when diagopt has none. Use a session or the gest Generator."
            )
        self._given, self._constraints_func = search_space, constraints_func
        self._independent = independent_sampler or RandomSampler(seed)
        options = {"noise": noise, "tolerance": tolerance, "scope": scope, "drift": drift}
        self._options = {name: option for name, option in options.items() if option is not None}
        self._has_warned = False
        Options.model_validate(self._options)
        self._mirror: tuple[object, Mirror] | None = None
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_mirror": None, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        if len(study.directions) > MAX_OBJECTIVES:
            return {}
        space = self._given or branching.shared_space(study.get_trials(deepcopy=False))
        return dict(islice((pair for pair in space.items() if _can_model(pair[1])), MAX_PARAMETERS))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Space
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            trials = _all_trials(study)
            limits = sorted({key for one in trials for key in one.constraints})[:MAX_CONSTRAINTS]
            when = branching.conditions(search_space, trials)
            key = id(study._storage), study.study_name, study.directions, search_space, limits, when
            if self._mirror is None or self._mirror[0] != key:
                self._mirror = (
                    key,
                    Mirror(search_space, study.directions, limits, self._options, when),
                )
            mirror = self._mirror[1]
            while True:
                # A storage has no lock to offer. But each sampler writes before it reads again,
                # so of two that chose the same point, at least one sees the other.
                record(study, trial, choice := mirror.choose(trial, trials))
                if not mirror.is_contested(trial, _all_trials(study)):
                    return choice.params(search_space)
                record(study, trial, None)
                time.sleep(random.SystemRandom().uniform(0, _LONGEST_PAUSE))
                trials = _all_trials(study)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        with self._lock:
            is_left = bool(self._given or _follows_another(study, trial, param_name))
            must_warn = is_left and not self._has_warned
            self._has_warned |= must_warn
        if must_warn:
            warnings.warn(
                f"diagopt leaves '{param_name}' to {self._independent}: nothing shows when it "
                "exists, it is not in the given space, it is beyond diagopt's limits, or every "
                "setting has been tried. There will be no further warning.",
                stacklevel=4,
            )
        return self._independent.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._constraints_func and state == TrialState.COMPLETE:
            excesses = [float(excess) for excess in self._constraints_func(trial)]
            # Where Optuna's own samplers keep them, so that `best_trial` heeds them too.
            study._storage.set_trial_system_attr(trial._trial_id, "constraints", excesses)
        self._independent.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        self._independent.reseed_rng()


def _all_trials(study: Study) -> list[FrozenTrial]:
    """From the storage, since Hyperband shows a sampler only the trials of one bracket."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def _follows_another(study: Study, trial: FrozenTrial, name: str) -> bool:
    """A parameter can't be modelled before some trial that has it has ended."""
    ended = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    ended = [one for one in ended if name in one.params]
    start = trial.datetime_start
    return any(one.datetime_complete and start and one.datetime_complete <= start for one in ended)


def _can_model(distribution: BaseDistribution) -> bool:
    try:
        Parameter.model_validate(parameter("any", distribution))
    except ValueError:
        return False
    return not distribution.single()
