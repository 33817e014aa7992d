"""A session's list of candidates, as it is stored: in parts, each with a column for each name."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from diagopt.fields import MAX_CANDIDATES
from diagopt.sessions.editions.attachments import Attachments
from diagopt.sessions.editions.candidate_rows import (
    Stored,
    checked,
    require_conditions,
    without_the_absent,
)
from diagopt.sessions.schemas.definition import CandidateList, Definition
from diagopt.space.candidate_table import Columns, as_column

_ROWS_PER_PART = 2000
_REMEMBERED = 4
_recent = OrderedDict[tuple[str, ...], Stored]()  # A part's name is its hash, so none goes stale.
_lock = threading.Lock()


def stored(attachments: Attachments, parts: Sequence[str]) -> Stored:
    """Return the whole list. The last few that were read are remembered."""
    with _lock:
        found = _recent.get(key := tuple(parts))
    if found is None:
        pieces = [
            {name: _array(column) for name, column in attachments[part].items()} for part in parts
        ]
        names = pieces[0] if pieces else ()
        found = {name: _joined([piece[name] for piece in pieces]) for name in names}
    with _lock:
        _recent[key] = found
        while len(_recent) > _REMEMBERED:
            _recent.popitem(last=False)
    return found


def columns_for(definition: Definition, whole: Stored) -> Columns:
    """Return the list in the numbers of `x`."""
    if gone := whole.keys() - {parameter.name for parameter in definition.parameters}:
        raise ValueError(f"the 'candidates' have '{min(gone)}', which is no longer a parameter")
    listed = [parameter for parameter in definition.parameters if parameter.name in whole]
    return without_the_absent(definition, {p.name: as_column(p, whole[p.name]) for p in listed})


def require_usable(definition: Definition) -> None:
    """Refuse a list that doesn't go with the strategy, a `when`, or what needs small steps."""
    listed = definition.candidate_list.parameters if definition.candidate_list else []
    if listed and definition.strategy == "diagonal":
        raise ValueError("the strategy 'diagonal' is the published one, with no 'candidates'")
    require_conditions([p for p in definition.parameters if p.name in listed])
    numbers = [p.name for p in definition.parameters if p.name in listed and not p.choices]
    if numbers and (definition.drift or definition.safe_limits):
        raise ValueError(
            f"'{'drift' if definition.drift else 'safe'}' needs small steps, so it can't have "
            f"'candidates' that list '{numbers[0]}'. Give that parameter a 'step' instead"
        )


def rows_of(whole: Stored, start: int = 0, end: int | None = None) -> Iterator[dict[str, Any]]:
    columns = [column[start:end].tolist() for column in whole.values()]
    for row in zip(*columns, strict=True):
        yield {name: at for name, at in zip(whole, row, strict=True) if at is not None and at == at}


def extended(
    definition: Definition, rows: Sequence[Any], attachments: Attachments, parts: Sequence[str] = ()
) -> tuple[list[str], CandidateList]:
    """Return the parts of a list after these rows are added, each only once. Raises ValueError."""
    earlier = stored(attachments, parts)
    new = checked(definition, rows, list(earlier))
    whole = {
        name: _joined([earlier[name], column]) if earlier else column
        for name, column in new.items()
    }
    before = len(next(iter(earlier.values()), ()))
    firsts = _first_rows(whole)
    added = firsts[firsts >= before]
    if before + len(added) > MAX_CANDIDATES:
        raise ValueError(
            f"that makes {before + len(added)} 'candidates', and the limit is {MAX_CANDIDATES}"
        )
    parts = list(parts)
    for start in range(0, len(added), _ROWS_PER_PART):
        some = added[start : start + _ROWS_PER_PART]
        parts.append(
            attachments.add({name: _listed(column[some]) for name, column in whole.items()})
        )
    digest = hashlib.sha256(" ".join(parts).encode()).hexdigest()[:16]
    return parts, CandidateList(count=before + len(added), parameters=list(whole), digest=digest)


def _first_rows(whole: Stored) -> Any:
    """Return the rows that don't repeat an earlier one, in order."""
    columns = [
        np.unique(column.astype(str), return_inverse=True)[1]
        if column.dtype == object
        else column + 0.0
        for column in whole.values()
    ]
    table = np.nan_to_num(np.column_stack(columns), nan=np.inf, posinf=np.inf)
    return np.sort(
        np.unique(table.view(f"V{table.itemsize * table.shape[1]}"), return_index=True)[1]
    )


def _listed(column: Any) -> list[Any]:
    return [at if at == at else None for at in column.tolist()]


def _array(column: list[Any]) -> Any:
    return np.array(column, dtype=object if any(isinstance(at, str) for at in column) else float)


def _joined(columns: list[Any]) -> Any:
    """A part in which a choice is always absent has been read as numbers."""
    if any(column.dtype == object for column in columns):
        columns = [np.array(_listed(column), dtype=object) for column in columns]
    return np.concatenate(columns)
