"""What people add to a worklist, and what they take out of it."""

import io

import openpyxl
import pytest
from openpyxl.comments import Comment

import diagopt
from tests.harness import assert_problem, codes, ok, on_both_databases
from tests.sessions.test_earlier_data import send, workbook
from tests.sessions.test_formulas import edited, written
from tests.sessions.test_worklists import PARAMETERS, as_csv, download, values

THREADS = "http://schemas.microsoft.com/office/spreadsheetml/2018/threadedcomments"
THREAD_LINK = "http://schemas.microsoft.com/office/2017/10/relationships/threadedComment"


def opened(session, **query):
    file = session.http.get(f"{session.path}/worklist.xlsx", params=query).content
    return openpyxl.load_workbook(io.BytesIO(file)).active


def saved(sheet):
    sheet.parent.save(file := io.BytesIO())
    return file.getvalue()


def notes(session):
    return [(note.get("trial"), note["text"]) for note in session.get("notes")["notes"]]


@pytest.mark.parametrize("noise", [None, "auto"])
def test_readings_and_errors_are_read_under_any_outcome(create, noise):
    objectives = [{"name": name, "unit": "mW", "direction": "maximize"} for name in "ab"]
    limits = [{"outcome": "heat", "max": 5}]
    session = create(bounds=[[0, 9]], objectives=objectives, constraints=limits, noise=noise)
    session.ask(count=3)
    header, *rows = download(session)
    cells = [["1; 2", "21; 22", "4 ± 0.5"], ["", "21 +/- 1 mW", "5; 7"], ["3", "20; NA", "1+-1"]]
    file = as_csv([header, *([*row[:2], *more] for row, more in zip(rows, cells, strict=True))])
    reply = ok(send(session, file))
    assert (reply["told"], codes(reply)) == (3, ["outcome_not_read", "reading_not_read"])
    assert [(t["outcomes"], t["metadata"], t["feasible"]) for t in session.trials()] == [
        ({"a": 1.5, "b": 21.5, "heat": 4}, {"b readings": [21, 22], "heat error": 0.5}, True),
        ({"b": 21, "heat": 6}, {"b error": 1, "heat readings": [5, 7]}, False),
        ({"a": 3, "b": 20, "heat": 1}, {"b readings": [20], "heat error": 1}, True),
    ]
    assert codes(ok(send(session, file))) == []


@on_both_databases
def test_comments_become_notes_once(create):
    session = create(bounds=[[0, 9]])
    session.ask(count=2)
    sheet = opened(session)
    sheet["C2"], sheet["B4"], sheet["C4"] = 1, 0.123, 2
    for cell, text in {"B1": "New dial", "C2": "Cloudy", "B3": "Stuck", "C4": "x" * 2001}.items():
        sheet[cell].comment = Comment(text, "Ann")
    assert codes(ok(send(session, saved(sheet), dry_run=True))) == ["comment_kept"]
    assert notes(session) == []
    assert codes(ok(send(session, saved(sheet)))) == ["comment_kept"]
    first = [(None, "Row 1, x1: New dial"), (1, "Cloudy"), (2, "x1: Stuck")]
    first += [(3, "x" * 2000), (3, "x")]
    assert notes(session) == first
    assert codes(ok(send(session, saved(sheet)))) == []
    sheet["E2"].comment, sheet["A4"].comment = Comment("Later", "Bo"), Comment("Mine", "Bo")
    ok(send(session, saved(sheet)))
    assert notes(session) == [*first, (1, "Later"), (3, "Mine")]


def test_a_thread_is_kept_without_excels_notice(create):
    def add_thread(parts):
        link = f'<Relationship Id="t" Type="{THREAD_LINK}" Target="../thread.xml"/></Rel'
        path = "xl/worksheets/_rels/sheet1.xml.rels"
        parts[path] = parts[path].replace("</Rel", link)
        posts = (f'<threadedComment ref="B2"><text>{t}</text></threadedComment>' for t in "QA")
        parts["xl/thread.xml"] = (
            f'<ThreadedComments xmlns="{THREADS}">{"".join(posts)}</ThreadedComments>'
        )

    def comment(_, sheet):
        sheet.write_comment("B2", "[Threaded comment] Your version of Excel ...")
        sheet.write_comment("B3", "Plain")

    session = create(bounds=[[0, 9]])
    ok(send(session, edited(written([["x1", "value"], [1, 1], [2, 2]], comment), add_thread)))
    assert notes(session) == [(1, "Q\nA"), (2, "Plain")]


@pytest.mark.parametrize("hold", [True, False])
@pytest.mark.parametrize("deleted", [1, 4])
def test_a_worklist_without_its_settings_is_known_by_its_key(create, hold, deleted):
    session, other = create(parameters=PARAMETERS), create(parameters=PARAMETERS)
    for each in (session, other):
        each.ask(count=3)
    asked, sheet = session.points(), opened(session, hold=hold)
    sheet["F2"], sheet["F4"] = "failed", 7
    sheet.delete_cols(2, deleted)
    assert_problem(send(other, saved(sheet), by_id=True), 422, "another session's worklist")
    reply = ok(send(session, saved(sheet)))
    assert (reply["told"], reply["still_out"], reply["skipped"], codes(reply)) == (2, 1, [], [])
    assert [trial["status"] for trial in session.trials()] == ["failed", "pending", "completed"]
    assert (session.points(), values(session)) == (asked, [None, None, 7])


def test_a_renamed_column_is_not_passed_over_for_the_key(create):
    session = create(parameters=PARAMETERS)
    session.ask()
    sheet = opened(session)
    sheet["B1"], sheet["B2"], sheet["F2"] = "angle", 3, 1
    assert_problem(send(session, saved(sheet)), 422, "lacks ['tilt']")


@on_both_databases
@pytest.mark.parametrize("save", [as_csv, workbook, lambda rows: as_csv(rows, ";")])
def test_any_other_sheet_of_ids_needs_a_confirmation(create, save):
    session = create(parameters=PARAMETERS)
    session.ask(count=3)
    file = save([["ID", "value", "who"], [3, 30, "Ann"], [1, 10, ""], [9, 1, ""], ["A7", 2, ""]])
    assert_problem(send(session, file), 422, "?by_id=true")
    reply = ok(send(session, file, by_id=True))
    first, second = (skip["reason"] for skip in reply["skipped"])
    assert ("no trial 9" in first, "nor a trial's id" in second) == (True, True)
    again = ok(send(session, file, by_id=True))
    assert (again["told"], again["added"], values(session)) == (0, 0, [10, None, 30])


def test_a_setting_beside_an_id_must_be_that_trials(server, tmp_path):
    with diagopt.Client(server.url) as client:
        session = client.create(bounds=[(0, 9), (0, 9)])
        first, second = session.ask(2).trials
        (path := tmp_path / "a.csv").write_text(
            f"id,x1,value\n{first.id},{first.x[0]:.2f},1\n{second.id},1.23,2\n"
        )
        reply = session.add_trials(path, by_id=True)
    assert (reply["told"], reply["added"]) == (1, 0)
    assert "doesn't agree with trial 2" in reply["skipped"][0]["reason"]
