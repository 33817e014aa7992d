"""Another session's results, as rows for one that begins `from` it."""

from collections.abc import Iterable, Iterator

from diagopt.sessions.errors import InvalidError
from diagopt.sessions.imports.earlier import RECORD_FIELDS
from diagopt.sessions.imports.locating import NumberedRow
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.imports import EarlierTrial
from diagopt.space import Parameter
from diagopt.storage import TrialRecord


def inherited(
    old: Definition, new: Definition, trials: Iterable[TrialRecord]
) -> Iterator[NumberedRow]:
    before, after = ({p.name: p for p in definition.parameters} for definition in (old, new))
    for name, parameter in (before | after).items():
        if name in before and name in after:
            if parameter.unit and before[name].unit not in (None, parameter.unit):
                detail = f"'{name}' was measured in {before[name].unit}, not in {parameter.unit}."
                raise InvalidError("incompatible_sessions", detail)
        elif parameter.scale().axis.steps:
            detail = f"'{name}' varies in only one of the two sessions; 'from' needs it in both."
            raise InvalidError("incompatible_sessions", detail)
    was, now = old.objective, new.objective
    is_another = bool(old.objectives and new.objectives) and was.name != now.name
    if was.name == now.name and was.unit and now.unit not in (None, was.unit):
        detail = f"'{was.name}' was measured in {was.unit}, not in {now.unit}."
        raise InvalidError("incompatible_sessions", detail)
    for trial in trials:
        if trial.status != "pending":
            kept = {name: getattr(trial, name) for name in RECORD_FIELDS}
            kept["outcomes"] = dict.fromkeys(old.outcome_names) | (trial.outcomes or {})
            kept |= {"readings": trial.readings, "error": trial.error if new.noise else None}
            kept["actual"] = trial.actual and _relabelled(trial.actual, before, after)
            setting = {name: at for name, at in old.named(trial.x).items() if name in after}
            kept |= {"parameters": setting, "value": trial.value}
            if is_another and trial.value is not None:
                kept |= {
                    "value": kept["outcomes"].get(new.objective.name),
                    "readings": None,
                    "error": None,
                }
                if kept["value"] is None:
                    continue
            yield trial.id, EarlierTrial.model_construct(**kept)


def _relabelled(
    actual: dict[str, float], before: dict[str, Parameter], after: dict[str, Parameter]
) -> dict[str, float]:
    """A label's index differs between sessions. What the new one doesn't know is left out."""
    kept = {}
    for name, at in actual.items():
        labels, new = before[name].choices, after.get(name)
        label = labels[int(at)] if labels and at in range(len(labels)) else None
        if new and not labels:
            kept[name] = at
        elif new and new.choices and label in new.choices:
            kept[name] = new.choices.index(label)
    return kept
