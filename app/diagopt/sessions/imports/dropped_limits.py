"""The limits that a session has, and that its amendment or a session `from` it lacks."""

import math
from collections.abc import Iterator

from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.replies import Caution
from diagopt.space import Constraint
from diagopt.space.conditions import Condition, Span, is_met
from diagopt.space.wording import constraint_in_words, quantity_in_words

_MOST_NAMED = 20


def limits_dropped(old: Definition, new: Definition) -> list[Caution]:
    """One warning, or none. A limit that only has another number was changed on purpose."""
    dropped = [*loosenings(old, new), *_of_objectives(old, new)]
    if not dropped:
        return []
    more = f" and {len(dropped) - _MOST_NAMED} more" if dropped[_MOST_NAMED:] else ""
    detail = (
        f"The new session lacks these limits of '{new.source}': "
        f"{'; '.join(dropped[:_MOST_NAMED])}{more}. A list that is given replaces the old one "
        "whole, so repeat in it each limit that still holds."
    )
    return [Caution(code="limit_dropped", detail=detail)]


def loosenings(old: Definition, new: Definition) -> list[str]:
    """Return the limits on what may be asked or be the best that only the old definition has."""
    return [*_constraints(old, new), *_rules(old, new), *_of_parameters(old, new)]


def _constraints(old: Definition, new: Definition) -> Iterator[str]:
    known = {parameter.name for parameter in old.parameters}
    for before in old.constraints:
        kept = {
            side * _orientation(before, after, known)
            for after in new.constraints
            for side, _ in after.limits()
        }
        if before.safe and not any(c.outcome == before.outcome for c in new.safe_limits):
            yield f"'safe' of {before.outcome}"
        missing = [(side, limit) for side, limit in before.limits() if side not in kept]
        if len(missing) == 2 and before.min == before.max:
            yield f"{quantity_in_words(before)} = {before.max:.15g}"
        else:
            for side, limit in missing:
                end = "most" if side > 0 else "least"
                yield f"{quantity_in_words(before)} at {end} {limit:.15g}"


def _rules(old: Definition, new: Definition) -> Iterator[str]:
    """Each old rule needs a new one in its place."""
    free = [limit for limit in new.constraints if limit.is_rule and limit not in old.constraints]
    for before in old.constraints:
        if before.is_rule and before not in new.constraints:
            if heir := next((after for after in free if _succeeds(before, after, new)), None):
                free.remove(heir)
            else:
                yield f"the rule that {constraint_in_words(before)}"
    if old.candidate_list and not new.candidate_list:
        yield "the list of 'candidates'"


def _succeeds(before: Constraint, after: Constraint, new: Definition) -> bool:
    """Return whether a rule is the old one with more in its lists, or with other numbers."""
    if not (before.forbid and after.forbid):
        return bool(before.of and after.of) and before.parameter_names <= after.parameter_names
    gone = {p.name: p.former_choices or [] for p in new.parameters}
    return before.forbid.keys() == after.forbid.keys() and all(
        _covers(before.forbid[name], condition, gone[name])
        for name, condition in after.forbid.items()
    )


def _covers(before: Condition, after: Condition, gone: list[str]) -> bool:
    if not isinstance(before, Span):
        return all(at in gone or is_met(after, at) for at in before)
    return isinstance(after, Span) and (
        (before.min is None, before.max is None) == (after.min is None, after.max is None)
    )


def _orientation(a: Constraint, b: Constraint, known: set[str]) -> int:
    """1 if both limit the same quantity, -1 if one limits its negative, and else 0.

    Only the `known` parameters count, since a mixture with a new part is still that mixture.
    """
    if a.outcome or b.outcome:
        return int(a.outcome == b.outcome)
    first, second = _weights(a, known), _weights(b, known)
    if not first or first.keys() != second.keys():
        return 0
    ratio, *others = (second[name] / weight for name, weight in first.items())
    if not all(math.isclose(ratio, other, rel_tol=1e-6) for other in others):
        return 0
    return 1 if ratio > 0 else -1


def _weights(constraint: Constraint, known: set[str]) -> dict[str, float]:
    return {
        name: at for name, at in (constraint.coefficients or {}).items() if at and name in known
    }


def _of_parameters(old: Definition, new: Definition) -> Iterator[str]:
    """A parameter that has become a constant needs none."""
    varying = {p.name: p for p in new.parameters if p.scale().axis.steps}
    for before in old.parameters:
        if after := varying.get(before.name):
            if before.max_move and not after.max_move:
                yield f"max_move {before.max_move:.15g} of '{before.name}'"
            if before.per_batch and not after.per_batch:
                yield f"per_batch of '{before.name}'"


def _of_objectives(old: Definition, new: Definition) -> Iterator[str]:
    objectives = {objective.name: objective for objective in new.objectives or ()}
    for before in old.objectives or ():
        for end in ("low", "high") if before.name in objectives else ():
            if getattr(before, end) is not None and getattr(objectives[before.name], end) is None:
                yield f"{end} {getattr(before, end):.15g} of '{before.name}'"
