"""Whether the result that a workbook stores for a formula can be believed.

Programs that write formulas don't calculate them. They store no result, or a 0, and mark the
workbook as one that a spreadsheet must calculate when it opens it.
"""

import re
from collections import defaultdict
from functools import reduce
from xml.etree.ElementTree import Element

UNCALCULATED = "a formula that was never calculated"
WITHOUT_INPUT = "a formula over empty cells"

_REFERENCE = re.compile(
    r"(?<![\w$])\$?([A-Z]{1,3})(\d{1,7})(?::\$?([A-Z]{1,3})(\d{1,7}))?(?![\w(])"
)
_LONGEST = 8192  # as in Excel


def awaits_calculation(workbook: Element) -> bool:
    settings = next((part.attrib for part in workbook if part.tag.endswith("}calcPr")), {})
    return (
        settings.get("fullCalcOnLoad") in ("1", "true")
        or settings.get("calcCompleted") in ("0", "false")
        or (settings.get("calcMode") == "manual" and settings.get("calcOnSave") in ("0", "false"))
    )


def address(reference: str) -> tuple[int, int]:
    """The line and the column, from 0, of a cell such as `C2`."""
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]), _column(letters)


class Formulas:
    """Of one sheet. Shown its rows in order."""

    def __init__(self, awaits_calculation: bool) -> None:
        self._awaits_calculation = awaits_calculation
        self._array_ends: dict[int, int] = {}  # the last line, by column
        self._shared_inputs: dict[str, list[slice]] = {}
        self._lines = defaultdict[int, list[int]](list)
        self._columns_not_zero = set[int]()

    def check(self, line: int, cells: list[object], formulas: dict[int, Element]) -> None:
        """Puts the reason in place of each 0 that is no result."""
        for formula in formulas.values():
            if formula.get("t") == "array" and ":" in (area := formula.get("ref", "")):
                (_, first), (end, last) = map(address, area.split(":"))
                self._array_ends |= dict.fromkeys(range(first, min(last + 1, len(cells))), end)
        if self._array_ends:  # only an array's first cell holds its formula
            self._array_ends = {at: end for at, end in self._array_ends.items() if end >= line}
        for column in {*formulas, *self._array_ends}:
            inputs = self._inputs(line, formulas[column]) if column in formulas else []
            if column >= len(cells) or not isinstance(result := cells[column], int | float):
                continue
            if result == 0 and self._awaits_calculation:
                cells[column] = UNCALCULATED
            elif result == 0 and inputs and all(c is None for at in inputs for c in cells[at]):
                cells[column] = WITHOUT_INPUT
            else:
                self._lines[column].append(line)
                if result:
                    self._columns_not_zero.add(column)

    def doubtful(self) -> list[tuple[int, int]]:
        """The line and the column of each result that may be out of date.

        LibreOffice drops a workbook's mark but may keep its zeros, so a column of them counts too.
        """
        return [
            (line, column)
            for column, lines in self._lines.items()
            if self._awaits_calculation or (lines[1:] and column not in self._columns_not_zero)
            for line in lines
        ]

    def _inputs(self, line: int, formula: Element) -> list[slice]:
        """The cells that it takes from its own row; none if it also takes from other rows."""
        text, shared = (formula.text or "")[:_LONGEST], formula.get("si", "")
        if not text:  # it was filled down
            return self._shared_inputs.get(shared, [])
        found = _REFERENCE.findall(text)
        is_own = "!" not in text and all({a, b or a} == {str(line)} for _, a, _, b in found)
        inputs = [slice(_column(a), _column(b or a) + 1) for a, _, b, _ in found[:50] if is_own]
        self._shared_inputs[shared] = inputs = [] if found[50:] else inputs
        return inputs


def _column(letters: str) -> int:
    """openpyxl has this too, but is slow to import for a CSV."""
    return reduce(lambda number, letter: 26 * number + ord(letter) - 64, letters[:3], 0) - 1
