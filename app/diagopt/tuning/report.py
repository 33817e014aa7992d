"""What a run has achieved, as a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from diagopt.client import Best, Session
from diagopt.tuning.rig import Rig

Named = dict[str, float | str]


@dataclass(frozen=True)
class Tuned:
    """Printing it gives a table of the start beside the best."""

    session: Session
    start: Named
    """Where the knobs were when this run began."""
    best: Best | None
    rig: Rig = field(repr=False)
    first: Mapping[str, Any] = field(repr=False)
    """The trial at the session's own start, or nothing if that wasn't measured."""

    def __str__(self) -> str:
        best, earlier = self.best, self.first.get("parameters", self.start)
        columns = {"Start": earlier | (self.first.get("outcomes") or {})}
        if not all(_is_same(earlier[name], at) for name, at in self.start.items()):
            columns = {"First start": columns["Start"], "This start": self.start}
        if best:
            columns[f"Best (trial {best.id})"] = best.parameters | (best.outcomes or {})
        units = {knob.name: knob.unit for knob in self.rig.knob}
        units |= {reading.name: reading.unit for reading in self.rig.reading}
        rows = [["", *columns]] + [
            [name, *(spelt(column.get(name), unit) for column in columns.values())]
            for name, unit in units.items()
        ]
        if best and best.estimate is not None and best.standard_error is not None:
            objective, blanks = self.rig.objectives[0], [""] * (len(columns) - 1)
            estimate = f"{best.estimate:.4g} ± {best.standard_error:.2g} {objective.unit or ''}"
            rows.append([f"{objective.name}, estimated", *blanks, estimate.strip()])
        return table(rows)


def spelt(value: float | str | None, unit: str | None = None) -> str:
    if value is None:
        return ""
    return f"{value if isinstance(value, str) else format(value, '.6g')} {unit or ''}".strip()


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _is_same(first: float | str, second: float | str) -> bool:
    return spelt(first) == spelt(second)
