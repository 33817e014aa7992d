"""Predictions, insight, notes, and a named objective."""

import math
import random
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from benchmarks.lab.peers import random_settings
from benchmarks.lab.tables import BlackBox
from diagopt.search import STRATEGIES
from tests.harness import Server, assert_problem, codes, ok, on_both_databases
from tests.sessions.test_earlier_data import send


def hill(x):
    return 90 - 100 * (x[1] - 0.3) ** 2 - 20 * (x[3] - 0.7) ** 2


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_it_finds_what_matters_and_predicts(create, strategy):
    session = create(bounds=[[0, 1]] * 4 + [[2, 2]], direction="maximize", strategy=strategy)
    for refused in (
        session.http.get(f"{session.path}/insight"),
        session.post("predict", trials=[]),
    ):
        assert assert_problem(refused, 409)["code"] == "no_values_yet"
    session.run(hill, rounds=40)
    before, insight = session.snapshot(), session.get("insight")
    shares = insight["importance"]
    assert sum(shares.values()) == pytest.approx(1)
    assert shares["x2"] > shares["x4"] > max(shares["x1"], shares["x3"]) >= shares["x5"] == 0
    assert (insight["fit"]["reliable"], insight["fit"]["explained"] > 0.8) == (True, True)
    peak = max(insight["effects"]["x2"], key=lambda point: point["mean"])
    assert peak["setting"] == pytest.approx(0.3, abs=0.1)
    (found,) = ok(session.post("predict", trials=[{"x": (x := [0.2, 0.8, 0.9, 0.1, 2])}]))[
        "predictions"
    ]
    assert abs(found["mean"] - hill(x)) < 3 * found["standard_error"] < 20
    surface = session.get("surface", across=1, up=3)
    assert surface["means"][-1][0] == pytest.approx(hill([0, 0, 0, 1]), abs=3)
    assert_problem(session.post("predict", trials=[{"x": [0, 0, 0, 7, 2]}]), 422, "[0]", "outside")
    assert_problem(session.http.get(f"{session.path}/surface?up=4"), 422, "vary")
    assert session.snapshot() == before


def test_noise_is_called_unreliable_and_a_correction_is_followed(create):
    session, draw = create(), np.random.default_rng(0)
    session.run(lambda _: draw.normal(), count=5, rounds=6)
    insight = session.get("insight")
    assert (insight["fit"]["reliable"], codes(insight)) == (False, ["model_unreliable"])
    assert "no telling" in insight["advice"]["text"]
    for trial in session.trials()[:30]:
        ok(session.post(f"trials/{trial['id']}/correct", value=sum(trial["x"])))
    assert session.get("insight")["advice"]["text"].startswith("Little seems left")


@pytest.mark.parametrize("name", ["direct_arylation", "photo_pce10"])
def test_its_errors_hold_on_a_laboratory_table(create, name):
    box = BlackBox(name, 0)
    session, settings = create(**box.definition()), random_settings(box, 250)
    ok(
        session.post(
            "trials", trials=[{"parameters": s, "value": box.measure(s)} for s in settings[:50]]
        )
    )
    found = ok(session.post("predict", trials=[{"parameters": s} for s in settings[50:]]))
    pairs = zip(found["predictions"], settings[50:], strict=True)
    surprises = [abs(p["mean"] - box.table.true_value(s)) / p["standard_error"] for p, s in pairs]
    assert np.quantile(surprises, 0.8) < 2 < 4 * np.quantile(surprises, 0.8)
    assert session.get("insight")["advice"]["expected_gain"] > 0


@pytest.mark.parametrize("values", [[7] * 4, [1e308, -1e308, 0, 1e308], [5e-324, 0, 0, 1e-320]])
def test_odd_values_get_an_answer(create, values):
    session = create(constraints=[{"outcome": "t", "max": -1e308}])
    rows = [{"x": [n / 2, 0], "value": at, "outcomes": {"t": at}} for n, at in enumerate(values)]
    ok(session.post("trials", trials=rows))
    assert session.get("insight")["fit"]["reliable"] is False
    assert "t" in ok(session.post("predict", trials=rows))["predictions"][0]["outcomes"]


def test_a_long_session_is_sampled_while_another_holds_the_write_lock(database):
    with Server(database) as server, closing(sqlite3.connect(database)) as writer:
        session = server.create(bounds=[[0, 1]] * 4)
        points = np.random.default_rng(0).random((2500, 4)).tolist()
        ok(session.post("trials", trials=[{"x": x, "value": -hill(x)} for x in points]))
        writer.execute("BEGIN IMMEDIATE")
        fit = session.get("insight")["fit"]
        assert (len(fit["trials"]), fit["reliable"]) == (250, True)


@on_both_databases
def test_notes_are_kept_once_and_follow_their_session(create, http):
    session, text = create(), "=1+1\n<b>µ</b>');"
    session.ask()
    replies = [session.post("notes", text=text, trial=1) for _ in range(2)]
    assert [reply.status_code for reply in replies] == [201, 200]
    ok(session.post("notes", text="New lamp."))
    assert_problem(session.post("notes", text="a", trial=2), 404, "no trial 2")
    assert_problem(session.post("notes", text=""), 422, "text")
    notes, key = session.get("notes")["notes"], session.key
    assert [(note["text"], note.get("trial")) for note in notes] == [(text, 1), ("New lamp.", None)]
    assert f'"\'{text}"' in http.get(f"{session.path}/trials.csv").text
    http.delete(session.path)
    ok(http.post(f"/trash/{key}/restore"))
    assert session.get("notes")["notes"] == notes
    http.delete(session.path, params={"purge": True})
    assert create(id=session.id).get("notes") == {"notes": []}


def test_one_objective_names_the_value(create, http):
    objectives = [{"name": "yield", "unit": "%", "direction": "maximize"}]
    session = create(objectives=objectives, constraints=[{"outcome": "yield", "max": 100}])
    session.ask(count=3)
    session.tell(id=1, value=40)
    session.tell(id=3, value=140)
    assert session.tell(id=2, outcomes={"yield": 60})["best"]["value"] == 60
    session.tell(id=1, outcomes={"yield": 40})
    assert_problem(session.post("tell", id=1, value=40, outcomes={"yield": 41}), 422, "'yield'")
    assert_problem(session.post("tell", id=1, outcomes={"ph": 7}), 422, "'value' is missing")
    assert ok(session.post("trials/1/correct", outcomes={"yield": 70}))["value"] == 70
    assert ok(session.post("trials/2/correct", failed=True))["outcomes"] is None
    export = http.get(f"{session.path}/trials.csv").text
    assert export.startswith("\ufeffid,status,yield,x1,x2,actual")
    for other in (create(**{"from": session.id}), create(objectives=objectives)):
        ok(send(other, export))
        assert [trial["value"] for trial in other.trials()] == [70, None, 140]
        assert other.get()["direction"] == "maximize"
    clash = {"bounds": [[0, 1]], "objectives": objectives, "direction": "minimize"}
    assert_problem(http.post("/sessions", json=clash), 422, "the objective's is maximize")


@pytest.mark.parametrize("wrong", [None, 2.5, -200, 250])
def test_the_best_and_its_prediction_agree_also_after_a_wrong_result(create, wrong):
    session = create(bounds=[[0, 1]] * 2, direction="maximize", noise=0.3)
    generator = random.Random(1)
    for number in range(1, 31):
        (trial,) = session.ask()["trials"]
        value = 25 - 30 * math.dist(trial["x"], [0.3, 0.6]) ** 2 + generator.gauss(0, 0.3)
        session.tell(id=number, value=wrong if wrong and number == 12 else value)
    best = session.get()["best"]
    (predicted,) = ok(session.post("predict", trials=[{"x": best["x"]}]))["predictions"]
    errors = best["standard_error"], predicted["standard_error"]
    assert abs(best["estimate"] - predicted["mean"]) < 2.5 * math.hypot(*errors)
    assert errors[1] < 4 * errors[0]


def test_a_search_that_stays_near_its_start_has_a_reliable_model(create):
    start, generator = {"x1": 0.4, "x2": -1}, random.Random(0)
    session = create(bounds=[[-5, 5]] * 2, start=start, scope="local", noise="auto")
    session.run(lambda x: 50 * math.dist(x, [1, -1.5]) ** 2 + generator.gauss(0, 0.3), rounds=30)
    assert session.get("insight")["fit"]["reliable"]


def test_the_best_match_under_a_condition_is_one_that_is_known(create):
    oven, spin = {"name": "oven", "low": 100, "high": 200}, {"name": "spin", "low": 1, "high": 9}
    session = create(parameters=[oven, spin], objectives=[{"name": "nm", "match": 50}], noise=1)
    rows = [{"x": [200, 1 + n / 2], "value": 200 / (1 + n / 2)} for n in range(17)]
    ok(session.post("trials", trials=rows))
    assert session.get("insight", spin=4)["best"]["parameters"]["oven"] > 190


def test_curves_and_the_surface_mark_what_is_probably_beyond_a_limit(create):
    session = create(bounds=[[0, 10]] * 2, constraints=[{"outcome": "heat", "max": 60}])
    grid = [[a, b] for a in range(0, 11, 2) for b in range(0, 11, 3)]
    told = [{"x": x, "value": -sum(x), "outcomes": {"heat": 30 + 6 * x[0]}} for x in grid]
    ok(session.post("trials", trials=told))
    marks = {at["setting"]: "beyond_limit" in at for at in session.get("insight")["effects"]["x1"]}
    assert all(is_marked == (at > 5) for at, is_marked in marks.items() if abs(at - 5) > 0.3)
    assert {
        (row[0], row[-1]) for row in session.get("surface", across=0, up=1)["beyond_limit"]
    } == {(False, True)}


def test_a_parameter_that_was_only_just_added_is_named_as_never_varied(create):
    heat = {"name": "heat", "low": 0, "high": 1}
    session = create(parameters=[heat])
    session.run(rounds=5)
    assert "never_varied" not in session.get("insight")
    ok(session.post("amend", parameters=[heat, heat | {"name": "time", "so_far": 0}]))
    assert session.get("insight")["never_varied"] == ["time"]


@pytest.mark.soak
def test_a_tuned_machine_is_not_promised_a_gain_far_away(create):
    session = create(bounds=[[0, 10]] * 3, start={"x1": 4, "x2": 4, "x3": 4}, drift=True)
    noise = random.Random(0)

    def loss(x):
        return noise.gauss(0, 0.005) - math.exp(-(math.dist(x, [4.6] * 3) ** 2) / 3)

    session.run(loss, rounds=60)
    advice = session.get("insight")["advice"]
    assert advice["expected_gain"] < 0.02
    assert advice["text"].startswith("Little seems left")
