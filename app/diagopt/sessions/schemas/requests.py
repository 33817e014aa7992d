"""The bodies of requests to an existing session."""

import json
import math
import statistics
from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeGuard

from pydantic import AfterValidator, ConfigDict, Field, field_validator, model_validator

from diagopt.fields import (
    MAX_BATCH,
    MAX_CONSTRAINTS,
    MAX_METADATA_BYTES,
    MAX_PAGE,
    MAX_PARAMETERS,
    MAX_READINGS,
    MAX_TRIALS,
    Input,
    Label,
    Note,
    Number,
    Seconds,
    TrialBudget,
)
from diagopt.sessions.schemas.definition import SessionId

DEFAULT_WORKER = "default"
NO_VALUE = "'value' is missing; to report a failure, send \"failed\": true"

# Loose, since a sensor's NaN must not get a tell refused with its results.
Observed = Annotated[dict[Label, float | str | None], Field(max_length=MAX_PARAMETERS)]
TrialId = Annotated[int, Field(ge=1, le=2 * MAX_TRIALS)]


def _plain_json(metadata: dict[str, Any]) -> dict[str, Any]:
    text = json.dumps(metadata, ensure_ascii=False, separators=(",", ":"))
    if len(text.encode()) > MAX_METADATA_BYTES:
        raise ValueError(f"is larger than the limit of {MAX_METADATA_BYTES} bytes")
    # A sensor's NaN is no reason to refuse the measurement, but JSON has no word for it.
    return dict(json.loads(text, parse_constant=lambda _: None))


Metadata = Annotated[dict[str, Any], AfterValidator(_plain_json)]


def finite(entries: Mapping[str, float | None] | None) -> dict[str, float] | None:
    """Without the entries that were not read."""
    return {name: at for name, at in (entries or {}).items() if _is_finite(at)} or None


def unread(entries: Mapping[str, float | None] | None) -> list[str]:
    return [name for name, at in (entries or {}).items() if not _is_finite(at)]


def _is_finite(number: float | None) -> TypeGuard[float]:
    return number is not None and math.isfinite(number)


class Keyed(Input):
    key: Label | None = None
    """The session's. If its `id` has since gone to another session, the request is refused."""


class Ask(Keyed):
    count: Annotated[int, Field(ge=1, le=MAX_BATCH)] = 1
    """The most points to return, including those that this worker already holds."""
    worker: Label = DEFAULT_WORKER
    """Give each loop that runs at the same time its own name."""
    lease_seconds: Seconds | None = None
    """Keep these points for longer than the session's lease, such as overnight."""
    fixed: Observed | None = None
    """Every new point has these settings. A `context` parameter must be among them."""
    start: Observed | None = None
    """With `max_move`: where this worker's machine is now, as after a move by hand."""


class Measured(Input):
    value: float | None = None
    """What was measured. `null`, NaN and the infinities mean the same as `failed`."""
    failed: bool = False
    """This setting can't be measured, and won't be asked again."""
    outcomes: Annotated[dict[Label, float | None], Field(max_length=2 * MAX_CONSTRAINTS)] | None = (
        None
    )
    """Other measured quantities. A value needs those that the constraints name. `null`, NaN and the
    infinities mean that one was not read."""

    readings: Annotated[list[float | None], Field(min_length=1, max_length=MAX_READINGS)] | None = (
        None
    )
    """Instead of `value`: repeated readings, which are all kept. Their mean is the value."""
    error: float | None = None
    """The value's standard error. The session needs `noise`."""

    @property
    def measured(self) -> float | None:
        """The finite value, or None for a failure."""
        if self.value is None and (readings := self.finite_readings):
            return statistics.mean(readings)  # exact, so no order of the readings changes it
        return self.value if _is_finite(self.value) else None

    @property
    def finite_readings(self) -> list[float] | None:
        return [at for at in self.readings or () if _is_finite(at)] or None

    @property
    def finite_error(self) -> float | None:
        return self.error if _is_finite(self.error) else None

    @property
    def names_a_value(self) -> bool:
        return "value" in self.model_fields_set or self.readings is not None

    @field_validator("error")
    @classmethod
    def _not_negative(cls, error: float | None) -> float | None:
        if _is_finite(error) and error < 0:
            raise ValueError("a standard error can't be negative")
        return error

    def check_reading(self) -> None:
        """Whether `outcomes` can stand for the value depends on the session."""
        if not (self.failed or self.names_a_value or self.outcomes):
            raise ValueError(NO_VALUE)
        if self.value is not None and self.readings:
            raise ValueError("send either a 'value' or 'readings', but not both")
        if self.failed and self.measured is not None:
            raise ValueError("send either a 'value' or \"failed\": true, but not both")


class Reached(Measured):
    actual: dict[Label, float | str | None] | list[float | str | None] | None = None
    """The settings really reached: some by name, or all in order. The model learns at them."""


class Report(Reached):
    metadata: Metadata | None = None
    """Any small JSON object, kept with the trial."""


class Result(Report):
    id: TrialId

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_reading()
        return self


class Tell(Report, Keyed):
    """One result (`id` and `value`), or a batch in `results`."""

    id: TrialId | None = None
    results: Annotated[list[Result], Field(max_length=MAX_BATCH)] | None = None
    """Applied whole or not at all."""
    next: Annotated[int, Field(ge=0, le=MAX_BATCH)] = 0
    """Also ask for this many points."""
    worker: Label = DEFAULT_WORKER
    fixed: Observed | None = None
    """For the `next` points, as in an ask."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.results is not None:
            if stray := self._single_result():
                raise ValueError(f"with 'results', '{min(stray)}' belongs inside each result")
        elif self.id is None:
            raise ValueError("'id' is missing: send a trial's 'id' and 'value', or 'results'")
        else:
            self.check_reading()
        return self

    @property
    def teller(self) -> str | None:
        """Without a name in the request, a trial stays its holder's."""
        return self.worker if "worker" in self.model_fields_set else None

    def batch(self) -> list[Result]:
        if self.results is None:
            return [Result.model_validate(self._single_result())]
        return self.results

    def _single_result(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.model_fields_set & _RESULT_FIELDS}


_RESULT_FIELDS = set(Result.model_fields)


class Correct(Reached, Keyed):
    """With `outcomes`, `error` or `actual` alone, the value stays."""

    reason: Note | None = None

    @property
    def keeps_value(self) -> bool:
        return bool(self.outcomes or self.actual or self.error is not None) and not (
            self.failed or self.names_a_value
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.keeps_value:
            self.check_reading()
        return self


class Release(Keyed):
    worker: Label | None = None
    """Release the point only if this worker still holds it, which makes a retry safe."""


class Resume(Input):
    max_trials: TrialBudget | None = None
    """A new cap, to carry on after the old one."""


class Restore(Input):
    id: SessionId | None = None
    """Instead of the one that it had."""


class NewNote(Keyed):
    text: Annotated[Note, Field(min_length=1)]
    trial: TrialId | None = None
    """If it is about one trial."""


class Wanted(Input):
    """A trial as the service lists it will do."""

    model_config = ConfigDict(extra="ignore")

    parameters: dict[Label, Number | str] | None = None
    x: list[Number] | None = None
    """Instead of `parameters`."""


class Predict(Keyed):
    trials: Annotated[list[Wanted], Field(max_length=MAX_PAGE)]
