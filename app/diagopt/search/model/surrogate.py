"""The surrogate: a Gaussian process for each objective, measured limit and kind of failure.

It trains on at most `MOST_TRIALS` trials, and refits its hyperparameters only when the trials have
grown by a share. Both choices depend on the trials alone, so a restored search predicts the same.

`rows` index the trials, shape (m,). `points` are positions in the unit cube, shape (n, d).
"""

import math
import sys
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from diagopt.search.arrays import Array, Mask, Rows, least
from diagopt.search.model.kernel import Kernel
from diagopt.search.model.process import (
    KNOWN_SHARE,
    GaussianProcess,
    Hyperparameters,
    Sample,
    fit,
    prior_hyperparameters,
)
from diagopt.search.model.relatives import Guides
from diagopt.search.model.scaling import Scaling, is_penalty
from diagopt.search.records import known
from diagopt.search.trials import Trials

MOST_TRIALS = 160  # This caps the training set, since a fit's time grows with its cube.
# A longer session trains on so many of its best trials, of the incumbent's neighbours and of its
# latest trials. The rest of the training set is spread evenly over its history.
_LOWEST, _NEAREST, _LATEST = 10, 50, 50
# Hyperparameters are refitted at each of the first trials, and then whenever the number of trials
# has grown by this factor.
_ALWAYS_FIT, _GROWTH = 12, 1.15
_PREDICTABLE = 0.2  # The setting must explain this share of which trials lack an objective.
_MOST_LIMITS = 6  # Only so many limits, the most often broken, get a model, to bound the time.


class Score(NamedTuple):
    """Names one of several objectives, by its index."""

    goal: int


Quantity = Literal["value", "failure", "partial"] | Score | int
"""What a process models. An integer is the index of a measured limit."""


class Regression(NamedTuple):
    """One quantity's process, with the rows that it was trained on and their standardization."""

    rows: Rows
    sample: Sample
    scaling: Scaling
    process: GaussianProcess


class Surrogate:
    growth, longest_gap = _GROWTH, sys.maxsize
    """Hyperparameters are refitted when the trials have grown by this factor, or by so many."""

    def __init__(self, trials: Trials, leaders: Callable[[int, int], Rows] | None = None) -> None:
        """`leaders(end, count)` picks the best rows before `end`; by default, the lowest."""
        self._trials, self._leaders = trials, leaders
        self._guides: dict[Quantity, Guides | None] = {}
        self._forget()

    def _forget(self) -> None:
        """Drop all that was worked out from the trials."""
        self._fits: dict[Quantity, tuple[Hashable, Hyperparameters, float]] = {}
        self._regressions: dict[Quantity, tuple[int, Regression | None]] = {}
        self._chosen: tuple[int, Rows] = (-1, np.empty(0, dtype=np.intp))
        self._fitted_on: tuple[Hashable, Rows] = self._chosen

    @cached_property
    def kernel(self) -> Kernel:
        """The kernel of a quantity that no related campaign speaks of."""
        return self._new_kernel(None)

    def guides(self, quantity: Quantity) -> Guides | None:
        """Return what related campaigns say of an objective, if any has it."""
        if quantity not in self._guides and quantity in self.objectives:
            relatives, goal = self._trials.declared.relatives, self.objectives.index(quantity)
            self._guides[quantity] = Guides.of(self._trials.lattice, relatives, goal)
        return self._guides.get(quantity)

    @property
    def is_guided(self) -> bool:
        """Whether some related campaign is of use."""
        return bool(self._trials.declared.relatives) and any(map(self.guides, self.objectives))

    def _kernel_of(self, quantity: Quantity) -> Kernel:
        return self._new_kernel(guides) if (guides := self.guides(quantity)) else self.kernel

    def _new_kernel(self, guides: Guides | None) -> Kernel:
        return Kernel(self._trials.lattice, len(self._trials.declared.goals) > 1, guides=guides)

    @property
    def rows(self) -> Rows:
        """The rows of the training set, in order, shape (m,)."""
        if self._chosen[0] != self._trials.version:
            self._chosen = self._trials.version, self._choose(self._trials.size)
        return self._chosen[1]

    @property
    def noise_share(self) -> float:
        """The inferred noise's variance, as a share of that of the values."""
        return self._fit("value")[0].noise

    def noise(self, quantity: Quantity = "value") -> float | None:
        """Return the inferred standard deviation of a reading, or None while all are equal."""
        fitted, unit = self._fit(quantity)
        scatter = self._trials.scatter(self.rows) if self._trials.weighted else 0.0
        return min(math.hypot(math.sqrt(fitted.noise) * unit, scatter), sys.float_info.max) or None

    @property
    def objectives(self) -> list[Quantity]:
        return [Score(index) for index in range(len(self._trials.declared.goals))] or ["value"]

    def noise_level(self, objective: Quantity = "value") -> float:
        """Return the declared standard deviation of a reading, or else the inferred one."""
        declared = self._trials.declared
        noise = (declared.goals[objective.goal] if isinstance(objective, Score) else declared).noise
        return self.noise(objective) or sys.float_info.min if noise == "auto" else noise

    def regression(self, quantity: Quantity) -> Regression | None:
        """Return the quantity's trained process, or None while it has no observation."""
        version, found = self._regressions.get(quantity, (-1, None))
        if version != self._trials.version:
            found = None
            if observed := self._observe(quantity, self.rows):
                process = GaussianProcess(
                    self._kernel_of(quantity), self._fit(quantity)[0], observed[1]
                )
                found = Regression(*observed, process)
            self._regressions[quantity] = self._trials.version, found
        return found

    @property
    def risks(self) -> list[Quantity]:
        """The kinds of failure and the limits that have spoilt a trial, and so need a model."""
        broken = (self._trials.excesses(self.rows) > 0).sum(axis=0)
        often = np.argsort(-broken, kind="stable")[:_MOST_LIMITS].tolist()
        marks = self._marks(self.rows)
        failures: list[Quantity] = [kind for kind, is_marked in marks.items() if is_marked.any()]
        if "partial" in failures and (found := self.regression("partial")):
            misfit = np.mean(found.process.left_out_residuals() ** 2)
            if misfit > (1 - _PREDICTABLE) * found.sample.values.var():
                failures.remove("partial")  # Objectives go unread wherever the trial lies.
        safe = self._trials.declared.safe_limits
        return failures + [limit for limit in often if broken[limit] or limit in safe]

    def log_feasibility(self, risks: list[Quantity], points: Array) -> Array:
        """Return the log probability that a trial neither fails nor breaks a limit, shape (n,)."""
        total = np.zeros(len(points))
        for found in filter(None, map(self.regression, risks)):
            posterior = found.process.at(points)
            margins = found.scaling.limit() - posterior.means
            total += log_ndtr(margins / np.sqrt(posterior.variances))
        return total

    def _fit(self, quantity: Quantity) -> tuple[Hyperparameters, float]:
        """Return the hyperparameters, and the `Scaling.unit` of their data or 0 if it is flat."""
        trials = self._trials
        count = end = _last_checkpoint(trials.told, self.growth, self.longest_gap)
        for row in trials.pending:
            end += row < end
        key = end, count, trials.corrections
        if quantity not in self._fits or self._fits[quantity][0] != key:
            kernel = self._kernel_of(quantity)
            fitted, unit = prior_hyperparameters(kernel), 0.0
            if self._fitted_on[0] != key:  # All quantities share these rows.
                self._fitted_on = key, self._choose(end)
            if observed := self._observe(quantity, self._fitted_on[1]):
                _, sample, scaling = observed
                fitted, unit = fit(kernel, sample), scaling.unit * bool(sample.values.any())
            self._fits[quantity] = key, fitted, unit
        return self._fits[quantity][1:]

    def _scaling(self, numbers: Array, noise: float) -> Scaling:
        """Return how an objective with a direction is standardized."""
        return Scaling.of(numbers, noise)

    def _choose(self, end: int) -> Rows:
        """Return the training set among the told rows before `end`."""
        trials = self._trials
        told = np.flatnonzero(~np.isnan(trials.readings[:end]))
        if len(told) <= MOST_TRIALS:
            return told
        leaders = self._leaders(end, _LOWEST + _NEAREST) if self._leaders else self._lowest(told)
        chosen = np.union1d(leaders, told[-_LATEST:])
        rest = told[~np.isin(told, chosen)]
        spread = np.linspace(0, len(rest) - 1, MOST_TRIALS - len(chosen)).astype(int)
        return np.union1d(chosen, rest[spread])

    def _lowest(self, told: Rows) -> Rows:
        """Return the best of these rows, followed by the incumbent's nearest neighbours."""
        lowest = self._best(told, _LOWEST)
        return np.append(lowest, told[least(self._squared_distances(told, lowest[0]), _NEAREST)])

    def _best(self, told: Rows, count: int) -> Rows:
        """Return up to `count` of these rows, the lowest feasible readings first."""
        ranks = np.where(self._trials.is_feasible(told), self._trials.readings[told], np.inf)
        return told[least(ranks, count)]

    def _squared_distances(self, rows: Rows, row: int) -> Array:
        """Return those of the rows from one row, shape (m,). Two labels are a range apart."""
        trials, labels = self._trials, self._trials.lattice.label_axes
        apart = np.abs(trials.asked_positions(rows) - trials.asked_positions(np.array([row])))
        apart[:, labels] = apart[:, labels] > 0
        return np.asarray(np.sum(apart**2, axis=1))

    def _observe(self, quantity: Quantity, rows: Rows) -> tuple[Rows, Sample, Scaling] | None:
        """Return the rows that observed the quantity, their sample and its scaling, if any did."""
        trials, declared, noise = self._trials, self._trials.declared, 0.0
        scale: Callable[[Array, float], Scaling] = Scaling.of
        if quantity == "failure" or quantity == "partial":
            numbers = np.where(self._marks(rows)[quantity], 0.5, -0.5)
            positions = trials.asked_positions(rows)
        elif quantity == "value":
            rows, noise, scale = rows[self._has_value(rows)], known(declared.noise), self._scaling
            numbers, positions = trials.readings[rows], trials.actual_positions(rows)
        else:
            if isinstance(quantity, Score):
                goal, numbers = declared.goals[quantity.goal], trials.scores[rows, quantity.goal]
                noise = known(goal.noise)
                scale = self._scaling if goal.match is None else Scaling.linear
            else:
                numbers = trials.excesses(rows)[:, quantity]
                noise = known(declared.limit_noises[quantity])
                scale = Scaling.under_a_limit if quantity in declared.safe_limits else scale
            rows, numbers = rows[np.isfinite(numbers)], numbers[np.isfinite(numbers)]
            positions = trials.actual_positions(rows)
        if not len(rows):
            return None
        errors, shares = np.full(len(rows), noise), np.full(len(rows), KNOWN_SHARE if noise else 1)
        if quantity in ("value", Score(0)):
            told, repeats = trials.precisions(rows)
            of_means = (noise or trials.scatter(rows)) / np.sqrt(repeats)
            errors = np.where(np.isnan(told), of_means, told)
            shares = np.where(np.isnan(told), shares, KNOWN_SHARE)
        scaling = scale(numbers, float(errors.min()))
        circumstances = np.column_stack([self._ages(rows), trials.former_settings(rows)])
        sample = Sample(
            positions, scaling(numbers), scaling.variances(errors), shares, circumstances
        )
        return rows, sample, scaling

    def _ages(self, rows: Rows) -> Array:
        """Return how many of these rows were told after each, shape (m,)."""
        return np.asarray(
            len(rows) - 1.0 - np.argsort(self._trials.times[rows], kind="stable").argsort()
        )

    def _has_value(self, rows: Rows) -> Mask:
        """Return whether each row has a real value, and not a failure or a penalty, shape (m,)."""
        readings = self._trials.readings[rows]
        has_value = np.isfinite(readings)
        has_value[has_value] = ~is_penalty(readings[has_value])
        return has_value

    def _marks(self, rows: Rows) -> dict[Quantity, Mask]:
        """Return which trials failed, and which lack an objective and so can't join the front.

        A trial that missed its setting counts as failed, unless the instrument mostly misses. One
        from before an amendment may lack an objective only because that is new.
        """
        is_partial = np.isnan(self._trials.scores[rows]).any(axis=1)
        is_missed, has_value = np.isin(rows, list(self._trials.missed)), self._has_value(rows)
        return {
            "failure": ~has_value | (is_missed & (2 * is_missed.sum() < len(rows))),
            "partial": has_value & is_partial & (rows >= self._trials.declared.inherited),
        }


def _last_checkpoint(count: int, growth: float, longest_gap: int) -> int:
    """Return the number of told trials, at most `count`, at which the last refit was due."""
    checkpoint = min(count, _ALWAYS_FIT)
    while checkpoint and (later := math.ceil(checkpoint * growth)) <= count:
        if later - checkpoint >= longest_gap:
            return count - (count - checkpoint) % longest_gap
        checkpoint = later
    return checkpoint
