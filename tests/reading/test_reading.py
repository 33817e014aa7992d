"""The file readers, against slower references and on files that are too odd to upload often."""

import io
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from diagopt.reading.errors import MisfitError, TooLargeError, UnreadableError
from diagopt.reading.formulas import UNCALCULATED
from diagopt.reading.numbers import readings
from diagopt.reading.sheets import sheets
from diagopt.reading.table import find_table, number_in
from diagopt.reading.text import decode
from diagopt.sessions.schemas import columns

NAMESPACE = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
HEADER = '<row><c t="inlineStr"><is><t>gap</t></is></c></row>'


def saved(*rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def with_sheet(rows, prolog="", strings=""):
    """A workbook around this XML, as other programs than openpyxl write it."""
    with zipfile.ZipFile(io.BytesIO(saved())) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = f"{prolog}<worksheet {NAMESPACE}><sheetData>{rows}</sheetData></worksheet>"
    parts["xl/worksheets/sheet1.xml"] = sheet
    parts["xl/sharedStrings.xml"] = f"<sst {NAMESPACE}>{strings}</sst>"
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(
        b"</Types>",
        b'<Override PartName="/xl/sharedStrings.xml" ContentType="application/'
        b'vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"/></Types>',
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def table(data, name="gap"):
    return find_table(sheets(data, None), lambda header: [] if name in header else [name], None)


def test_each_kind_of_cell_is_read_as_it_was_written():
    row = [1, -2.5e-30, None, "µ <&>", True, "#N/A", datetime(2026, 1, 5, 9), time(8), timedelta(2)]
    found = table(saved(["gap"], [], row, ["=1+1"]))
    assert found.rows == [(3, row), (4, [UNCALCULATED])]


def test_shared_strings_results_of_formulas_and_cells_without_addresses():
    strings = "<si><t>a</t><rPh><t>guide</t></rPh></si><si><r><t>b</t></r><r><t>c</t></r></si>"
    rows = (
        '<row r="7"><c r="B7" t="s"><v>1</v></c><c t="s"><v>0</v></c><c r="XFD7"><v>1</v></c></row>'
        '<row><c><f>1+1</f><v>2</v></c><c t="str"><f>B7</f><v>bc</v></c><c s="0"/></row>'
    )
    found = table(with_sheet(HEADER + rows, strings=strings))
    assert found.rows == [(7, [None, "bc", "a"]), (8, [2, "bc"])]


def test_a_wrong_header_is_refused_without_reading_on():
    damaged_at_its_end = with_sheet(HEADER + "<row><c><v>1</v></c></row>" * 5000 + "<")
    with pytest.raises(MisfitError, match="not a readable xlsx"):
        table(damaged_at_its_end)
    with pytest.raises(MisfitError, match=r"lacks \['power'\]"):
        table(damaged_at_its_end, "power")


def test_too_many_rows_are_refused_without_reading_on():
    with pytest.raises(TooLargeError, match="200000 rows"):
        table(with_sheet(HEADER + "<row><c><v>1</v></c></row>" * 205_000 + "<"))


def test_xml_entities_are_refused():
    prolog = '<!DOCTYPE worksheet [<!ENTITY one "1">]>'
    with pytest.raises(MisfitError, match="EntitiesForbidden"):
        table(with_sheet(HEADER + "<row><c><v>&one;</v></c></row>", prolog))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_lines_keep_their_numbers(end):
    text = end.join(["gap,note", "", '1,"a', 'b"', "2,c"])
    assert table(text.encode()).rows == [(3, ["1", f"a{end}b"]), (5, ["2", "c"])]


def test_a_foreign_code_page_is_noticed_anywhere_in_a_long_file():
    for before in range(2**16 - 4, 2**16 + 1):
        with pytest.raises(UnreadableError, match="encoding"):
            decode(b"a" * before + "Опыт".encode("cp1251"))


@given(st.from_regex(r"-?[019]{1,4}([.,][019]{2,4})?(e-?[0-9])?", fullmatch=True))
def test_a_cell_s_number_is_read_as_any_other(text):
    found = readings(text)
    for mark in ".,":
        assert number_in(text, mark) == found.get(mark, next(iter(found.values())))


@given(st.text("a'\" ;,\t\n=-", max_size=8))
def test_guarding_a_text_against_formulas_can_be_undone(text):
    assert columns.from_text(columns.as_text(text)) == text
