"""Rows that leave settings out, and name their trial by its id alone."""

from collections.abc import Sequence

from diagopt.sessions.editions import Editions
from diagopt.sessions.imports.locating import NumberedRow
from diagopt.sessions.imports.rounding import SheetRow
from diagopt.sessions.schemas.imports import EarlierTrial
from diagopt.storage import Database, SessionRecord

_PER_QUERY = 1000


def with_settings(
    database: Database, session: SessionRecord, editions: Editions, rows: Sequence[NumberedRow]
) -> list[NumberedRow]:
    """A trial's settings never change, so they can be looked up before the session is locked."""
    named = {row.id or 0 for _, row in rows if isinstance(row, SheetRow) and row.is_by_id}
    ids = sorted(number for number in named if 1 <= number <= session.trial_count)
    settings: dict[int | None, list[float]] = {}
    for start in range(0, len(ids), _PER_QUERY):
        with database.read() as transaction:
            trials = transaction.trials_by_id(session, ids[start : start + _PER_QUERY])
        # One that was written under a later edition is left out, since the upload will begin again.
        trials = [trial for trial in trials if trial.edition <= len(session.amendments)]
        settings |= {trial.id: trial.x for trial in editions.updated(trials)}

    def completed(row: EarlierTrial | str) -> EarlierTrial | str:
        if not (isinstance(row, SheetRow) and row.is_by_id):
            return row
        if row.id is None:
            return "it has neither all the settings nor a trial's id"
        if row.id not in settings:
            return f"there is no trial {row.id}: this session has {session.trial_count}"
        own = editions.present.named(settings[row.id])
        return row.model_copy(update={"parameters": own | (row.parameters or {})})

    return [(number, completed(row)) for number, row in rows]
