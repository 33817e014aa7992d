"""Replicates on a grid that is fully tried, until noise no longer hides its best setting."""

import numpy as np

from diagopt.search.proposer import Offer, Proposer
from diagopt.search.trials import Trials

_MOST_REPLICATES = 16  # settings that are still level then differ by under half the noise


class Replicates(Proposer):
    name = "rematch"

    def __init__(self, trials: Trials) -> None:
        self._trials = trials

    def fallback(self) -> Offer | None:
        row = _contender(self._trials) if self._trials.noise else None
        return None if row is None else Offer(self._trials.point(row), "replicate")


def _contender(trials: Trials) -> int | None:
    """One to measure again, while another may still beat the best."""
    rows = np.flatnonzero(~np.isnan(trials.values[: trials.size]))
    _, first, setting, counts = np.unique(trials.positions[rows], True, True, True, axis=0)
    is_ruled_out = [trials.is_ruled_out(row) for row in rows.tolist()]
    means = np.bincount(
        setting, np.where(is_ruled_out, np.inf, trials.readings[rows]) / counts[setting]
    )
    means = np.where(np.bincount(setting, trials.is_feasible(rows)), means, np.inf)
    if not np.isfinite(means).any():
        return None
    with np.errstate(over="ignore"):
        leader, margins = means.argmin(), 2 * trials.noise / np.sqrt(counts)
        is_contender = means - margins < means[leader] + margins[leader]
    open_counts = np.where(is_contender, counts, _MOST_REPLICATES)
    if is_contender.sum() < 2 or open_counts.min() >= _MOST_REPLICATES:
        return None
    return int(rows[first[open_counts.argmin()]])
