"""The headers of a session's table, shared by the export and by reading it back."""

import json
import re
from collections.abc import Iterable

LEADING = ["id", "status", "value"]
TRAILING = [
    "origin",
    "worker",
    "asked_at",
    "told_at",
    "feasible",
    "outcomes",
    "metadata",
    "corrections",
]

_SIGN = r"[-=+@\uff1d\uff0b\uff0d\uff20]"
# A spreadsheet parts cells where its own settings say, and then ignores the file's quotes.
_SEPARATOR = r"[,;|\t\r\n]"
_PADDING = r"""(?:['"]|[^\S\t\r\n])*+"""
_FORMULA = re.compile(rf"[' ]*+\s*+{_SIGN}")
_INNER_FORMULA = re.compile(rf"(?<={_SEPARATOR})(?={_PADDING}{_SIGN})")
_INNER_GUARD = re.compile(rf"(?<={_SEPARATOR})'(?={_PADDING}{_SIGN})")
_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"')
_JSON_FORMULA = re.compile(rf"((?:^|{_SEPARATOR}){_PADDING})({_SIGN})")


def parameter_header(name: str) -> str:
    """Its name, unless that could be taken for another column."""
    is_taken = name.strip().casefold() in LEADING + TRAILING or ":" in name
    return f"parameter:{name}" if is_taken else name


def objective_header(name: str) -> str:
    return name if name == "value" else outcome_header(name, [])


def outcome_header(name: str, parameters: Iterable[str]) -> str:
    """Its name, unless that could be taken for another column."""
    is_taken = any(name.casefold() == other.casefold() for other in parameters)
    return f"outcome:{name}" if is_taken or parameter_header(name) != name else name


def value_header(name: str, taken: Iterable[str]) -> str:
    """Of `error`, `readings` or `notes`, which a parameter or an outcome may be called too."""
    return f"value:{name}" if any(name in other.casefold() for other in taken) else name


def as_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running the cell, or a part of it, as a formula.

    One always leads such a cell, which tells `from_text` that those within may be ours too.
    """
    guarded = _INNER_FORMULA.sub("'", text)
    return f"'{guarded}" if guarded != text or _FORMULA.match(text) else text


def from_text(cell: str) -> str:
    """Undoes `as_text`, also in older exports, which have only the leading apostrophe."""
    if not cell.startswith("'"):
        return cell
    if as_text(text := _INNER_GUARD.sub("", cell[1:])) == cell:
        return text
    return cell[1:] if _FORMULA.match(cell[1:]) else cell


def as_json(content: object) -> str:
    """JSON has escapes of its own, so a guarded cell means the same to any program."""

    def guarded(string: re.Match[str]) -> str:
        return _JSON_FORMULA.sub(lambda found: f"{found[1]}\\u{ord(found[2]):04x}", string[0])

    return _JSON_STRING.sub(guarded, json.dumps(content, ensure_ascii=False))
