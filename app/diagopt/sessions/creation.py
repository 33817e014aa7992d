"""Creating a session, or finding that it exists."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from diagopt.sessions import trash
from diagopt.sessions.errors import ConflictError, InvalidError
from diagopt.sessions.imports.dropped_limits import limits_dropped
from diagopt.sessions.imports.inheriting import inherited
from diagopt.sessions.imports.intake import Intake
from diagopt.sessions.imports.locating import locate
from diagopt.sessions.keeping.loaded import Loaded
from diagopt.sessions.lookup import definition_of, find
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.replies import Caution
from diagopt.storage import Database, SessionRecord, Transaction


def create(database: Database, session_id: str, request: NewSession) -> tuple[bool, list[Caution]]:
    """Returns whether it is new, and the warnings, which a repeated request gets too."""
    with database.read() as transaction:
        existing = transaction.session(session_id)
        # The session that it began from may be gone by now, so an existing one stands in.
        source = (existing or find(transaction, request.source)) if request.source else None
        state = _new_state(request, definition_of(source) if source else None)
        cautions = _cautions(transaction, state.definition)
        if source and not existing:
            trials = transaction.trials(source, 0, source.trial_count)
            rows = inherited(definition_of(source), state.definition, trials)
            Intake(state, locate(state.definition, state.space, rows)).apply()
    if existing := existing or _publish(database, state, session_id):
        _require_same(existing, state.definition)
    return existing is None, cautions


def check(database: Database, request: NewSession) -> list[Caution]:
    """The warnings that creating it would give."""
    with database.read() as transaction:
        source = definition_of(find(transaction, request.source)) if request.source else None
        return _cautions(transaction, _new_state(request, source).definition)


def _cautions(transaction: Transaction, definition: Definition) -> list[Caution]:
    source = transaction.session(definition.source) if definition.source else None
    return limits_dropped(definition_of(source), definition) if source else []


def _publish(database: Database, state: SessionState, session_id: str) -> SessionRecord | None:
    """Store a new session, and only then show it. Returns the rival that took its id first."""
    loaded = Loaded.begin(database, state)
    loaded.save(database)
    with database.write() as transaction:
        transaction.reserve(session_id)
        if (rival := transaction.session(session_id)) is None:
            transaction.show_session(loaded.record, session_id)
    if rival:
        trash.erase_hidden(database, loaded.record)
    return rival


def _new_state(request: NewSession, source: Definition | None) -> SessionState:
    try:
        return SessionState(request.definition(source))
    except ValueError as error:
        cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
        raise InvalidError("invalid_request", f"{cause.removeprefix('Value error, ')}.") from error


def _require_same(record: SessionRecord, sent: Definition) -> None:
    stored = definition_of(record)
    if sent.max_trials != stored.max_trials:  # both the first cap and today's are the same session
        stored.max_trials = record.progress["max_trials"]
    if differences := list(_differences("", stored.model_dump(), sent.model_dump())):
        raise ConflictError(
            "definition_conflict",
            f"Session '{record.id}' exists with another definition: {'; '.join(differences[:5])}. "
            "Choose another id, or raise max_trials through resume.",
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
