"""A session's fields as types, for editors and type checkers. The API's manual explains each."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

Direction = Literal["minimize", "maximize"]
Noise = float | Literal["auto"] | None
Conditions = Mapping[str, Sequence[float | str] | Mapping[str, float]]


class Parameter(TypedDict, total=False):
    name: str
    low: float
    high: float
    unit: str
    step: float
    integer: bool
    log: bool
    values: Sequence[float]
    choices: Sequence[str]
    descriptors: Mapping[str, Sequence[float]]
    max_move: float
    per_batch: bool
    context: bool
    when: Conditions
    so_far: float | str


class Objective(TypedDict, total=False):
    name: str
    unit: str
    direction: Direction
    match: float
    noise: Noise
    worst: float
    weight: float
    low: float
    high: float


class Constraint(TypedDict, total=False):
    coefficients: Mapping[str, float]
    outcome: str
    unit: str
    min: float
    max: float
    noise: Noise
    safe: bool
    forbid: Conditions
    at_most: int
    of: Sequence[str]


class Amendable(TypedDict, total=False):
    """An entry of a list may be any mapping, since one that was built elsewhere has no type."""

    title: str | None
    description: str | None
    parameters: Sequence[Parameter | Mapping[str, Any]]
    bounds: Sequence[Sequence[float]]
    candidates: Any
    """Dicts of parameters, or a pandas frame."""
    objectives: Sequence[Objective | Mapping[str, Any]] | None
    constraints: Sequence[Constraint | Mapping[str, Any]]
    direction: Direction
    max_trials: int
    target: float | None
    noise: Noise
    tolerance: float | None
    start: Mapping[str, Any] | None
    scope: Literal["global", "local"]
    drift: bool
    related: Sequence[str]
    lease_seconds: float
    epsilon: float


class Fields(Amendable, total=False):
    strategy: Literal["hybrid", "diagonal"]
    from_: str | None
