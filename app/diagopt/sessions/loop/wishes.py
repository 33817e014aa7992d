"""What a request asks of its next points, and the checks on that."""

from collections.abc import Mapping
from typing import NamedTuple

from diagopt.sessions.errors import ConflictError, InvalidError
from diagopt.sessions.loop.machines import Setting, as_place
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.settings import Settings
from diagopt.space.conditions import is_met
from diagopt.space.moves import is_within

Named = Mapping[str, float | str | None] | None
Held = dict[int, float]
"""Settings by the index of their parameter, as in `x`."""


class Wishes(NamedTuple):
    fixed: Named = None
    start: Named = None
    lease_seconds: float | None = None


def checked_fixed(state: SessionState, fixed: Named) -> Held:
    """Return a request's `fixed` settings by index, or refuse them if no point can have them."""
    if not fixed:
        return {}
    if state.definition.strategy != "hybrid":
        detail = "The strategy 'diagonal' asks only its own vertices, so it has no 'fixed'."
        raise ConflictError("needs_hybrid", detail)
    try:
        held = Settings(state.definition).some(fixed)
        return state.space.checked(_implied(state.definition, held) | held)
    except ValueError as error:
        raise InvalidError("invalid_fixed", f"'fixed': {error}.") from error


def _implied(definition: Definition, held: Held) -> Held:
    """Return the settings without which a held parameter would be absent, if they are unique.

    A parameter's `when` sees to that at every level but the lowest, which also stands for absence.
    """
    found, parameters, settings = Held(), definition.parameters, Settings(definition)
    for index in held.keys() & definition.presence.conditional:
        needs = definition.presence.needs(parameters[index].name)
        may_exist = all(is_met(one, parameters[i].shown(held[i])) for i, one in needs if i in held)
        if may_exist and held[index] == parameters[index].scale().setting(0):
            for parent, condition in needs:
                is_free = not (parameters[parent].context or parameters[parent].per_batch)
                if is_free and isinstance(condition, list) and len(condition) == 1:
                    found[parent] = settings.number(parameters[parent].name, condition[0])
    return found


def checked_start(state: SessionState, start: Named) -> Setting | None:
    """Return a request's `start` as a place. It may lie between levels, or out of bounds."""
    if not start:
        return None
    try:
        if not state.has_moves:
            raise ValueError("in an ask it is for a session with 'max_move'")
        limited = {one.name: None for one in state.definition.parameters if one.max_move}
        return as_place(state, Settings(state.definition).some(limited | dict(start)))
    except ValueError as error:
        raise InvalidError("invalid_request", f"'start': {error}.") from error


def require_room(state: SessionState, fixed: Held, places: list[Setting]) -> None:
    """Refuse `fixed` if it lacks a context, or is more than one move from any of the places."""
    parameters = state.definition.parameters
    if missing := [one.name for i, one in enumerate(parameters) if one.context and i not in fixed]:
        detail = f"Give the present {missing} in 'fixed': a context is observed, not chosen."
        raise InvalidError("missing_context", detail)
    for index, at in fixed.items():
        for place in places:
            if not is_within([parameters[index]], [place[index]], [at]):
                raise InvalidError(
                    "invalid_fixed",
                    f"'fixed': {parameters[index].name} = {at!r} is more than 'max_move' from "
                    f"{place[index]!r}, where the machine may be. Get there in steps.",
                )
