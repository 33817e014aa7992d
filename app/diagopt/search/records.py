"""The plain values that pass between a search and its caller."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from diagopt.search.arrays import Array, Rows
from diagopt.search.lattice import Point

PhaseName = Literal["local", "global"]
Origin = Literal["vertex", "descent", "model", "user", "replicate", "step"]
NEVER_WITHDRAWN: tuple[Origin, ...] = "user", "step", "replicate"
"""Such a point stays out after a safe limit is crossed: the user chose it, or it leads back."""
Scope = Literal["global", "local"]
Noise = float | Literal["auto"]
"""A standard deviation, or zero for none."""


def known(noise: Noise) -> float:
    """Return the declared standard deviation, or zero if it is to be inferred."""
    return 0.0 if noise == "auto" else noise


class Proposal(NamedTuple):
    trial: int
    point: Point
    origin: Origin


class Reading(NamedTuple):
    trial: int
    value: float
    excess: tuple[float, ...] = ()
    """Per measured constraint, how far the outcome is beyond its limit.

    NaN if it was not read. The trial is then not feasible, but the rest of it counts.
    """


class Detail(NamedTuple):
    """What else is known of a trial's value."""

    error: float | None = None
    """Its standard error."""
    repeats: int = 1
    """How many readings it is the mean of."""
    position: tuple[float, ...] | None = None
    """Where it was really measured, which may be outside the unit cube."""
    scatter: float = 0.0
    """The standard deviation among its readings."""
    scores: tuple[float, ...] = ()
    """One for each goal; NaN if it was not read. The other fields describe the first goal."""
    told_at: float = 0.0
    """Any number that grows in the order of telling. Only a drifting session needs it."""
    former: tuple[float, ...] = ()
    """Its settings on the lattice's former axes. Zero is the present constant."""
    is_blank: bool = False
    """It says nothing of the present objective or space. Its value must be `FAILED`."""


class Relative(NamedTuple):
    """A related campaign's m results for one objective, signed so that lower is better."""

    goal: int
    """The index of this session's objective that they are for."""
    axes: list[int]
    """The axes that both campaigns have."""
    positions: Array
    """The shape is (m, axes). They may lie beyond the unit cube, and so may labels."""
    values: Array


class Goal(NamedTuple):
    """One of several objectives, or one that is to match a value."""

    match: float | None = None
    worst: float | None = None
    """The highest loss that is still of interest."""
    weight: float = 1.0
    noise: Noise = 0.0


class Declared(NamedTuple):
    """What the user has said of the black box."""

    noise: Noise
    tolerance: float
    limit_noises: Sequence[Noise]
    """The noise of each measured limit, in that outcome's unit."""
    goals: Sequence[Goal] = ()
    is_local: bool = False
    """Whether the search must stay with the optimum that it starts at."""
    safe_limits: list[int] = []  # noqa: RUF012
    """The indices of the measured limits that no trial should cross."""
    drifts: bool = False
    """Whether the black box changes by itself."""
    relatives: Sequence[Relative] = ()
    inherited: int = 0
    """How many trials are from before the last amendment that began the search anew."""

    @property
    def has_noise(self) -> bool:
        return bool(self.noise)

    @property
    def is_noisy(self) -> bool:
        """Whether the value or any of several objectives has noise."""
        return self.has_noise or any(goal.noise for goal in self.goals)

    @property
    def matches_all(self) -> bool:
        """Whether there are objectives, and each is a value to match."""
        return bool(self.goals) and all(goal.match is not None for goal in self.goals)

    @property
    def known_noise(self) -> float:
        return known(self.noise)

    def losses(self, scores: Array) -> Array:
        """Return the (n, objectives) scores, with the distance from each value to match."""
        aims = np.array([goal.match for goal in self.goals] or [None], dtype=float)
        with np.errstate(over="ignore"):
            distances = np.minimum(np.abs(scores - aims), np.finfo(float).max)
        return np.where(np.isnan(aims), scores, distances)


class Estimate(NamedTuple):
    trial: int
    value: float
    standard_error: float | None = None
    """It is None without noise, when the value is the one that was told."""


class ParetoFront(NamedTuple):
    """The non-dominated trials. `rows` has the shape (n,), and the rest (n, objectives)."""

    rows: Rows
    scores: Array
    losses: Array
    errors: Array | None = None
    """The standard errors of estimated scores, with NaN for an objective without noise."""

    def at(self, chosen: Rows) -> "ParetoFront":
        """Return the part of the front at these indices."""
        errors = None if self.errors is None else self.errors[chosen]
        return ParetoFront(self.rows[chosen], self.scores[chosen], self.losses[chosen], errors)


class Fault(NamedTuple):
    """A proposer raised, or reached its bound of work, and was passed over."""

    proposer: str
    error: Exception


class Groups(NamedTuple):
    largest: int
    """q: the group of the largest boxes."""
    best: int
    """p: the deepest group that touches the best point."""
    smallest: int
    """Q: the group of the smallest boxes."""
