"""Why a body or a file can't be read, and how that is put."""

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

_TYPE_NAME = re.compile(r"(list|dict|literal|function-\w+)\[.*\]|constrained-\w+|float|str")


class UnreadableError(ValueError):
    """The message names the cause."""


class MisfitError(UnreadableError):
    """The body parses, but a field in it is wrong."""


class NoHeaderError(MisfitError):
    """No row of a file has the columns that are needed."""


class FieldError(MisfitError):
    """Its `location` is the names and indices that lead from the body to the field."""

    def __init__(self, location: tuple[str | int, ...], reason: str) -> None:
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in location)
        super().__init__(f"{path.lstrip('.') or 'body'}: {reason}")
        self.location, self.reason = location, reason


class TooLargeError(UnreadableError):
    """The message names the limit."""


def sentence(text: object) -> str:
    """Return the text with a full stop, unless it ends in one or is a question."""
    return str(text) if str(text).endswith(("?", ".")) else f"{text}."


def without_alternatives(faults: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Return pydantic's faults, but only one for a field that may be of several types.

    It reports each type that was tried, and puts that type's name into the location.
    """
    by_place: dict[tuple[str | int, ...], list[dict[str, Any]]] = {}
    for fault in faults:
        steps = fault["loc"]
        place = tuple(takewhile(lambda step: not _TYPE_NAME.fullmatch(str(step)), steps))
        named = tuple(step for step in steps if not _TYPE_NAME.fullmatch(str(step)))
        by_place.setdefault(place, []).append({**fault, "loc": named})
    # A type that fits, with a fault inside it, is the one that was meant.
    return [
        min(tried, key=lambda fault: fault["type"].endswith(("_type", "literal_error")))
        for tried in by_place.values()
    ]
