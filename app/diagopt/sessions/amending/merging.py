"""The definition that an amendment asks for. Each check raises ValueError with the reason."""

from typing import Any

from diagopt.reading.numbers import read_number
from diagopt.reading.table import text_of
from diagopt.reading.units import is_same_unit
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas.definition import Definition, Options
from diagopt.sessions.schemas.new_session import Amendment, NewSession
from diagopt.space import Parameter
from diagopt.space.wording import listed


def merged(state: SessionState, old: Definition, request: Amendment) -> Definition:
    """Return the old definition with the request's fields, and with what it must remember."""
    given = request.model_dump(
        include={*Options.model_fields, "parameters", "bounds"}, exclude_unset=True
    )
    for name, field in ("strategy", "strategy"), ("from", "source"):
        if given.pop(name, getattr(old, field)) != getattr(old, field):
            raise ValueError(f"'{name}' can't be amended; begin a new session 'from' this one")
    kept = old.model_dump(include={*Options.model_fields, "parameters"} - {"source"})
    _give_way(kept, given)
    try:
        new = _settled(state, old, request, kept | given)
    except ValueError as error:
        # A start that has had its turn is only history, and so it needn't fit any more.
        if "'start'" not in str(error) or "start" in given or not state.course.has_started:
            raise
        new = _settled(state, old, request, kept | given | {"start": None})
    return new


def value_as(state: SessionState, old: Definition, new: Definition) -> str | None:
    """Return the name that the amendment gives to a value that had none, if it does."""
    is_unnamed = old.objective.name == "value" and "value" not in new.objective_names
    is_other = new.objective.name in state.extremes or new.objective.name in old.outcome_names
    return new.objective.name if is_unnamed and new.objectives and not is_other else None


def _give_way(kept: dict[str, Any], given: dict[str, Any]) -> None:
    """Let the given fields replace what the old definition says of the same thing elsewhere."""
    if "bounds" in given:
        del kept["parameters"]
    if first := (given.get("objectives") or [None])[0]:
        direction = kept.pop("direction")
        own = (o["direction"] for o in kept["objectives"] or () if o["name"] == first["name"])
        direction = given.get("direction") or next(own, None) or direction
        if first.get("match") is None and not first.get("direction"):
            first["direction"] = direction
        if first.get("noise") is not None and not given["objectives"][1:]:
            del kept["noise"]
    elif "direction" in given and kept["objectives"] and kept["objectives"][0]["direction"]:
        kept["objectives"][0]["direction"] = given["direction"]
    if given.get("drift"):
        del kept["scope"]


def _settled(
    state: SessionState, old: Definition, request: Amendment, fields: dict[str, Any]
) -> Definition:
    earlier = {parameter.name: parameter for parameter in old.parameters}
    so_far = {p.name: p.so_far for p in request.parameters or () if p.so_far is not None}
    if fields.get("start") and "start" not in request.model_fields_set:
        fields["start"] = fields["start"] | {n: at for n, at in so_far.items() if n not in earlier}
    new = NewSession.model_validate(fields).definition(earlier=old)
    new.source, new.candidate_list = old.source, old.candidate_list
    if new.objective.name != (value_as(state, old, new) or old.objective.name):
        for name in {"target", "tolerance"} - request.model_fields_set:
            setattr(new, name, None)  # It was a number of another objective.
    elif new.direction != old.direction and "target" not in request.model_fields_set:
        new.target = None  # It would be reached at once.
    if state.trial_count:
        _require_all_parameters(old, new)
        for parameter in new.parameters:
            _remember(parameter, earlier.get(parameter.name), so_far.get(parameter.name))
        _require_measured(state, old, new)
        _remember_outcomes(old, new, value_as(state, old, new) or old.objective.name)
    SessionState(new)  # It checks the space and the start.
    return new


def _require_all_parameters(old: Definition, new: Definition) -> None:
    names = {parameter.name for parameter in new.parameters}
    for parameter in old.parameters:
        if parameter.name not in names:
            how = "one of its 'choices'" if parameter.choices else "'low' equal to 'high'"
            raise ValueError(
                f"'{parameter.name}' is missing. To stop varying it, keep it in the list with the "
                f"setting that it is to stay at: {how}"
            )


def _remember(parameter: Parameter, earlier: Parameter | None, so_far: float | str | None) -> None:
    """Give a parameter the `so_far` and the `former_choices` that its earlier trials need."""
    name = parameter.name
    if so_far is not None and parameter.choices:
        so_far = so_far if isinstance(so_far, str) else text_of(so_far)
    elif isinstance(so_far, str):
        so_far = read_number(so_far)
    if earlier:
        _require_same_kind(earlier, parameter)
        if so_far is None or (earlier.so_far is None and not (earlier.when or parameter.when)):
            so_far = earlier.so_far
    elif so_far is None:
        raise ValueError(
            f"'{name}' is new, so it needs 'so_far': its setting in the trials until now"
        )
    if isinstance(so_far, str) and so_far != (earlier and earlier.so_far):
        _require_same_spelling(parameter, so_far)
    parameter.so_far = so_far
    labels = earlier.labels if earlier else []
    labels += [so_far] if isinstance(so_far, str) and so_far not in labels else []
    present = {*(parameter.choices or ())}
    parameter.former_choices = [label for label in labels if label not in present] or None


def _require_same_spelling(parameter: Parameter, so_far: str) -> None:
    """`so_far` may be a label that is no choice, but hardly one that differs only in its case."""
    for label in parameter.choices or () if so_far not in parameter.labels else ():
        if label.casefold().split() == so_far.casefold().split():
            raise ValueError(
                f"'so_far' of '{parameter.name}' is '{so_far}', which is none of its choices; "
                f"did you mean '{label}'?"
            )


def _remember_outcomes(old: Definition, new: Definition, value_name: str) -> None:
    """Note what a script or a worklist from before would leave out, and what it would give."""
    required = {value_name, *old.required_outcomes} - {*(old.optional_outcomes or ())}
    needed = dict.fromkeys([*new.objective_names, *new.limited_names])
    new.optional_outcomes = [name for name in needed if name not in required] or None
    firsts = dict.fromkeys([*(old.former_objectives or ()), value_name])
    new.former_objectives = [name for name in firsts if name != new.objective.name] or None


def _require_same_kind(earlier: Parameter, parameter: Parameter) -> None:
    if bool(earlier.choices) != bool(parameter.choices):
        kind = "a choice" if earlier.choices else "a number"
        raise ValueError(f"'{parameter.name}' is {kind} in the trials so far, and must stay one")


def require_same_units(editions: list[Definition], new: Definition, value_name: str | None) -> None:
    """Each name must keep the last unit that it had, even if some editions left that out."""
    units = {name: unit for edition in editions for name, unit in _units(edition).items()}
    units |= {value_name: units["value"]} if value_name and "value" in units else {}
    for name, unit in _units(new).items():
        if not is_same_unit(units.get(name, unit), unit):
            raise ValueError(f"'{name}' was measured in {units[name]}, so it can't be in {unit}")


def _units(definition: Definition) -> dict[str, str]:
    units = {p.name: p.unit for p in definition.parameters} | definition.outcome_units
    return {name: unit for name, unit in units.items() if unit}


def _require_same_aim(old: Definition, new: Definition, value_name: str) -> None:
    """Results without a name become the first objective's, though another may be meant."""
    alike = [o.name for o in new.objectives or () if o.direction == old.direction]
    if value_name != old.objective.name and alike and new.objective.direction != old.direction:
        raise ValueError(
            f"the results so far have no name, and would become '{value_name}', though the aim was "
            f"to {old.direction} them. Put their own objective first, such as '{alike[0]}'"
        )


def _require_measured(state: SessionState, old: Definition, new: Definition) -> None:
    """Check that no result so far, and none that is on its way, would be misread."""
    value_name = value_as(state, old, new) or old.objective.name
    _require_same_aim(old, new, value_name)
    if new.objective.name == value_name:
        return
    if not new.objectives or new.objective.name == "value":
        raise ValueError(f"the results are named '{value_name}', so 'objectives' must name them")
    if held := [trial.id for trial in state.pending.values() if trial.worker]:
        raise ValueError(
            f"someone is measuring trial {listed(held)}, and may send a result for '{value_name}' "
            "without its name. Keep that objective first, or else save those results or put the "
            "trials back"
        )
    if state.extremes and {value_name, *state.extremes}.isdisjoint(new.objective_names):
        raise ValueError(
            f"the trials measured '{value_name}', and none of {new.objective_names}. Keep it "
            "among the objectives until they have been measured"
        )
