"""The gate, which every offer passes before it becomes a trial.

An offer within the reach passes as it is, and one outside the allowed set is refused. Any other is
an aim: the gate gives a step toward it instead, and remembers the journey until the machine is
there, or until a step goes wrong.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.arrays import Array
from diagopt.search.lattice import Point
from diagopt.search.proposer import Offer
from diagopt.search.records import Origin
from diagopt.search.sites import FAILED
from diagopt.search.trials import Trials
from diagopt.search.window import Conditions
from diagopt.search.work import WorkLimitError

_NEIGHBOURS = 100  # So many grid points are considered when the direct step was already tried.
_SAME_STEP = 0.01  # A step within this share of a move from a trial would only repeat it.
_LEAST_APPROACH = 0.05  # Under safe limits, a step toward a guess must gain this share of a move.
_MOST_PASSES = 4  # On the way to a guess, a setting is measured at most so often.
_LONGEST_PATH = 200  # So many moves of a straight path are checked for failed trials.

# Such an aim is offered again at each turn, so it needs no journey. Nothing else is left to do,
# or the user wants it, so its steps may pass through settings that were tried.
_STANDING_AIMS = "user", "replicate", "step"


class _Journey(NamedTuple):
    aim: Point
    origin: Origin
    last_row: int | None = None


class Gate:
    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self.journeys: dict[str, _Journey] = {}
        """By machine."""
        self.vertex_steps = 0
        """The trials spent on the way to vertices, which count toward the vertices' share."""

    def aims(self, conditions: Conditions) -> Iterator[Offer]:
        """Yield the far points that the machine is heading for. A journey ends if it is refused."""
        if conditions.aim:
            yield Offer(conditions.aim, "user")
        if journey := self.journeys.get(conditions.machine):
            if not self._has_gone_wrong(journey.last_row):
                yield Offer(journey.aim, journey.origin)
                if journey.origin == "vertex" and not conditions.may_repeat:
                    return  # This batch has no room for the next step, but the next batch may.
            del self.journeys[conditions.machine]

    def admit(self, offer: Offer, allowed: AllowedSet) -> Offer | None:
        """Return the offer, a step toward it, or None if it is refused."""
        machine, may_repeat = allowed.conditions.machine, allowed.conditions.may_repeat
        journey = self.journeys.get(machine)
        if allowed.reach.admits(offer.point):
            if offer.origin != "replicate" and self._trials.row_at(offer.point) is not None:
                return None
            if journey and journey.aim == offer.point:
                del self.journeys[machine]
            return offer
        if offer.origin != "user" and not allowed.admits(offer.point):
            return None
        is_standing = offer.origin in _STANDING_AIMS
        step = self._step_toward(offer.point, allowed, may_repeat and is_standing)
        if offer.origin == "vertex" and not step:
            if may_repeat:
                self.vertex_steps += 1  # Otherwise the same vertex would be offered at each turn.
            elif not journey:
                self.journeys[machine] = _Journey(offer.point, "vertex")
        if step and not is_standing and (journey is None or journey.aim == offer.point):
            self.journeys[machine] = _Journey(offer.point, offer.origin, self._trials.size)
        return step

    def notice(self, machine: str) -> None:
        """Count a new trial. A whole batch travels with its step, so all of it is charged."""
        journey = self.journeys.get(machine)
        self.vertex_steps += bool(journey and journey.origin == "vertex")

    def save(self) -> dict[str, Any]:
        journeys = {name: [list(aim), *rest] for name, (aim, *rest) in self.journeys.items()}
        return {"travel": [self.vertex_steps, journeys]} if self.vertex_steps or journeys else {}

    def restore(self, saved: dict[str, Any]) -> None:
        self.vertex_steps, journeys = saved.get("travel", (0, {}))
        if old := saved.get("journeys"):  # An earlier release had one journey, always to a vertex.
            self.vertex_steps = max(old["spent"] - len(self._trials.vertex_rows), 0)
            journey = old["aim"], "vertex", old["last_row"]
            journeys = {old["machine"]: journey} if old["aim"] else {}
        self.journeys = {key: _Journey(tuple(aim), *rest) for key, (aim, *rest) in journeys.items()}

    def _has_gone_wrong(self, row: int | None) -> bool:
        return row is not None and (row in self._trials.missed or self._trials.is_ruled_out(row))

    def _step_toward(self, aim: Point, allowed: AllowedSet, may_repeat: bool) -> Offer | None:
        """Return the longest step that leads closer. An untried one comes before a tried one."""
        trials, lattice, reach = self._trials, self._trials.lattice, allowed.reach
        goal, here, moves = lattice.vector(aim), allowed.here, allowed.moves

        def distance(point: Point) -> float:
            return float(np.sum(((lattice.vector(point) - goal) / moves) ** 2))

        def has_failed(point: Point) -> bool:
            return (row := trials.row_at(point)) is not None and trials.readings[row] == FAILED

        is_new = partial(trials.is_apart, least=_SAME_STEP * float(moves.min()))
        count = float(allowed.move_counts(goal[None])[0])
        shares = np.minimum(np.arange(1, min(math.ceil(count), _LONGEST_PATH) + 1) / count, 1)
        line = np.where(np.isinf(moves), goal, here + np.outer(shares, goal - here))
        path = list(map(lattice.nearest, line.tolist()))
        options = [at for at in map(reach.nearest, [aim, path[0]]) if at is not None]
        if trials.declared.safe_limits and not options:  # A shorter step may be known to be safe.
            shorter = allowed.reach.candidates.project(line[:1])
            options = [at for at in [reach.nearest(lattice.nearest(shorter[0].tolist()))] if at]
        if not any(map(is_new, options)) and not trials.declared.safe_limits:
            with suppress(WorkLimitError):
                options.extend(islice(reach.points_around(aim), _NEIGHBOURS))
        present = max(map(distance, [lattice.nearest(here.tolist()), *allowed.conditions.known]))
        if trials.declared.safe_limits and trials.row_at(aim) in trials.pending:
            # A guess beyond the limit is never reached, so each step must get nearer than all.
            told = trials.positions[: trials.size][~np.isnan(trials.values[: trials.size])]
            nearest = np.sum(((told - goal) / moves) ** 2, axis=1).min(initial=present)
            present = max(math.sqrt(nearest) - _LEAST_APPROACH, 0) ** 2
        closer = sorted((point for point in options if distance(point) < present), key=distance)
        if new := next(filter(is_new, closer), None):
            return Offer(new, "step")
        sound = [point for point in closer if not has_failed(point)]
        if trials.row_at(aim) in trials.pending:  # A guess out of reach must not be tried for ever.
            sound = [point for point in sound if self._passes(point, moves) < _MOST_PASSES]
        if may_repeat and sound and not any(map(has_failed, path)):
            return Offer(sound[0], "replicate")
        return None

    def _passes(self, point: Point, moves: Array) -> int:
        """Return how many of the nearest trials are too near the point to count as a step."""
        trials, position = self._trials, self._trials.lattice.vector(point)
        offsets = np.abs(trials.positions[trials.nearest(position, _MOST_PASSES)[0]] - position)
        return int(np.sum(offsets.max(axis=1, initial=0) <= _SAME_STEP * moves.min()))
