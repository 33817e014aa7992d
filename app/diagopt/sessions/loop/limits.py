"""Judges a result by the session's measured constraints."""

import math
from collections.abc import Collection, Mapping

from diagopt.search import Noise
from diagopt.sessions.schemas.definition import Definition
from diagopt.storage import TrialRecord


def noises(definition: Definition) -> list[Noise]:
    """Return the noise of each entry of `excess`, halved like it."""
    return [
        "auto" if c.noise == "auto" else (c.noise or 0) / 2
        for c in definition.constraints
        if c.outcome
        for _ in c.limits()
    ]


def safe_indices(definition: Definition) -> list[int]:
    """Return the entries of `excess` that belong to safe limits."""
    limits = [c for c in definition.constraints if c.outcome for _ in c.limits()]
    return [index for index, limit in enumerate(limits) if limit.safe]


def crossings(definition: Definition, outcomes: Mapping[str, float | None] | None) -> list[str]:
    """Return a phrase for each safe limit that these outcomes cross."""
    return [
        f"'{c.outcome}' ({at:g}, {'above' if sign > 0 else 'below'} {limit:g})"
        for c in definition.safe_limits
        for sign, limit in c.limits()
        if (at := (outcomes or {}).get(c.outcome or "")) is not None and sign * at > sign * limit
    ]


def require_outcomes(definition: Definition, named: Collection[str]) -> None:
    """Raise ValueError unless a completed trial names every outcome that the session needs."""
    if missing := [name for name in definition.required_outcomes if name not in named]:
        raise ValueError(
            f"'outcomes' lacks {missing}, which objectives or constraints need; send null for one "
            "that was not read"
        )


def excess(definition: Definition, trial: TrialRecord) -> tuple[float, ...]:
    """Return how far each limit is exceeded, halved so that it can't overflow; NaN if unread."""
    if trial.status == "failed" or not definition.constraints:
        return ()
    read = trial.outcomes or {}
    return tuple(
        sign * (read[c.outcome] / 2 - limit / 2) if c.outcome in read else math.nan
        for c in definition.constraints
        if c.outcome
        for sign, limit in c.limits()
    )


def judged(
    definition: Definition, trial: TrialRecord, value: float | None, is_completed: bool
) -> TrialRecord:
    """Set the trial's value, status and feasibility in place, and return it. Pass a copy."""
    trial.value, trial.status = value, "completed" if is_completed else "failed"
    amounts = excess(definition, trial)
    is_broken = any(amount > 0 for amount in amounts)
    is_known = is_broken or (bool(amounts) and not any(map(math.isnan, amounts)))
    trial.feasible = not is_broken if is_known else None
    return trial
