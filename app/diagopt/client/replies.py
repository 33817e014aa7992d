"""What the service answers in the loop."""

from collections.abc import Iterator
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
    warnings: list[dict[str, Any]] = field(default_factory=list)
    """Each has a `code` and a `detail`, and some have `values`."""


class History(Iterator[dict[str, Any]]):
    """A session's trials, read as they are needed."""

    def __init__(self, trials: Iterator[dict[str, Any]]) -> None:
        self._trials = trials

    def __next__(self) -> dict[str, Any]:
        return next(self._trials)

    def to_pandas(self) -> Any:
        """A row for each trial, by its id, with a column for each parameter and each outcome."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("This needs pandas: pip install pandas", name="pandas") from error
        rows = list(map(_flat, self))
        frame = pandas.DataFrame(rows, columns=None if rows else ["id", "status", "value"])
        for name in {"asked_at", "told_at"}.intersection(frame.columns):
            frame[name] = pandas.to_datetime(frame[name], format="ISO8601", utc=True)
        return frame.set_index("id")


def _flat(trial: dict[str, Any]) -> dict[str, Any]:
    """A name that is taken gets a prefix, as in the CSV export."""
    rest = {
        name: part for name, part in trial.items() if name not in ("x", "parameters", "outcomes")
    }
    flat = {name: rest[name] for name in ("id", "status", "value")}
    for kind in ("parameter", "outcome"):
        for name, at in (trial[f"{kind}s"] or {}).items():
            flat[f"{kind}:{name}" if name in flat or name in rest else name] = at
    return flat | rest


def turn_in(reply: dict[str, Any]) -> Turn:
    trials = [Trial(trial["id"], trial["x"], trial["parameters"]) for trial in reply["trials"]]
    pause, reason = reply.get("retry_after", 1), reply.get("stop_reason")
    return Turn(reply["status"], trials, pause, reason, best_in(reply), reply.get("warnings", []))


def best_in(reply: dict[str, Any]) -> Best | None:
    return as_best(reply["best"]) if reply.get("best") else None


def as_best(shown: dict[str, Any]) -> Best:
    known: dict[str, Any] = {part.name: shown.get(part.name) for part in fields(Best)}
    return Best(**known)
