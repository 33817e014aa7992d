"""A session's best and its progress, which are stored with each commit for those who only look."""

import math

from diagopt.search.records import ParetoFront
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas import replies


def best(state: SessionState) -> replies.BestReply | None:
    """Return the best trial as it is shown, which on a front is the compromise, or None."""
    if fronts := state.search.front():
        _, compromise = fronts
        return on_front(state, compromise)[0] if compromise else None
    found = state.search.best()
    if found is None:
        return None
    shown = as_told(state, found.trial)
    if found.standard_error is not None:
        shown.estimate, shown.standard_error = state.definition.objective.confined(
            state.definition.sign * found.value, found.standard_error
        )
    return shown


def on_front(state: SessionState, front: ParetoFront) -> list[replies.BestReply]:
    """Return the front's trials as they are shown, with estimates for noisy objectives."""
    trials = [as_told(state, row + 1) for row in front.rows.tolist()]
    objectives = state.definition.objectives or []
    if front.errors is None:
        return trials
    for shown, *numbers in zip(trials, front.scores.tolist(), front.errors.tolist(), strict=True):
        estimates = {
            objective.name: replies.Estimated.of(objective, objective.sign * score, error)
            for objective, score, error in zip(objectives, *numbers, strict=True)
            if not math.isnan(error)
        }
        shown.estimates = estimates or None
        if first := estimates.get(objectives[0].name):
            shown.estimate, shown.standard_error = first.mean, first.standard_error
    return trials


def as_told(state: SessionState, trial: int) -> replies.BestReply:
    x, (value, outcomes) = state.x(trial), state.told(trial)
    assert value is not None
    shown = replies.BestReply(id=trial, x=x, parameters=state.definition.named(x), value=value)
    shown.outcomes, shown.actual = outcomes or None, state.ledger.actuals.get(trial)
    return shown


def progress(state: SessionState) -> replies.StoredProgress:
    """Return the summary that is stored with a commit."""
    search, reason = state.search, state.stop_reason()
    phase, iteration = search.stage
    pending, failed = len(state.pending), len(state.ledger.failed)
    return replies.StoredProgress(
        optimum_ids=search.optima,
        extremes=state.extremes.saved(),
        is_descending=state.ledger.is_descending,
        status="finished" if reason else "paused" if state.paused else "running",
        stop_reason=reason,
        max_trials=state.max_trials,
        counts=replies.Counts(
            completed=state.trial_count - pending - failed, failed=failed, pending=pending
        ),
        imported=len(state.ledger.imported),
        best=best(state),
        noise_estimate=search.noise_estimate,
        search=replies.SearchState(
            phase=phase,
            iteration=iteration,
            boxes=len(search.partition),
            groups=replies.GroupIndices(**search.groups()._asdict()),
            evaluations_saved=search.partition.vertices_reused,
        ),
    )
