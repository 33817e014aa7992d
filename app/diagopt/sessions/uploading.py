"""Takes an upload into a session. The file is read before any lock is taken, since that is slow."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from diagopt.sessions.editions import Editions
from diagopt.sessions.errors import ConflictError
from diagopt.sessions.imports import by_id, comments
from diagopt.sessions.imports.intake import Intake
from diagopt.sessions.imports.locating import Upload, locate
from diagopt.sessions.keeping.loaded import Loaded
from diagopt.sessions.keeping.store import Store
from diagopt.sessions.lookup import find
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.imports import Imported

Reader = Callable[[Definition, str], Upload]
"""It gives the rows, for the session's definition and key."""


class Options(NamedTuple):
    dry_run: bool
    to_levels: bool
    is_exact: bool


class _AmendedError(ConflictError):
    """Rows were placed in a space that the session no longer has."""


def upload(store: Store, session_id: str, read: Reader, options: Options) -> Imported:
    while True:
        with suppress(_AmendedError):  # The rows are read again, for the new definition.
            return _attempt(store, session_id, read, options)


def _attempt(store: Store, session_id: str, read: Reader, options: Options) -> Imported:
    database = store.database
    with database.read() as transaction:
        record = find(transaction, session_id)
        editions = Editions.of(transaction, record)
        definition, space = editions.present, editions.space
    content = read(definition, record.uid)
    whole = by_id.with_settings(database, record, editions, content.rows)
    rows = locate(definition, space, whole, options.to_levels, options.is_exact)

    def taking_in(loaded: Loaded, now: float = 0.0) -> Intake:
        if len(loaded.record.amendments) != len(record.amendments):
            raise _AmendedError("amended", "The session was amended meanwhile.")
        return Intake(loaded.state, rows, now)

    def act(loaded: Loaded, now: float) -> tuple[Imported, dict[int, int]]:
        intake = taking_in(loaded, now)
        intake.apply(partial(loaded.trial, database))
        return intake.reply(), intake.trials

    if options.dry_run:
        with store.looking(session_id, record.uid) as loaded:
            intake = taking_in(loaded)
            reply, trials = intake.reply(with_rows=True), intake.trials
    else:
        reply, trials = store.change(session_id, record.uid, act)
    kept = comments.keep(database, record, content.comments, trials, options.dry_run)
    reply.warnings = [*(reply.warnings or ()), *kept] or None
    return reply
