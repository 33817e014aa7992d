"""The rules of the loop. Each checks everything first, so a refusal changes nothing."""

from collections.abc import Iterable
from dataclasses import replace

from diagopt.sessions.errors import ConflictError, InvalidError
from diagopt.sessions.loop import limits, results, summary
from diagopt.sessions.loop.dispatch import Dispatch
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.loop.wishes import Wishes
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.replies import Caution, Setting, TurnReply
from diagopt.sessions.schemas.requests import Correct, Measured, Result, finite
from diagopt.storage import TrialRecord

# A worklist leases its points for so long, since paper can't renew a lease.
WORKLIST_SECONDS = 30 * 86_400
_WORKLIST_WORKER = "worklist"
_NO_WISHES = Wishes()


def hand_out(
    state: SessionState,
    worker: str,
    count: int,
    now: float,
    may_search: bool = True,
    wishes: Wishes = _NO_WISHES,
) -> list[Caution]:
    """Renew what the worker holds, and top it up: with others' abandoned points, then new ones."""
    if state.stop_reason():
        return []
    dispatch = Dispatch(state, worker, wishes, now, count)
    expiry = now + max(state.definition.lease_seconds, wishes.lease_seconds or 0)
    state.put(*(_leased(trial, expiry) for trial in state.held_by(worker)))
    return dispatch.hand_out(expiry, may_search)


def take_for_worklist(state: SessionState, worker: str | None, now: float) -> list[TrialRecord]:
    """Return the pending trials, and lease them for long, since someone now has them on paper."""
    listed = on_worklist(state.definition, state.pending.values(), worker)
    taken = [_leased(trial, now + WORKLIST_SECONDS) for trial in listed]
    for trial in taken:
        if trial.worker is None:
            trial.worker, trial.asked_at = _WORKLIST_WORKER, now
    state.put(*taken)
    return taken


def on_worklist(
    definition: Definition, pending: Iterable[TrialRecord], worker: str | None
) -> list[TrialRecord]:
    """Return the pending trials of one worker, or of all, in the order of measuring.

    With `max_move`, that is each worker's own order, and points that no machine holds are left out.
    """
    chosen = [trial for trial in pending if worker in (None, trial.worker) and not trial.outside]
    if not definition.has_moves:
        return sorted(chosen, key=lambda trial: trial.id)
    return sorted((t for t in chosen if t.worker), key=lambda trial: (trial.worker, trial.asked_at))


def turn(
    state: SessionState, key: str, worker: str, count: int, now: float, cautions: list[Caution]
) -> TurnReply:
    """Return the reply to an ask or a tell, once the worker's points are handed out."""
    reply = TurnReply(
        status="ready", trials=[], key=key, best=summary.best(state), warnings=cautions or None
    )
    if reason := state.stop_reason():
        reply.status, reply.stop_reason = "finished", reason
        return reply
    held = state.held_by(worker)
    if state.paused or not (held or (count == 0 and _has_more(state, now))):
        return TurnReply.wait(key, reply.best, cautions)
    named = state.definition.named
    reply.trials = [Setting(id=one.id, x=one.x, parameters=named(one.x)) for one in held[:count]]
    return reply


def tell(state: SessionState, batch: list[Result], worker: str | None, now: float) -> list[Caution]:
    """Record a batch of results, all or none, and return any warnings."""
    completed, cautions = results.accept(state, batch, worker, now)
    state.put(*completed)
    return cautions


def release(state: SessionState, trial: TrialRecord, worker: str | None) -> TrialRecord:
    """Return the trial, given up by its worker so that another may take it."""
    if trial.status != "pending":
        raise ConflictError(
            "already_told",
            f"Trial {trial.id} is already told. To change its result, POST to "
            f"trials/{trial.id}/correct.",
        )
    if trial.worker is not None and worker in (None, trial.worker):
        trial = replace(trial, worker=None, lease_expires_at=None)
        state.put(trial)
    return trial


def correct(state: SessionState, trial: TrialRecord, request: Correct, now: float) -> TrialRecord:
    """Return the trial with its result changed, and the old one kept in its `corrections`."""
    if trial.status == "pending":
        raise ConflictError("not_told_yet", f"Trial {trial.id} has no result yet: tell it one.")
    if request.names_a_value or state.definition.objective.name in (request.outcomes or {}):
        request = results.require_agreement(state.definition, trial.id, request)
    value = trial.value if request.keeps_value else request.measured
    named = (trial.outcomes or {}) | (request.outcomes or {})
    if value is None and state.definition.objectives:
        named[state.definition.objective.name] = None
    whole = Measured.model_construct(value=value, outcomes=named, failed=request.failed)
    is_unread = trial.status == "completed" and trial.value is None and request.keeps_value
    is_completed = is_unread or results.is_completed(state.definition, whole)
    if is_completed and trial.status == "failed":
        # A trial that was already completed may lack outcomes, which were told as not read.
        results.require_outcomes(state.definition, trial.id, named)
    results.require_noise(state.definition, trial.id, request.finite_error)
    old = {
        name: getattr(trial, name) for name in ("value", "outcomes", "error", "readings", "actual")
    }
    new = old | {"value": value, "outcomes": finite(named)}
    if actual := results.named_actual(state.definition, trial.id, request):
        new["actual"] = finite((trial.actual or {}) | actual)
    if request.readings or value != trial.value:
        new["readings"] = request.finite_readings
    if request.error is not None or value is None:
        new["error"] = None if value is None else request.finite_error
    if new != old or is_completed != (trial.status == "completed"):
        entry = {f"old_{name}": was for name, was in old.items()}
        entry |= {"new_value": value, "reason": request.reason, "corrected_at": now}
        trial = limits.judged(state.definition, replace(trial, **new), value, is_completed)
        trial.corrections = [*(trial.corrections or []), entry]
        state.put(trial)
    return trial


def repeat(state: SessionState, trial: TrialRecord) -> tuple[TrialRecord, bool]:
    """Queue a told trial's setting again. Return the repeat that waits, and whether it is new."""
    if state.definition.strategy != "hybrid":
        raise ConflictError("needs_hybrid", "The strategy 'diagonal' measures no setting twice.")
    if trial.status == "pending":
        raise ConflictError("not_told_yet", f"Trial {trial.id} has no result yet: tell it one.")
    if trial.outside:
        detail = f"Trial {trial.id} lies outside the present space, so it can't be asked again."
        raise ConflictError("outside_the_space", detail)
    waiting = [state.pending[number] for number in state.course.repeats if number in state.pending]
    if same := next(
        (other for other in waiting if other.point == trial.point and not other.outside), None
    ):
        return same, False
    if state.budget_used >= state.max_trials:
        raise ConflictError("max_trials_spent", "The budget is spent; raise 'max_trials' first.")
    number = state.search.add(tuple(trial.point), "replicate").trial
    is_exact = state.space.keeps_constraints(trial.x)  # A sheet's digits may have been rounded.
    x = trial.x if is_exact else state.space.setting(tuple(trial.point))
    state.course.repeats = [*(other.id for other in waiting), number]
    state.put(TrialRecord(number, trial.point, x, "replicate"))
    return state.pending[number], True


def pause(state: SessionState) -> None:
    state.paused = True


def stop(state: SessionState) -> None:
    state.stopped = True


def require_budget(state: SessionState, max_trials: int | None) -> None:
    if max_trials is not None and max_trials < state.budget_used:
        raise InvalidError(
            "max_trials_too_low",
            f"max_trials can't be {max_trials}: {state.budget_used} points are already handed out.",
        )


def resume(state: SessionState, max_trials: int | None) -> None:
    require_budget(state, max_trials)
    state.max_trials = max_trials or state.max_trials
    state.paused = state.stopped = False
    state.course.stranded = []


def _leased(trial: TrialRecord, expiry: float) -> TrialRecord:
    """Return a copy of the trial whose lease lasts until `expiry` at least."""
    return replace(trial, lease_expires_at=max(expiry, trial.lease_expires_at or 0))


def _has_more(state: SessionState, now: float) -> bool:
    """Return whether an ask could get a point now."""
    return (state.has_new_trials and not state.search.blocked) or bool(state.unclaimed(now))
