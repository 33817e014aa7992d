"""The round trip: points out as a sheet, and back with their results."""

import csv
import io
import time

import openpyxl
import pytest

import diagopt
from tests.harness import Server, assert_problem, codes, ok, on_both_databases
from tests.sessions.test_earlier_data import send, workbook

PARAMETERS = [
    {"name": "tilt", "low": -5, "high": 10, "unit": "mrad"},
    {"name": "dose", "low": 0.01, "high": 10, "log": True},
    {"name": "molar", "values": [0.057, 0.1, 0.153]},
    {"name": "gas", "choices": ["Ar", "007", "-"]},
]


def download(session, kind="csv", **query):
    reply = session.http.get(f"{session.path}/worklist.{kind}", params=query)
    assert reply.is_success, reply.text
    if kind == "csv":
        return list(csv.reader(io.StringIO(reply.content.decode("utf-8-sig"))))
    return [list(row) for row in openpyxl.load_workbook(io.BytesIO(reply.content)).active.values]


def as_csv(rows, delimiter=","):
    csv.writer(file := io.StringIO(), delimiter=delimiter).writerows(rows)
    return file.getvalue()


def each_number(change):
    return lambda rows: [[change(c) if isinstance(c, float) else c for c in row] for row in rows]


def filled(session):
    header, *rows = download(session, "xlsx")
    return [header, *([*row[:-1], row[0] + 0.25] for row in rows)]


def values(session):
    return [trial["value"] for trial in session.trials()]


rounded = each_number(lambda number: round(number, 2))
SAVED = {
    "xlsx": workbook,
    "csv": as_csv,
    "sorted": lambda rows: as_csv([rows[0], *reversed(rows[1:])]),
    "two decimals": lambda rows: as_csv(rounded(rows)),
    "three digits": lambda rows: as_csv(each_number("{:.3g}".format)(rows)),
    "rounded, no ids": lambda rows: workbook([row[1:] for row in rounded(rows)]),
    "ids not sorted along": lambda rows: as_csv(
        [rows[0], *([n, *row[1:]] for n, row in enumerate(reversed(rows[1:]), 1))]
    ),
    "German Excel": lambda rows: (
        as_csv(each_number(lambda n: f"{n:.4f}".replace(".", ","))(rows), ";")
        .replace("007", "7")
        .encode("cp1252")
    ),
}


@pytest.mark.parametrize("noise", [None, 0.1])
@pytest.mark.parametrize("way", SAVED)
def test_however_it_is_saved_and_sent_twice_the_result_is_the_same(create, way, noise):
    session = create(parameters=PARAMETERS, noise=noise)
    session.ask(count=8)
    asked, file = session.points(), SAVED[way](filled(session))
    reply = ok(send(session, file))
    assert (reply["told"], reply["added"], reply["skipped"]) == (8, 0, [])
    session.ask(count=8)
    before = session.snapshot()
    again = ok(send(session, file))
    assert (again["told"], len(again["skipped"]), codes(again)) == (0, 8, [])
    assert session.snapshot() == before
    assert (session.points()[:8], values(session)[:8]) == (asked, [n + 1.25 for n in range(8)])


@pytest.mark.parametrize("noise", [None, 0.1])
@pytest.mark.parametrize("first_column", [0, 1])
def test_a_changed_value_is_reported_and_an_empty_row_stays_out(create, noise, first_column):
    session = create(parameters=PARAMETERS, noise=noise)
    session.ask(count=4)
    rows = [row[first_column:] for row in rounded(filled(session))]
    rows[3][-1], rows[4][-1] = None, "failed"
    assert ok(send(session, as_csv(rows)))["still_out"] == 1
    rows[2][-1], rows[3][-1] = 99, 3
    reply = ok(send(session, as_csv(rows)))
    assert (reply["told"], codes(reply)) == (1, ["result_differs"])
    assert "2.25, but this row says 99.0" in reply["skipped"][1]["reason"]
    assert values(session) == [1.25, 2.25, 3, None]


@on_both_databases
def test_outcomes_and_actual_settings_come_along_or_follow_later(create):
    limits, objectives = [{"outcome": "heat", "max": 5}], [{"name": "yield", "unit": "%"}]
    session = create(parameters=PARAMETERS[:1], constraints=limits, objectives=objectives)
    session.ask(count=2)
    header, first, second = download(session, units=True)
    assert header == ["id", "tilt (mrad)", "yield (%)", "heat"]
    rows = [[*header, "actual:tilt", "who"], [*first[:2], "45%", "", "2.6 mrad", "Max"]]
    reply = ok(send(session, as_csv([*rows, [*second[:2], "", 4]])))
    assert (codes(reply), reply["skipped"][0]["row"]) == (["outcome_not_read"], 3)
    rows[1][3] = 3
    assert ok(send(session, as_csv(rows)))["told"] == 1
    trial = session.trials()[0]
    assert (trial["outcomes"], trial["actual"]) == ({"yield": 45, "heat": 3}, {"tilt": 2.6})
    assert (trial["feasible"], trial["metadata"]) == (True, {"who": "Max"})
    ok(session.post("trials/1/correct", outcomes={"heat": None}))
    assert ok(send(session, as_csv(rows)))["told"] == 0


def test_a_row_is_never_given_to_a_point_by_a_guess(create):
    session = create(bounds=[[0, 1]])
    ok(send(session, "x1\n0.501\n0.503\n0.74\n0.3\n"))
    session.ask(count=4)
    reply = ok(send(session, "id,x1,value\n,0.50,1\n,0.70,2\n4,0.3,3\n4,0.3,4\n3,0.2,5\n"))
    assert (reply["told"], reply["added"], codes(reply)) == (0, 2, ["near_a_trial"])
    reasons = [skip["reason"] for skip in reply["skipped"]]
    assert "each of the trials [1, 2]" in reasons[0]
    assert ["different results" in reason for reason in reasons[1:]] == [True, True]


def test_a_dry_run_gives_the_same_reply_and_stores_nothing(create):
    session = create(parameters=PARAMETERS)
    session.ask(count=2)
    header, first, second = filled(session)
    own = [[None, 1, 1, 0.1, "Ar", 7], [None, 2, 1, 0.1, "ar", None], [None, 99, 1, 0.1, "Ar", 1]]
    file, before = workbook([header, first, second[:-1], *own]), session.snapshot()
    plan = ok(send(session, file, dry_run=True))
    assert session.snapshot() == before
    rows = plan.pop("rows")
    assert [row["action"] for row in rows] == ["told", "still_out", "added", "queued", "skipped"]
    assert rows[3]["parameters"] == {"tilt": 2, "dose": 1, "molar": 0.1, "gas": "Ar"}
    assert ok(send(session, file)) == plan


def test_diagonal_takes_its_worklist_or_its_export_and_nothing_else(create):
    session = create(strategy="diagonal")
    session.ask(count=2)
    export = session.http.get(f"{session.path}/trials.csv").text
    reply = ok(send(session, export.replace("1,pending,", "1,pending,failed")))
    assert (reply["told"], reply["still_out"]) == (1, 1)
    reply = ok(send(session, as_csv([*filled(session), [None, 0.123, 0.456, 1]])))
    assert (reply["told"], "'diagonal'" in reply["skipped"][0]["reason"]) == (1, True)


@on_both_databases
def test_points_on_a_worklist_go_to_nobody_else(create):
    session = create(lease_seconds=0.05)
    session.ask(count=2, worker="bench")
    assert [row[0] for row in download(session, worker="bench")] == ["id", "1", "2"]
    session.ask(count=2, worker="bench")  # a renewal doesn't shorten it
    session.ask(worker="rig", lease_seconds=60)
    session.ask(worker="gone")
    assert len(download(session, hold=False)) == 5
    session.http.head(f"{session.path}/worklist.csv")
    time.sleep(0.1)
    ok(session.post("trials/2/release"))
    assert [trial["id"] for trial in session.ask(count=3, worker="other")["trials"]] == [2, 4, 5]


def test_the_read_token_predicts_and_holds_nothing(database):
    with Server(database, "--token", "write", "--read-token", "look") as server:
        server.http.headers["Authorization"] = "Bearer write"
        session = server.create()
        session.run(count=3, rounds=1)
        server.http.headers["Authorization"] = "Bearer look"
        before = session.get("pending")
        assert len(download(session)) == 4
        ok(session.post("predict", trials=[{"x": [0, 0]}]))
        assert_problem(session.post("notes", text="a"), 403)
        assert session.get("pending") == before


@pytest.mark.parametrize("text", ["=1+1", "'=A1", "@SUM(A1)", "a_x0041_\ufffe", "id", "#N/A"])
def test_text_stays_text_in_a_workbook_and_reads_back(create, text):
    session = create(
        parameters=[{"name": text, "choices": [text, "b"], "unit": '"&x'}],
        objectives=[{"name": f"-{text}"}],
    )
    session.ask(count=2)
    file = session.http.get(f"{session.path}/worklist.xlsx?units=true").content
    book = openpyxl.load_workbook(io.BytesIO(file))
    assert {cell.data_type for cell in [*book.active[1], *book.active["B"]]} == {"s"}
    assert ok(send(session, file))["still_out"] == 2
    assert ok(send(session, as_csv(download(session))))["still_out"] == 2


def test_the_client_has_all_of_it(server, tmp_path):
    with diagopt.Client(server.url) as client:
        session = client.create(bounds=[(0, 1)])
        with session.holding():
            session.ask(12)
            session.worklist(path := tmp_path / "monday.xlsx", worker=session.worker)
        assert {trial["worker"] for trial in session.history()} == {session.worker}
        header, *rows = openpyxl.load_workbook(path).active.values
        path.write_bytes(workbook([header, *([n, x, (x - 0.3) ** 2] for n, x, _ in rows)]))
        assert len(session.add_trials(path, dry_run=True)["rows"]) == 12
        assert session.add_trials(path)["told"] == 12
        assert session.predict([{"x1": 0.8}])[0]["mean"] == pytest.approx(0.25, abs=0.03)
        assert session.insight()["importance"] == {"x1": 1}
        session.note("The lamp flickered.", 3)
        assert [note["trial"] for note in session.notes()] == [3]


def test_a_workbook_prints_one_page_wide(create):
    session = create(bounds=[[0, 1]] * 7)
    session.ask(count=8)
    content = session.http.get(f"{session.path}/worklist.xlsx").content
    sheet = openpyxl.load_workbook(io.BytesIO(content)).active
    assert sheet.sheet_properties.pageSetUpPr.fitToPage
    assert (sheet.page_setup.fitToWidth or 1, sheet.page_setup.fitToHeight) == (1, 0)
