"""The safe limits at one setting, while its measurement keeps being cut short.

A trial that can't be completed is never told, so the search would not learn that it is unsafe, and
the machine would stay there. The guard decides when that has gone on for long enough.
"""

from collections.abc import Mapping, Sequence
from statistics import mean

from diagopt.space import Constraint
from diagopt.tuning.errors import TuningError
from diagopt.tuning.sampling import Attempt

# So many dropouts with a reading above its limit make a crossing. One alone may be a coincidence.
_TRIPS = 2
# The run ends after so many dropouts at one setting, or faults of a safe reading there.
_MOST_LAPSES, _MOST_BLIND = 10, 3


def crossed(limits: Sequence[Constraint], samples: Mapping[str, list[float]]) -> dict[str, float]:
    """Return the mean of each reading that is beyond a safe limit."""
    means = {name: mean(values) for name, values in samples.items() if values}
    return {
        name: at
        for name, at in means.items()
        for limit in limits
        if limit.outcome == name and any(side * at > side * end for side, end in limit.limits())
    }


class Guard:
    def __init__(self, limits: Sequence[Constraint]) -> None:
        self._limits, self._trips, self._lapses, self._blind = limits, 0, 0, 0

    def crossing(self, attempt: Attempt) -> dict[str, float]:
        """Return the readings by which an unfinished attempt shows a crossing, if it does."""
        if not attempt.has_lapsed:
            return crossed(self._limits, attempt.samples)
        # Without beam everything reads low, so only an upper limit says something.
        ceilings = [limit.model_copy(update={"min": None}) for limit in self._limits]
        found = crossed(ceilings, attempt.samples)
        self._trips += bool(found)
        return found if self._trips >= _TRIPS else {}

    def note_lapse(self) -> None:
        self._lapses += 1
        if self._limits and self._lapses >= _MOST_LAPSES:
            raise TuningError(
                f"A 'wait_for' dropped out {self._lapses} times at one setting, which may be "
                "tripping the machine. If so, mark its trial as failed in the dashboard."
            )

    def note_blindness(self, fault: TuningError) -> None:
        """Count a fault of a safe reading that works at the last safe setting."""
        self._blind += 1
        if self._blind >= _MOST_BLIND:
            raise TuningError(
                f"{fault}, though it works at the last safe setting. It may be overloaded. If so, "
                "mark this trial as failed in the dashboard, and run again."
            )
