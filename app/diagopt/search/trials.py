"""The trials as arrays, for neighbour search and model fitting. Row `i` is trial `i + 1`.

Each array has a row for each trial, and spare rows beyond `size`. `positions` lie in the unit cube,
shape (capacity, d). An argument `rows` picks m trials.
"""

import math
from collections import Counter

import numpy as np

from diagopt.search.arrays import Array, Mask, Rows
from diagopt.search.lattice import Lattice, Point
from diagopt.search.merit import Merit
from diagopt.search.neighbours import NeighbourIndex
from diagopt.search.records import Declared, Detail, Origin
from diagopt.search.sites import FAILED, Site, Sites

SAME_POINT = 1e-10  # Points moved onto a constraint differ this much by rounding alone.
# A trial outside the space has a position below this, so that it is nobody's neighbour.
_NOWHERE = -1e4
FAR_OFF = 0.05  # A trial whose actual setting differs by this share of a range has missed it.


class Trials:
    def __init__(self, lattice: Lattice, sites: Sites, declared: Declared) -> None:
        self.declared = declared
        self.lattice, self.sites = lattice, sites
        self.dimension = lattice.dimension
        self.size = 0
        self.positions: Array = np.empty((64, self.dimension))
        self._actual: Array = np.empty((64, self.dimension))
        self.is_outside: Mask = np.empty(64, dtype=bool)
        self.values: Array = np.empty(64)
        """The merits that rank the trials: NaN while one is pending, and infinite if it failed."""
        self.readings: Array = np.empty(64)
        """The values as told, whatever constraints they violate. A blank trial has NaN."""
        self.scores: Array = np.empty((64, len(declared.goals)))
        """A column for each of several objectives, with NaN where it wasn't read."""
        self.times: Array = np.zeros(64)
        """Their `Detail.told_at`."""
        self.arrivals: list[int] = []
        """The told rows, in the order of their results. That order is not stored."""
        self._keeps_limits = np.empty(64, dtype=bool)
        self.merit = Merit.of([], len(declared.limit_noises))
        self.version = 0
        """It changes with any result, so it serves as a key for caches."""
        self.corrections = 0
        self.pending: dict[int, None] = {}
        """The rows that have no result yet, in order."""
        self.details: dict[int, Detail] = {}
        self.weighted: set[int] = set()
        """The rows whose value came with an error, or as a mean."""
        self.missed: set[int] = set()
        """The rows that were measured far from their setting."""
        self.probes: dict[int, int] = {}
        """Each noise probe's row, with the row beside it, which stands for both elsewhere."""
        self.own_trials = 0
        """How many trials the search chose, and not the user."""
        self.model_trials = 0
        self.vertex_rows: list[int] = []
        self.origins: list[Origin] = []
        self.given = 0
        """How many trials the user gave before the search's first: a start, or earlier data."""
        self._own_replicates = 0
        self._replicates = Counter[Point]()
        self._index = NeighbourIndex(lattice)

    @property
    def told(self) -> int:
        return self.size - len(self.pending)

    @property
    def new_own_trials(self) -> int:
        """How many settings the search has chosen, without its replicates."""
        return self.own_trials - self._own_replicates

    @property
    def best_row(self) -> int | None:
        """The incumbent's row, or None while no trial has a value."""
        best = self.sites.best
        return self.probes.get(best.row, best.row) if best else None

    @property
    def is_complete(self) -> bool:
        """Whether every point of the lattice is tried."""
        return self.sites.points_tried == self.lattice.size

    def add(self, point: Point, origin: Origin) -> None:
        if self.size == len(self.values):
            self.positions = np.concatenate([self.positions, self.positions])
            self._actual = np.concatenate([self._actual, self._actual])
            self.is_outside = np.tile(self.is_outside, 2)
            self.values, self.readings = np.tile(self.values, 2), np.tile(self.readings, 2)
            self._keeps_limits = np.tile(self._keeps_limits, 2)
            self.times = np.append(self.times, 0 * self.times)
            self.scores = np.concatenate([self.scores, self.scores])
        self.positions[self.size] = self._actual[self.size] = self.lattice.position(point)
        self.is_outside[self.size] = is_outside = self.size + 1 in self.sites.outside
        if is_outside:
            self.positions[self.size] = _NOWHERE - self.size
        self.values[self.size] = self.readings[self.size] = self.scores[self.size] = np.nan
        self._keeps_limits[self.size] = False
        self.origins.append(origin)
        self.pending[self.size] = None
        self.own_trials += origin != "user"
        self.given += not self.own_trials
        if not is_outside and self.row_at(point) is not None:
            self._replicates[point] += 1
        self._own_replicates += origin == "replicate"
        self.model_trials += origin == "model"
        if origin == "vertex":
            self.vertex_rows.append(self.size)
        self.size += 1

    def describe(self, row: int, detail: Detail) -> None:
        """Store what is known of a trial besides its value."""
        if detail == self.details.get(row, Detail()):
            return
        self.details[row], self.scores[row] = detail, detail.scores or np.nan
        self.times[row] = detail.told_at
        self.weighted.discard(row)
        if detail.error is not None or detail.repeats > 1:
            self.weighted.add(row)
        self.corrections += row not in self.pending
        self.version += 1
        self.missed.discard(row)
        self._actual[row] = detail.position or self.lattice.position(self.point(row))
        if row not in self.pending and self.sites.trials[row].reading == FAILED:
            self.readings[row] = np.nan if detail.is_blank else FAILED
        if detail.position and not self.is_outside[row]:
            offsets = np.delete(detail.position - self.positions[row], self.lattice.context_axes)
            if np.abs(offsets).max(initial=0) > FAR_OFF:
                self.missed.add(row)

    def update(self, site: Site) -> None:
        """Copy a new or corrected result from its site."""
        self.corrections += site.row not in self.pending
        if site.row in self.pending:
            del self.pending[site.row]
            self.arrivals.append(site.row)
        self.values[site.row], self.readings[site.row] = site.value, site.reading
        has_failed = site.reading == FAILED and not site.is_outside
        self._keeps_limits[site.row] = has_failed or site.is_feasible
        if site.row in self.details and self.details[site.row].is_blank:
            self.readings[site.row] = np.nan
        self.version += 1

    def rank_afresh(self) -> None:
        """Work out the merit's scales again, and with them the infeasible trials' values."""
        if count := len(self.merit.weights):
            self.merit = Merit.of(self.sites.trials, count)
            for site in self.sites.trials:
                if site.excess:
                    site.value = self.values[site.row] = self.merit(site)

    def point(self, row: int) -> Point:
        return self.sites.trials[row].point

    def excesses(self, rows: Rows) -> Array:
        """Return how far each trial is beyond each limit, shape (m, limits); NaN if unread."""
        none = (np.nan,) * len(self.merit.weights)
        excesses = [self.sites.trials[row].excess or none for row in rows.tolist()]
        return np.array(excesses).reshape(len(rows), len(none))

    def actual_positions(self, rows: Rows) -> Array:
        """Return where the trials were really measured, shape (m, d).

        A readback may always be a little off. The steps under safe limits are no longer than that,
        so there the usual offset is taken out: what is asked next will be off by it too.
        """
        actual = self._actual[rows]
        if not self.declared.safe_limits:
            return actual
        offsets, is_missed = actual - self.asked_positions(rows), np.isin(rows, list(self.missed))
        offsets = offsets if 2 * is_missed.sum() > len(rows) else offsets[~is_missed]
        return actual - np.median(offsets, axis=0) if offsets.any() else actual

    def asked_positions(self, rows: Rows) -> Array:
        """Return the trials' positions, shape (m, d), also of those outside the space."""
        if not self.sites.outside:
            return self.positions[rows]
        return np.where(self.is_outside[rows, None], self._actual[rows], self.positions[rows])

    def former_settings(self, rows: Rows) -> Array:
        """Return the trials' `Detail.former`, shape (m, former axes)."""
        none = (0.0,) * len(self.lattice.former_axes)
        found = [self.details.get(row, Detail()).former or none for row in rows.tolist() if none]
        return np.array(found).reshape(len(rows), len(none))

    def precisions(self, rows: Rows) -> tuple[Array, Array]:
        """Return each value's told standard error or NaN, and its number of readings, both (m,)."""
        details = [self.details.get(row, Detail())[:2] for row in rows.tolist()]
        errors, repeats = np.array(details, dtype=float).T
        return errors, repeats

    def scatter(self, rows: Rows) -> float:
        """Return the pooled standard deviation of these trials' repeated readings, or else zero."""
        details = [self.details[row] for row in rows.tolist() if row in self.weighted]
        freedom = sum(detail.repeats - 1 for detail in details) or 1
        return math.hypot(*(d.scatter * math.sqrt((d.repeats - 1) / freedom) for d in details))

    def is_descent(self, row: int) -> bool:
        return self.origins[row] in ("descent", "replicate")

    def is_feasible(self, rows: Rows | int) -> Mask:
        """Return whether each trial kept the limits. A failed one counts as having kept them."""
        return np.asarray(self._keeps_limits[rows])

    def is_ruled_out(self, row: int) -> bool:
        return self.sites.trials[row].is_ruled_out

    def row_at(self, point: Point) -> int | None:
        """Return the row of the first trial at a point, or None if it is untried."""
        site = self.sites.find(point)
        return site.row if site and site.trial else None

    def count_at(self, row: int) -> int:
        """Return how many trials have this one's setting."""
        return 1 + self._replicates[self.point(row)]

    def is_apart(self, point: Point, least: float = SAME_POINT) -> bool:
        """Return whether every trial is at least `least` away from the point."""
        if self.row_at(point) is not None:
            return False
        _, distances = self.nearest(self.lattice.vector(point), 1)
        return not (distances < least).any()

    def level_gaps(self, row: int) -> Array:
        """Return the distance from a trial to the next level along each axis, shape (d,)."""
        point = self.point(row)
        return np.array([axis.gap(at) for axis, at in zip(self.lattice.axes, point, strict=True)])

    def adjacent(self, row: int, axis: int) -> list[float]:
        """Return the positions of the levels on either side of a trial's, or of other labels."""
        scale, level = self.lattice.axes[axis], self.point(row)[axis]
        is_label = axis in self.lattice.label_axes
        levels = range(scale.steps + 1) if is_label else (level - 1, level + 1)
        return [scale.position(at) for at in levels if 0 <= at <= scale.steps and at != level]

    def distances(self, rows: list[int], row: int) -> Array:
        """Return the maximum-norm distances from `row`, shape (m,). Other labels are far away."""
        offsets = (self.positions[rows] - self.positions[row]) * self._index.metric
        return np.asarray(np.abs(offsets).max(axis=1, initial=0))

    def nearest(self, position: Array, count: int) -> tuple[Rows, Array]:
        """Return the nearest rows with the same labels, and their distances, nearest first."""
        return self._index.nearest(self.positions[: self.size], position, count, list(self.probes))
