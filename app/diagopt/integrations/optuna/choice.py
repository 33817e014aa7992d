"""What a sampler notes on a trial, so that other samplers can follow it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any, Self

from optuna.distributions import BaseDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial

_CHOICE = "diagopt:choice"
_KNOWN = "diagopt:known"  # all that earlier versions noted


@dataclass(frozen=True)
class Choice:
    known: int
    """How many trials had ended when the point was chosen."""
    rank: int
    """How many points had been chosen before it. Trials needn't suggest in their numbers' order."""
    point: dict[str, float]
    """In Optuna's internal form. A trial's own `params` appear only one by one."""

    @classmethod
    def of(cls, trial: FrozenTrial) -> Self | None:
        if noted := trial.system_attrs.get(_CHOICE):
            return cls(**noted)
        known = trial.system_attrs.get(_KNOWN)
        return None if known is None else cls(known, trial.number, {})

    def params(self, space: Mapping[str, BaseDistribution]) -> dict[str, Any]:
        params = {}
        for name in space.keys() & self.point.keys():
            with suppress(IndexError):  # it was chosen in a space that had more categories
                params[name] = space[name].to_external_repr(self.point[name])
        return params


def record(study: Study, trial: FrozenTrial, choice: Choice | None) -> None:
    """None withdraws the trial's choice."""
    noted = asdict(choice) if choice else None
    study._storage.set_trial_system_attr(trial._trial_id, _CHOICE, noted)


def enqueued(trial: FrozenTrial) -> Mapping[str, Any]:
    return dict(trial.system_attrs.get("fixed_params", {}))
