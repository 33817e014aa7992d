"""Where descents start, and where they have ended.

A vertex that is lower than its neighbours suggests a basin, and the lowest of those starts the next
descent.
"""

import math
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Self

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.descent.descent import Descent
from diagopt.search.descent.ellipsoid import WIDEST_START
from diagopt.search.trials import Trials

_CREDIT_PER_PARAMETER = 10  # This caps the saved credit at about the cost of one coarse descent.
COARSE_RADIUS = 0.01  # An optimum that isn't the best is located to this radius.
_FOLLOWED_UP = 0.03  # At this radius a descent has made most of the gain that it will make.
# These three keep the stored state small.
_MAX_DESCENTS = 6
_MAX_CANDIDATES = 32
MAX_OPTIMA = 20
_MOST_SCREENED = 2000  # Of a large import only the best are screened, so that no ask waits long.
_LISTS = ("unscreened", "candidates", "optima")


@dataclass
class Basins:
    """The state of all descents. Every number that names a trial is its row in `Trials`."""

    descents: list[Descent] = field(default_factory=list)
    unscreened: list[int] = field(default_factory=list)
    """Possible starts whose results haven't been compared with their neighbours' yet."""
    candidates: list[int] = field(default_factory=list)
    """Trials that are lower than their neighbours, best first."""
    optima: list[int] = field(default_factory=list)
    """Where descents ended, best first."""
    polished: int | None = None
    """The last incumbent that a descent could not improve."""
    credit: int = 0
    """How many trials the descents that don't lead may still use."""
    scatter: float = 0.0
    """The scatter at which a descent found smaller steps useless. It is stored as `noise`."""
    centre: int | None = None
    """The cube's centre, if the user's data has put its descent off."""
    favoured: int | None = None
    """The first row of that descent, once it has begun."""

    held_axes: list[int] = field(default_factory=list)
    """Continuous axes that descents have frozen only because they were held."""

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        known = stored | {name: list(stored[name]) for name in _LISTS}
        known["descents"] = [Descent.from_json(descent) for descent in stored["descents"]]
        for name in "lowest_estimate", "revisit_at":  # Earlier releases had descents under noise.
            known.pop(name, None)
        return cls(scatter=known.pop("noise"), **known)

    def to_json(self) -> dict[str, Any]:
        stored = vars(self) | {name: list(getattr(self, name)) for name in _LISTS}
        stored["noise"] = stored.pop("scatter")
        return stored | {"descents": [descent.to_json() for descent in self.descents]}

    def open_at(self, trials: Trials, row: int, radius: float) -> None:
        """Descend from a point with nothing measured around it, even before its value is in."""
        descent = Descent.start(trials, row, radius)
        descent.first_row, descent.round.awaited = row, [row]
        if trials.lattice.label_axes:  # First see which label deserves the descent.
            descent.plan_labels(trials)
            self.unscreened.append(row)
        else:
            descent.plan_stencil(trials)
        self.descents.append(descent)

    def centre_descent(self, trials: Trials, best: int) -> Descent | None:
        """Return the descent from the cube's centre, while it may run without credit.

        It begins once the user's best point has been followed up, because the lowest of some
        scattered points lies in the deepest basin less often than it seems.
        """
        if self.centre is not None and self.centre not in trials.pending:
            is_coarse = any(one.region.radius < _FOLLOWED_UP for one in self.descents)
            if best == self.centre or is_coarse or self.optima:
                self.open_at(trials, self.centre, WIDEST_START)
                self.centre, self.favoured = None, self.centre
        favoured = (one for one in self.descents if one.first_row == self.favoured)
        return next((one for one in favoured if one.region.radius >= COARSE_RADIUS), None)

    def forget(self, trials: Trials, row: int, best: int | None) -> None:
        """Undo what was concluded from a value that has now been corrected."""
        suspects = [descent.centre for descent in self.descents]
        suspects += trials.nearest(trials.positions[row], 2 * trials.dimension + 1)[0].tolist()
        self.unscreened = sorted({*self.unscreened, *self.candidates, *suspects})
        self.descents, self.candidates, self.scatter = [], [], 0.0
        self.optima = [optimum for optimum in self.optima if optimum != row]
        if best is not None and (best != self.polished or best == row):
            # It starts wide, since a false incumbent has drawn a tight cluster of points around it.
            self.descents.append(Descent.start(trials, best, WIDEST_START / 2))
        self.polished = None if self.descents else best

    def hold(self, trials: Trials, descent: Descent, axes: list[int]) -> None:
        """Freeze the held axes of a descent."""
        lost = [axis for axis in axes if axis in descent.region.axes]
        if lost and descent.freeze(trials, np.isin(descent.region.axes, lost)):
            continuous = (axis for axis in lost if trials.lattice.axes[axis].is_fine)
            self.held_axes = sorted({*self.held_axes, *continuous})

    def release(self, held_axes: list[int]) -> None:
        """Begin anew from the best, if a frozen axis isn't held any more."""
        if freed := {*self.held_axes} - {*held_axes}:
            self.descents = [one for one in self.descents if freed <= {*one.region.axes}]
            self.polished, self.held_axes = None, []

    def notice_vertex(self, trials: Trials, row: int) -> None:
        self.unscreened.append(row)
        self.credit = min(self.credit + 1, _CREDIT_PER_PARAMETER * trials.dimension)

    def notice_model(self, row: int) -> None:
        """Note a trial of the model's, and drop opening stencils, which it has made needless."""
        self.unscreened.append(row)
        self.centre = None
        self.descents = [
            one for one in self.descents if one.centre != one.first_row or not one.round.stencil
        ]

    def screen(self, trials: Trials) -> None:
        """Make candidates of the newly told trials that are lower than their neighbours."""
        told = {row for row in self.unscreened if not math.isnan(trials.values[row])}
        self.unscreened = [row for row in self.unscreened if math.isnan(trials.values[row])]
        best = _best_first(trials, list(told))[:_MOST_SCREENED]
        if found := list(islice((row for row in best if _is_low(trials, row)), _MAX_CANDIDATES)):
            ranked = _best_first(trials, list({*self.candidates, *found}))
            self.candidates = ranked[:_MAX_CANDIDATES]

    def end(self, descent: Descent | None) -> None:
        self.descents = [other for other in self.descents if other is not descent]

    def stencil_point(self, reach: AllowedSet, descent: Descent) -> Array | None:
        """Return the descent's next planned position, or None if none is left."""
        trials, position = reach.trials, descent.stencil_point(reach)
        labels = trials.lattice.label_axes
        if position is not None and (position != trials.positions[descent.centre])[labels].any():
            self.unscreened.append(trials.size)  # Another label may deserve a descent of its own.
        return position

    def start(self, allowed: AllowedSet, best: int, may_start_at_best: bool) -> bool:
        """Consider the most promising start, and return whether there was one."""
        trials, is_inside = allowed.trials, allowed.window.contains
        if len(self.descents) >= _MAX_DESCENTS:  # Those at other held settings make room.
            self.descents = [one for one in self.descents if is_inside(trials.point(one.centre))]
        if len(self.descents) >= _MAX_DESCENTS:
            return False
        busy = {row for one in self.descents for row in (one.centre, *one.round.awaited)}
        if may_start_at_best and best not in busy:
            row = best
        elif self.candidates and self.credit > 0:
            row = self.candidates.pop(0)
            if row in busy or row == self.polished or not _is_low(trials, row):
                return True
        else:
            return False
        _, distances = trials.nearest(trials.positions[row], 2 * trials.dimension + 1)
        self.descents.append(Descent.start(trials, row, float(distances[-1]) / 4 or WIDEST_START))
        return True

    def keep_optimum(self, trials: Trials, row: int) -> None:
        """List a feasible trial among the optima, of which only the best of close ones stays."""
        if not trials.is_feasible(row):
            return
        kept: list[int] = []
        for optimum in _best_first(trials, [*self.optima, row]):
            if (trials.distances(kept, optimum) > 2 * COARSE_RADIUS).all():
                kept.append(optimum)
        self.optima = kept[:MAX_OPTIMA]


def _is_low(trials: Trials, row: int) -> bool:
    """Return whether a trial is a local minimum among the d + 1 neighbours that can surround it."""
    value = trials.values[row]
    if value == math.inf:
        return False
    rows, _ = trials.nearest(trials.positions[row], trials.dimension + 2)
    around = trials.values[rows]
    return bool(((around > value).any() or len(rows) == 1) and not (around < value).any())


def _best_first(trials: Trials, rows: list[int]) -> list[int]:
    return sorted(rows, key=lambda row: (trials.values[row], row))
