"""What a session in memory knows of its trials, beyond what the search holds."""

import math
from array import array
from dataclasses import dataclass, field

from diagopt.sessions.loop.extremes import ExtremesByName, quantities
from diagopt.storage import TrialRecord

# So many trials of the origin "descent" show that descents have begun, since up to three may be
# noise probes.
_DESCENT_STEPS = 4


@dataclass
class Ledger:
    """Facts by trial id. Only pending trials are kept whole, so a long history stays small."""

    pending: dict[int, TrialRecord] = field(default_factory=dict)
    failed: set[int] = field(default_factory=set)
    imported: set[int] = field(default_factory=set)
    originals: dict[int, tuple[float | None, dict[str, float]]] = field(default_factory=dict)
    """The first value and outcomes of the trials that were corrected."""
    former_outcomes: dict[int, set[str]] = field(default_factory=dict)
    """The names that those trials have had. A file must not bring back one that was withdrawn."""
    own_x: dict[int, list[float]] = field(default_factory=dict)
    """The settings that have a user's own digits, which are finer than the lattice."""
    outcomes: dict[int, dict[str, float]] = field(default_factory=dict)
    actuals: dict[int, dict[str, float]] = field(default_factory=dict)
    tellers: dict[int, str | None] = field(default_factory=dict)
    """Each trial's worker. It is only kept in a session with `max_move`."""
    told_times: "array[float]" = field(default_factory=lambda: array("d"))
    """When each trial was told, or zero if it wasn't."""
    vertices: set[int] = field(default_factory=set)
    descent_steps: set[int] = field(default_factory=set)
    """The descents' first few trials, which are enough for `is_descending`."""
    _values: "array[float]" = field(default_factory=lambda: array("d"))
    """Each trial's value, or NaN if it has none."""
    _extremes: ExtremesByName | None = field(default_factory=ExtremesByName)
    """It is None after a correction, which may have removed an extreme."""

    @property
    def is_descending(self) -> bool:
        """Whether the search has taken the values as exact, and refines them by descents."""
        return len(self.descent_steps) >= _DESCENT_STEPS

    def extremes(self) -> ExtremesByName:
        """Return each quantity's highest and lowest results, which are rebuilt if need be."""
        if self._extremes is None:
            self._extremes = ExtremesByName()
            for trial_id in range(len(self._values)):
                self._extremes.add(self._quantities(trial_id))
        return self._extremes

    def value(self, trial_id: int) -> float | None:
        return None if math.isnan(value := self._values[trial_id]) else value

    def enter(self, trial: TrialRecord) -> None:
        """Take note of a new or changed trial."""
        self._enter_result(trial)
        self.told_times.extend([0.0] * (trial.id + 1 - len(self.told_times)))
        self.told_times[trial.id] = trial.told_at or 0.0
        if trial.status == "pending":
            self.pending[trial.id] = trial
        else:
            self.pending.pop(trial.id, None)
        if trial.status == "failed":
            self.failed.add(trial.id)
        else:
            self.failed.discard(trial.id)
        if trial.corrections:
            first = trial.corrections[0]
            self.originals[trial.id] = first["old_value"], first.get("old_outcomes") or {}
            olds = (change.get("old_outcomes") or {} for change in trial.corrections)
            self.former_outcomes[trial.id] = {name for old in olds for name in old}
        if trial.origin == "vertex":
            self.vertices.add(trial.id)
        elif trial.origin == "descent" and not self.is_descending:
            self.descent_steps.add(trial.id)
        if trial.imported:
            self.imported.add(trial.id)
        if trial.actual:
            self.actuals[trial.id] = trial.actual
        else:
            self.actuals.pop(trial.id, None)

    def _enter_result(self, trial: TrialRecord) -> None:
        self._values.extend([math.nan] * (trial.id + 1 - len(self._values)))
        before = self._quantities(trial.id)
        self._values[trial.id] = math.nan if trial.value is None else trial.value
        if trial.outcomes:
            self.outcomes[trial.id] = trial.outcomes
        else:
            self.outcomes.pop(trial.id, None)
        if self._extremes is not None and (after := self._quantities(trial.id)) != before:
            if before.items() <= after.items():
                self._extremes.add({name: at for name, at in after.items() if name not in before})
            else:
                self._extremes = None

    def _quantities(self, trial_id: int) -> dict[str, float]:
        return quantities(self.value(trial_id), self.outcomes.get(trial_id))
