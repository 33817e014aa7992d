"""What the service answers. Values are in the user's units and direction."""

from datetime import datetime
from operator import attrgetter
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from diagopt.search import Origin
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.objective import Objective
from diagopt.storage import TrialRecord, TrialStatus

StopReason = Literal["max_trials", "target", "exhausted", "stopped"]


class Output(BaseModel):
    """The OpenAPI document calls a reply by its `__qualname__`, which generated clients rely on."""

    model_config = ConfigDict(
        use_attribute_docstrings=True, model_title_generator=attrgetter("__qualname__")
    )


class Setting(Output):
    id: int
    x: list[int | float]
    """In the order of the session's parameters."""
    parameters: dict[str, int | float | str]


class Estimated(Output):
    mean: float
    standard_error: float
    """Of the true value, so without the noise of a measurement."""

    @staticmethod
    def of(objective: Objective, mean: float, standard_error: float) -> "Estimated":
        """Within the objective's `low` and `high`."""
        mean, standard_error = objective.confined(mean, standard_error)
        return Estimated(mean=mean, standard_error=standard_error)


class BestReply(Setting):
    __qualname__ = "Best"
    value: float
    """As told."""
    estimate: float | None = None
    """With `noise`: the value without it, from this and the other trials."""
    standard_error: float | None = None
    """Of the estimate."""
    outcomes: dict[str, float] | None = None
    estimates: dict[str, Estimated] | None = None
    """Of several objectives, or one to match: those that have `noise`."""
    actual: dict[str, float] | None = None
    """The settings at which it was really measured, if they were told."""


class OddValue(Output):
    """A number that was stored as told, and may be a typo."""

    trial: int | None = None
    """Absent in a dry run, if the row would become a new trial."""
    row: int | None = None
    """In an import."""
    name: str
    """Of the objective or outcome; `value` if the session names no objective."""
    is_outcome: bool = False
    """Whether a correction gives it in `outcomes`, or else as the `value`."""
    value: float
    suggestion: float | None = None
    """The value with its decimal mark moved, if that makes it ordinary."""


class Caution(Output):
    """The request was taken, but someone should look."""

    code: str
    """Stable, for programs."""
    detail: str
    values: list[OddValue] | None = None
    """With `odd_value` and `odd_percentage`: the first 100."""


class TurnReply(Output):
    """The reply to ask and tell."""

    __qualname__ = "Turn"
    status: Literal["ready", "wait", "finished"]
    trials: list[Setting]
    retry_after: int | None = None
    """With `wait`: the seconds until asking again is worthwhile."""
    stop_reason: StopReason | None = None
    best: BestReply | None = None
    key: str
    """The session's."""
    warnings: list[Caution] | None = None

    @classmethod
    def wait(cls, key: str, best: BestReply | None, cautions: list[Caution]) -> Self:
        warnings = cautions or None
        return cls(status="wait", trials=[], retry_after=1, key=key, best=best, warnings=warnings)


class Counts(Output):
    completed: int = 0
    failed: int = 0
    pending: int = 0


class GroupIndices(Output):
    largest: int
    """The paper's q."""
    best: int
    """The paper's p."""
    smallest: int
    """The paper's Q."""


class SearchState(Output):
    phase: Literal["local", "global"]
    iteration: int
    boxes: int
    groups: GroupIndices
    evaluations_saved: int
    """Vertices that a cut needed and found already there."""


class Progress(Output):
    """Stored with each commit, so that showing a session needn't load its search."""

    status: Literal["running", "paused", "finished"]
    stop_reason: StopReason | None = None
    max_trials: int
    counts: Counts
    imported: int = 0
    """Of the counted trials, those that came with their results and use no budget."""
    best: BestReply | None = None
    noise_estimate: float | None = None
    """With `noise: "auto"`: the standard deviation of one measurement, as the model infers it."""
    search: SearchState


class StoredProgress(Progress):
    optimum_ids: list[int]
    extremes: dict[str, tuple[int, list[tuple[float, int]]]] = {}
    """What a deposited result is compared with, as `ExtremesByName` saves it."""
    is_descending: bool = False


class AmendmentReply(Output):
    __qualname__ = "AmendmentMade"
    made_at: datetime
    changes: list[str]


class SessionReply(Progress, Definition):
    __qualname__ = "Session"
    model_config = ConfigDict(extra="ignore", strict=False)

    id: str
    key: str
    """Differs between two sessions that had the same `id`."""
    created_at: datetime
    optima: list[BestReply]
    """The distinct local optima that `hybrid` has found, best first; at most 20."""
    amendments: list[AmendmentReply]
    """Oldest first."""
    warnings: list[Caution] | None = None
    """Only in the reply to a creation or an amendment."""

    @property
    def may_be_outside(self) -> bool:
        """Whether a trial may lie outside the space."""
        return bool(self.amendments) or self.has_rules


class Amended(SessionReply):
    changes: list[str]
    """In sentences. It is empty if the session already had this definition."""


class CandidatePage(Output):
    candidates: list[dict[str, int | float | str]]
    next_after: int | None = None
    """If there are more: the `after` of the next page."""


class Checked(Output):
    warnings: list[Caution]
    changes: list[str] | None = None
    """With `like`: how it differs from that session, in sentences."""


class SessionPage(Output):
    sessions: list[SessionReply]
    next_after: str | None = None
    """If there are more: the `after` of the next page."""


class Deleted(Output):
    id: str
    key: str
    counts: Counts
    created_at: datetime
    deleted_at: datetime


class TrashPage(Output):
    sessions: list[Deleted]
    next_after: str | None = None
    """If there are more: the `after` of the next page."""


class Correction(Output):
    old_value: float | None
    """Null for a failure."""
    new_value: float | None
    old_outcomes: dict[str, float] | None = None
    old_error: float | None = None
    old_readings: list[float] | None = None
    old_actual: dict[str, float] | None = None
    reason: str | None
    corrected_at: datetime


class TrialReply(Setting):
    __qualname__ = "Trial"
    status: TrialStatus
    value: float | None
    outcomes: dict[str, float] | None
    feasible: bool | None
    """Null without measured constraints, or if an outcome that could decide was not read."""
    origin: Origin
    imported: bool
    outside: bool
    """It lies outside the present space. It informs the model, but is never the best."""
    worker: str | None
    """Who holds the point, or who measured it."""
    asked_at: datetime | None
    told_at: datetime | None
    actual: dict[str, float] | None
    metadata: dict[str, Any] | None
    error: float | None
    readings: list[float] | None
    corrections: list[Correction]
    """Oldest first."""

    @classmethod
    def of(cls, trial: TrialRecord, definition: Definition) -> Self:
        rest = {"parameters": definition.named(trial.x), "corrections": trial.corrections or []}
        return cls.model_validate(vars(trial) | rest)


class TrialPage(Output):
    trials: list[TrialReply]
    next_after: int | None = None
    """If there are more: the `after` of the next page."""


class Front(Output):
    trials: list[BestReply]
    """The feasible trials that no other beats, by id."""
    total: int
    next_after: int | None = None
    """If there are more: the `after` of the next page."""
    hypervolume: float
    """Of all that the front beats, up to `reference`, in the product of the objectives' units."""
    is_exact: bool = True
    """False if the front is so large that the volume was sampled."""
    reference: dict[str, float] | None = None
    """Each objective's `worst`, or else a tenth of its range beyond its worst reading."""


class NoteReply(Output):
    __qualname__ = "Note"
    id: int
    text: str
    trial: int | None = None
    created_at: datetime


class NotePage(Output):
    notes: list[NoteReply]
    next_after: int | None = None
    """If there are more: the `after` of the next page."""


class Box(Output):
    id: int
    group: int
    """How many cuts made it."""
    a: list[float]
    """One end of the diagonal."""
    b: list[float]
    low: list[float]
    high: list[float]
    size: float
    """The paper's d: half the diagonal, in the unit cube."""
    value: float | None
    """The paper's F: the mean of the ends' values. Null while one is out, or if both failed."""
    non_dominated: bool


class BoxPage(Output):
    boxes: list[Box]
    total: int
    next_after: int | None = None
    """If there are more: the `after` of the next page."""


class Diagram(Output):
    plane: list[Box]
    """Boxes that tile the plane through the best point; larger ones stand in for the finest."""
    dots: list[Box]
    """A sample of the boxes, with the lowest of each size."""


class Hold(Setting):
    worker: str | None
    """Null after a release."""
    asked_at: datetime | None
    lease_expires_at: datetime | None
    outside: bool
    """An amendment forbids it. It isn't handed out again, but can still be told."""


class PendingPage(Output):
    revision: int
    """Grows whenever anything in the session changes."""
    trials: list[Hold]
    next_after: int | None = None
    """If there are more: the `after` of the next page."""


class Sample(Output):
    id: int
    x: list[int | float]
    value: float | None
    """Null for a failure, or if the first objective was not read."""
    outcomes: dict[str, float] | None = None
    status: TrialStatus
    feasible: bool | None
    origin: Origin
    outside: bool
    is_record: bool
    """It was the best of all trials up to it."""


class History(Output):
    trials: list[Sample]
    """The told trials; of a long session, the records, the best and an even sample.

    With `drift`, the latest trials take the place of the records.
    """
    total: int


class Bound(Output):
    bound: float
    """No setting is better than this, if the constant holds."""
    lipschitz: float
    best_value: float
    steepest_slope: float
    """Between told values. No valid constant is lower."""
