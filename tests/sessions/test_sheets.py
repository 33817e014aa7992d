"""Habits of spreadsheets and of their users, none of which may be misread in silence."""

import io

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

from tests.harness import assert_problem, codes, ok
from tests.sessions.test_earlier_data import send, stored

PARAMETERS = [
    {"name": "temp", "low": 0, "high": 200, "unit": "°C"},
    {"name": "load", "low": 0, "high": 100, "unit": "%"},
]
ROWS = [[20, 45, 1.5], [20, 10, 2.5], [80, 10, 5]]
BODY = "20,45,1.5\n20,10,2.5\n80,10,5\n"
CLEAN = "temp,load,value\n" + BODY
NAMED = "who,temp,load,value\nMax,20,45,1.5\nSD,20,10,2.5\nMax,80,10,5\n"


@pytest.fixture
def session(create):
    return create(parameters=PARAMETERS)


@pytest.mark.parametrize(
    ("content", "reasons"),
    [
        ('temp,load,value\n20,45,1.5\n",10,2.5\n80,",5\n', []),
        ('temp;load;value\n20;45;1,5\n"""";10;2,5\n80;\u3003;5\n', []),
        ('temp,load,value,note\n20,45,1.5,",a"\n20,10,2.5,"two\nlines"\n80,10,5,5" disc\n', []),
        *[(f"{h},load,value\n{BODY}", []) for h in ("temp (C)", "Temp [deg C]", "temp_degC")],
        ("temp in ℃,load (percent),value\n" + BODY, []),
        ("temp,load,value\n20 °C,45%,1.5\n20C,10 %,2.5\n80,10,5\n", []),
        ("temp,load,value\n(degC),%,mW\n" + BODY, ["units"]),
        ("temp,load,value\n20,45,1.5\nLoad,value,temp\n10,2.5,20\n10,5,80\n", ["another header"]),
        (NAMED, []),
        (NAMED + "Average of 1-3,41,22,3\n", ["summary"]),
        ("°C,%,\ntemp. \uff08°C\uff09,Load%,value\n" + BODY, []),
        ('temp,% load,"value (mW, NMR)"\n20,45,1; 2\n20,10,2.5 ± 1\n80,10,5\n', []),
        (NAMED + "Mean,40,21.7,3\nSD,34.6,20.2,1.8\nMax,80,45,5\n", ["summary"] * 3),
        (NAMED + "max,80,45,5\n", ["summary"]),
        ("temp,load,value,\n" + BODY + "40,21.67,3,average\n", ["summary"]),
    ],
)
def test_it_reads_like_the_clean_file(session, content, reasons):
    skipped = ok(send(session, content))["skipped"]
    assert stored(session) == ROWS
    for skip, reason in zip(skipped, reasons, strict=True):
        assert reason in skip["reason"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('temp,load,value\n20,45,1.234\n20,10,"2,5"\n', "'1.234' on line 2 is ambiguous"),
        ("temp\tload\tvalue\n20\t45\t1,234\n20\t10\t2.5\n", "'1,234' on line 2 is ambiguous"),
        ("temp,load,value\nK,%,\n" + BODY, "is in K"),
        ("K,%,\n" + CLEAN, "is in K"),
        (CLEAN + "value,load,T\n1,2,3\n", "looks like a header"),
        (CLEAN + "temp (°F),load,value\n68,1,1\n", "on line 5"),
        ('temp,load,value,note\n20,45,1.5,"hot\n20,10,2.5,"cold\n', "line 2 is never closed"),
    ],
)
def test_a_doubt_is_named(session, content, cause):
    assert_problem(send(session, content), 422, cause)
    assert session.trials() == []


def test_a_percentage_is_read_in_its_columns_unit(session):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [["temp", "load", "value"], [20, 0.45, 0.5], [20, 7, 1]]:
        book.active.append(row)
    for cell, shown in [("B2", "0%"), ("C2", "0.0 %"), ("B3", '0"%"')]:
        book.active[cell].number_format = shown
    book.save(file)
    assert codes(ok(send(session, file.getvalue()))) == ["percent_as_fraction"]
    assert stored(session) == [[20, 45, 0.5], [20, 7, 1]]
    assert "(%)" in ok(send(session, "temp,load,value\n1,1,45%\n"))["skipped"][0]["reason"]


def test_money_is_read_in_its_own_currency_alone(create):
    session = create(parameters=PARAMETERS, objectives=[{"name": "cost", "unit": "USD"}])
    rows = "temp,load,cost\n20,1,$12.5\n20,2,3 $\n20,3,€4\n20,4,$\n"
    assert [skip["row"] for skip in ok(send(session, rows))["skipped"]] == [4, 5]
    assert stored(session) == [[20, 1, 12.5], [20, 2, 3]]


def test_what_a_workbook_shows_is_not_lost(session):
    book, file = openpyxl.Workbook(), io.BytesIO()
    footnoted = CellRichText("8", TextBlock(InlineFont(vertAlign="superscript"), "1"))
    rows = [[1, 1, footnoted], [2, 1, 1], [3, 1, 1], [4, 1, 1, "K"], [5, 1, 1, "degC", 6]]
    for row in [["temp", "load", "value", "temp unit", "temp (actual)"], *rows]:
        book.active.append(row)
    book.active["A3"].number_format, book.active["C4"].font = '0" K"', Font(strike=True)
    book.copy_worksheet(book.active).sheet_state = "hidden"
    book.save(file)
    reasons = [skip["reason"] for skip in ok(send(session, file.getvalue()))["skipped"]]
    for reason, cause in zip(reasons, ["8¹", "in K", "struck", "in K"], strict=True):
        assert cause in reason
    assert [(t["x"], t["actual"]) for t in session.trials()] == [([5, 1], {"temp": 6})]


def test_a_chemists_table(create):
    session = create(
        parameters=[{"name": "conc", "low": 0, "high": 1, "unit": "M"}],
        objectives=[{"name": "yield", "unit": "%"}],
        constraints=[{"outcome": "impurity", "max": 1}],
    )
    table = 'conc. / mol L-1,"Yield (%, NMR)",impurity\n0.1,40,<0.1\n0.2,990,0\n0.3,trace,\n'
    reply = ok(send(session, table))
    assert codes(reply) == ["outcome_not_read", "odd_percentage"]
    assert "or 'failed'" in reply["skipped"][0]["reason"]
    assert session.trials()[0]["metadata"] == {"impurity": "<0.1"}
    assert "column 'impurity'" in ok(send(session, "conc,yield\n1,1\n"))["skipped"][0]["reason"]


def test_an_export_of_optuna(session):
    header = "number,value,datetime_start,params_load,params_temp,state\n"
    rows = "0,1.5,2026-01-05,45,20,COMPLETE\n1,,2026-01-05,10,20,FAIL\n2,7,2026-01-05,1,1,PRUNED\n"
    assert "pruned" in ok(send(session, header + rows))["skipped"][0]["reason"]
    assert [(t["x"], t["status"]) for t in session.trials()] == [
        ([20, 45], "completed"),
        ([20, 10], "failed"),
    ]


def test_a_mixture_holds_to_the_digits_that_are_shown(create):
    parameters = [{"name": name, "low": 0, "high": 1} for name in "abc"]
    limits = [{"coefficients": dict.fromkeys("abc", 1), "min": 1, "max": 1}]
    session = create(parameters=parameters, constraints=limits)
    rows = [
        "0.3333333," * 3 + "1",
        "0.17,0.17,0.67,2",
        "0.2,0.3,0.6,3",
        "0.33330,0.33330,0.33330,4",
    ]
    reply = ok(send(session, "\n".join(["a,b,c,value", *rows, "0.167,0.667,0.167,"])))
    assert [skip["row"] for skip in reply["skipped"]] == [4, 5]
    assert sum(session.ask()["trials"][0]["x"]) == pytest.approx(1, abs=1e-12)


def test_the_reply_says_what_would_keep_a_row(create):
    session = create(parameters=[{"name": "a", "low": 0, "high": 9, "step": 1}])
    table = "a,value\n2.3,1\n5,1\n5,2\n"
    between, repeat = ok(send(session, table))["skipped"]
    assert "?between=nearest" in between["reason"]
    assert '"noise": "auto"' in repeat["reason"]
    assert [ok(send(session, table, between="nearest"))["added"] for _ in range(2)] == [1, 0]
    assert (session.trials()[1]["x"], session.trials()[1]["actual"]) == ([2], {"a": 2.3})
