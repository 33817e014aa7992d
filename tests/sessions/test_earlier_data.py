import io
import zipfile
from datetime import datetime

import openpyxl
import pytest

from benchmarks.problems.classic import CLASSIC
from benchmarks.sessions import new_state, trials
from tests.harness import assert_problem, bumpy, ok, on_both_databases

PARAMETERS = [
    {"name": "gap", "low": 0, "high": 2000, "unit": "µm"},
    {"name": "power", "low": 8, "high": 9.8, "step": 0.1},
    {"name": "gas", "choices": ["Ar", "N2"]},
]
ROWS = [[1234.5, 8.3, "Ar", 1.5], [0.1, 9, "N2", -2.25], [7, 8, "Ar", None]]
HEADER = ["gap", "power", "gas", "value"]
CLEAN = "gap,power,gas,value\n1234.5,8.3,Ar,1.5\n0.1,9,N2,-2.25\n7,8,Ar,\n"


@pytest.fixture
def session(create):
    return create(parameters=PARAMETERS, max_trials=5)


def send(session, content, **query):
    return session.http.post(f"{session.path}/trials", content=content, params=query)


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def stored(session):
    return [[*trial["parameters"].values(), trial["value"]] for trial in session.trials()]


FILES = {
    "clean": CLEAN,
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "units in cp1252": CLEAN.replace("gap", "Gap (µm)").encode("cp1252"),
    "european": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "full-width": CLEAN.replace("1.5", "\uff11\uff0e\uff15"),
    "tabs": CLEAN.replace(",", "\t"),
    "quoted": CLEAN.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "title and gaps": "Run of 3 May, rig 2\n\n" + CLEAN.replace("\n", "\n,,,\n"),
    "case and order": " VALUE ,Gas,power,gap\n1.5,ar,8.3,1234.5\n-2.25, n2 ,9,0.1\n,AR,8,7\n",
    "xlsx": workbook([["notes"]], [["Title"], [], [None, *HEADER], *([None, *r] for r in ROWS)]),
}


@pytest.mark.parametrize("name", FILES)
def test_files_as_people_save_them(session, name):
    assert ok(send(session, FILES[name])) == {"told": 0, "added": 2, "queued": 1, "skipped": []}
    assert stored(session) == ROWS
    again = ok(send(session, FILES[name]))
    assert (again["added"], again["queued"], len(again["skipped"])) == (0, 0, 3)


def test_an_upload_form_is_unwrapped(session):
    ok(session.http.post(f"{session.path}/trials", files={"file": ("a.xlsx", FILES["xlsx"])}))
    assert stored(session) == ROWS


def test_earlier_rows_count_for_the_best_and_cost_no_budget(session):
    rows = [
        {"parameters": dict(zip(HEADER, row[:3], strict=False)), "value": row[3]} for row in ROWS
    ]
    del rows[2]["value"]
    ok(session.post("trials", trials=rows))
    turn = session.ask()
    assert (turn["best"]["x"], turn["trials"][0]["x"]) == ([0.1, 9, 1], [7, 8, 0])
    assert session.run()["stop_reason"] == "max_trials"
    assert [trial["origin"] for trial in session.trials()[:3]] == ["user"] * 3
    assert len(set(map(tuple, session.points()))) == 2 + 5
    assert session.get()["imported"] == 2


def test_a_later_file_answers_an_untaken_guess(session):
    ok(send(session, CLEAN))
    assert ok(send(session, CLEAN.replace("Ar,\n", "Ar,4\n")))["added"] == 1
    assert session.get()["counts"] == {"completed": 3, "failed": 0, "pending": 0}


def test_each_row_left_out_has_its_line_and_reason(session):
    faults = {
        "2001,8,Ar,1": "outside",
        "1,8.35,Ar,1": "between",
        "1,8,He,1": "'He' is not one of",
        "1,8,Ar,high": "value: 'high' is not a number",
        ",8,Ar,1": "gap: it is empty",
        "nan,8,Ar,1": "finite",
        "1,8,Ar,1,5": "5 cells",
        "1,8,Ar": "3 cells",
        "1234.5,8.3,Ar,2": "already has a result",
    }
    reply = ok(send(session, CLEAN + "\n".join(faults)))
    assert [skip["row"] for skip in reply["skipped"]] == list(range(5, 5 + len(faults)))
    for skip, cause in zip(reply["skipped"], faults.values(), strict=True):
        assert cause in skip["reason"]
    assert stored(session) == ROWS


def test_cells_that_only_look_like_values_are_left_out(session):
    rows = [[1, 8, "Ar", cell] for cell in ("=A2*2", True, datetime(2026, 1, 5))]
    assert len(ok(send(session, workbook([HEADER, *rows])))["skipped"]) == 3


@pytest.mark.parametrize(
    ("content", "cause", "hint", "gap"),
    [
        ("gap;power;gas;value\n1,500;8;Ar;1\n", "'1,500' on line 2", {"decimal": "comma"}, 1.5),
        ("gap;power;gas;value\n1.500;8;Ar;1\n", "ambiguous", {"decimal": "comma"}, 1500),
        ("gap,power,gas,yield\n3,8,Ar,1\n", "?value=", {"value": "Yield"}, 3),
        (workbook([HEADER, ROWS[0]], [HEADER, ROWS[1]]), "?sheet=", {"sheet": "Sheet2"}, 0.1),
        (("Опыты\n" + CLEAN).encode("cp1251"), "encoding", {"encoding": "cp1251"}, 1234.5),
    ],
    ids=["comma", "point", "column", "sheet", "encoding"],
)
def test_an_ambiguity_is_named_and_can_be_settled(session, content, cause, hint, gap):
    assert_problem(send(session, content), 400 if "encoding" in hint else 422, cause)
    assert session.trials() == []
    ok(send(session, content, **hint))
    assert session.points()[0][0] == gap


def bomb():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 70_000_000)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "status", "cause"),
    [
        (lambda: CLEAN.replace("power", "powr"), 422, "lacks ['power']"),
        (lambda: CLEAN.replace("gap", "gap (mm)"), 422, "unit, µm"),
        (lambda: CLEAN.replace("value", "value,value"), 422, "2 columns"),
        (lambda: CLEAN.replace("Ar", '"Ar', 1), 422, "never closed"),
        (lambda: "", 422, "no row"),
        (lambda: FILES["xlsx"][:900], 422, "xlsx"),
        (lambda: '{"trials": [{"x": [1, 8, 0], "value": true}]}', 422, "trials[0].value"),
        (lambda: '[{"x": [1, 8, 0]}, {"x": [true]}]', 422, "trials[1].x[0]"),
        (lambda: '{"trials": null}', 422, "trials"),
        (lambda: '{"trials": [{"x": [1, 8, 0]}], "next_after": true}', 422, "next_after"),
        (bomb, 413, "unpacks"),
        (lambda: CLEAN + "1,8,Ar,1\n" * 202_000, 413, "200000 rows"),
        (lambda: CLEAN + "," * 20_000, 413, "line 5 has more than the limit of 16384 cells"),
        (lambda: "a," * 2**20, 413, "line 1 reaches the limit"),
    ],
)
def test_an_unreadable_file_adds_nothing(session, content, status, cause):
    assert_problem(send(session, content()), status, cause)
    assert session.trials() == []


@on_both_databases
@pytest.mark.parametrize("route", ["trials.csv", "trials.csv?decimal=comma", "trials"])
@pytest.mark.soak
def test_our_own_export_imports_without_loss(create, route):
    parameters = [
        {"name": "value", "low": 0, "high": 3},
        {"name": "=µ; m", "low": 1e-3, "high": 10, "log": True},
        {"name": "sign", "choices": ["-", "+1", "'=", " x"]},
    ]
    limits = [{"outcome": "value", "max": 1}]
    old, new = (create(parameters=parameters, constraints=limits, noise=0.1) for _ in range(2))
    for number in range(1, 31):
        (trial,) = old.ask(worker="=rig")["trials"]
        value = round(bumpy(trial["x"]), 1) if number % 7 else None
        extras = {"actual": {"value": 1 / number}, "metadata": {"n": [number, 'a"\nb']}}
        old.tell(id=number, value=value, outcomes={"value": number / 9, "ph": 7}, **extras)
    ok(old.post("trials/2/correct", value=1 / 3, reason="typo"))
    exported = old.http.get(f"{old.path}/{route}").content
    assert ok(send(new, exported)) == {"told": 0, "added": 30, "queued": 0, "skipped": []}
    assert new.trials() == [t | {"origin": "user", "imported": True} for t in old.trials()]
    assert ok(send(new, exported))["added"] == ok(send(old, exported))["added"] == 0


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_reading_that_is_missing_does_not_cost_its_row(create, kind):
    old, new = (create(bounds=[[0, 9]], constraints=[{"outcome": "t", "max": 5}]) for _ in range(2))
    unread = [[x, 1, "NaN", cell] for x, cell in enumerate(["", "NaN", "NA", "#N/A"])]
    rows = [["x1", "value", "actual:x1", "t"], *unread, [4, 2, 4.5, 3], [5, "", "", ""]]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    reply = ok(send(old, text if kind == "csv" else workbook(rows)))
    assert (reply["added"], reply["queued"], bool(reply["warnings"])) == (5, 1, True)
    assert [(t["outcomes"], t["actual"], t["feasible"]) for t in old.trials()[:5]] == [
        *[(None, None, None)] * 4,
        ({"t": 3}, {"x1": 4.5}, True),
    ]
    assert ok(send(new, old.http.get(f"{old.path}/trials.csv").content))["skipped"] == []
    assert new.trials() == old.trials()


def test_with_noise_repeated_readings_are_kept_once_each(create):
    session, table = create(bounds=[[0, 1]], noise=1), "x1,value\n0.5,1\n0.5,1\n0.5,4\n"
    assert [ok(send(session, table))["added"] for _ in range(2)] == [3, 0]
    assert session.get()["best"]["estimate"] == pytest.approx(2, abs=0.01)
    ok(session.post("trials/3/correct", value=2))
    assert ok(send(session, table))["added"] == 0


@on_both_databases
def test_a_new_session_reuses_what_lies_inside_its_bounds(create, http):
    old = create(direction="maximize", strategy="diagonal", max_trials=60)
    old.run()
    inside = [(t["x"], t["value"]) for t in old.trials() if t["x"][0] >= 0]
    body = {"id": "wider", "from": old.id, "bounds": [[0, 5], [-1, 2]], "max_trials": 20}
    new = create(**body)
    assert [(t["x"], t["value"]) for t in new.trials()] == inside
    assert new.get()["best"]["value"] == max(value for _, value in inside)
    new.run()
    assert len(set(map(tuple, new.points()))) == len(inside) + 20

    assert_problem(http.post("/sessions", json=body | {"id": "n", "bounds": [[0, 1]]}), 422, "x2")
    assert_problem(old.post("trials", trials=[]), 409, "hybrid")
    http.delete(old.path)
    assert http.post("/sessions", json=body).status_code == 200
    assert_problem(http.post("/sessions", json=body | {"id": "n"}), 404, old.id)


def test_a_good_guess_saves_trials():
    problem = CLASSIC["Hartman 6"]

    def needed(rows):
        state = new_state(rows, bounds=[[0, 1]] * 6)
        asked = trials(state, lambda x: {"value": problem.f(x)})
        return next(n for n, x in enumerate(asked, 1) if problem.f(x) < 0.99 * problem.minimum)

    assert needed([{"x": [0.25, 0.1, 0.5, 0.3, 0.35, 0.6]}]) < needed(None) / 2
