"""A session's trials, thinned for plots. It reads rows only, so it needn't load the search."""

import heapq
from collections.abc import Sequence

from diagopt.fields import MAX_OBJECTIVES
from diagopt.sessions.lookup import definition_of, find
from diagopt.sessions.schemas.replies import History, Sample
from diagopt.storage import Transaction, TrialRecord


def plot_size(parameters: int) -> int:
    """How many points to send, so that a reply stays near half a megabyte at most."""
    return min(1500, 15_000 // parameters)


def history(transaction: Transaction, session_id: str) -> History:
    record = find(transaction, session_id)
    definition = definition_of(record)
    most, told = (
        plot_size(len(definition.parameters)),
        transaction.told_values(record, bool(definition.limited_names)),
    )
    ranked = [(definition.loss(value), trial) for trial, value in told if value is not None]
    records = ranked[:1]
    for entry in ranked:
        if entry < records[-1]:
            records.append(entry)

    record_ids = [trial for _, trial in records]
    shown = {trial for trial, _ in told}
    if len(shown) > most:
        shown = {trial for _, trial in heapq.nsmallest(most // 10, ranked)}
        shown.update(_evenly(record_ids, most // 5), _evenly([t for t, _ in told], most * 7 // 10))
    is_record = set(record_ids).__contains__
    trials = transaction.trials_by_id(record, sorted(shown))

    shown_names = [*definition.objective_names, *definition.limited_names][:MAX_OBJECTIVES]

    def named(trial: TrialRecord) -> dict[str, float] | None:
        """A few that are named, so that the reply stays small."""
        pairs = (trial.outcomes or {}).items()
        return {name: at for name, at in pairs if name in shown_names} or None

    return History(
        trials=[
            Sample(**vars(trial) | {"outcomes": named(trial)}, is_record=is_record(trial.id))
            for trial in trials
        ],
        total=len(told),
    )


def _evenly(ids: Sequence[int], most: int) -> Sequence[int]:
    """Counting from the end, so that the newest is always there."""
    return ids[:: -(1 + len(ids) // most)]
