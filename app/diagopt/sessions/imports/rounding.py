"""How far rounding may have moved the settings in a user's rows."""

from collections.abc import Sequence

import numpy as np

from diagopt.reading.numbers import digits_shown
from diagopt.search.arrays import Array
from diagopt.sessions.schemas.imports import EarlierTrial
from diagopt.space import Parameter

_SLIGHT = 0.01  # of a range


class SheetRow(EarlierTrial):
    numerals: dict[str, str | None]
    """The settings as they were written, if that was as text."""
    doubts: list[tuple[str, str]]
    """A warning's code, and the cell that calls for it."""
    is_by_id: bool = False
    """It lacks settings, and so can only be for the trial with its id."""


def slack(
    parameters: Sequence[Parameter], rows: Sequence[tuple[EarlierTrial, list[float]]]
) -> Array:
    """For each number of each row, half a unit of its last digit.

    Spreadsheets drop final zeros, so a `2` among numbers such as `1.375` is not taken for 2.4.
    """
    slacks = np.zeros((len(rows), len(parameters)))
    for index, parameter in enumerate(parameters):
        if rows and not parameter.choices:
            name, decimals = parameter.name, parameter.decimals
            counts, lasts = np.array([_digits(row, name, x[index], decimals) for row, x in rows]).T
            # The column may have been rounded to decimals, or to significant digits.
            usual = np.maximum(lasts.min(), lasts + counts - counts.max())
            own, by_column = (10.0 ** np.clip(power, -320, 300) / 2 for power in (lasts, usual))
            slacks[:, index] = np.minimum(own, np.maximum(by_column, _SLIGHT * parameter.width))
    return slacks


def _digits(row: EarlierTrial, name: str, number: float, decimals: int | None) -> tuple[int, int]:
    """Zeros beyond a worklist's `decimals` don't count, since pandas saves its 1739 as 1739.0."""
    written = row.numerals.get(name) if isinstance(row, SheetRow) else None
    count, last = digits_shown(written or repr(number).removesuffix(".0"), number)
    if written and decimals is not None and round(number, kept := max(decimals, 0)) == number:
        padding = max(-last - kept, 0)
        return max(count - padding, 0), last + padding
    return count, last
