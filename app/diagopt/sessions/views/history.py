"""A session's trials, thinned for plots. It reads rows only, so it needn't load the search."""

import heapq
from collections.abc import Sequence

from diagopt.fields import MAX_OBJECTIVES
from diagopt.sessions.editions import Editions
from diagopt.sessions.lookup import find
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.replies import History, Sample
from diagopt.storage import Transaction, TrialRecord

_LETTERS = 10  # So many letters of an outcome's name are counted as one more number.


def plot_size(parameters: int) -> int:
    """How many points to send, so that a reply stays near half a megabyte at most."""
    return min(1500, 15_000 // parameters)


def history(transaction: Transaction, session_id: str) -> History:
    record = find(transaction, session_id)
    editions = Editions.of(transaction, record)
    definition = editions.present
    names = dict.fromkeys([*definition.objective_names, *definition.limited_names])
    # There is room for a few outcomes. Any more take the place of trials.
    further = sum(1 + len(name) // _LETTERS for name in list(names)[MAX_OBJECTIVES:])
    most = plot_size(len(definition.parameters) + further)
    if definition.drift:
        shown, records = _mostly_latest(record.trial_count, most), set[int]()
    else:
        told = transaction.told_values(record, bool(definition.limited_names))
        shown, records = _mostly_best(definition, told, most)

    trials = editions.updated(transaction.trials_by_id(record, sorted(shown)))
    if record.amendments and not definition.drift:  # The stored values may be of another edition.
        has_limits = bool(definition.limited_names)
        told = [(t.id, t.value) for t in trials if not t.outside and (t.feasible or not has_limits)]
        _, records = _mostly_best(definition, told, len(told))

    def sample(trial: TrialRecord) -> Sample:
        outcomes = {name: at for name, at in (trial.outcomes or {}).items() if name in names}
        return Sample(**vars(trial) | {"outcomes": outcomes or None}, is_record=trial.id in records)

    counts = record.progress["counts"]
    return History(
        trials=[sample(trial) for trial in trials if trial.status != "pending"],
        total=counts["completed"] + counts["failed"],
    )


def _mostly_latest(count: int, most: int) -> set[int]:
    """Return ids for a drifting session. It may run for ever, so no other trial is read."""
    ids = range(1, count + 1)
    return set(ids) if count <= most else {*ids[-(most // 2) :], *_evenly(ids, most // 2)}


def _mostly_best(
    definition: Definition, told: list[tuple[int, float | None]], most: int
) -> tuple[set[int], set[int]]:
    """Return the ids to show, and those of all trials that were the best when they were told."""
    ranked = [(definition.loss(value), trial) for trial, value in told if value is not None]
    records = ranked[:1]
    for entry in ranked:
        if entry < records[-1]:
            records.append(entry)

    ids, record_ids = [trial for trial, _ in told], [trial for _, trial in records]
    if len(ids) <= most:
        return set(ids), set(record_ids)
    shown = {trial for _, trial in heapq.nsmallest(most // 10, ranked)}
    if any(limit.safe for limit in definition.constraints):  # A rare crossing must stay in sight.
        shown.update([trial for trial, value in told if value is None][-(most // 10) :])
    shown.update(_evenly(record_ids, most // 5))
    shown.update(_evenly(ids, most - len(shown)))
    return shown, set(record_ids)


def _evenly(ids: Sequence[int], most: int) -> Sequence[int]:
    """Counting from the end, so that the newest is always there."""
    return ids[:: -(1 + len(ids) // most)]
