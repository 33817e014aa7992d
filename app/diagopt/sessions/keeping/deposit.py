"""Storing results without the search and without the session's lock, when either is in the way.

Whoever decides next for the session takes them in, as if they had been told just then.
"""

from dataclasses import dataclass

from diagopt.sessions.editions import Editions
from diagopt.sessions.lookup import find
from diagopt.sessions.loop import results
from diagopt.sessions.loop.dispatch import out_of_reach
from diagopt.sessions.loop.extremes import ExtremesByName, quantities
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.replies import BestReply, StoredProgress, TurnReply
from diagopt.sessions.schemas.requests import Tell
from diagopt.storage import Database, TrialRecord


@dataclass
class _Excerpt:
    """A `results.Book` of the trials that one request names."""

    definition: Definition
    trial_count: int
    trials: dict[int, TrialRecord]
    extremes: ExtremesByName
    is_descending: bool

    def __post_init__(self) -> None:
        self.pending = {n: trial for n, trial in self.trials.items() if trial.status == "pending"}

    def x(self, trial_id: int) -> list[float]:
        return self.trials[trial_id].x

    def told(self, trial_id: int) -> tuple[float | None, dict[str, float]]:
        return self.trials[trial_id].value, self.trials[trial_id].outcomes or {}

    def is_excursion(self, trial_id: int) -> bool:
        return self.is_descending and self.trials[trial_id].origin == "vertex"


def deposit(database: Database, session_id: str, request: Tell) -> TurnReply:
    """The reply has no new points, so it tells the worker to ask again."""
    batch = request.batch()
    with database.write() as transaction:
        record = find(transaction, session_id, request.key, lock=True)
        named = sorted({result.id for result in batch if result.id <= record.trial_count})
        editions = Editions.of(transaction, record)
        trials = {t.id: t for t in editions.updated(transaction.trials_by_id(record, named))}
        progress = StoredProgress.model_validate(record.progress)
        extremes = ExtremesByName.restored(progress.extremes)
        book = _Excerpt(
            editions.present, record.trial_count, trials, extremes, progress.is_descending
        )
        completed, cautions = results.accept(book, batch, request.teller, transaction.now())
        if book.definition.has_moves and any(trial.actual for trial in completed):
            pending = editions.updated(
                transaction.pending_trials(record, 0, progress.counts.pending)
            )
            cautions += out_of_reach(book.definition, completed, pending)
        if completed:
            for trial in completed:
                _count_in(progress, trial, book.definition)
                extremes.add(quantities(trial.value, trial.outcomes))
            progress.extremes = extremes.saved()
            successor = record.successor(is_deposit=True, progress=progress.model_dump())
            transaction.advance(record, successor, completed)
    return TurnReply.wait(record.uid, progress.best, cautions)


def _count_in(progress: StoredProgress, trial: TrialRecord, definition: Definition) -> None:
    """As far as that can be done without the search, which alone knows estimates and fronts."""
    counts, best, value = progress.counts, progress.best, trial.value
    counts.pending -= 1
    counts.failed += trial.status == "failed"
    counts.completed += trial.status == "completed"
    has_noise = definition.noise or any(limit.noise for limit in definition.constraints)
    if (
        value is None
        or trial.outside
        or has_noise
        or definition.has_front
        or (definition.limited_names and not trial.feasible)
    ):
        return
    sign = definition.sign
    if best is None or (sign * value, trial.id) < (sign * best.value, best.id):
        setting = definition.named(trial.x)
        progress.best = BestReply(**vars(trial), parameters=setting)
