"""A measurement as JSON. Nothing that comes with a value may stand in its way."""

import dataclasses
import json
import logging
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from datetime import date, time
from decimal import Decimal
from itertools import product
from numbers import Integral, Real
from typing import Any

_log = logging.getLogger("diagopt")

Payload = dict[str, Any]
"""`value` or `readings`, and perhaps `outcomes`, `actual`, `metadata` and `error`."""

_EXTRAS = ("outcomes", "actual", "metadata", "error")
_DEEPEST = 24  # the service takes 32 levels, some of which are the request's own
_SMALL_ENTRY_BYTES = 1000
_HOPELESS_BYTES = 2**20  # a server may hang up on more, which would look like an outage


def report_of(arguments: Mapping[str, Any]) -> Payload:
    """From the arguments of `tell`. Any others are kept as metadata."""
    given = {str(name): plain(part) for name, part in arguments.items()}
    report = {"value": given.pop("value")} if "value" in given else {}
    if (readings := given.pop("readings", None)) is not None:
        report["readings"] = readings
    report |= {name: part for name in _EXTRAS if (part := given.pop(name, None)) is not None}
    if given:
        _log.warning("`tell` has no argument %s, so it is kept as metadata.", ", ".join(given))
        metadata = report.get("metadata", {})
        report["metadata"] = given | (metadata if isinstance(metadata, dict) else {"": metadata})
    return report


def ever_lighter(report: Payload, limited: Collection[str]) -> Iterator[Payload]:
    """The report, then versions with ever less beside the value. The `limited` outcomes stay."""
    outcomes, actual, metadata, error = (report.get(name) for name in _EXTRAS)
    numbers = {
        name: reading if type(reading) in (int, float) else None
        for name, reading in _entries(outcomes)
    }
    needed = {name: reading for name, reading in numbers.items() if name in limited}
    bare = {name: part for name, part in report.items() if name not in _EXTRAS}
    for parts in product(
        _distinct(outcomes, numbers or None, needed or None),
        _distinct(actual, None),
        _distinct(metadata, _small_entries(metadata) or None, None),
        _distinct(error, None),
    ):
        extras = {name: part for name, part in zip(_EXTRAS, parts, strict=True) if part is not None}
        if is_sendable(extras):
            yield bare | extras


def is_sendable(content: object) -> bool:
    return len(json.dumps(content)) < _HOPELESS_BYTES


def _entries(part: Any) -> list[tuple[str, Any]]:
    return list(part.items()) if isinstance(part, dict) else []


def _small_entries(part: Any) -> dict[str, Any]:
    return dict(entry for entry in _entries(part) if len(json.dumps(entry)) < _SMALL_ENTRY_BYTES)


def _distinct(*versions: Any) -> list[Any]:
    return [version for at, version in enumerate(versions) if version not in versions[:at]]


def plain(thing: Any, within: tuple[int, ...] = ()) -> Any:
    """Never fails: what JSON has no form for becomes text."""
    if id(thing) not in within and len(within) < _DEEPEST:
        with suppress(Exception):  # the methods of a user's object may raise anything
            return _converted(thing, (*within, id(thing)))
    return f"<{type(thing).__name__}>"


def _converted(thing: Any, within: tuple[int, ...]) -> Any:
    if thing is None or isinstance(thing, str | int | float):
        return json.loads(json.dumps(thing))  # sheds a subclass, such as an enumeration
    if isinstance(thing, Real | Decimal):
        return int(thing) if isinstance(thing, Integral) else float(thing)
    if isinstance(thing, date | time):
        return thing.isoformat()
    if hasattr(thing, "tolist"):  # arrays and tensors, without importing their libraries
        return plain(thing.tolist(), within)
    if dataclasses.is_dataclass(thing):
        thing = {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
    if isinstance(thing, Mapping):
        return {str(name): plain(part, within) for name, part in thing.items()}
    if isinstance(thing, Sequence | Set) and not isinstance(thing, bytes | bytearray):
        return [plain(part, within) for part in thing]
    return str(thing)
