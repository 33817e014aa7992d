"""How descents are advanced, ended and started. `best` is the incumbent's row."""

import math

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.descent.basins import COARSE_RADIUS, Basins
from diagopt.search.descent.descent import Descent


class Tactics:
    """The incumbent's descent goes to full precision; the others end once they can't catch up."""

    def __init__(self, allowed: AllowedSet, basins: Basins) -> None:
        self._trials, self._allowed, self._basins = allowed.trials, allowed, basins

    def advance(self, descent: Descent, best: int) -> Array | None:
        """Return the first position of the descent's next round, or None. It may end it."""
        trials, basins, start = self._trials, self._basins, descent.centre
        behind = float(trials.values[start] / 2 - trials.values[best] / 2)
        if behind == math.inf or sum(other.centre == start for other in basins.descents) > 1:
            basins.end(descent)
        elif descent.has_converged and descent.plan_poll(trials):
            return basins.stencil_point(self._allowed.reach, descent)
        elif self.has_ended(descent, behind):
            basins.end(descent)
            basins.keep_optimum(trials, start)
            basins.polished = best if start == best else basins.polished
            if descent.watch.has_met_noise:
                basins.scatter = descent.watch.scatter or basins.scatter
        else:
            position = descent.begin_round(self._allowed.reach)
            row = descent.centre
            if row != start and row < descent.first_row and trials.is_descent(row):
                basins.end(descent)  # It has joined an earlier descent's path.
            return position
        return None

    def has_ended(self, descent: Descent, behind: float) -> bool:
        """Return whether the descent has converged, or can't make up its halved lag, `behind`."""
        radius, scatter = descent.region.radius, descent.watch.scatter
        gain = descent.state.remaining_gain
        if descent.has_converged:
            return True
        if behind <= 0 or radius >= COARSE_RADIUS:
            return False
        is_noise = scatter is not None and scatter < 2 * self._basins.scatter
        is_hopeless = gain is not None and gain < behind / 10
        return is_noise or is_hopeless or radius < COARSE_RADIUS / 10

    def start(self, best: int) -> bool:
        """Consider starting a descent, and return whether there was a start to consider."""
        trials, basins = self._trials, self._basins
        # A descent takes up its own companions when its round ends.
        is_spoken_for = trials.is_descent(best) and any(d.round.awaited for d in basins.descents)
        return basins.start(self._allowed, best, best != basins.polished and not is_spoken_for)
