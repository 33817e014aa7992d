"""An xlsx file's cells, read on demand.

openpyxl finds the sheets and the date formats. It isn't asked for the cells: it may scan a whole
sheet just to open it, and needs a second pass to tell an uncalculated formula from an empty cell.
"""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.xml import functions as guarded_xml
from openpyxl.xml.constants import ARC_STYLE, SHARED_STRINGS, SHEET_MAIN_NS

from diagopt.fields import MAX_UNPACKED_BYTES
from diagopt.reading.errors import MisfitError, TooLargeError
from diagopt.reading.looks import Looks
from diagopt.reading.numbers import RAISED

UNCALCULATED = "a formula that was never calculated"
_MOST_COLUMNS, _MOST_CELLS = 1000, 10_000_000
_ESCAPE = re.compile(r"_x((?![Dd][89A-Fa-f])[0-9A-Fa-f]{4})_")
_SUPERSCRIPT = f"*/{{{SHEET_MAIN_NS}}}vertAlign[@val='superscript']"
_RAISED = str.maketrans("0123456789+-", RAISED)
_ROW, _VALUE, _FORMULA, _INLINE, _SHARED, _TEXT, _RUN = (
    f"{{{SHEET_MAIN_NS}}}{name}" for name in ("row", "v", "f", "is", "si", "t", "r")
)


class Workbook:
    def __init__(self, data: bytes) -> None:
        with _explaining_damage(), warnings.catch_warnings(action="ignore"):
            reader: Any = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
            self._archive = reader.archive  # it never yields more than is declared
            if sum(member.file_size for member in self._archive.infolist()) > MAX_UNPACKED_BYTES:
                raise TooLargeError(
                    f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES} bytes"
                )
            reader.read_manifest()
            reader.read_workbook()
            parts = set(reader.valid_files)
            self._epoch = reader.wb.epoch
            self._styles: Any = Stylesheet()
            if ARC_STYLE in parts:
                self._styles = Stylesheet.from_tree(
                    guarded_xml.fromstring(self._archive.read(ARC_STYLE))
                )
            self._looks = Looks(self._styles)
            self.hidden = {s.name for s in reader.parser.sheets if s.state != "visible"}
            self.sheets: dict[str, str] = {
                sheet.name: link.target
                for sheet, link in reader.parser.find_sheets()
                if link.target in parts and "chartsheet" not in link.Type
            }
            shared = reader.package.find(SHARED_STRINGS)
        self._strings: list[str] = []
        self._unread_strings = self._elements(shared.PartName[1:], _SHARED) if shared else iter(())

    def rows(self, sheet: str) -> Iterator[tuple[int, list[object]]]:
        """Those that aren't empty, with their numbers."""
        number = size = 0
        with _explaining_damage():
            for row in self._elements(self.sheets[sheet], _ROW):
                number = int(float(row.get("r", number + 1)))
                if cells := self._cells(row):
                    if (size := size + len(cells)) > _MOST_CELLS:
                        raise TooLargeError(
                            f"a sheet has more than the limit of {_MOST_CELLS} cells"
                        )
                    yield number, cells

    def _cells(self, row: Element) -> list[object]:
        cells: list[object] = []
        column = 0
        for cell in row:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_index_from_string(letters) if letters else column + 1
            if column <= _MOST_COLUMNS and (content := self._content(cell)) is not None:
                cells += [None] * (column - len(cells))
                cells[column - 1] = content
        return cells

    def _content(self, cell: Element) -> object:
        kind = cell.get("t", "n")
        if kind == "inlineStr" and (inline := cell.find(_INLINE)) is not None:
            return _text(inline)
        if not (stored := cell.findtext(_VALUE)):
            return None if cell.find(_FORMULA) is None else UNCALCULATED
        match kind:
            case "n":
                return self._number_or_date(stored, int(cell.get("s") or 0))
            case "s":
                return self._shared_string(int(stored))
            case "b":
                return bool(int(stored))
            case "d":
                return from_ISO8601(stored)  # type: ignore[no-untyped-call]
        return stored

    def _number_or_date(self, stored: str, style: int) -> object:
        number = int(stored) if stored.lstrip("-").isdigit() else float(stored)
        if style not in self._styles.date_formats:
            return self._looks.as_shown(number, style)
        try:
            return from_excel(number, self._epoch, style in self._styles.timedelta_formats)
        except (OverflowError, ValueError):
            return "#VALUE!"

    def _shared_string(self, index: int) -> str:
        while index >= len(self._strings):
            if (element := next(self._unread_strings, None)) is None:
                raise ValueError("a cell refers to a text that isn't there")
            self._strings.append(_text(element))
        return self._strings[index]

    def _elements(self, part: str, tag: str) -> Iterator[Element]:
        # XML bombs are declared before the root, so the slow, guarded parser can stop there.
        with self._archive.open(part) as source:
            next(guarded_xml.iterparse(source, events=["start"]))
        with self._archive.open(part) as source:
            for _, element in iterparse(source):
                if element.tag == tag:
                    yield element
                    element.clear()


def _text(string: Element) -> str:
    """Its plain part and its formatted runs, without any phonetic guide."""
    text = string.findtext(_TEXT, "")
    for run in string.findall(_RUN):
        is_raised = run.find(_SUPERSCRIPT) is not None  # or a footnote's 1 would be one more digit
        text += run.findtext(_TEXT, "").translate(_RAISED if is_raised else {})
    return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
    except TooLargeError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the libraries
        raise MisfitError(f"it is not a readable xlsx workbook ({error})") from error
