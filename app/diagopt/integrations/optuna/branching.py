"""Finds which parameters of a study exist only under others, from the trials that it has had."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

Space = Mapping[str, BaseDistribution]
Branch = tuple[str, Any]
"""A parent's name, and its condition as a session's `when` takes it."""


def shared_space(trials: Sequence[FrozenTrial]) -> dict[str, BaseDistribution]:
    """Return the parameters with one distribution that all trials have, or a parent explains."""
    completed = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    space: dict[str, BaseDistribution] = {}
    changing = set()
    for trial in completed:
        for name, distribution in trial.distributions.items():
            if space.setdefault(name, distribution) != distribution:
                changing.add(name)
    space = {name: space[name] for name in sorted(space.keys() - changing)}
    while True:  # A parameter that is left out can explain no other.
        explained = conditions(space, completed).keys()
        lost = {
            n for n in space.keys() - explained if not all(n in one.params for one in completed)
        }
        if not lost:
            return space
        space = {name: distribution for name, distribution in space.items() if name not in lost}


def conditions(space: Space, trials: Sequence[FrozenTrial]) -> dict[str, Branch]:
    """Return the branch of each parameter that only some completed trials have, if one fits all."""
    completed = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    found: dict[str, Branch] = {}
    for name in space:
        having = [trial for trial in completed if name in trial.params]
        if 0 < len(having) < len(completed):
            lacking = [trial for trial in completed if name not in trial.params]
            for parent in _parents(space, name, having):
                condition = _condition(space[parent], parent, having, lacking)
                if condition and _has_no_cycle(found | {name: (parent, condition)}):
                    found[name] = parent, condition
                    break
    return found


def _parents(space: Space, name: str, having: list[FrozenTrial]) -> list[str]:
    """Return those that could decide, choices first, and then those suggested just before it."""
    order = list(having[0].params)
    earlier = reversed(order[: order.index(name)])
    shared = [one for one in earlier if one in space and all(one in t.params for t in having)]
    return sorted(
        shared,
        key=lambda one: (
            not isinstance(space[one], CategoricalDistribution),
            not getattr(space[one], "step", None),
        ),
    )


def _condition(
    distribution: BaseDistribution,
    parent: str,
    having: list[FrozenTrial],
    lacking: list[FrozenTrial],
) -> Any:
    """Return the parent's settings that only the trials `having` a parameter have, or None."""
    try:
        inside, outside = (
            {
                distribution.to_internal_repr(one.params[parent])
                for one in some
                if parent in one.params
            }
            for some in (having, lacking)
        )
    except ValueError:  # Some trial has a choice that a given space lacks.
        return None
    if not outside or inside & outside:
        return None
    if isinstance(distribution, CategoricalDistribution):
        return [str(int(index)) for index in sorted(inside)]
    if min(inside) > max(outside):
        return {"min": min(inside)}
    return {"max": max(inside)} if max(inside) < min(outside) else None


def _has_no_cycle(branches: Mapping[str, Branch]) -> bool:
    try:
        TopologicalSorter({name: [parent] for name, (parent, _) in branches.items()}).prepare()
    except CycleError:
        return False
    return True
