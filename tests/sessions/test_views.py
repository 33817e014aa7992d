"""The CSV export, and the thinned data behind the plots."""

import csv
import io
import json
import math
import re

import pytest

from tests.harness import assert_problem, bumpy, ok


def rows(session, delimiter=",", **query):
    reply = session.http.get(f"{session.path}/trials.csv", params=query)
    assert reply.content.startswith(b"\xef\xbb\xbfid")
    assert reply.headers["transfer-encoding"] == "chunked"
    text = io.StringIO(reply.content.decode("utf-8-sig"), newline="")
    return list(csv.DictReader(text, delimiter=delimiter))


def test_the_export_keeps_every_digit_and_every_trial(create):
    session = create(max_trials=1500, strategy="diagonal")
    session.run(lambda x: -bumpy(x) * 1e-7, count=50)
    expected = [[trial["value"], *trial["x"]] for trial in session.trials()]
    columns = "value", "x1", "x2"
    assert [[float(row[name]) for name in columns] for row in rows(session)] == expected
    european = rows(session, ";", decimal="comma")
    assert [[float(row[n].replace(",", ".")) for n in columns] for row in european] == expected
    assert "." not in "".join(row["value"] for row in european)


def test_no_text_becomes_a_formula_or_another_column(create):
    names = ["=1+1", "value", 'µ, "m"']
    session = create(parameters=[{"name": name, "low": -2, "high": 0} for name in names])
    session.ask(count=2, worker=" @SUM(A1)")
    session.tell(id=1, value=-1, actual={"value": -33.1}, metadata={"note": "=cmd\nnext"})
    ok(session.post("trials/1/correct", value=-2, reason="+typo"))
    first, second = rows(session)
    assert (first["'=1+1"], first["parameter:value"], first['µ, "m"']) == ("-1.0",) * 3
    assert (first["value"], first["actual:value"]) == ("-2.0", "-33.1")
    assert json.loads(first["metadata"]) == {"note": "=cmd\nnext"}
    assert json.loads(first["corrections"])[0]["reason"] == "+typo"
    assert (second["status"], second["value"], second["worker"]) == ("pending", "", "' @SUM(A1)")


SPLITTABLE = ["a;=2+2;", "a;'=2+2;", "b,@x", 'c;" +x', "d|\uff1dx", "=e,-x", "'f;=x"]


@pytest.mark.parametrize("decimal", ["point", "comma"])
def test_no_other_separator_uncovers_a_formula(create, decimal):
    definition = {
        "parameters": [{"name": "p;=x", "choices": SPLITTABLE}, {"name": "q,=x", "values": [1]}],
        "constraints": [{"outcome": "t;+x", "max": 9}],
    }
    old, new = create(**definition), create(**definition)
    for text in SPLITTABLE:
        (trial,) = old.ask(worker=text)["trials"]
        notes = {"a": 1, "=x": [1, "=x", f"{text}\n=x\t=x\r=x", "\\;=x"]}
        old.tell(id=trial["id"], value=1.5, outcomes={"t;+x": 1, text: 2}, metadata=notes)
    ok(old.post("trials/1/correct", value=2, reason=";=x"))
    exported = old.http.get(f"{old.path}/trials.csv", params={"decimal": decimal}).text

    pieces = re.split(r"[,;|\t\r\n]", exported)
    assert [piece for piece in pieces if re.match('[" ]*[-=+@\uff1d]', piece)] == []
    assert ok(new.http.post(f"{new.path}/trials", content=exported))["skipped"] == []
    assert new.trials() == [t | {"origin": "user", "imported": True} for t in old.trials()]


def test_an_export_that_guards_only_the_start_of_a_cell_reads_back(create):
    session = create(parameters=[{"name": "=p;=x", "choices": SPLITTABLE}])
    table = io.StringIO()
    cells = [[f"'{label}" if label[0] == "=" else label, 1] for label in SPLITTABLE]
    csv.writer(table).writerows([["'=p;=x", "value"], *cells])
    ok(session.http.post(f"{session.path}/trials", content=table.getvalue()))
    assert [trial["parameters"]["=p;=x"] for trial in session.trials()] == SPLITTABLE


def test_an_unknown_session_has_no_export(http):
    assert_problem(http.get("/sessions/nobody/trials.csv"), 404)


@pytest.mark.soak
def test_a_long_history_is_thinned_but_keeps_its_best(create):
    session = create(bounds=[[0, 1]] * 3, max_trials=4000, direction="maximize")
    session.run(count=500)
    history = session.get("history")
    records = [trial for trial in history["trials"] if trial["is_record"]]
    assert history["total"] == 4000 > 1500 >= len(history["trials"])
    assert records[-1]["id"] == session.get()["best"]["id"]
    assert [trial["value"] for trial in records] == sorted(trial["value"] for trial in records)

    diagram = session.get("diagram", across=2, up=0)
    sides = [[box["high"][i] - box["low"][i] for i in (0, 2)] for box in diagram["plane"]]
    assert sum(map(math.prod, sides)) == pytest.approx(1)
    assert any(box["non_dominated"] for box in diagram["dots"])
