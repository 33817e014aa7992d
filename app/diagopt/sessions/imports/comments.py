"""A workbook's comments, which become notes. A file that is sent twice adds none."""

from collections.abc import Mapping, Sequence

from diagopt.sessions.lookup import definition_of, find
from diagopt.sessions.loop.cautions import Cautions
from diagopt.sessions.schemas.replies import Caution
from diagopt.storage import Database, NoteRecord, SessionRecord, Transaction

_Note = tuple[int | None, str]
"""Its trial, if it has one, and its text."""

_LONGEST = 2000  # characters of a note
_PER_TRANSACTION = 200  # so that the write lock is never held for long


def keep(
    database: Database,
    session: SessionRecord,
    comments: Sequence[tuple[int, str]],
    trials: Mapping[int, int],
    dry_run: bool,
) -> list[Caution]:
    """`trials` are by row. Returns a warning that names the rows whose comments are new."""
    if not comments:
        return []
    notebook, cautions = _Notebook(session), Cautions(definition_of(session))
    with database.read() as transaction:
        notebook.catch_up(transaction)
    rows = _rows_by_note(comments, trials)
    new = [note for note in rows if note not in notebook.notes]
    for start in () if dry_run else range(0, len(new), _PER_TRANSACTION):
        with database.write() as transaction:
            notebook.add(transaction, new[start : start + _PER_TRANSACTION])
    for row in dict.fromkeys(rows[note] for note in new):
        cautions.note("comment_kept", ["the comments"], f"row {row}")
    return cautions.summary()


def _rows_by_note(
    comments: Sequence[tuple[int, str]], trials: Mapping[int, int]
) -> dict[_Note, int]:
    """A comment beside no trial is a note on the session, and a long one is several notes."""
    rows: dict[_Note, int] = {}
    for row, text in comments:
        trial = trials.get(row)
        whole = (text if trial else f"Row {row}, {text}").replace("\0", "")
        for start in range(0, len(whole), _LONGEST):
            rows.setdefault((trial, whole[start : start + _LONGEST]), row)
    return rows


class _Notebook:
    def __init__(self, session: SessionRecord) -> None:
        self._session, self._last = session, 0
        self.notes = set[_Note]()

    def catch_up(self, transaction: Transaction) -> None:
        while page := transaction.notes(self._session, self._last, 1000):
            self.notes.update((note.trial, note.text) for note in page)
            self._last = page[-1].id

    def add(self, transaction: Transaction, notes: Sequence[_Note]) -> None:
        record = find(transaction, self._session.id, self._session.uid, lock=True)
        self.catch_up(transaction)
        new, now = [note for note in notes if note not in self.notes], transaction.now()
        for number, (trial, text) in enumerate(new, start=self._last + 1):
            transaction.add_note(record, NoteRecord(number, text, trial, now))
