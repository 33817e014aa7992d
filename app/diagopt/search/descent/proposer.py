"""Descents as a proposer: which of them gets the next trial.

The one that leads runs freely. The others are paid for by credit that the vertices earn.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np

from diagopt.search.descent.basins import Basins
from diagopt.search.descent.descent import Descent
from diagopt.search.descent.ellipsoid import WIDEST_START
from diagopt.search.descent.smoothing import best_around
from diagopt.search.descent.tactics import Exact, Noisy
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.records import Estimate, Origin
from diagopt.search.trials import Array, Trials
from diagopt.search.work import WorkLimitError

MOST_STEPS = 5000  # rounds begun and starts considered, for one position


class Descents(Proposer):
    name = "descents"

    def __init__(self, trials: Trials) -> None:
        self._trials, self._screened_at, self._is_opening = trials, 0, False
        self._adopt(Basins())

    @property
    def is_active(self) -> bool:
        return bool(self._basins.descents)

    @property
    def optima(self) -> list[int]:
        """As trials, best first."""
        return [self._trials.sites.trials[row].trial for row in self._basins.optima]

    def estimate(self) -> Estimate:
        """With noise: the best near the optima, the descents, and the lowest and last readings."""
        trials, basins = self._trials, self._basins
        centres = [descent.centre for descent in basins.descents]
        return best_around(
            trials, [*basins.optima[:5], *centres, trials.best_row or 0, trials.size - 1]
        )

    def prepare(self) -> None:
        if self._trials.own_trials:
            self._screen()

    def offer(self) -> Offer | None:
        if not self._trials.own_trials and (centre := self._open()):
            return centre
        self._screen()
        position = self._next_position(self._trials.best_row)
        if position is None or (point := self._trials.snap(position)) is None:
            return None
        return Offer(point, "descent" if self._trials.row_at(point) is None else "replicate")

    def fallback(self) -> Offer | None:
        self._basins.credit = 1  # no vertex is left to earn it
        return self.offer()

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
        self._adopt(Basins.from_json(saved["basins"]))

    def _adopt(self, basins: Basins) -> None:
        self._basins = basins
        self._tactics: Exact | Noisy = (Noisy if self._trials.declared.has_noise else Exact)(
            self._trials, basins
        )

    def _open(self) -> Offer | None:
        """Descend from the user's best point, or else from the centre, which is always tried."""
        trials, basins = self._trials, self._basins
        if 0 < trials.size <= trials.dimension and not basins.descents:  # too few for a model
            basins.open_at(trials, trials.best_row or 0, WIDEST_START / 2)
        point = trials.snap(np.full(trials.dimension, 0.5))
        if point is None or trials.row_at(point) is not None:
            return None
        self._is_opening = True
        return Offer(point, "descent")

    def _screen(self) -> None:
        if self._screened_at != self._trials.version:
            self._screened_at = self._trials.version
            self._basins.screen(self._trials)

    def _next_position(self, best: int | None) -> Array | None:
        """If it raises, the descent that was at work is gone, and the others can carry on."""
        basins, tactics = self._basins, self._tactics
        favoured = None if best is None else basins.second_opinion(self._trials, best)
        for descent in basins.descents:
            with self._giving_up_on(descent):
                if (position := basins.stencil_point(self._trials, descent)) is not None:
                    return position
        if best is None:
            return None
        for step in count(1):
            ready = list(filter(self._is_ready, basins.descents))
            first = min(
                ready, key=lambda one: (one is not favoured, tactics.level(one)), default=None
            )
            if first and not (first is favoured or tactics.leads(first, best) or basins.credit > 0):
                first = None
            with self._giving_up_on(first):
                if step > MOST_STEPS:
                    raise WorkLimitError(f"the descents found no point in {MOST_STEPS} steps")
                if first is None:
                    if not tactics.start(best):
                        break
                elif (position := tactics.advance(first, best)) is not None:
                    basins.credit -= not (first is favoured or tactics.leads(first, best))
                    return position
        leader = next((one for one in basins.descents if tactics.leads(one, best)), None)
        with self._giving_up_on(leader):
            return leader.companion(self._trials) if leader else None

    def _is_ready(self, descent: Descent) -> bool:
        with self._giving_up_on(descent):
            return self._tactics.finish_round(descent)

    @contextmanager
    def _giving_up_on(self, descent: Descent | None) -> Iterator[None]:
        """Keep an error from coming back at every ask. None stands for starting a descent."""
        try:
            yield
        except Exception:
            basins, best = self._basins, self._trials.best_row
            basins.end(descent)
            if descent is None or descent.centre == best or not basins.descents:
                basins.polished = best  # or the same descent would start again
            raise
