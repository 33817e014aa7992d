"""Descents as a proposer: which of them gets the next trial.

The one that leads runs freely. The others are paid for by credit that the vertices earn.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.descent.basins import Basins
from diagopt.search.descent.descent import Descent
from diagopt.search.descent.ellipsoid import WIDEST_START
from diagopt.search.descent.tactics import Tactics
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.records import Origin
from diagopt.search.trials import Trials
from diagopt.search.work import WorkLimitError

_SLACK = 0.1  # A centre may lie this share of a move beyond the reach, as after a readback.
MOST_STEPS = 5000  # So many rounds and starts are considered for one position, to bound the work.


class Descents(Proposer):
    name = "descents"

    def __init__(self, trials: Trials) -> None:
        self._trials, self._basins = trials, Basins()
        self._screened_at, self._is_opening = 0, False

    @property
    def is_active(self) -> bool:
        return bool(self._basins.descents)

    @property
    def optima(self) -> list[int]:
        """The numbers of the trials at distinct local optima, best first."""
        return [self._trials.sites.trials[row].trial for row in self._basins.optima]

    def prepare(self) -> None:
        if self._trials.own_trials:
            self._screen()

    def offers(self, allowed: AllowedSet) -> Iterator[Offer]:
        if not self._trials.new_own_trials and (centre := self._open(allowed)):
            yield centre
        self._screen()
        self._basins.release(allowed.held_axes)
        position = self._next_position(allowed)
        if isinstance(position, Descent):  # The machine must go back to it first.
            yield Offer(self._trials.point(position.centre), "descent")
        elif position is not None and (point := allowed.reach.snap(position)):
            yield Offer(point, "descent")

    def fallbacks(self, allowed: AllowedSet) -> Iterator[Offer]:
        if not (
            allowed.is_restricted
            or self._trials.declared.is_local
            or self._trials.declared.has_noise
        ):
            self._basins.credit = 1  # No vertex is left to earn it.
            yield from self.offers(allowed)

    def notice(self, row: int, origin: Origin) -> None:
        if origin == "vertex":
            self._basins.notice_vertex(self._trials, row)
        elif origin == "user":
            self._basins.unscreened.append(row)
        elif origin == "model":
            self._basins.notice_model(row)
        elif self._is_opening:
            self._is_opening = False
            if row:
                self._basins.unscreened.append(row)
                self._basins.centre = None if self._basins.descents else row
            else:
                self._basins.open_at(self._trials, row, WIDEST_START)

    def reconsider(self, row: int) -> None:
        self._basins.forget(self._trials, row, self._trials.best_row)

    def save(self) -> dict[str, Any]:
        return {"basins": self._basins.to_json()}

    def restore(self, saved: dict[str, Any]) -> None:
        self._basins = Basins.from_json(saved["basins"])

    def _open(self, allowed: AllowedSet) -> Offer | None:
        """Begin a descent from the user's few points, and return the cube's centre if untried."""
        trials, basins = self._trials, self._basins
        first, are_few = trials.best_row or 0, 0 < trials.size <= trials.dimension
        if are_few and not (basins.descents or trials.is_outside[first]):  # Too few for a model.
            basins.open_at(trials, first, WIDEST_START / 2)
        if trials.declared.is_local and trials.size:
            return None
        point = allowed.snap(np.full(trials.dimension, 0.5))
        if point is None or trials.row_at(point) is not None or not allowed.reach.admits(point):
            return None
        self._is_opening = True
        return Offer(point, "descent")

    def _screen(self) -> None:
        """Look for starting points among the results that are new since the last call."""
        if self._screened_at != self._trials.version:
            self._screened_at = self._trials.version
            self._basins.screen(self._trials)

    def _next_position(self, allowed: AllowedSet) -> Array | Descent | None:
        """Return the next position, or else the leading descent if that is out of reach.

        If it raises, the descent that was at work is gone, and the others can carry on.
        """
        trials, basins, reach, best = self._trials, self._basins, allowed.reach, allowed.best_row()
        favoured = None if best is None else basins.centre_descent(trials, best)
        for descent in filter(partial(_is_in_reach, allowed), basins.descents):
            with self._giving_up_on(descent):
                if (position := basins.stencil_point(reach, descent)) is not None:
                    return position
        if best is None:
            return None
        if (position := self._advance(allowed, best, favoured)) is not None:
            return position
        leader = next((one for one in basins.descents if one.centre == best), None)
        if leader is None or not _is_in_reach(allowed, leader):
            return leader
        with self._giving_up_on(leader):
            return leader.companion(reach)

    def _advance(self, allowed: AllowedSet, best: int, favoured: Descent | None) -> Array | None:
        """Begin rounds and descents, the most promising first, until one has a position."""
        trials, basins, tactics = self._trials, self._basins, Tactics(allowed, self._basins)
        for step in count(1):
            ready = [one for one in basins.descents if self._is_ready(one, allowed)]
            first = min(
                ready,
                key=lambda one: (one is not favoured, trials.values[one.centre]),
                default=None,
            )
            if first and not (first is favoured or first.centre == best or basins.credit > 0):
                first = None
            with self._giving_up_on(first):
                if step > MOST_STEPS:
                    raise WorkLimitError(f"the descents found no point in {MOST_STEPS} steps")
                if first is None:
                    if not tactics.start(best):
                        break
                    continue
                basins.hold(trials, first, allowed.held_axes)
                if (position := tactics.advance(first, best)) is not None:
                    basins.credit -= not (first is favoured or first.centre == best)
                    return position
        return None

    def _is_ready(self, descent: Descent, allowed: AllowedSet) -> bool:
        with self._giving_up_on(descent):
            return descent.finish_round(self._trials) and _is_in_reach(allowed, descent)

    @contextmanager
    def _giving_up_on(self, descent: Descent | None) -> Iterator[None]:
        """End a descent that raises, or the error would come back. None stands for a new start."""
        try:
            yield
        except Exception:
            basins, best = self._basins, self._trials.best_row
            basins.end(descent)
            if descent is None or descent.centre == best or not basins.descents:
                basins.polished = best  # Otherwise the same descent would start again.
            raise


def _is_in_reach(allowed: AllowedSet, descent: Descent) -> bool:
    """Return whether the descent's centre has the held settings, and is about one move away."""
    if not allowed.is_restricted:
        return True
    centre, reach = allowed.trials.positions[descent.centre], allowed.reach
    slack = np.where(np.isfinite(allowed.moves), _SLACK * allowed.moves, 0)
    return bool(((reach.low - slack <= centre) & (centre <= reach.high + slack)).all())
