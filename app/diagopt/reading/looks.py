"""What a workbook's formatting adds to a number: a percent sign, a unit, or a line through it."""

import re
from typing import Any

from openpyxl.styles.numbers import BUILTIN_FORMATS

from diagopt.reading.numbers import Percentage, WithUnit
from diagopt.reading.units import looks_like_unit

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].')  # in a number format
_FIRST_OWN_FORMAT = 164


class Looks:
    def __init__(self, styles: Any) -> None:
        formats = BUILTIN_FORMATS | dict(enumerate(styles.number_formats, _FIRST_OWN_FORMAT))
        struck = {index for index, font in enumerate(styles.fonts) if font.strike}
        self._percentages, self._struck, self._units = set[int](), set[int](), dict[int, str]()
        for index, style in enumerate(styles.cell_styles):
            shown = (formats.get(style.numFmtId) or "").partition(";")[0]
            if style.fontId in struck:
                self._struck.add(index)
            elif "%" in _LITERAL.sub("", shown):
                self._percentages.add(index)
            elif looks_like_unit(unit := "".join(map("".join, _LITERAL.findall(shown))).strip()):
                self._units[index] = unit

    def as_shown(self, number: float, style: int) -> object:
        if style in self._struck:
            return f"{number}, struck through"
        if style in self._percentages:
            return Percentage(str(number))
        if style not in self._units:
            return number
        labelled = WithUnit(str(number))
        labelled.unit = self._units[style]
        return labelled
