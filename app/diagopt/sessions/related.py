"""Copies what related sessions have measured, so that nothing here depends on them later."""

from collections.abc import Mapping
from typing import Any

from diagopt.reading.units import is_same_unit
from diagopt.sessions.editions import Attachments, Editions
from diagopt.sessions.editions.relatives import Snapshot
from diagopt.sessions.errors import InvalidError
from diagopt.sessions.lookup import find
from diagopt.sessions.loop.results import place_of
from diagopt.sessions.schemas.definition import Definition
from diagopt.storage import SessionRecord, Transaction, TrialRecord

# So many results are kept of one relative and of all, since each prediction looks at all of them.
_MOST_OF_ONE, _MOST_OF_ALL = 1000, 4000
_MOST_READ, _PER_QUERY = 10_000, 1000
_BEST_SHARE = 0.3  # Of a longer session, this share is its best results, and the rest is spread.
_MOST_OUTCOMES = 20


def attach(
    transaction: Transaction,
    definition: Definition,
    attachments: Attachments,
    known: Mapping[str, str],
) -> dict[str, str]:
    """Return each related session's attachment. Those that are `known` stay as they were."""
    most = min(_MOST_OF_ONE, _MOST_OF_ALL // max(len(definition.related), 1))
    for name in filter(known.get, definition.related):
        _require_same_units(name, attachments[known[name]].get("units", {}), definition)
    return {
        name: known.get(name)
        or attachments.add(_snapshot(transaction, find(transaction, name), definition, most))
        for name in definition.related
    }


def _snapshot(
    transaction: Transaction, record: SessionRecord, own: Definition, most: int
) -> Snapshot:
    editions = Editions.of(transaction, record)
    other = editions.present
    units = {parameter.name: parameter.unit for parameter in other.parameters}
    _require_a_shared_parameter(record.id, [*units], own)
    _require_same_units(record.id, units, own)
    ids = {*range(1, record.trial_count + 1, 1 + record.trial_count // _MOST_READ)}
    ids.update(
        record.progress["optimum_ids"], [b["id"] for b in [record.progress.get("best")] if b]
    )
    ordered, trials = sorted(ids), list[TrialRecord]()
    for start in range(0, len(ordered), _PER_QUERY):
        trials += transaction.trials_by_id(record, ordered[start : start + _PER_QUERY])
    trials = _thinned(other, [t for t in editions.updated(trials) if t.status == "completed"], most)

    places = [(trial.x, place_of(other, trial.x, trial.actual or {})) for trial in trials]
    settings = {
        p.name: [p.shown(x[index]) if p.choices else reached[index] for x, reached in places]
        for index, p in enumerate(other.parameters)
    }
    names = dict.fromkeys([*other.objective_names, *(n for t in trials for n in t.outcomes or ())])
    values: dict[str, Any] = {
        name: [(trial.outcomes or {}).get(name) for trial in trials]
        for name in list(names)[:_MOST_OUTCOMES]
    }
    values[other.objective.name] = [trial.value for trial in trials]
    signs = {o.name: o.sign * (o.match is None) for o in other.objectives or ()}
    signs = signs or {"value": other.sign}
    return {"settings": settings, "units": units, "values": values, "signs": signs}


def _thinned(definition: Definition, trials: list[TrialRecord], most: int) -> list[TrialRecord]:
    if len(trials) <= most:
        return trials
    losses = sorted((definition.loss(t.value), t.id) for t in trials if t.value is not None)
    kept = {trial for _, trial in losses[: int(_BEST_SHARE * most)]}
    rest, room = [trial.id for trial in trials if trial.id not in kept], most - len(kept)
    kept.update(rest[index * len(rest) // room] for index in range(room))
    return [trial for trial in trials if trial.id in kept]


def _require_a_shared_parameter(name: str, theirs: list[str], own: Definition) -> None:
    if not any(parameter.name in theirs for parameter in own.parameters):
        detail = f"The related session '{name}' has none of these parameters, but {theirs[:20]}."
        raise InvalidError("incompatible_sessions", detail)


def _require_same_units(name: str, units: Mapping[str, str | None], own: Definition) -> None:
    for mine in own.parameters:
        if mine.unit and (unit := units.get(mine.name)) and not is_same_unit(mine.unit, unit):
            detail = f"In '{name}', '{mine.name}' is in {unit}, and not in {mine.unit}."
            raise InvalidError("incompatible_sessions", detail)
