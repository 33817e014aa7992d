"""What the service answers in the loop."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal


@dataclass(frozen=True)
class Trial:
    id: int
    x: list[Any]
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Best(Trial):
    value: float
    estimate: float | None = None
    standard_error: float | None = None
    outcomes: dict[str, float] | None = None
    actual: dict[str, float] | None = None
    estimates: dict[str, dict[str, float]] | None = None


@dataclass(frozen=True)
class Turn:
    status: Literal["ready", "wait", "finished"]
    trials: list[Trial]
    retry_after: float
    stop_reason: str | None
    best: Best | None
    warnings: list[dict[str, str]] = field(default_factory=list)
    """Each has a `code` and a `detail`."""


def turn_in(reply: dict[str, Any]) -> Turn:
    trials = [Trial(trial["id"], trial["x"], trial["parameters"]) for trial in reply["trials"]]
    pause, reason = reply.get("retry_after", 1), reply.get("stop_reason")
    return Turn(reply["status"], trials, pause, reason, best_in(reply), reply.get("warnings", []))


def best_in(reply: dict[str, Any]) -> Best | None:
    return as_best(reply["best"]) if reply.get("best") else None


def as_best(shown: dict[str, Any]) -> Best:
    known: dict[str, Any] = {part.name: shown.get(part.name) for part in fields(Best)}
    return Best(**known)
