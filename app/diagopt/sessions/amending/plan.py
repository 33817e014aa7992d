"""An amendment, worked out in memory. Nothing is changed until its plan is stored."""

from dataclasses import replace
from typing import Any, NamedTuple

from diagopt.fields import MAX_AMENDMENTS
from diagopt.sessions import related
from diagopt.sessions.amending.changes import sentences
from diagopt.sessions.amending.merging import merged, require_same_units, value_as
from diagopt.sessions.editions import Attachments, Editions
from diagopt.sessions.editions.candidate_lists import extended
from diagopt.sessions.errors import ConflictError, as_invalid
from diagopt.sessions.imports.dropped_limits import loosenings
from diagopt.sessions.loop import dispatch, rules, summary
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.new_session import Amendment
from diagopt.sessions.schemas.replies import Caution
from diagopt.space.wording import listed
from diagopt.storage import SessionRecord, Transaction, TrialRecord

_MOST_MACHINES = 20  # When `max_move` is new, so many of the latest workers keep their places.
_UNSEARCHED = {"title", "description", "max_trials", "target", "lease_seconds", "start", "epsilon"}


class Plan(NamedTuple):
    record: SessionRecord
    """The session's row as it would be, but for its revision."""
    editions: Editions
    state: SessionState
    attachments: Attachments
    cautions: list[Caution]

    @property
    def changes(self) -> list[str]:
        return list(self.record.amendments[-1]["changes"])


def plan(
    transaction: Transaction,
    record: SessionRecord,
    state: SessionState,
    request: Amendment,
    adds: bool = False,
) -> Plan | None:
    """Return the session after the amendment, or None if that changes nothing.

    With `adds`, the request's candidates join the old ones, and don't replace them.
    """
    attachments, attached = Attachments(transaction, record), dict(record.attached)
    old = state.definition.model_copy(update={"max_trials": state.max_trials})
    earlier = Editions.of(transaction, record)
    with as_invalid():
        if request.id not in (None, record.id):
            raise ValueError("'id' can't be amended; give the session a 'title' instead")
        new = merged(state, old, request)
        name = value_as(state, old, new)
        if state.trial_count:
            require_same_units(earlier.all, new, name)
        if request.candidates:
            parts = attached.get("candidates", []) if adds else []
            attached["candidates"], new.candidate_list = extended(
                new, request.candidates, attachments, parts
            )
        elif "candidates" in request.model_fields_set:
            attached["candidates"], new.candidate_list = [], None
    before, after = old.model_dump(), new.model_dump()
    if before == after:
        return None
    _require_allowed(record, state, new, request)
    entry: dict[str, Any] = {"made_at": transaction.now(), "value_as": name}
    entry["before"] = {field: was for field, was in before.items() if was != after[field]}
    if state.definition.max_trials != state.max_trials:
        entry["before"]["max_trials"] = state.definition.max_trials
    entry["changes"] = sentences(old, new, name or old.objective.name) or [
        "The limits are reordered."
    ]
    cuts = transaction.all_cuts(record)
    if _as_searched(old, name) != _as_searched(new):
        _require_hybrid(old)
        entry["restart"] = {
            "trials": state.trial_count,
            "cuts": len(cuts),
            "were_out": [*state.pending],
        }

    attached["related"] = related.attach(transaction, new, attachments, attached.get("related", {}))
    record = replace(
        record, definition=after, amendments=[*record.amendments, entry], attached=attached
    )
    editions = Editions(after, record.amendments, attached, attachments)
    with as_invalid():
        amended = editions.new_state()
    stored = transaction.trials(record, 0, record.trial_count)
    trials = editions.updated(stored)
    if _presence(old) != _presence(new):
        with as_invalid():
            _require_settings(earlier.present, editions, earlier.updated(stored), trials)
    _carry_over(state, amended, editions, entry, trials, cuts[editions.earlier_cuts :])
    withdrawn = [t for t in amended.pending.values() if t.outside and not state.is_outside(t.id)]
    entry["changes"] += _consequences(state, amended, withdrawn)
    record.progress = summary.progress(amended).model_dump()
    cautions = dispatch.no_longer_allowed(withdrawn)
    if "restart" in entry:
        allowed = (trial for trial in amended.pending.values() if not trial.outside)
        cautions += dispatch.no_longer_safe(list(filter(amended.has_turned_unsafe, allowed)))
        cautions += editions.cautions()
    return Plan(record, editions, amended, attachments, cautions)


def _require_allowed(
    record: SessionRecord, state: SessionState, new: Definition, request: Amendment
) -> None:
    with as_invalid():
        if record.id in {*new.related} - {*state.definition.related}:
            raise ValueError("a session can't be 'related' to itself")
        if len(record.amendments) >= MAX_AMENDMENTS:
            raise ValueError(f"the limit of {MAX_AMENDMENTS} amendments is reached")
    rules.require_budget(state, new.max_trials)
    if not request.loosen and (dropped := loosenings(state.definition, new)):
        raise ConflictError(
            "would_loosen",
            f"This would remove {listed(dropped)}. A list that is given replaces the old one "
            'whole, so repeat in it each limit that still holds, or else send "loosen": true.',
        )


def _presence(definition: Definition) -> object:
    """Return what decides which parameters a trial has, and the settings of those it lacked."""
    return {
        p.name: (p.when, p.so_far) for p in definition.parameters if p.when or p.so_far is not None
    }


def _require_settings(
    old: Definition, editions: Editions, were: list[TrialRecord], are: list[TrialRecord]
) -> None:
    """Refuse to change a trial's setting, or to invent one where a parameter was not used."""
    new = editions.present
    unknown = {parameter.name for parameter in new.parameters if parameter.so_far is None}
    for was, now in zip(were, are, strict=True):
        before, after = old.named(was.x), new.named(now.x)
        changed = [name for name, at in after.items() if before.get(name, at) != at]
        if changed := [name for name in changed if name not in editions.additions]:
            raise ValueError(f"'so_far' of '{changed[0]}' can't be changed: trial {now.id} has it")
        kept = was.metadata or {}
        if invented := [
            n for n in unknown - before.keys() if n in after and kept.get(n) != after[n]
        ]:
            raise ValueError(
                f"'{min(invented)}' was not used in trial {now.id}, and would be now. It needs "
                "'so_far': the setting that such trials count as, such as 0 for none. They only "
                "stay inside the space if its range includes that"
            )


def _require_hybrid(definition: Definition) -> None:
    if definition.strategy != "hybrid":
        raise ConflictError(
            "needs_hybrid",
            "The strategy 'diagonal' keeps one partition, so its space and its aim can't change. "
            "Begin a session 'from' this one, with the strategy 'hybrid'.",
        )


def _as_searched(definition: Definition, value_name: str | None = None) -> object:
    """Return all that the search depends on. If that is the same, the search just goes on."""
    unsearched = {
        *_UNSEARCHED,
        "parameters",
        "objectives",
        "constraints",
        "optional_outcomes",
        "former_objectives",
    }
    first, *others = definition.objectives or [definition.objective]
    aims = [(o.match, o.worst, o.weight, o.noise) for o in (first, *others)]
    names = [value_name or first.name, *((o.name, o.direction) for o in others)]
    parameters = [p.model_dump(exclude={"unit"}) for p in definition.parameters]
    limits = [limit.without_unit() for limit in definition.constraints]
    return definition.model_dump(exclude=unsearched), parameters, limits, names, aims


def _carry_over(
    old: SessionState,
    state: SessionState,
    editions: Editions,
    entry: dict[str, Any],
    trials: list[TrialRecord],
    cuts: list[int],
) -> None:
    """Give the new state the old one's trials, and what else still holds."""
    control = old.control() | {"max_trials": state.definition.max_trials}
    if "restart" in entry:
        control["search"] = state.search.control()
    state.restore(trials, cuts, control)
    if "restart" in entry:
        state.search.review()
        if old.search.exhausted and not (state.definition.has_noise or state.search.has_untried()):
            state.search.run_out()
    course, given = state.course, state.definition.start or {}
    course.stranded = []
    course.has_started &= all(
        given.get(n, at) == at for n, at in (old.definition.start or {}).items()
    )
    starts = course.starts if state.has_moves and old.has_moves and trials else {}
    course.starts = {w: editions.since(len(editions.all) - 2).setting(x) for w, x in starts.items()}
    if state.has_moves and not old.has_moves:  # Each machine stands where it last measured.
        told = (t for t in trials if t.worker and t.told_at and not t.imported)
        last = {t.worker or "": t for t in sorted(told, key=lambda trial: trial.told_at or 0)}
        latest = sorted(last, key=lambda worker: last[worker].told_at or 0)[-_MOST_MACHINES:]
        course.routes = {worker: [last[worker].id] for worker in latest}


def _consequences(old: SessionState, new: SessionState, withdrawn: list[TrialRecord]) -> list[str]:
    found, told = [], range(1, new.trial_count + 1)
    outside = [
        n for n in told if new.is_outside(n) and not old.is_outside(n) and n not in new.pending
    ]
    if outside:
        more = " more" * any(old.is_outside(n) and new.is_outside(n) for n in told)
        found.append(
            f"{len(outside)}{more} of the results lie outside the new setup. They are kept, and "
            "still inform the search, but can't be the best."
        )
    if withdrawn:
        found.append(
            f"This withdraws trial {listed([trial.id for trial in withdrawn])}: pending, but no "
            "longer allowed. A result that was measured anyway can still be saved."
        )
    if repeats := _repeats(new) - _repeats(old):
        found.append(
            f"This makes a repeat of trial {listed(sorted(repeats))}: pending, and now at the same "
            "setting as an earlier trial."
        )
    if summary.best(old) and not summary.best(new):
        found.append(
            "There is no best until a trial that fits the setup has every objective and limited "
            "outcome. Fill them in for earlier trials, or measure new ones."
        )
    return found


def _repeats(state: SessionState) -> set[int]:
    """Return the pending trials that repeat an earlier trial's setting."""
    firsts = {t.id: state.search.sites.find(tuple(t.point)) for t in state.pending.values()}
    allowed = (trial for trial in firsts if not state.is_outside(trial))
    return {trial for trial in allowed if (first := firsts[trial]) and first.trial != trial}
