"""How descents are ranked, advanced and ended: one way for exact values, one for known noise.

Both have the same methods, in which `best` is the incumbent's row.
"""

import math

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.descent import averaging
from diagopt.search.descent.basins import COARSE_RADIUS, MAX_OPTIMA, Basins
from diagopt.search.descent.descent import Descent
from diagopt.search.descent.ellipsoid import WIDEST_START

_PATIENCE = 10  # A descent that may hold the best gets so many settled rounds for each parameter.
_REVISIT_GROWTH = 1.3  # The best is refined again whenever the trials have grown by this factor.


class Exact:
    """The incumbent's descent goes to full precision; the others end once they can't catch up."""

    def __init__(self, allowed: AllowedSet, basins: Basins) -> None:
        self._trials, self._allowed, self._basins = allowed.trials, allowed, basins

    def finish_round(self, descent: Descent) -> bool:
        return descent.finish_round(self._trials)

    def level(self, descent: Descent) -> float:
        """Return the value that ranks the descent. The lowest goes first."""
        return float(self._trials.values[descent.centre])

    def leads(self, descent: Descent, best: int) -> bool:
        """Return whether the descent runs freely, without using credit."""
        return descent.centre == best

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


class Noisy:
    """It goes by estimates, and leaves to `Exact` the descents that are yet to keep the limits."""

    def __init__(self, allowed: AllowedSet, basins: Basins, noise: float) -> None:
        self._trials, self._allowed, self._basins = allowed.trials, allowed, basins
        self._exact, self._noise = Exact(allowed, basins), noise

    def finish_round(self, descent: Descent) -> bool:
        return averaging.finish_round(descent, self._trials)

    def level(self, descent: Descent) -> float:
        estimate = descent.averaging.estimate
        return self._exact.level(descent) if estimate is None else estimate

    def leads(self, descent: Descent, best: int) -> bool:
        """Return whether the descent is ahead of every ended one, and still on its way down."""
        estimate, lowest = descent.averaging.estimate, self._basins.lowest_estimate
        is_ahead = lowest is None or (estimate is not None and estimate < lowest)
        most_rounds = averaging.ROUNDS_PER_STEP * len(descent.region.axes)
        return is_ahead and descent.averaging.settled_rounds <= most_rounds

    def advance(self, descent: Descent, best: int) -> Array | None:
        trials, basins, region = self._trials, self._basins, descent.region
        level = self.level(descent)
        if level == math.inf or not trials.is_feasible(descent.centre):
            return self._exact.advance(descent, best)
        rivals = [self.level(other) for other in basins.descents if other is not descent]
        ended = [] if basins.lowest_estimate is None else [basins.lowest_estimate]
        lowest = min(rivals + ended, default=level)
        patience = 2 if level > lowest + self._noise else _PATIENCE * max(len(region.axes), 1)
        patience = 2 if trials.declared.tolerance > self._noise else patience
        behind = level / 2 - lowest / 2
        is_outrun = descent.averaging.is_clear and self._exact.has_ended(descent, behind)
        if descent.averaging.settled_rounds < patience and region.radius > 1e-9 and not is_outrun:
            return averaging.begin_round(descent, self._allowed.reach, self._noise)
        basins.end(descent)
        self._keep_optimum(descent, level)
        return None

    def start(self, best: int) -> bool:
        trials, basins = self._trials, self._basins
        if basins.optima and trials.size >= basins.revisit_at and basins.credit > 0:
            basins.revisit_at = math.ceil(trials.size * _REVISIT_GROWTH)
            basins.descents.append(Descent.start(trials, basins.optima[0], WIDEST_START / 2))
            return True
        # A lucky reading deserves no descent; but some descent must begin.
        is_first = not basins.descents and not basins.optima
        return basins.start(self._allowed, best, is_first and best != basins.polished)

    def _keep_optimum(self, descent: Descent, level: float) -> None:
        """List where the descent ended among the optima, first if it is the best or refines it."""
        trials, basins, region = self._trials, self._basins, descent.region
        reach = region.radius * float(np.abs(region.shape).max(initial=0))
        is_apart = trials.distances(basins.optima, descent.centre) > reach
        is_lowest = basins.lowest_estimate is None or level < basins.lowest_estimate
        if is_lowest or not is_apart[:1].all():
            basins.lowest_estimate = level
            basins.revisit_at = math.ceil(trials.size * _REVISIT_GROWTH)
            basins.optima = [descent.centre, *np.array(basins.optima, int)[is_apart].tolist()]
        elif is_apart.all():
            basins.optima.append(descent.centre)
        del basins.optima[MAX_OPTIMA:]
