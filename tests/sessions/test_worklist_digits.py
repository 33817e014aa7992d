"""What a person dials is what the worklist shows, so its digits must keep the session's limits."""

import io
from decimal import Decimal
from itertools import pairwise

import openpyxl
import pytest

from tests.harness import codes, ok
from tests.sessions.test_earlier_data import send
from tests.sessions.test_worklists import as_csv, download

CONTINUOUS = [
    {"low": 0, "high": 1000, "max_move": 0.6},
    {"low": 0, "high": 1e6, "max_move": 7},
    {"low": 0, "high": 1e6},
    {"low": -1e20, "high": 3e20, "max_move": 7e12},
    {"low": 1e-15, "high": 9e-15, "max_move": 3e-20},
    {"low": 1e9, "high": 1e9 + 1, "max_move": 7e-5},
    {"low": 1000, "high": 1001, "log": True},
    {"low": 100, "high": 1e7, "log": True, "max_move": 0.7},
    {"low": 1e-14, "high": 1e3, "log": True, "max_move": 1e-4},
    {"low": 0.00004, "high": 9.9996},
]
EXACT = [
    {"low": 1e6, "high": 1e6 + 1, "step": 0.000125},
    {"low": 0, "high": 4 * 10**15, "integer": True},
    {"low": 0, "high": 1e-15, "step": 1.25e-18},
    {"values": [1.23456789012e-7, 0.5, 123456789.125, 1e22]},
]


def as_shown(cell):
    """As a spreadsheet shows it, which keeps 15 digits."""
    if isinstance(cell.value, str):
        return cell.value
    mantissa, has_exponent, _ = cell.number_format.partition("E")
    assert set(mantissa) <= set("0.")
    decimals = len(mantissa.partition(".")[2])
    return format(Decimal(f"{cell.value:.15g}"), f".{decimals}{'E' if has_exponent else 'f'}")


def shown(session, kind):
    """Each trial's id and its setting, as text."""
    if kind == "csv":
        return [row[:2] for row in download(session, rounded=True)[1:]]
    file = session.http.get(f"{session.path}/worklist.xlsx").content
    sheet = openpyxl.load_workbook(io.BytesIO(file)).active
    rows = [[row[0].value, as_shown(row[1])] for row in list(sheet)[1:]]
    assert all(len(text) < sheet.column_dimensions["B"].width for _, text in rows)
    return rows


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("parameter", CONTINUOUS + EXACT, ids=str)
def test_the_digits_shown_keep_the_limits_and_read_back(create, kind, parameter):
    session = create(parameters=[{"name": "a"} | parameter])
    asked = [Decimal(repr(trial["x"][0])) for trial in session.ask(count=8)["trials"]]
    rows = shown(session, kind)
    dialled = [Decimal(text) for _, text in rows]
    if parameter in EXACT:
        assert dialled == asked
    else:
        assert all(parameter["low"] <= float(at) <= parameter["high"] for at in dialled)
        off = max(abs(at - exact) for at, exact in zip(dialled, asked, strict=True))
        assert off <= (parameter["high"] - parameter["low"]) / 1000
    if move := parameter.get("max_move"):
        assert off <= move / 100
        assert max(abs(b - a) for a, b in pairwise(dialled)) <= move
    reply = ok(send(session, as_csv([["id", "a", "value"], *([*row, 1] for row in rows)])))
    assert (reply["told"], reply["skipped"], codes(reply)) == (len(rows), [], [])


FULL_WIDTH = {code: code + 0xFEE0 for code in b"0123456789."}


@pytest.mark.parametrize("write", [str, "{:.8f}".format, lambda at: str(at).translate(FULL_WIDTH)])
def test_zeros_that_a_program_adds_to_rounded_settings_are_no_digits(create, write):
    session = create(bounds=[[20, 2000], [0.001, 0.09]])
    session.ask(count=6)
    header, *rows = download(session, rounded=True)
    rows = [[row[0], *(write(float(at)) for at in row[1:3]), 1] for row in rows]
    reply = ok(send(session, as_csv([header, *rows])))
    assert (reply["told"], reply["added"], codes(reply)) == (6, 0, [])
