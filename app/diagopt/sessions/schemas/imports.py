"""Rows that are sent to a session, and what became of them."""

import math
import statistics
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from diagopt.fields import MAX_IMPORT_ROWS, Input, Label, Note, Number
from diagopt.sessions.schemas.replies import Caution, Output
from diagopt.sessions.schemas.requests import Measured, Metadata

Action = Literal["told", "added", "queued", "still_out", "skipped"]


def _as_seconds(moment: str) -> float:
    parsed = datetime.fromisoformat(moment)
    if parsed.tzinfo is None or not 1970 < parsed.year < 9999:
        raise ValueError("must be a time with a zone, such as 2026-01-31T14:00:00Z")
    return parsed.timestamp()


Moment = Annotated[str, AfterValidator(_as_seconds)]


class EarlierCorrection(Input):
    old_value: Number | None
    new_value: Number | None
    old_outcomes: dict[Label, Number] | None = None
    old_error: Number | None = None
    old_readings: list[Number] | None = None
    old_actual: dict[Label, Number] | None = None
    reason: Note | None
    corrected_at: Moment


class EarlierTrial(Measured):
    """With a `value` or `failed`, a measurement. With neither, a point to try first."""

    parameters: dict[Label, Number | str] | None = None
    x: list[Number] | None = None
    """Instead of `parameters`."""
    status: Literal["completed", "failed", "pending"] | None = None
    """This and the rest let a session's own list of trials be read back."""
    actual: dict[Label, float | None] | None = None
    metadata: Metadata | None = None
    worker: Label | None = None
    asked_at: Moment | None = None
    told_at: Moment | None = None
    corrections: list[Annotated[EarlierCorrection, AfterValidator(dict)]] | None = None
    id: int | None = None
    """If the settings are this trial's, the row is its result."""
    origin: str | None = None
    """A `replicate` is kept beside the first result at its setting, also without `noise`."""
    feasible: bool | None = None
    """Ignored, like the next two."""
    imported: bool | None = None
    outside: bool | None = None

    @property
    def is_guess(self) -> bool:
        if self.measured is not None or self.failed or self.status == "failed":
            return False
        return self.status == "pending" or not self.names_a_value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.measured is not None and (self.failed or self.status == "failed"):
            raise ValueError("it has a value, and is marked as failed too")
        self.failed |= self.status == "failed"
        if self.value is not None and (readings := self.finite_readings):
            mean = statistics.mean(readings)
            # It may be rounded.
            decimals = len(repr(self.value).removesuffix(".0").partition(".")[2])
            if not math.isclose(self.value, mean, rel_tol=1e-9, abs_tol=0.51 / 10**decimals):
                raise ValueError(f"its value is not the mean of its readings, {mean!r}")
        return self


class EarlierTrials(Input):
    trials: Annotated[list[EarlierTrial], Field(max_length=MAX_IMPORT_ROWS)]
    next_after: int | None = None
    """Ignored."""


class Skipped(Output):
    row: int
    """The line of a file, or the position in `trials` from 1."""
    reason: str


class CandidatesAdded(Output):
    added: int
    """Those that the list didn't have yet."""
    total: int
    skipped: list[Skipped]
    """The rows of a sheet that can't be candidates."""
    changes: list[str]
    """As an amendment's. A first list may leave earlier results outside the space."""
    warnings: list[Caution] | None = None


class Column(Output):
    """It has `low` and `high`, `values` or `choices`, if it could be a parameter."""

    heading: str
    name: str
    unit: str | None = None
    role: Literal["parameter", "result", "other"]
    """A guess, for a person to confirm."""
    low: float | None = None
    high: float | None = None
    values: list[float] | None = None
    choices: list[str] | None = None
    cells: list[float | str | None] | None = None
    """With `candidates`: each row's setting, or null if it has none that fits the column."""


class Proposal(Output):
    sheet: str | None = None
    """Of a workbook: the one that was read."""
    rows: int
    columns: list[Column]
    lines: list[int] | None = None
    """With `candidates`: each row's line in the file."""


class StoredResult(Output):
    id: int
    value: float | None = None
    outcomes: dict[str, float] | None = None
    actual: dict[str, float] | None = None


class RowAsRead(Output):
    row: int
    action: Action
    id: int | None = None
    """The trial that it is for, if there is one already."""
    parameters: dict[str, int | float | str] | None = None
    value: float | None = None
    readings: list[float] | None = None
    error: float | None = None
    failed: bool | None = None
    outcomes: dict[str, float] | None = None
    actual: dict[str, float] | None = None
    metadata: dict[str, Any] | None = None
    reason: str | None = None
    differs_from: StoredResult | None = None
    """If it is left out because its trial has another result, which a correction could replace."""


class Imported(Output):
    told: int
    """Rows that gave a point that was out its result, or a trial an outcome that it lacked."""
    added: int
    """Rows with a result, at settings of their own."""
    queued: int
    """Rows without one, which will be asked first."""
    still_out: int | None = None
    """Rows for points that are out, which were left empty."""
    skipped: list[Skipped]
    warnings: list[Caution] | None = None
    rows: list[RowAsRead] | None = None
    """With `dry_run`: the first 10,000."""
