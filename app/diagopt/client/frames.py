"""Trials as pandas frames, and frames as what the service reads. Only `to_frame` imports pandas."""

import csv
import io
import json
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from diagopt.client.reports import plain


def is_frame(thing: object) -> bool:
    return hasattr(thing, "to_csv") and hasattr(thing, "columns")


def is_row(thing: Any) -> bool:
    """Return whether it is a series of pandas whose entries have names."""
    is_series = hasattr(thing, "to_dict") and hasattr(thing, "index") and not is_frame(thing)
    return is_series and all(isinstance(name, str) for name in thing.index)


def to_frame(trials: Iterable[dict[str, Any]]) -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("This needs pandas: pip install pandas", name="pandas") from error
    rows = list(map(_flat, trials))
    frame = pandas.DataFrame(rows, columns=None if rows else ["id", "status", "value"])
    for name in {"asked_at", "told_at"}.intersection(frame.columns):
        frame[name] = pandas.to_datetime(frame[name], format="ISO8601", utc=True)
    return frame.set_index("id")


def as_sheet(frame: Any, parameters: Collection[str] = ()) -> bytes:
    """Return a frame as CSV, so that its columns are matched as those of any sheet."""
    if frame.columns.nlevels > 1:
        raise ValueError(
            f"The frame's columns have several levels, such as {frame.columns[0]}. Give each one "
            "name, as with frame.columns = frame.columns.get_level_values(0)."
        )
    if {"told_at", "imported", "value"} <= {*frame.columns}:  # It is from `to_frame`.
        names = {*frame.columns} - {"value", *parameters, *(f"parameter:{n}" for n in parameters)}
        is_named = any(frame[name].equals(frame["value"]) for name in names)
        frame = frame.drop(columns=["imported", *["value"] * is_named])
    cells = frame.astype(object).map(
        lambda cell: json.dumps(plain(cell)) if isinstance(cell, dict | list) else cell
    )
    return str(cells.to_csv(index=any(frame.index.names))).encode()


def is_flat(row: Any) -> bool:
    """Return whether it is a dict of plain cells, without a list or a dict among them."""
    if not isinstance(row, Mapping):
        return False
    return not any(isinstance(plain(cell), list | dict) for cell in row.values())


def rows_as_sheet(rows: list[Mapping[str, Any]]) -> bytes:
    """Return dicts with an entry for each column as CSV. NaN is an empty cell, as in a frame."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list({name: None for row in rows for name in row}))
    writer.writeheader()
    for row in map(plain, rows):
        writer.writerow({name: cell for name, cell in row.items() if cell == cell})
    return text.getvalue().encode()


def as_settings(frame: Any, names: Collection[str] | None = None) -> list[dict[str, Any]]:
    """Return each row's filled cells, from the columns with these names or else from all."""
    frame = frame.reset_index() if any(frame.index.names) and names else frame
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    headings = {name: str(name).removeprefix("parameter:") for name in frame.columns}
    return [
        {
            headings[column]: cell
            for column, cell in row.items()
            if cell is not None and (names is None or headings[column] in names)
        }
        for row in rows
    ]


def sendable(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keyword arguments of a definition as the service names and reads them."""
    return {
        name.removesuffix("_"): as_settings(field) if is_frame(field) else field
        for name, field in fields.items()
    }


def _flat(trial: dict[str, Any]) -> dict[str, Any]:
    """A name that is taken gets a prefix, as in the CSV export."""
    rest = {
        name: part for name, part in trial.items() if name not in ("x", "parameters", "outcomes")
    }
    flat = {name: rest[name] for name in ("id", "status", "value")}
    for kind in ("parameter", "outcome"):
        for name, at in (trial[f"{kind}s"] or {}).items():
            flat[f"{kind}:{name}" if name in flat or name in rest else name] = at
    return flat | rest
