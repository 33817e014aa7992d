"""A dict that a host gives to `ingest`, as a setting and a report."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from gest_api.vocs import VOCS

from diagopt.client.reports import plain
from diagopt.integrations.gest.translation import Translation, is_missing

_log = logging.getLogger("diagopt")


@dataclass(frozen=True)
class Row:
    trial: int | None
    settings: dict[str, Any]
    report: dict[str, Any]
    """Arguments of `tell`."""


def read_row(result: object, vocs: VOCS, translation: Translation) -> Row:
    """Raises ValueError. It makes no request, since a result must be spooled before any."""
    if not isinstance(result, Mapping):
        raise ValueError("A result must be a dict.")
    trial, settings = _trial(result.get("_id")), translation.settings(result)
    if trial is None and (lacking := vocs.variables.keys() - settings.keys()):
        raise ValueError(f"A result without a known '_id' needs the variable '{min(lacking)}'.")
    if (lacking := set(translation.outcomes) - result.keys()) and not _is_marked_failed(result):
        if not _is_unmeasured(result, vocs):
            raise ValueError(f"A result lacks '{min(lacking)}'. Give NaN if it was not measured.")
        _log.warning("%s has no objective, so it counts as failed.", plain(result))
    outcomes = {name: plain(result.get(name)) for name in translation.outcomes}
    observed = {name: plain(result[name]) for name in vocs.observables if name in result}
    return Row(trial, settings, {"outcomes": outcomes, "metadata": observed or None})


def _trial(given: object) -> int | None:
    """None for a point from elsewhere, which bluesky-adaptive may give a name for an id."""
    if not isinstance(given, Real) or is_missing(given):
        return None
    if not (number := float(given)).is_integer() or number < 1:
        raise ValueError(f"No point was suggested with the _id {given}; leave it out.")
    return int(number)


def _is_marked_failed(result: Mapping[str, Any]) -> bool:
    """Xopt sets `xopt_error`, and optimas sets `_status`."""
    status = getattr(result.get("_status"), "name", None)
    return bool(result.get("xopt_error")) or status == "FAILED"


def _is_unmeasured(result: Mapping[str, Any], vocs: VOCS) -> bool:
    """It has no objective, nor a number that may be one under a wrong name."""
    known = {*vocs.variables, *vocs.constants, *vocs.constraints, *vocs.observables, "_id"}
    others = [cell for name, cell in result.items() if name not in known]
    has_number = any(type(plain(cell)) in (int, float) for cell in others)
    return not has_number and result.keys().isdisjoint(vocs.objectives)
