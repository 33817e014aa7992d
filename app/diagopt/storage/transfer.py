"""Moves sessions between databases of the same schema, row for row."""

from sqlalchemy import Connection, insert, select

from diagopt.storage.errors import UnusableDatabaseError
from diagopt.storage.tables import attachments, journal, notes, sessions, trials


def copy_sessions(source: Connection, target: Connection) -> int:
    """The trash goes along."""
    is_kept = sessions.c.deleted_at.is_(None) | sessions.c.deleted_id.is_not(None)
    found = [dict(row) for row in source.execute(select(sessions).where(is_kept)).mappings()]
    taken = {name for row in target.execute(select(sessions.c.id, sessions.c.uid)) for name in row}
    for row in found:
        if taken & {row["id"], row["uid"]}:
            raise UnusableDatabaseError(
                f"it already has the session '{row['deleted_id'] or row['id']}', perhaps in its "
                "trash. Nothing was copied."
            )
    for session in found:
        old_key = session.pop("key")
        new_key = target.scalar(insert(sessions).values(session).returning(sessions.c.key))
        for table in (trials, journal, notes, attachments):
            rows = source.execute(select(table).where(table.c.session_key == old_key)).mappings()
            for batch in rows.partitions(2000):
                target.execute(insert(table), [{**row, "session_key": new_key} for row in batch])
    return len(found)
