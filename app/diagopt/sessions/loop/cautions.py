"""What was odd about results that were stored all the same."""

from collections.abc import Mapping

from diagopt.search.trials import FAR_OFF
from diagopt.sessions.loop.limits import crossings
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.replies import Caution, OddValue
from diagopt.sessions.schemas.requests import Measured, finite, unread
from diagopt.space import Parameter

_MOST_NAMED = 10  # A warning's text names so many places, to stay readable.
_MOST_LISTED = 100  # Its `values` list so many, to keep the reply small.
_DETAILS = {
    "outcome_not_read": (
        "Not read in 'outcomes': {}. The rest is stored. A trial that lacks an objective or a "
        "limited outcome can't be the best, until correct supplies it."
    ),
    "actual_not_read": (
        "Not read in 'actual': {}. The rest is stored. The setting that was asked stands for it."
    ),
    "safe_limit_crossed": (
        "Beyond a safe limit: {}. The result is stored. Ask again before you move on: the next "
        "trial leads back to a safe setting."
    ),
    "value_redefined": (
        "A value without a name is stored as {}: an amendment made that the first objective. If it "
        "is the former one, correct the trial. Send results by name, in 'outcomes'."
    ),
    "reading_not_read": "Not read: {}. The rest is stored.",
    "actual_differs": (
        "Measured far from the setting that was asked: {}. The value counts at the actual setting. "
        "Check the instrument, and the units."
    ),
    "result_differs": (
        "These differ from what was stored before, which stays: {}. To change a result, correct it."
    ),
    "near_a_trial": (
        "Added as trials of their own, though they resemble others: {}. If a row is meant for "
        "that trial, give it the trial's id and settings."
    ),
    "kept_as_outside": (
        "Kept as outside, since they break a rule or are not among the candidates: {}. The search "
        "learns from them, but they can't be the best."
    ),
    "few_digits": "Taken as rounded, though that leaves them far from what was asked: {}.",
    "odd_value": "Taken as they are, but please check: {}. If one is a typo, correct its trial.",
    "odd_percentage": "Taken as they are, though far outside 0 to 100: {}. Is it a typo?",
    "doubtful_formula": (
        "Taken as the workbook stores them, though their formulas may not have been calculated: "
        "{}. Recalculate it in a spreadsheet, and compare."
    ),
    "comment_kept": "Kept as notes: {}.",
    "ditto_read": "A ditto mark was read as the cell above: {}.",
    "percent_as_fraction": (
        "A percentage was read as a fraction, so 45% as 0.45: {}. If 45 is meant, put (%) after "
        "the column's name."
    ),
}


class Cautions:
    """Gathers any number of oddities into one short warning of each kind."""

    def __init__(self, definition: Definition) -> None:
        self._definition, self._parameters = definition, definition.parameters
        self._places: dict[str, list[str]] = {}
        self._values: dict[str, list[OddValue]] = {}

    def check(
        self,
        place: str,
        result: Measured,
        outcomes: Mapping[str, float | None] | None,
        actual: Mapping[str, float | None] | None,
        x: list[float] | None = None,
    ) -> None:
        """Note what a result left unread, and an `actual` that is far from `x`, the one asked."""
        self.note("outcome_not_read", [f"'{name}'" for name in unread(outcomes)], place)
        self.note("safe_limit_crossed", crossings(self._definition, finite(outcomes)), place)
        self.note("actual_not_read", [f"'{name}'" for name in unread(actual)], place)
        if lost := len(result.readings or ()) - len(result.finite_readings or ()):
            self.note("reading_not_read", [f"{lost} of the 'readings'"], place)
        if result.error is not None and unread({"error": result.error}):
            self.note("reading_not_read", ["the 'error'"], place)
        if x and (reached := finite(actual)):
            far = [
                f"'{p.name}' ({_spelt(p, reached[p.name])}, not {_spelt(p, asked)})"
                for p, asked in zip(self._parameters, x, strict=True)
                if p.name in reached
                and not p.context
                and p.share_between(asked, reached[p.name]) > FAR_OFF
            ]
            self.note("actual_differs", far, place)

    def summary(self) -> list[Caution]:
        """Return one warning for each code that was noted."""
        found = []
        for code, places in self._places.items():
            more = f" and {len(places) - _MOST_NAMED} more" if places[_MOST_NAMED:] else ""
            named = ", ".join(places[:_MOST_NAMED]) + more
            values = self._values.get(code, [])[:_MOST_LISTED] or None
            found.append(Caution(code=code, detail=_DETAILS[code].format(named), values=values))
        return found

    def note(self, code: str, things: list[str], place: str, odd: OddValue | None = None) -> None:
        """Add things that were odd at a place, such as "trial 3", to the warning with this code."""
        if odd:
            self._values.setdefault(code, []).append(odd)
        for thing in things:
            self._places.setdefault(code, []).append(f"{thing} of {place}")


def _spelt(parameter: Parameter, at: float) -> str:
    return parameter.labels[int(at)] if at in range(len(parameter.labels)) else f"{at:g}"
