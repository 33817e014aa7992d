"""The noise probe: a trial that shows whether values are exact, when the session doesn't say.

A probe lies a tiny distance from the best trial. If their values differ by a noticeable share of
what other settings' do, that can only be noise. A descent would spend dozens of ever smaller steps
to find that out.
"""

import math
from collections.abc import Iterator
from statistics import median_low
from typing import Any

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.lattice import Point
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.trials import Trials

FINE_STEPS = 500  # A probe needs an axis with so many steps, to lie close enough.
CLEAR = 1e-3  # Noise below this share of the usual difference between values is no concern yet.

# These are the distances of successive probes, as shares of a range. Equal values may only be
# rounded, so wider probes follow.
_DISTANCES = 1e-7, 1e-4, 1e-4
# An exact function's slope is taken to be at most so many usual differences per range.
_STEEPEST = 10
_SAMPLE = 20  # So many first trials set the usual difference, as later ones gather at low values.


class NoiseProbe(Proposer):
    name = "noise probe"

    def __init__(self, trials: Trials) -> None:
        self._trials, axes = trials, trials.lattice.axes
        wide = (index for index in trials.lattice.number_axes if axes[index].steps >= FINE_STEPS)
        self._axes = sorted(wide, key=lambda index: not axes[index].is_fine)
        self._is_blocked = False

    @property
    def is_possible(self) -> bool:
        return bool(self._axes) and not self._is_blocked

    @property
    def is_exact(self) -> bool | None:
        """Whether the last probe found the values exact, or None if it hasn't shown either."""
        if not self._trials.probes:
            return None
        trials, (probe, first) = self._trials, max(self._trials.probes.items())
        value = float(trials.readings[first])
        difference = abs(float(trials.readings[probe]) - value)
        usual = usual_difference(trials, value, first, probe)
        if not 0 < difference < math.inf or usual is None:
            return None
        distance = float(np.abs(trials.positions[probe] - trials.positions[first]).max())
        return difference < usual * max(CLEAR, _STEEPEST * distance)

    def offers(self, allowed: AllowedSet) -> Iterator[Offer]:
        best = allowed.reach.best_row()
        if best is None or not self.is_possible or not self._needs_another(best):
            return
        if point := self._beside(best, allowed.reach):
            yield Offer(point, "descent", beside=best)
        self._is_blocked = not allowed.is_restricted

    def save(self) -> dict[str, Any]:
        return {"twins_blocked": self._is_blocked}

    def restore(self, saved: dict[str, Any]) -> None:
        self._is_blocked = saved.get("twins_blocked", False)

    def _needs_another(self, best: int) -> bool:
        """Return whether there was no probe yet, or an inconclusive one beside an earlier best."""
        if not self._trials.probes:
            return True
        trials, (probe, first) = self._trials, max(self._trials.probes.items())
        was_inconclusive = trials.readings[probe] in (math.inf, trials.readings[first])
        is_elsewhere = best != first and trials.size > probe + trials.dimension
        return was_inconclusive and is_elsewhere and len(trials.probes) < len(_DISTANCES)

    def _beside(self, row: int, reach: AllowedSet) -> Point | None:
        """Return an untried point very close to a trial, or None if there is none in reach.

        The first probe moves along the same axis as a descent's first point, so their slopes agree.
        """
        trials, lattice = self._trials, self._trials.lattice
        distance = _DISTANCES[len(trials.probes)]
        free = [axis for axis in self._axes if axis not in reach.held_axes]
        for axes in free if trials.probes else free[:1], free[-1:]:
            levels = list(trials.point(row))
            for index in axes:
                steps = lattice.axes[index].steps
                move = max(round(distance * steps), 1)
                levels[index] += move if 2 * levels[index] <= steps else -move
            point = reach.nearest(tuple(levels), thorough=False)
            if point is None or not trials.is_apart(point, distance / 100):
                continue
            if np.abs(lattice.position(point) - trials.positions[row]).max() < 2 / FINE_STEPS:
                return point
        return None


def usual_difference(trials: Trials, value: float, *left_out: int) -> float | None:
    """Return the median distance of the first readings from a value, or None if all equal it."""
    others = trials.readings[: min(trials.size, _SAMPLE)].tolist()
    distances = [abs(at - value) for row, at in enumerate(others) if row not in left_out]
    distances = [distance for distance in distances if 0 < distance < math.inf]
    return median_low(distances) if distances else None
