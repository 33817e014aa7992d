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
    end: Named
    """Where the knobs were left."""
    rig: Rig = field(repr=False)
    first: Mapping[str, Any] = field(repr=False)
    """The trial at the session's own start, or nothing if that wasn't measured."""

    def __str__(self) -> str:
        best, earlier = self.best, self.first.get("parameters", self.start)
        columns = {"Start": earlier | (self.first.get("outcomes") or {})}
        if not self._is_at(self.start, earlier):
            columns = {"First start": columns["Start"], "This start": self.start}
        if best:
            columns[f"Best (trial {best.id})"] = best.parameters | (best.outcomes or {})
        if not any(self._is_at(self.end, column) for column in columns.values()):
            columns["Left at"] = self.end
        units = {knob.name: knob.unit for knob in self.rig.knob}
        units |= {reading.name: reading.unit for reading in self.rig.reading}
        rows = [["", *columns]] + [
            [name, *(spelt(column.get(name), unit) for column in columns.values())]
            for name, unit in units.items()
        ]
        if best and best.estimate is not None and best.standard_error is not None:
            objective = self.rig.objectives[0]
            estimate = f"{best.estimate:.4g} ± {best.standard_error:.2g} {objective.unit or ''}"
            cells = [estimate.strip() if title.startswith("Best") else "" for title in columns]
            rows.append([f"{objective.name}, estimated", *cells])
        return table(rows)

    def _is_at(self, setting: Named, other: Mapping[str, Any]) -> bool:
        """Return whether the knobs that can be set agree, to the digits that are shown."""
        names = [knob.name for knob in self.rig.knob if not knob.context]
        return all(spelt(setting[name]) == spelt(other[name]) for name in names)


def spelt(value: float | str | None, unit: str | None = None) -> str:
    if value is None:
        return ""
    return f"{value if isinstance(value, str) else format(value, '.6g')} {unit or ''}".strip()


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
