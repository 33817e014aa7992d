"""Every query of the service. Statements are built once: that costs more than running them."""

import time
import uuid
import zlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import fields
from itertools import starmap
from operator import attrgetter
from typing import Any

from sqlalchemy import (
    Connection,
    Select,
    bindparam,
    case,
    delete,
    extract,
    func,
    insert,
    select,
    tuple_,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite

from diagopt.storage.prepared import Prepared
from diagopt.storage.records import (
    AMENDED_FIELDS,
    NoteRecord,
    SessionRecord,
    TrialRecord,
    new_stamp,
)
from diagopt.storage.tables import attachments, journal, notes, sessions, trials

_CLOCK = select(extract("epoch", func.clock_timestamp()))
_ANY_SESSIONS = select(*(sessions.c[field.name] for field in fields(SessionRecord)))
_IS_LIVE, _IS_IN_TRASH = sessions.c.deleted_at.is_(None), sessions.c.deleted_id.is_not(None)
_IS_NAMED = (sessions.c.id == bindparam("id")) & _IS_LIVE
_SESSION = _ANY_SESSIONS.where(_IS_NAMED)
_VERSION = Prepared(select(sessions.c.uid, sessions.c.revision, sessions.c.stamp).where(_IS_NAMED))
_ADVANCE = Prepared(
    update(sessions).where(
        sessions.c.key == bindparam("session"),
        sessions.c.id == bindparam("old_id"),
        sessions.c.stamp == bindparam("old_stamp"),
    )
)
_ADVANCING = ("revision", "stamp", "decided", "trial_count", "progress", "control")

_WRITTEN_TRIALS = select(*(trials.c[field.name] for field in fields(TrialRecord))).where(
    trials.c.session_key == bindparam("session")
)
_CHANGED_TRIALS = _WRITTEN_TRIALS.where(trials.c.revision > bindparam("revision"))
_INSERTS: dict[str, Any] = {
    "sqlite": sqlite.insert(trials),
    "postgresql": postgresql.insert(trials),
}
_PUT_TRIAL = {
    dialect: Prepared(
        statement.on_conflict_do_update(
            index_elements=trials.primary_key,
            set_={c.name: statement.excluded[c.name] for c in trials.c if not c.primary_key},
            # Whatever a caller believes, a result is never replaced by a point that is out.
            where=(trials.c.status == "pending")
            | (statement.excluded.status != "pending")
            | (trials.c.id > bindparam("counted")),
        )
    )
    for dialect, statement in _INSERTS.items()
}
_NOTES = select(*(notes.c[field.name] for field in fields(NoteRecord))).where(
    notes.c.session_key == bindparam("session")
)
_ADD_REVISION = Prepared(insert(journal))
_REVISIONS = (
    select(journal.c.revision, journal.c.stamp, journal.c.cuts)
    .where(
        journal.c.session_key == bindparam("session"), journal.c.revision >= bindparam("revision")
    )
    .order_by(journal.c.revision)
)


class Transaction:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._execute = connection, connection.execute
        self._is_shared = connection.dialect.name == "postgresql"
        self._put_trial = _PUT_TRIAL[connection.dialect.name]

    def now(self) -> float:
        """By the database's clock, so that replicas needn't agree. SQLite's is this machine's."""
        return float(self._execute(_CLOCK).scalar_one()) if self._is_shared else time.time()

    def reserve(self, name: str) -> None:
        """Lock a name until the commit, when there is no row to lock. SQLite has one writer."""
        if self._is_shared:
            self._execute(
                select(func.pg_advisory_xact_lock(zlib.crc32(f"diagopt {name}".encode())))
            )

    # Sessions

    def session(self, session_id: str, *, lock: bool = False) -> SessionRecord | None:
        """`lock` keeps other writers out until the commit."""
        query = _SESSION.with_for_update() if lock else _SESSION
        row = self._execute(query, {"id": _comparable(session_id)}).first()
        return SessionRecord(*row) if row else None

    def version(self, session_id: str) -> tuple[str, int, int] | None:
        """As `SessionRecord.version`, without reading the rest."""
        rows = _VERSION.run(self._connection, [{"id": _comparable(session_id)}]).fetchall()
        return tuple(rows[0]) if rows else None

    def sessions(self, after: str, limit: int) -> list[SessionRecord]:
        query = _ANY_SESSIONS.where(_IS_LIVE, sessions.c.id > _comparable(after))
        return self._sessions(query.order_by(sessions.c.id).limit(limit))

    def all_progress(self) -> Iterator[dict[str, Any]]:
        yield from self._execute(select(sessions.c.progress).where(_IS_LIVE)).scalars()

    def add_session(
        self,
        definition: dict[str, Any],
        progress: dict[str, Any],
        control: dict[str, Any],
        attached: dict[str, Any] | None = None,
    ) -> SessionRecord:
        """Hidden, until `show_session` gives it an id."""
        uid, now, stamp = uuid.uuid4().hex, self.now(), new_stamp()
        row = self._execute(
            insert(sessions)
            .values(id=_no_id(uid), uid=uid, created_at=now, deleted_at=now)
            .values(revision=0, stamp=stamp, decided=stamp)
            .values(definition=definition, progress=progress, control=control)
            .values(attached=attached or {})
            .returning(*_ANY_SESSIONS.selected_columns)
        ).one()
        record = SessionRecord(*row)
        self._add_revision(record, [])
        return record

    def advance(
        self,
        old: SessionRecord,
        new: SessionRecord,
        changed: Collection[TrialRecord],
        cuts: Sequence[int] = (),
    ) -> bool:
        """Write the next revision, unless `old` is no longer the newest. Returns whether it was."""
        match = {"session": old.key, "old_id": old.id, "old_stamp": old.stamp}
        values = {name: getattr(new, name) for name in _ADVANCING}
        if not _ADVANCE.run(self._connection, [match | values]).rowcount:
            return False
        if len(new.amendments) != len(old.amendments):
            self._change(new, **{name: getattr(new, name) for name in AMENDED_FIELDS})
        if changed:  # new and old ones in one statement: each statement costs more than its rows
            owner = {"session_key": new.key, "revision": new.revision, "counted": old.trial_count}
            owner["edition"] = len(new.amendments)
            self._put_trial.run(self._connection, [vars(trial) | owner for trial in changed])
        self._add_revision(new, cuts)
        return True

    def cuts_since(self, earlier: SessionRecord) -> list[int] | None:
        """None if that revision isn't part of the stored history, as after a failover."""
        rows = self._execute(_REVISIONS, {"session": earlier.key, "revision": earlier.revision})
        stamp, cuts = 0, []  # before schema 0004, a revision without cuts had no row
        for row in rows.all():
            if row.revision == earlier.revision:
                stamp = row.stamp
            else:
                cuts += row.cuts
        return cuts if stamp == earlier.stamp else None

    def all_cuts(self, session: SessionRecord) -> list[int]:
        rows = self._execute(_REVISIONS, {"session": session.key, "revision": 0})
        return [box for row in rows for box in row.cuts]

    def _add_revision(self, session: SessionRecord, cuts: Sequence[int]) -> None:
        row = {"session_key": session.key, "revision": session.revision, "stamp": session.stamp}
        _ADD_REVISION.run(self._connection, [row | {"cuts": list(cuts)}])

    def _sessions(self, query: Select[Any]) -> list[SessionRecord]:
        return [SessionRecord(*row) for row in self._execute(query)]

    # The trash

    def session_by_uid(self, uid: str) -> SessionRecord | None:
        """Live or in the trash, and locked until the commit."""
        query = _ANY_SESSIONS.where(sessions.c.uid == _comparable(uid), _IS_LIVE | _IS_IN_TRASH)
        return next(iter(self._sessions(query.with_for_update())), None)

    def trash(self, after_uid: str, limit: int) -> list[SessionRecord]:
        """The last deleted first."""
        query, order = _ANY_SESSIONS.where(_IS_IN_TRASH), (sessions.c.deleted_at, sessions.c.uid)
        if after_uid:
            last = select(*order).where(sessions.c.uid == _comparable(after_uid)).correlate(None)
            query = query.where(tuple_(*order) < last.scalar_subquery())
        return self._sessions(query.order_by(*(column.desc() for column in order)).limit(limit))

    def leftovers(self, before: float) -> list[SessionRecord]:
        """Hidden sessions that aren't in the trash: half created, or half erased."""
        return self._sessions(_ANY_SESSIONS.where(~_IS_IN_TRASH, sessions.c.deleted_at < before))

    def show_session(self, session: SessionRecord, session_id: str) -> None:
        self._change(session, id=session_id, deleted_id=None, deleted_at=None)

    def hide_session(self, session: SessionRecord, *, to_trash: bool) -> None:
        was = session.id if to_trash else None
        self._change(session, id=_no_id(session.uid), deleted_id=was, deleted_at=self.now())

    def erase_some(self, session: SessionRecord, most: int) -> bool:
        """Delete so many rows of a hidden session. Returns whether it is gone."""
        owner = select(sessions.c.key).where(sessions.c.id == _no_id(session.uid))
        for table, number, count in [
            (trials, trials.c.id, most),
            (journal, journal.c.revision, most),
            (notes, notes.c.id, most),
            (attachments, attachments.c.name, 1),
        ]:
            is_owned = table.c.session_key == owner.scalar_subquery()
            some = select(number).where(is_owned).order_by(number).limit(count)
            if self._execute(delete(table).where(is_owned, number.in_(some))).rowcount == count:
                return False
        self._execute(delete(sessions).where(sessions.c.id == _no_id(session.uid)))
        return True

    def _change(self, session: SessionRecord, **values: object) -> None:
        self._execute(update(sessions).where(sessions.c.key == session.key).values(values))

    # Trials

    def trials(self, session: SessionRecord, after: int, limit: int) -> list[TrialRecord]:
        return self._trials(session, _WRITTEN_TRIALS, after, limit)

    def pending_trials(self, session: SessionRecord, after: int, limit: int) -> list[TrialRecord]:
        query = _WRITTEN_TRIALS.where(trials.c.status == "pending")
        return self._trials(session, query, after, limit)

    def completed_trials(self, session: SessionRecord, limit: int) -> list[TrialRecord]:
        query = _WRITTEN_TRIALS.where(trials.c.status == "completed")
        return self._trials(session, query, 0, limit)

    def trials_by_id(self, session: SessionRecord, ids: Sequence[int]) -> list[TrialRecord]:
        """In the order of `ids`."""
        if not ids:
            return []
        rows = self._execute(_WRITTEN_TRIALS.where(trials.c.id.in_(ids)), {"session": session.key})
        found = {row.id: TrialRecord(*row) for row in rows}
        return [found[trial_id] for trial_id in ids]

    def told_values(
        self, session: SessionRecord, has_limits: bool
    ) -> list[tuple[int, float | None]]:
        """Each told trial's id, and its value if that may be the best; oldest first."""
        value = case((trials.c.feasible, trials.c.value)) if has_limits else trials.c.value
        told = select(trials.c.id, case((~trials.c.outside, value))).where(
            trials.c.session_key == session.key,
            trials.c.id <= session.trial_count,
            trials.c.status != "pending",
        )
        return [(row[0], row[1]) for row in self._execute(told.order_by(trials.c.id))]

    def trials_since(self, earlier: SessionRecord, session: SessionRecord) -> list[TrialRecord]:
        """The changed trials and then the new ones, by id."""
        if earlier.revision == session.revision:
            return []
        known = earlier.trial_count
        rows = self._execute(
            _CHANGED_TRIALS, {"session": session.key, "revision": earlier.revision}
        )
        # Sifted here: given a range or an order, the database would walk it instead of the index.
        changed = [trial for trial in starmap(TrialRecord, rows.all()) if trial.id <= known]
        changed.sort(key=attrgetter("id"))
        return changed + self.trials(session, known, session.trial_count - known)

    def _trials(
        self, session: SessionRecord, query: Select[Any], after: int, limit: int
    ) -> list[TrialRecord]:
        if after >= session.trial_count:
            return []
        query = query.where(trials.c.id > after, trials.c.id <= session.trial_count)
        rows = self._execute(query.order_by(trials.c.id).limit(limit), {"session": session.key})
        return [TrialRecord(*row) for row in rows]

    # Attachments

    def attachment(self, session: SessionRecord, name: str) -> str | None:
        is_named = (attachments.c.session_key == session.key) & (attachments.c.name == name)
        return self._connection.scalar(select(attachments.c.content).where(is_named))

    def attach(self, session: SessionRecord, name: str, content: str) -> None:
        dialect = postgresql if self._is_shared else sqlite
        row = {"session_key": session.key, "name": name, "content": content}
        self._execute(dialect.insert(attachments).values(row).on_conflict_do_nothing())

    # Notes

    def notes(self, session: SessionRecord, after: int, limit: int) -> list[NoteRecord]:
        query = _NOTES.where(notes.c.id > after).order_by(notes.c.id).limit(limit)
        return [NoteRecord(*row) for row in self._execute(query, {"session": session.key})]

    def last_note(self, session: SessionRecord) -> NoteRecord | None:
        query = _NOTES.order_by(notes.c.id.desc()).limit(1)
        row = self._execute(query, {"session": session.key}).first()
        return NoteRecord(*row) if row else None

    def add_note(self, session: SessionRecord, note: NoteRecord) -> None:
        self._execute(insert(notes).values(session_key=session.key, **vars(note)))


def _no_id(uid: str) -> str:
    """Stands in a hidden session's `id`, which must be unique. No user's id has a slash."""
    return f"/{uid}"


def _comparable(session_id: str) -> str:
    """PostgreSQL refuses a NUL even in a comparison. No id holds either character."""
    return session_id.replace("\0", "\1")
