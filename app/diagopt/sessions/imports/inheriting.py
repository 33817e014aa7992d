"""Another session's results, as rows for one that begins `from` it."""

from collections.abc import Iterable, Iterator

from diagopt.sessions.errors import InvalidError
from diagopt.sessions.imports.earlier import RECORD_FIELDS
from diagopt.sessions.imports.locating import NumberedRow
from diagopt.sessions.loop.results import is_completed
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.imports import EarlierTrial
from diagopt.space import Parameter
from diagopt.storage import TrialRecord


def inherited(
    old: Definition, new: Definition, trials: Iterable[TrialRecord]
) -> Iterator[NumberedRow]:
    before, after = ({p.name: p for p in definition.parameters} for definition in (old, new))
    _require_same_parameters(before, after)
    told = [trial for trial in trials if trial.status != "pending"]
    is_same_value = _is_same_value(old, new, told)
    for trial in told:
        kept = {name: getattr(trial, name) for name in (*RECORD_FIELDS, "origin")}
        if not old.has_noise:  # If a `when` makes one setting of two, the later counts as a repeat.
            kept["origin"] = "replicate"
        unread = dict.fromkeys(old.outcome_names + new.objective_names[1:])
        kept["outcomes"] = outcomes = unread | (trial.outcomes or {})
        kept["actual"] = trial.actual and _relabelled(trial.actual, before, after)
        kept["parameters"] = {name: at for name, at in old.named(trial.x).items() if name in after}
        kept["value"] = trial.value if is_same_value else outcomes.get(new.objective.name)
        if is_same_value:
            kept |= {"readings": trial.readings, "error": trial.error if new.has_noise else None}
        if trial.status == "failed":
            kept |= {"value": None, "failed": True}
        elif kept["value"] is None and new.objectives:
            outcomes[new.objective.name] = None
        row = EarlierTrial.model_construct(**kept)
        if row.failed or is_completed(new, row):
            yield trial.id, row


def _require_same_parameters(before: dict[str, Parameter], after: dict[str, Parameter]) -> None:
    for name, parameter in (before | after).items():
        if name in before and name in after:
            if parameter.unit and before[name].unit not in (None, parameter.unit):
                detail = f"'{name}' was measured in {before[name].unit}, not in {parameter.unit}."
                raise InvalidError("incompatible_sessions", detail)
        elif parameter.scale().axis.steps:
            detail = f"'{name}' varies in only one of the two sessions; 'from' needs it in both."
            raise InvalidError("incompatible_sessions", detail)


def _is_same_value(old: Definition, new: Definition, told: list[TrialRecord]) -> bool:
    """Else the new session's value is one of the old one's outcomes."""
    units = old.outcome_units
    for name, unit in new.outcome_units.items():
        if unit and (was := units.get(name)) not in (None, unit):
            detail = f"'{name}' was measured in {was}, not in {unit}."
            raise InvalidError("incompatible_sessions", detail)
    name, outcomes = new.objective.name, {name for t in told for name in t.outcomes or ()}
    if name == old.objective.name or name in outcomes:
        return name == old.objective.name
    if old.objective.name != "value" and told and outcomes.isdisjoint(new.objective_names):
        detail = f"The other session measured '{old.objective.name}', and never '{name}'."
        raise InvalidError("incompatible_sessions", detail)
    return old.objective.name == "value"


def _relabelled(
    actual: dict[str, float], before: dict[str, Parameter], after: dict[str, Parameter]
) -> dict[str, float]:
    """A label's index differs between sessions. What the new one doesn't know is left out."""
    kept = {}
    for name, at in actual.items():
        labels, new = before[name].labels, after.get(name)
        label = labels[int(at)] if labels and at in range(len(labels)) else None
        if new and not labels:
            kept[name] = at
        elif new and new.choices and label in new.choices:
            kept[name] = new.choices.index(label)
    return kept
