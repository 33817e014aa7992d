"""Trials as CSV that Excel opens correctly."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime

from diagopt.sessions.schemas import columns
from diagopt.sessions.schemas.replies import NoteReply, SessionReply, TrialReply

_CHUNK = 2**16


def as_csv(
    session: SessionReply,
    trials: Iterable[TrialReply],
    decimal_comma: bool,
    notes: Iterable[NoteReply] = (),
) -> Iterator[str]:
    return csv_chunks(_rows(session, trials, notes), decimal_comma)


def csv_chunks(rows: Iterable[Iterable[object]], decimal_comma: bool) -> Iterator[str]:
    buffer = io.StringIO()
    buffer.write("\ufeff")  # without the mark, Excel reads UTF-8 as the local code page
    writer = csv.writer(buffer, delimiter=";" if decimal_comma else ",")
    for cells in rows:
        writer.writerow(_cell(cell, decimal_comma) for cell in cells)
        if buffer.tell() > _CHUNK:
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()


def _rows(
    session: SessionReply, trials: Iterable[TrialReply], notes: Iterable[NoteReply]
) -> Iterator[list[object]]:
    names, needed = [parameter.name for parameter in session.parameters], session.outcome_names
    own_columns = needed + session.objective_names
    texts = defaultdict[int, list[str]](list)
    for note in notes:
        if note.trial:
            texts[note.trial].append(note.text)
    last = ["error", "readings", *["notes"] * bool(texts), *["outside"] * session.may_be_outside]
    yield [
        *("id", "status", columns.objective_header(session.objective.name)),
        *map(columns.parameter_header, names),
        *(
            columns.objective_header(n) if n in session.objective_names else f"outcome:{n}"
            for n in needed
        ),
        *(f"actual:{name}" for name in names),
        *columns.TRAILING,
        *(columns.value_header(name, names + own_columns) for name in last),
    ]
    for trial in trials:
        corrections = [change.model_dump(mode="json") for change in trial.corrections]
        others = {n: at for n, at in (trial.outcomes or {}).items() if n not in own_columns}
        yield [
            *(trial.id, trial.status, trial.value),
            *map(trial.parameters.get, names),
            *map((trial.outcomes or {}).get, needed),
            *map((trial.actual or {}).get, names),
            *(trial.origin, trial.worker, trial.asked_at, trial.told_at),
            *(trial.feasible, others or None, trial.metadata, corrections or None),
            *(trial.error, trial.readings),
            *["\n".join(texts.get(trial.id, []))] * bool(texts),
            *[trial.outside] * session.may_be_outside,
        ]


def _cell(content: object, decimal_comma: bool) -> str:
    match content:
        case None:
            return ""
        case bool():
            return str(content).lower()
        case int() | float():
            return repr(content).replace(".", "," if decimal_comma else ".")
        case datetime():
            return content.isoformat().replace("+00:00", "Z")
        case str():
            return columns.as_text(content)
    return columns.as_json(content)
