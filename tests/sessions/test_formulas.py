"""A formula's stored result is taken only if something calculated it."""

import io
import re
import zipfile

import pandas as pd
import pytest
import xlsxwriter

from tests.harness import codes, ok
from tests.sessions.test_earlier_data import send, stored
from tests.sessions.test_worklists import download, values

HEADER = ["x1", "value", "gross", "tare"]


@pytest.fixture
def session(create):
    return create(bounds=[[0, 9]])


def written(rows, change=lambda book, sheet: None):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate(rows):
            sheet.write_row(line, 0, row)
        change(book, sheet)
    return file.getvalue()


def edited(data, change):
    """`change` takes a dict of the workbook's parts, as text."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    change(parts)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return file.getvalue()


def as_saved(rows, **cells):
    """Without the mark, as a spreadsheet saves it, and with this XML for some of its cells."""

    def change(parts):
        parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(' fullCalcOnLoad="1"', "")
        for name, xml in cells.items():
            sheet = parts[path := "xl/worksheets/sheet1.xml"]
            parts[path] = re.sub(f'<c r="{name}".*?</c>', f'<c r="{name}"{xml}</c>', sheet)

    return edited(written(rows), change)


def reasons(reply):
    return [skip["reason"] for skip in reply["skipped"]]


@pytest.mark.parametrize("engine", ["xlsxwriter", "openpyxl"])
def test_a_worklist_that_pandas_filled_with_formulas_stays_out(session, engine):
    session.ask(count=4)
    header, *rows = download(session, "xlsx")
    frame = pd.DataFrame(rows, columns=header).assign(gross=[10, 11, 12, 13], tare=2)
    frame["value"] = ["=D2-E2", "=D3-E3", "=D4-E4", 0]
    frame.to_excel(file := io.BytesIO(), engine=engine, index=False)
    reply = ok(send(session, file.getvalue()))
    assert ["value: it is a formula that was never calculated" in r for r in reasons(reply)] == [
        True
    ] * 3
    assert values(session) == [None, None, None, 0]


@pytest.mark.parametrize(
    "change",
    [
        lambda book, sheet: sheet.write_array_formula("B2:B3", "{=C2:C3-D2:D3}"),
        lambda book, sheet: sheet.write_column("A2", ["=C2/2", "=C3/2"]),
        lambda book, sheet: sheet.write_column("E1", ["failed", '=IF(C2>1,"x")', '=IF(C3>1,"x")']),
        lambda book, sheet: sheet.write_column("E1", ["actual:x1", "=C2/2", "=C3/2"]),
        lambda book, sheet: (
            book.set_calc_mode("manual"),
            sheet.write_column("B2", ["=C2", "=C3"]),
        ),
    ],
    ids=["array", "setting", "failed", "actual", "manual"],
)
def test_it_is_named_wherever_it_stands(session, change):
    reply = ok(send(session, written([HEADER, [1, 5, 10, 2], [2, 6, 11, 2], [3, 0]], change)))
    assert ["never calculated" in reason for reason in reasons(reply)] == [True, True]
    assert stored(session) == [[3, 0]]


def test_also_under_a_limited_outcome_but_a_remark_keeps_no_row_out(create):
    session = create(bounds=[[0, 9]], constraints=[{"outcome": "gross", "max": 5}])
    reply = ok(send(session, written([HEADER, [1, 5, "=D2*9", 2], [2, 6, 1, "=C3"]])))
    assert reasons(reply)[0].startswith("gross: it is a formula that was never calculated")
    assert stored(session) == [[2, 6]]


def test_a_calculated_zero_is_read_and_an_empty_text_is_an_empty_cell(session):
    file = as_saved(
        [HEADER, [1, "=1", 3, 3], [2, "=1", 10, 2], [3, "=1"], [4, "=1"], [5, "=1"]],
        B2='><f t="shared" si="0" ref="B2:B4">C2-D2</f><v>0</v>',
        B3='><f t="shared" si="0"/><v>8</v>',
        B4='><f t="shared" si="0"/><v>0</v>',
        B5=' t="str"><f>IF(C5="","",C5-D5)</f><v></v>',
        B6="><f>C6+C2-3</f><v>0</v>",
    )
    reply = ok(send(session, file))
    assert (codes(reply), reply["queued"], reply["skipped"][0]["row"]) == ([], 1, 4)
    assert "a formula over empty cells" in reasons(reply)[0]
    assert stored(session) == [[1, 0], [2, 8], [4, None], [5, 0]]


def test_a_result_that_may_be_out_of_date_is_read_with_a_warning(session):
    supplied = written(
        [HEADER, [1, None, 10, 2]], lambda _, sheet: sheet.write_formula("B2", "=C2-D2", None, 8)
    )
    only_zeros = as_saved([HEADER, [2, "=C2-D2", 10, 2], [3, "=C3-D3", 11, 2]])
    for file in (supplied, only_zeros):
        assert codes(ok(send(session, file))) == ["doubtful_formula"]
    assert stored(session) == [[1, 8], [2, 0], [3, 0]]
