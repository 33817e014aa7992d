"""A measurement, as the arguments of `tell`."""

import json
from statistics import mean, stdev
from typing import Any

from diagopt.fields import MAX_METADATA_BYTES
from diagopt.tuning.machine import Measured


def as_result(measured: Measured, objective: str) -> dict[str, Any]:
    """One that was cut short has no value, so it fails. That counts as the crossing that it was."""
    actual = measured.actual or None
    if measured.crossing:
        metadata = {"beyond a safe limit": measured.crossing}
        return {"value": None, "actual": actual, "metadata": metadata}
    samples = dict(measured.samples)
    readings = samples.pop(objective)
    result: dict[str, Any] = {"readings": readings} if readings[1:] else {"value": readings[0]}
    outcomes = {name: mean(values) for name, values in samples.items()}
    return result | {"outcomes": outcomes or None, "actual": actual, "metadata": _remarks(samples)}


def _remarks(samples: dict[str, list[float]]) -> dict[str, Any] | None:
    """Return the outcomes' samples, or only their scatter if they are too many for a trial."""
    if not (repeated := {name: values for name, values in samples.items() if values[1:]}):
        return None
    if len(json.dumps(whole := {"readings": repeated})) <= MAX_METADATA_BYTES:
        return whole
    return {"standard deviations": {name: stdev(values) for name, values in repeated.items()}}
