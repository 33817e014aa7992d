"""What an amendment changes, in sentences."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from pydantic import BaseModel

from diagopt.sessions.schemas.definition import CandidateList, Definition
from diagopt.sessions.schemas.objective import Objective
from diagopt.space import Parameter
from diagopt.space.wording import conditions_in_words, constraint_in_words, listed, range_in_words

_RANGE = {"low", "high", "step", "integer", "log", "values", "choices"}
_REMEMBERED = {"so_far", "former_choices", "optional_outcomes", "former_objectives"}
_LONGEST_SHOWN = 100
_RESULTS_STAY = " Its results stay, as an outcome."


def sentences(old: Definition, new: Definition, value_name: str) -> list[str]:
    """`value_name` is what the old value is called in the new definition."""
    told_elsewhere = {"parameters", "objectives", "constraints", "direction", "candidate_list"}
    return [
        *_of_parameters(old.parameters, new.parameters),
        *_of_objectives(old, new, value_name),
        *_of_constraints(old, new),
        *_of_candidates(old.candidate_list, new.candidate_list),
        *_of_fields(old, new, told_elsewhere if new.objectives else told_elsewhere - {"direction"}),
    ]


def differences(old: Definition, new: Definition) -> list[str]:
    """Return how a new session differs from another, whose results it doesn't hold."""
    found = sentences(old, new, old.objective.name)
    return [sentence.removesuffix(_RESULTS_STAY) for sentence in found]


def _of_parameters(old: list[Parameter], new: list[Parameter]) -> Iterator[str]:
    before, after = ({p.name: p for p in parameters} for parameters in (old, new))
    for name, parameter in after.items():
        if name not in before:
            so_far = f" The trials so far count as {_shown(parameter.so_far)}."
            yield f"'{name}' is a new parameter: {range_in_words(parameter)}." + (
                so_far if parameter.so_far is not None else ""
            )
        else:
            yield from _of_range(before[name], parameter)
            yield from _of_fields(before[name], parameter, {*_RANGE, "when"}, f" of '{name}'")
        if name in before and _fills_in(before[name], parameter):
            yield f"The trials that lacked '{name}' count as {_shown(parameter.so_far)}."
        if parameter.when != (before[name].when if name in before else None):
            when = parameter.when and f"only when {conditions_in_words(parameter.when)}"
            yield f"'{name}' is used {when or 'in every setting'}."
    yield from (f"'{name}' is no longer a parameter." for name in before if name not in after)
    yield from _of_order("parameters", before, after)


def _fills_in(old: Parameter, new: Parameter) -> bool:
    """Return whether the change may give `so_far` to trials that lacked the parameter."""
    may_be_widened = old.when is not None and old.when != new.when
    return new.so_far is not None and (may_be_widened or old.so_far != new.so_far)


def _of_range(old: Parameter, new: Parameter) -> Iterator[str]:
    if old.model_dump(include=_RANGE) == new.model_dump(include=_RANGE):
        return
    if not (old.choices and new.choices):
        yield f"'{new.name}' is now {range_in_words(new)}. It was {range_in_words(old)}."
        return
    before, after = dict.fromkeys(old.choices), dict.fromkeys(new.choices)
    if dropped := [label for label in before if label not in after]:
        yield f"'{new.name}' no longer has {listed(dropped)}."
    if added := [label for label in after if label not in before]:
        yield f"'{new.name}' now also has {listed(added)}."
    yield from _of_order(f"choices of '{new.name}'", before, after)


def _of_objectives(old: Definition, new: Definition, value_name: str) -> Iterator[str]:
    if not (old.objectives or new.objectives):
        return
    before, after = ({o.name: o for o in _objectives(one)} for one in (old, new))
    if value_name != old.objective.name:
        before = {
            value_name if name == old.objective.name else name: o for name, o in before.items()
        }
        yield f"The value is now called '{value_name}'."
    for name, objective in after.items():
        if name not in before:
            noise = f" It has the session's noise, {new.noise}."
            has_noise = isinstance(new.noise, float) and new.noise and objective.noise is None
            aim = objective.direction or f"match {_shown(objective.match)}"
            yield f"'{name}' is a new objective, to {aim}." + (noise if has_noise else "")
        else:
            yield from _of_fields(before[name], objective, {"name"}, f" of '{name}'")
    for name in before:
        if name not in after:
            yield f"'{name}' is no longer an objective.{_RESULTS_STAY}"
    yield from _of_order("objectives", before, after)
    if value_name in (new.former_objectives or ()):
        yield (
            f"A value that a program sends without a name now counts as '{new.objective.name}'. "
            f"It was '{value_name}'."
        )


def _objectives(definition: Definition) -> list[Objective]:
    return definition.objectives or [Objective(name="value", direction=definition.direction)]


def _of_constraints(old: Definition, new: Definition) -> Iterator[str]:
    before, after = ([limit.without_unit() for limit in one.constraints] for one in (old, new))
    for limit in before:
        if limit not in after:
            yield f"This no longer holds: {constraint_in_words(limit)}."
    for limit in after:
        if limit not in before:
            yield f"From now on, {constraint_in_words(limit)}."
    for name in new.limited_names:
        was, unit = (one.outcome_units.get(name) for one in (old, new))
        if was != unit and name in old.limited_names and name not in new.objective_names:
            yield f"'{name}' is now in {unit}." if unit else f"'{name}' no longer has a unit."


def _of_candidates(old: CandidateList | None, new: CandidateList | None) -> Iterator[str]:
    if old != new:
        before = f" It had {old.count}." if old else ""
        yield (
            f"The list has {new.count} candidate{'s' * (new.count != 1)}.{before}"
            if new
            else "The list of candidates is removed."
        )


def _of_fields(old: BaseModel, new: BaseModel, skipped: set[str], owner: str = "") -> Iterator[str]:
    before, after = (one.model_dump(exclude=skipped | _REMEMBERED) for one in (old, new))
    for name, now in after.items():
        if (was := before[name]) == now:
            continue
        if name == "descriptors" or max(len(_shown(was)), len(_shown(now))) > _LONGEST_SHOWN:
            yield f"'{name}'{owner} is {'removed' if now is None else 'changed'}."
        else:
            yield f"'{name}'{owner} is now {_shown(now)}. It was {_shown(was)}."


def _of_order(things: str, before: Iterable[str], after: Iterable[str]) -> Iterator[str]:
    shared = {*before} & {*after}
    if [name for name in before if name in shared] != [name for name in after if name in shared]:
        yield f"The {things} are in another order: {listed(list(after))}."


def _shown(thing: Any) -> str:
    if thing is None or thing == []:
        return "not set"
    if isinstance(thing, list):
        return listed(thing)
    if isinstance(thing, dict):
        return listed([f"{name} = {_shown(at)}" for name, at in thing.items()])
    if isinstance(thing, bool):
        return "on" if thing else "off"
    return f"{thing:.15g}" if isinstance(thing, float) else json.dumps(thing, ensure_ascii=False)
