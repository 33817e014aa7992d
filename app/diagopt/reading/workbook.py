"""An xlsx file's cells, read on demand.

openpyxl finds the sheets and the date formats. It isn't asked for the cells: it may scan a whole
sheet just to open it, and needs a second pass to tell an uncalculated formula from an empty cell.
"""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.xml import functions as guarded_xml
from openpyxl.xml.constants import ARC_CUSTOM, ARC_STYLE, SHARED_STRINGS, SHEET_MAIN_NS

from diagopt.fields import MAX_UNPACKED_BYTES
from diagopt.reading.errors import MisfitError, TooLargeError
from diagopt.reading.formulas import UNCALCULATED, Formulas, address, awaits_calculation
from diagopt.reading.looks import Looks
from diagopt.reading.margins import KEY_PROPERTY, Margins
from diagopt.reading.numbers import RAISED

_MOST_COLUMNS, _MOST_CELLS = 1000, 10_000_000
_ESCAPE = re.compile(r"_x((?![Dd][89A-Fa-f])[0-9A-Fa-f]{4})_")
_SUPERSCRIPT = f"*/{{{SHEET_MAIN_NS}}}vertAlign[@val='superscript']"
_RAISED = str.maketrans("0123456789+-", RAISED)
_ROW, _VALUE, _FORMULA, _INLINE, _SHARED, _TEXT, _RUN = (
    f"{{{SHEET_MAIN_NS}}}{name}" for name in ("row", "v", "f", "is", "si", "t", "r")
)
_COMMENT, _COMMENT_TEXT = (f"{{{SHEET_MAIN_NS}}}{name}" for name in ("comment", "text"))
_THREADS = "{http://schemas.microsoft.com/office/spreadsheetml/2018/threadedcomments}"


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
            self._parts = parts = set(reader.valid_files)
            self._epoch = reader.wb.epoch
            self._styles: Any = Stylesheet()
            if ARC_STYLE in parts:
                self._styles = Stylesheet.from_tree(self._tree(ARC_STYLE))
            # openpyxl's own reading of this mark is true wherever it is absent.
            self._awaits_calculation = awaits_calculation(
                self._tree(reader.parser.workbook_part_name)
            )
            self._looks = Looks(self._styles)
            self.hidden = {s.name for s in reader.parser.sheets if s.state != "visible"}
            self.sheets: dict[str, str] = {
                sheet.name: link.target
                for sheet, link in reader.parser.find_sheets()
                if link.target in parts and "chartsheet" not in link.Type
            }
            shared = reader.package.find(SHARED_STRINGS)
        self._formulas: dict[str, Formulas] = {}
        self._strings: list[str] = []
        self._unread_strings = self._elements(shared.PartName[1:], _SHARED) if shared else iter(())

    def rows(self, sheet: str) -> Iterator[tuple[int, list[object]]]:
        """Those that aren't empty, with their numbers."""
        number = size = 0
        formulas = self._formulas[sheet] = Formulas(self._awaits_calculation)
        with _explaining_damage():
            for row in self._elements(self.sheets[sheet], _ROW):
                number = int(float(row.get("r", number + 1)))
                cells, own_formulas = self._cells(row)
                formulas.check(number, cells, own_formulas)
                if cells:
                    if (size := size + len(cells)) > _MOST_CELLS:
                        raise TooLargeError(
                            f"a sheet has more than the limit of {_MOST_CELLS} cells"
                        )
                    yield number, cells

    def margins(self, sheet: str) -> Margins:
        """Once its rows have been read."""
        with _explaining_damage(), warnings.catch_warnings(action="ignore"):
            properties = self._tree(ARC_CUSTOM) if ARC_CUSTOM in self._parts else ()
            keys = (
                "".join(p.itertext()).strip() for p in properties if p.get("name") == KEY_PROPERTY
            )
            return Margins(
                self._comments(sheet), self._formulas[sheet].doubtful(), next(keys, None)
            )

    def _comments(self, sheet: str) -> list[tuple[int, int, str]]:
        """Beside a thread, Excel keeps a plain comment with a notice for its older versions."""
        plain, threads = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
        path = get_rels_path(self.sheets[sheet])  # type: ignore[no-untyped-call]
        links: Any = get_dependents(self._archive, path) if path in self._parts else ()
        parts = {link.Type.rpartition("/")[2]: link.target for link in links}
        if parts.get("comments") in self._parts:
            for comment in self._elements(parts["comments"], _COMMENT):
                plain[comment.attrib["ref"]] += map(_text, comment.findall(_COMMENT_TEXT))
        if parts.get("threadedComment") in self._parts:
            for post in self._elements(parts["threadedComment"], f"{_THREADS}threadedComment"):
                threads[post.get("ref", "")].append(post.findtext(f"{_THREADS}text", ""))
        return sorted(
            (*address(cell.partition(":")[0]), text)
            for cell, texts in (plain | threads).items()
            if cell and (text := "\n".join(texts).strip())
        )

    def _cells(self, row: Element) -> tuple[list[object], dict[int, Element]]:
        """Their contents, and by column their formulas."""
        cells: list[object] = []
        formulas = {}
        column = 0
        for cell in row:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_index_from_string(letters) if letters else column + 1
            if column <= _MOST_COLUMNS and (content := self._content(cell)) is not None:
                cells += [None] * (column - len(cells))
                cells[column - 1] = content
            if column <= _MOST_COLUMNS and (formula := cell.find(_FORMULA)) is not None:
                formulas[column - 1] = formula
        return cells, formulas

    def _content(self, cell: Element) -> object:
        kind = cell.get("t", "n")
        if kind == "inlineStr" and (inline := cell.find(_INLINE)) is not None:
            return _text(inline)
        if not (stored := cell.findtext(_VALUE)):
            gives_no_text = kind == "str" and stored == ""
            return None if gives_no_text or cell.find(_FORMULA) is None else UNCALCULATED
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

    def _tree(self, part: str) -> Any:
        return guarded_xml.fromstring(self._archive.read(part))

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
