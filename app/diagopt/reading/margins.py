"""What a workbook says about a sheet beside its cells."""

from collections.abc import Sequence
from typing import NamedTuple

KEY_PROPERTY = "diagopt key"
"""The document property in which a worklist carries its session's key."""


class Margins(NamedTuple):
    """A cell is given by its line and its column, from 0."""

    comments: Sequence[tuple[int, int, str]] = ()
    doubtful_formulas: Sequence[tuple[int, int]] = ()
    key: str | None = None
