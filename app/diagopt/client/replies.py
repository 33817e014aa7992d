"""What the service answers in the loop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from itertools import islice
from typing import Any, Literal

from diagopt.client.display import MOST_ROWS, Listing, Printable, session_row, trial_row
from diagopt.client.frames import to_frame

Trials = Iterator[dict[str, Any]]


@dataclass(frozen=True)
class Trial(Printable):
    id: int
    x: list[Any]
    parameters: dict[str, Any]

    def __str__(self) -> str:
        """One line, which suits a loop's log."""
        return repr(self)

    def _listing(self) -> Listing:
        return Listing("A setting to measure", [trial_row(vars(self))])


@dataclass(frozen=True)
class Best(Trial):
    value: float
    estimate: float | None = None
    standard_error: float | None = None
    outcomes: dict[str, float] | None = None
    actual: dict[str, float] | None = None
    estimates: dict[str, dict[str, float]] | None = None

    def _listing(self) -> Listing:
        return Listing(f"The result of trial {self.id}", [trial_row(vars(self))])


@dataclass(frozen=True)
class Turn(Printable):
    """It can be iterated and indexed like its `trials`."""

    status: Literal["ready", "wait", "finished"]
    trials: list[Trial]
    retry_after: float
    stop_reason: str | None
    best: Best | None
    warnings: list[dict[str, Any]] = field(default_factory=list)
    """Each has a `code` and a `detail`, and some have `values`."""

    def __iter__(self) -> Iterator[Trial]:
        return iter(self.trials)

    def __len__(self) -> int:
        return len(self.trials)

    def __getitem__(self, index: int) -> Trial:
        return self.trials[index]

    def __bool__(self) -> bool:
        """A turn without trials is still an answer, and programs rely on its being true."""
        return True

    def _listing(self) -> Listing:
        title = {
            "ready": f"Settings to measure: {len(self)}",
            "wait": "No setting is ready yet",
            "finished": f"The session is finished ({self.stop_reason})",
        }
        return Listing(title[self.status], [trial_row(vars(trial)) for trial in self])


class Front(Printable, list[Best]):
    def _listing(self) -> Listing:
        return Listing(f"Trials on the front: {len(self)}", [trial_row(vars(one)) for one in self])


class SessionList(Printable, list[dict[str, Any]]):
    def _listing(self) -> Listing:
        return Listing(f"Sessions: {len(self)}", list(map(session_row, self)))

    __repr__ = Printable.__str__


class History(Printable, Iterator[dict[str, Any]]):
    """A session's trials, read as they are needed."""

    def __init__(self, trials: Trials, anew: Callable[[], Trials] | None = None) -> None:
        """`anew` reads from the first trial again, so that a notebook's cell can be run twice."""
        self._trials, self._anew = trials, anew or (lambda: trials)

    def __next__(self) -> dict[str, Any]:
        return next(self._trials)

    def to_pandas(self) -> Any:
        """A row for each trial, by its id, with a column for each parameter and each outcome."""
        return to_frame(self._anew())

    def _listing(self) -> Listing:
        return Listing("Trials", list(map(trial_row, islice(self._anew(), MOST_ROWS + 1))))

    __repr__ = Printable.__str__


def turn_in(reply: dict[str, Any]) -> Turn:
    trials = [Trial(trial["id"], trial["x"], trial["parameters"]) for trial in reply["trials"]]
    pause, reason = reply.get("retry_after", 1), reply.get("stop_reason")
    return Turn(reply["status"], trials, pause, reason, best_in(reply), reply.get("warnings", []))


def best_in(reply: dict[str, Any]) -> Best | None:
    return as_best(reply["best"]) if reply.get("best") else None


def as_best(shown: dict[str, Any]) -> Best:
    known: dict[str, Any] = {part.name: shown.get(part.name) for part in fields(Best)}
    return Best(**known)
