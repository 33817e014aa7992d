"""Stray readings, such as a zero from a missed shot.

A reading that all the others contradict is neither believed nor ignored: its setting is measured
again. If the two readings disagree, the one further from the prediction is set aside.
"""

from dataclasses import dataclass, field

import numpy as np

from diagopt.search.model.surrogate import Regression
from diagopt.search.trials import Trials

_SURPRISING = 3.5  # A reading is suspect if it misses its prediction by so many errors.
_DISAGREEING = 5.0  # Two readings disagree if they differ by so many times the noise.
_MOST_READINGS = 3  # A setting is not measured more often than this to settle a doubt.
_JUMP, _RECENT = 9.0, 3  # One of so few latest trials, worse by so many times the noise, is a jump.
_MOST_KEPT = 50  # Only the latest strays are remembered, to keep the stored state small.


@dataclass
class Strays:
    rows: list[int] = field(default_factory=list)
    """The trials whose readings are set aside."""
    checks: list[list[float]] = field(default_factory=list)
    """For each replicate that is pending: its row, the suspect's row, the prediction, the noise."""

    def suspect(self, trials: Trials, value: Regression) -> list[float] | None:
        """Return the check that the most surprising reading calls for, if any does."""
        misses = np.abs(value.process.left_out_scores()) * ~trials.is_outside[value.rows]
        index = int(misses.argmax())
        row, sample, scaling = int(value.rows[index]), value.sample, value.scaling
        if misses[index] < _SURPRISING or self.checks or trials.count_at(row) >= _MOST_READINGS:
            return None
        predicted = sample.values - value.process.left_out_residuals()
        noise = scaling.unit * float(np.sqrt(value.process.noises[index]))
        return [trials.size, row, float(scaling.inverse(predicted)[index]), noise]

    def jump(self, trials: Trials) -> int | None:
        """Return a suspect's row if its replicate confirms a miss that makes all else stale."""
        for *rows, predicted, noise in self.checks:
            misses = trials.readings[list(map(int, rows))] / 2 - predicted / 2
            is_recent = rows[0] - rows[1] <= len(trials.pending) + _RECENT
            if is_recent and np.isfinite(misses).all() and (misses > _JUMP * noise / 2).all():
                return int(rows[1])
        return None

    def settle(self, trials: Trials) -> bool:
        """Conclude the checks whose replicates are told, and return whether one found a stray."""
        earlier = list(self.rows)
        for *rows, predicted, noise in self.checks:
            halves = trials.readings[list(map(int, rows))] / 2
            if np.isfinite(halves).all() and abs(halves[0] - halves[1]) > _DISAGREEING * noise / 2:
                stray = int(rows[np.abs(halves - predicted / 2).argmax()])
                self.rows = [*self.rows, stray][-_MOST_KEPT:]
        self.checks = [check for check in self.checks if check[0] in trials.pending]
        return self.rows != earlier
