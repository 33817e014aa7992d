"""A session's list of candidates, as it is stored: in parts, each with a column for each name."""

import hashlib
import math
import threading
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from diagopt.fields import MAX_CANDIDATES
from diagopt.reading.shapes import suggestion
from diagopt.sessions.editions.attachments import Attachments
from diagopt.sessions.schemas.definition import CandidateList, Definition
from diagopt.sessions.schemas.settings import Settings
from diagopt.space import Parameter
from diagopt.space.candidate_table import Columns, as_column, placed
from diagopt.space.conditions import is_met
from diagopt.space.wording import range_in_words

Stored = dict[str, Any]
"""By name: an array of numbers with NaN for an absent one, or of labels with None."""

_ROWS_PER_PART = 2000
_REMEMBERED = 4
_recent = OrderedDict[tuple[str, ...], Stored]()  # A part's name is its hash, so none goes stale.
_lock = threading.Lock()


class CandidateError(ValueError):
    def __init__(self, row: int, reason: str) -> None:
        super().__init__(f"candidates[{row}]: {reason}")
        self.row, self.reason = row, reason


def stored(attachments: Attachments, parts: Sequence[str]) -> Stored:
    """Return the whole list. The last few that were read are remembered."""
    with _lock:
        found = _recent.get(key := tuple(parts))
    if found is None:
        pieces = [
            {name: _array(column) for name, column in attachments[part].items()} for part in parts
        ]
        found = (
            {name: _joined([piece[name] for piece in pieces]) for name in pieces[0]}
            if pieces
            else {}
        )
    with _lock:
        _recent[key] = found
        while len(_recent) > _REMEMBERED:
            _recent.popitem(last=False)
    return found


def columns_for(definition: Definition, whole: Stored) -> Columns:
    """Return the list in the numbers of `x`."""
    for name in whole.keys() - {parameter.name for parameter in definition.parameters}:
        raise ValueError(f"the 'candidates' have '{name}', which is no longer a parameter")
    return {p.name: as_column(p, whole[p.name]) for p in definition.parameters if p.name in whole}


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


def checked(definition: Definition, rows: Sequence[Any], names: list[str]) -> Stored:
    """Return the rows as columns, for these parameters or else for all that any row names."""
    parameters, settings = {p.name: p for p in definition.parameters}, Settings(definition)
    allowed, seen = set(names or parameters), set[str]()
    for number, row in enumerate(rows):
        if not (isinstance(row, dict) and row):
            raise CandidateError(number, 'it must name its settings, as in {"ligand": "L1"}')
        for name in row.keys() - allowed:
            hint = suggestion(name, names or list(parameters))
            raise CandidateError(
                number, f"'{name}' is not {'in the list' if names else 'a parameter'}; {hint}"
            )
        seen.update(row)
    listed = [parameters[name] for name in names or parameters if names or name in seen]
    for parameter in listed:
        for parent in {*(parameter.when or ())} - {one.name for one in listed}:
            raise ValueError(
                f"the 'candidates' have '{parameter.name}', so they need '{parent}' too"
            )
    columns = {p.name: _column(p, settings, (row.get(p.name) for row in rows)) for p in listed}
    _blank_the_absent(definition, columns)
    for parameter in listed:
        _require_levels(definition, parameter, columns)
    return {p.name: _labels(p, columns[p.name]) if p.choices else columns[p.name] for p in listed}


def _column(parameter: Parameter, settings: Settings, cells: Iterable[Any]) -> Any:
    numbers, is_number = [], not parameter.choices
    for row, cell in enumerate(cells):
        try:
            if cell is None or (is_number and type(cell) is float):
                numbers.append(cell)
            elif type(cell) in (int, float, str):
                numbers.append(float(settings.number(parameter.name, cell)))
            else:
                raise ValueError(f"'{parameter.name}' needs a number or a label")
        except (ValueError, OverflowError) as error:
            raise CandidateError(row, str(error)) from error
    return np.array(numbers, dtype=float)


def _blank_the_absent(definition: Definition, columns: Columns) -> None:
    for index in definition.presence.conditional:
        parameter = definition.parameters[index]
        if parameter.name in columns:
            columns[parameter.name][~_is_present(definition, parameter, columns)] = np.nan


def _is_present(definition: Definition, parameter: Parameter, columns: Columns) -> Any:
    is_present = np.ones(len(columns[parameter.name]), dtype=bool)
    for parent in definition.parameters:
        if condition := (parameter.when or {}).get(parent.name):
            distinct = np.unique(columns[parent.name]).tolist()
            met = [
                at for at in distinct if not math.isnan(at) and is_met(condition, parent.shown(at))
            ]
            is_present &= np.isin(columns[parent.name], met)
    return is_present


def _require_levels(definition: Definition, parameter: Parameter, columns: Columns) -> None:
    column, name = columns[parameter.name], parameter.name
    if not (scale := parameter.scale()).axis.steps and not parameter.when:  # It may be left out.
        column[np.isnan(column)] = scale.setting(0)
    is_wrong = _is_present(definition, parameter, columns) & ~placed(parameter, column)[1]
    for row in np.flatnonzero(is_wrong)[:1].tolist():
        if math.isnan(at := float(column[row])):
            raise CandidateError(row, f"'{name}' is missing")
        raise CandidateError(
            row, f"{name} = {parameter.shown(at)!r}, but it is {range_in_words(parameter)}"
        )


def _labels(parameter: Parameter, column: Any) -> Any:
    labels = np.array([*parameter.labels, None], dtype=object)
    return labels[np.nan_to_num(column, nan=-1).astype(int)]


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
