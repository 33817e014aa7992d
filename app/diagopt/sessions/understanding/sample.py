"""The trials that a model for people rests on. Their number is bounded, and so is the reading."""

import numpy as np

from diagopt.storage import SessionRecord, Transaction, TrialRecord

MOST_TRIALS = 250
DRIFTING_TRIALS = 120  # Under drift, only so many of the latest say anything of the present.
_MOST_READ, _LATEST = 2000, 200


def read(transaction: Transaction, record: SessionRecord) -> list[TrialRecord]:
    """Completed trials: the first, the latest, the best, and some evenly from all."""
    count, progress = record.trial_count, record.progress
    ids = {
        *range(1, count + 1, 1 + count // _MOST_READ),
        *range(max(count - _LATEST, 0) + 1, count + 1),
    }
    ids.update(progress["optimum_ids"], [progress["best"]["id"]] if progress.get("best") else [])
    found = transaction.trials_by_id(record, sorted(ids))
    if count >= _MOST_READ:
        found += transaction.completed_trials(record, MOST_TRIALS)
    return sorted({t.id: t for t in found if t.status == "completed"}.values(), key=lambda t: t.id)


def thinned(positions: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The rows of the lowest values, and then each time the one furthest from those chosen.

    A long search gathers at its optima, and an even sample would show little else.
    """
    if len(values) <= MOST_TRIALS:
        return np.arange(len(values))
    chosen = np.argsort(values, kind="stable")[:10].tolist()
    distances = np.full(len(values), np.inf)
    for index in range(MOST_TRIALS):
        if index == len(chosen):
            distances[chosen] = -1
            chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, ((positions - positions[chosen[index]]) ** 2).sum(axis=1))
    return np.sort(chosen)
