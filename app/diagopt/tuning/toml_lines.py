"""Finds the line of a value in a TOML text, which `tomllib` doesn't keep."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from typing import Any

Location = tuple[str | int, ...]


def line_of(text: str, location: Location) -> int | None:
    """Return the line, from 1, of this value or else of the nearest table that should hold it."""
    found, depth = None, 0
    table: Location = ()
    counts = Counter[Location]()
    for number, lines, parsed in _statements(text):
        if lines[0].lstrip().startswith("["):
            path = table = _table(parsed, counts)
        else:
            path = (*table, next(iter(parsed)))
        shared = min(len(path), len(location))
        if shared > depth and location[:shared] == path[:shared]:
            found, depth = number + _offset(lines, parsed, location[shared:]), shared
    return found


def _statements(text: str) -> Iterator[tuple[int, list[str], dict[str, Any]]]:
    """Yield each header or assignment: its first line's number, its lines, and what it says."""
    lines: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        lines.append(line)
        if lines[1:] and not re.search(r"""(\]|\}|"{3}|'{3})\s*(#.*)?$""", line):
            continue  # Nothing can end here.
        try:
            parsed = tomllib.loads("\n".join(lines) + "\n")
        except tomllib.TOMLDecodeError:
            continue
        if parsed:
            yield number - len(lines) + 1, lines, parsed
        lines = []


def _table(header: dict[str, Any], counts: Counter[Location]) -> Location:
    """Return the location that a header opens. `counts` has the length of each array so far."""
    path: Location = ()
    inner: Any = header
    while isinstance(inner, dict) and inner:
        ((key, inner),) = inner.items()
        path += (key,)
        counts[path] += isinstance(inner, list)
        path += (counts[path] - 1,) if counts[path] else ()
    return path


def _offset(lines: list[str], parsed: dict[str, Any], rest: Location) -> int:
    """Return on which of an assignment's lines the rest of a location is, for a list of tables."""
    (value,) = parsed.values()
    starts = [index for index, line in enumerate(lines) if re.match(r"([^=]*=\s*\[)?\s*\{", line)]
    if rest and isinstance(rest[0], int) and isinstance(value, list) and len(value) == len(starts):
        return starts[rest[0]]
    return 0
