"""Creating a session, or finding that it exists."""

import json
from collections.abc import Iterator
from typing import Any

from diagopt.reading.units import is_same_unit
from diagopt.sessions import related, trash
from diagopt.sessions.editions import Attachments, Editions
from diagopt.sessions.editions.candidate_lists import extended
from diagopt.sessions.errors import ConflictError, RefusalError, as_invalid
from diagopt.sessions.imports.dropped_limits import limits_dropped
from diagopt.sessions.imports.inheriting import inherited
from diagopt.sessions.imports.intake import Intake
from diagopt.sessions.imports.locating import locate
from diagopt.sessions.keeping.loaded import Loaded
from diagopt.sessions.lookup import definition_of, find
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.replies import Caution
from diagopt.space import Parameter
from diagopt.storage import Database, SessionRecord, Transaction

_REMEMBERED: Any = {
    "optional_outcomes": True,
    "former_objectives": True,
    "parameters": {"__all__": {"so_far", "former_choices"}},
}


def create(
    database: Database, session_id: str, request: NewSession, like: str | None = None
) -> tuple[bool, list[Caution]]:
    """Return whether it is new, and the warnings, which a repeated request gets too.

    It takes the candidates of the session that it is `like`, unless it has its own.
    """
    with database.read() as transaction:
        if existing := transaction.session(session_id):
            return False, _as_it_exists(transaction, existing, request, like)
        source = find(transaction, request.source) if request.source else None
        attachments = Attachments(transaction)
        editions = _new_editions(transaction, request, like, attachments)
        with as_invalid():
            state = editions.new_state()
        cautions = _cautions(transaction, editions)
        if source:
            earlier = Editions.of(transaction, source)
            trials = earlier.updated(transaction.trials(source, 0, source.trial_count))
            rows = inherited(earlier.present, state.definition, trials)
            Intake(state, locate(state.definition, state.space, rows)).apply()
    loaded = Loaded.begin(database, state, editions)
    attachments.write(database, loaded.record)
    if rival := _publish(database, loaded, session_id):
        with database.read() as transaction:
            return False, _as_it_exists(transaction, rival, request, like)
    return True, cautions


def check(
    database: Database, request: NewSession, like: str | None
) -> tuple[Definition, list[Caution]]:
    """Return the definition and the warnings that creating it would give."""
    with database.read() as transaction:
        editions = _new_editions(transaction, request, like, Attachments(transaction))
        with as_invalid():
            editions.new_state()
        return editions.present, _cautions(transaction, editions)


def _new_editions(
    transaction: Transaction, request: NewSession, like: str | None, attachments: Attachments
) -> Editions:
    source = Editions.of(transaction, find(transaction, request.source)) if request.source else None
    model = Editions.of(transaction, find(transaction, like)) if like else None
    lender = model if model and model.present.candidate_list else source
    attached: dict[str, Any] = {}
    with as_invalid():
        definition = request.definition(source.present if source else None)
        if request.candidates:
            attached["candidates"], definition.candidate_list = extended(
                definition, request.candidates, attachments
            )
        elif lender and _inherits_the_list(request, lender.present, definition):
            attached["candidates"] = lender.copy_candidates(attachments)
            definition.candidate_list = lender.present.candidate_list
        elif lender and lender is model and "candidates" not in request.model_fields_set:
            raise ValueError(
                f"the candidates of '{like}' need its listed parameters, of the same kind and unit"
            )
    attached["related"] = related.attach(transaction, definition, attachments, {})
    return Editions(definition.model_dump(), [], attached, attachments)


def _inherits_the_list(request: NewSession, source: Definition, new: Definition) -> bool:
    """It does unless it says otherwise, or lacks a parameter that the list has."""
    if not source.candidate_list or "candidates" in request.model_fields_set:
        return False
    ours = {parameter.name: parameter for parameter in new.parameters}
    listed = [p for p in source.parameters if p.name in source.candidate_list.parameters]
    return all(p.name in ours and _is_same_quantity(p, ours[p.name]) for p in listed)


def _is_same_quantity(old: Parameter, new: Parameter) -> bool:
    has_same_unit = not (old.unit and new.unit) or is_same_unit(old.unit, new.unit)
    return bool(old.choices) == bool(new.choices) and has_same_unit


def _as_it_exists(
    transaction: Transaction, record: SessionRecord, request: NewSession, like: str | None
) -> list[Caution]:
    """Refuse the request unless the session has had its definition at some time."""
    editions, refusals = Editions.of(transaction, record), list[RefusalError]()
    caps = {record.progress["max_trials"], *(edition.max_trials for edition in editions.all)}
    for edition in reversed(editions.all):
        try:
            with as_invalid():
                # The session that it began from may be gone by now, so this one stands in.
                sent = request.definition(edition if request.source else None, edition)
                if request.candidates:
                    _, sent.candidate_list = extended(
                        sent, request.candidates, Attachments(transaction)
                    )
                elif (like or request.source) and _inherits_the_list(request, edition, sent):
                    sent.candidate_list = edition.candidate_list
            _require_same(record.id, edition, sent, caps)
        except RefusalError as refusal:
            refusals.append(refusal)
        else:
            return _cautions(transaction, editions)
    raise refusals[0]


def _cautions(transaction: Transaction, editions: Editions) -> list[Caution]:
    first = editions.all[0]
    source = transaction.session(first.source) if first.source else None
    dropped = limits_dropped(definition_of(source), first) if source else []
    return dropped + editions.cautions()


def _publish(database: Database, loaded: Loaded, session_id: str) -> SessionRecord | None:
    """Store a new session, and only then show it. Returns the rival that took its id first."""
    loaded.save(database)
    with database.write() as transaction:
        transaction.reserve(session_id)
        if (rival := transaction.session(session_id)) is None:
            transaction.show_session(loaded.record, session_id)
    if rival:
        trash.erase_hidden(database, loaded.record)
    return rival


def _require_same(session_id: str, stored: Definition, sent: Definition, caps: set[int]) -> None:
    """`caps` are the values of `max_trials` that the session has had."""
    fields = [one.model_dump(exclude=_REMEMBERED) for one in (stored, sent)]
    if sent.max_trials in caps:
        fields[0]["max_trials"] = sent.max_trials
    if differences := list(_differences("", *fields)):
        raise ConflictError(
            "definition_conflict",
            f"Session '{session_id}' exists with another definition: {'; '.join(differences[:5])}. "
            "Choose another id, amend it, or raise max_trials through resume.",
        )


def _differences(path: str, stored: Any, sent: Any) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(sent, dict):
        for key in stored | sent:
            yield from _differences(f"{path}.{key}".lstrip("."), stored.get(key), sent.get(key))
    elif isinstance(stored, list) and isinstance(sent, list):
        if len(stored) != len(sent):
            yield f"{path} has {len(stored)} entries, not {len(sent)}"
        else:
            for index, pair in enumerate(zip(stored, sent, strict=True)):
                yield from _differences(f"{path}[{index}]", *pair)
    elif stored != sent:
        yield f"{path} is {json.dumps(stored)}, not {json.dumps(sent)}"
