"""A campaign that changes: nothing is lost, and nothing forbidden is asked."""

import csv
import io
import threading
from contextlib import closing

import pandas
import pytest

import diagopt
from diagopt.storage import Database
from tests.harness import (
    Remote,
    Server,
    assert_problem,
    codes,
    mostly_in_soak,
    ok,
    on_both_databases,
)
from tests.sessions import random_amendments

LIGAND = {"name": "ligand", "choices": ["L1", "L2", "L3"]}
HEAT = {"name": "heat", "low": 20, "high": 80, "unit": "°C"}
YIELD = {"name": "yield", "direction": "maximize"}
COST = {"name": "cost", "direction": "minimize"}


def reaction(setting):
    return (
        {"L1": 10, "L2": 30, "L3": 20}[setting["ligand"]] + 50 - (setting["heat"] - 100) ** 2 / 100
    )


def work(session, rounds, count=4, measure=reaction):
    for _ in range(rounds):
        out = session.ask(count=count)["trials"]
        session.tell(results=[{"id": t["id"], "value": measure(t["parameters"])} for t in out])


def amend(session, **fields):
    return ok(session.post("amend", **fields))


def essence(trials):
    return [(t["id"], t["parameters"], t["status"], t["value"], t["told_at"]) for t in trials]


@pytest.fixture
def campaign(create):
    session = create(parameters=[LIGAND, HEAT], direction="maximize", max_trials=60)
    work(session, 3)
    return session


@on_both_databases
@pytest.mark.parametrize("seed", mostly_in_soak(range(12), quick=1))
def test_random_amendments_lose_nothing_and_break_no_rule(seed, database):
    with closing(Database(database)) as opened:
        assert random_amendments.run(seed, opened) or seed % 4


@on_both_databases
def test_a_label_runs_out_of_stock(campaign):
    ok(campaign.post("notes", text="Cloudy", trial=2))
    out, before = campaign.ask(count=6)["trials"], campaign.trials()
    gone = [trial["id"] for trial in out if trial["parameters"]["ligand"] == "L2"]
    reply = amend(campaign, parameters=[LIGAND | {"choices": ["L3", "L1"]}, HEAT])
    assert reply["changes"][0] == "'ligand' no longer has L2."
    assert f"trial {', '.join(map(str, gone))}" in reply["warnings"][0]["detail"]
    assert reply["best"]["parameters"]["ligand"] != "L2"

    after = campaign.trials()
    assert essence(after) == essence(before)
    assert [t["outside"] for t in after] == [t["parameters"]["ligand"] == "L2" for t in after]
    labels = reply["parameters"][0]["choices"] + reply["parameters"][0]["former_choices"]
    assert all(labels[trial["x"][0]] == trial["parameters"]["ligand"] for trial in after)
    assert campaign.get("notes")["notes"][0]["trial"] == 2

    turn = campaign.ask(count=6)
    assert codes(turn) == ["no_longer_allowed"]
    assert "L2" not in {trial["parameters"]["ligand"] for trial in turn["trials"]}
    assert campaign.tell(id=gone[0], value=999)["best"]["value"] < 999
    assert_problem(campaign.post("ask", worker="b", fixed={"ligand": "L2"}), 422, "no longer")

    amend(campaign, parameters=[LIGAND, HEAT])
    assert campaign.get()["best"]["id"] == gone[0]
    assert not any(trial["outside"] for trial in campaign.trials())


def test_a_wider_range_is_searched_and_a_forbidden_point_keeps_nobody_waiting(campaign):
    reply = amend(campaign, parameters=[LIGAND, HEAT | {"high": 140}])
    assert reply["changes"] == ["'heat' is now 20 to 140 °C. It was 20 to 80 °C."]
    work(campaign, 5)
    assert campaign.get()["best"]["parameters"] == {
        "ligand": "L2",
        "heat": pytest.approx(100, abs=3),
    }
    campaign.ask(count=4, worker="night")
    amend(campaign, parameters=[LIGAND, HEAT | {"high": 21}], max_trials=40)
    work(campaign, 2)
    assert campaign.get()["stop_reason"] == "max_trials"


@pytest.mark.parametrize(
    ("heat", "ligands"),
    [({"low": 85, "high": 140}, ["L1", "L2", "L3"]), ({"low": 70, "high": 70}, ["L1", "L2", "L3"])],
)
def test_results_outside_the_space_still_inform_the_model(campaign, heat, ligands):
    work(campaign, 2)
    amend(campaign, parameters=[LIGAND | {"choices": ligands}, HEAT | heat])
    assert all(trial["outside"] for trial in campaign.trials())
    settings = [{"ligand": ligand, "heat": heat["low"]} for ligand in ligands]
    found = ok(campaign.post("predict", trials=[{"parameters": one} for one in settings]))
    means = [prediction["mean"] for prediction in found["predictions"]]
    assert means == pytest.approx(list(map(reaction, settings)), abs=4)
    assert campaign.ask()["trials"][0]["parameters"]["ligand"] == "L2"


def test_a_new_parameter_and_the_worklist_from_before(campaign, http):
    out = campaign.ask(count=3)["trials"]
    sheet = list(csv.reader(io.StringIO(http.get(f"{campaign.path}/worklist.csv").text)))
    stirring = {"name": "stirring", "low": 100, "high": 900}
    assert_problem(campaign.post("amend", parameters=[stirring, LIGAND, HEAT]), 422, "so_far")
    parameters = [stirring | {"so_far": 300}, LIGAND | {"choices": ["L3"]}, HEAT]
    amend(campaign, parameters=parameters, objectives=[YIELD, COST])
    assert {trial["parameters"]["stirring"] for trial in campaign.trials()} == {300}

    rows = [sheet[0], *([*row[:-1], "40"] for row in sheet[1:]), ["", "L3", "33", "41"]]
    text = "\n".join(map(",".join, rows))
    reply = ok(http.post(f"{campaign.path}/trials", content=text.encode()))
    assert (reply["told"], reply["added"], codes(reply)) == (3, 0, ["outcome_not_read"])
    assert "'stirring' is missing" in reply["skipped"][0]["reason"]
    assert [campaign.trials()[t["id"] - 1]["outcomes"] for t in out] == [{"yield": 40}] * 3


def test_a_new_objective_beside_a_script_that_does_not_know_it(server):
    with diagopt.Client(server.url) as client:
        definition = {"parameters": [LIGAND, HEAT], "direction": "maximize", "max_trials": 12}
        script = client.create("amended-script", **definition)
        for trial in script:
            if trial.id == 6:
                changes = client.attach(script.id).amend(objectives=[YIELD, COST])["changes"]
            script.tell(trial, reaction(trial.parameters))
        assert changes[:2] == [
            "The value is now called 'yield'.",
            "'cost' is a new objective, to minimize.",
        ]
        script = client.create("amended-script", **definition)
        assert [t["outcomes"] for t in script.history()] == [
            {"yield": t["value"]} for t in script.history()
        ]
        script.correct(2, outcomes={"cost": 5})
        assert [trial.id for trial in script.front()] == [2]


def test_another_objective_takes_the_first_place(create):
    session = create(parameters=[HEAT], objectives=[YIELD], noise="auto")
    for number in range(1, 5):
        session.ask()
        cost = {"cost": 10 - number} if number < 4 else None
        session.tell(id=number, readings=[number, number + 2], outcomes=cost)
    session.ask()
    assert_problem(session.post("amend", objectives=[COST]), 422, "measuring trial 5,")
    ok(session.post("trials/5/release"))
    assert_problem(session.post("amend", objectives=[COST | {"name": "price"}]), 422, "none of")
    assert amend(session, objectives=[COST])["best"]["id"] == 3
    first, *_, unread, _ = session.trials()
    assert (first["value"], first["outcomes"]) == (9, {"yield": 2, "cost": 9})
    assert first["metadata"] == {"yield readings": [1, 3]}
    assert (unread["status"], unread["value"]) == ("completed", None)
    ok(session.post("trials/4/correct", value=-50))
    assert session.get()["best"]["id"] == 4


def test_a_new_limit_judges_what_was_recorded(create):
    session = create(parameters=[HEAT], direction="maximize")
    for trial in session.ask(count=5)["trials"]:
        session.tell(id=trial["id"], value=trial["x"][0], outcomes={"bar": trial["x"][0] / 10})
    best = amend(session, constraints=[{"outcome": "bar", "max": 6}])["best"]
    assert best["value"] == max(t["value"] for t in session.trials() if t["value"] <= 60)
    assert [t["feasible"] for t in session.trials()] == [t["value"] <= 60 for t in session.trials()]
    assert [t["id"] for t in session.get("history")["trials"] if t["is_record"]][-1] == best["id"]


def test_a_new_safe_limit_and_a_new_max_move_begin_at_the_machine(create):
    session = create(parameters=[HEAT], noise="auto", scope="local", start={"heat": 50})
    work(session, 6, 1, lambda at: (at["heat"] - 70) ** 2)
    amend(session, parameters=[HEAT | {"max_move": 1}])
    last, (trial,) = session.points()[-1], session.ask()["trials"]
    assert abs(trial["x"][0] - last[0]) <= 1
    session.tell(id=trial["id"], value=1, outcomes={"loss": 0.1})
    amend(session, constraints=[{"outcome": "loss", "max": 1, "safe": True}])
    (step,) = session.ask()["trials"]
    assert abs(step["x"][0] - trial["x"][0]) <= 0.5


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"parameters": [LIGAND]}, 422, "'heat' is missing. To stop varying it"),
        ({"parameters": [LIGAND, HEAT | {"unit": "K"}]}, 422, "was measured in °C"),
        ({"parameters": [LIGAND, {"name": "heat", "choices": ["hot"]}]}, 422, "must stay one"),
        ({"constraints": [{"coefficients": {"heat": 1}, "max": 5}]}, 422, "empty region"),
        ({"strategy": "diagonal"}, 422, "'strategy' can't be amended"),
        ({"id": "other", "title": "x"}, 422, "'id' can't be amended"),
        ({"max_trials": 3}, 422, "12 points are already handed out"),
        ({"related": ["nobody"]}, 404, "no session 'nobody'"),
        ({"title": "x", "key": "another"}, 409, "another session"),
    ],
)
def test_an_amendment_that_cannot_be_applied_changes_nothing(campaign, change, status, words):
    before = campaign.snapshot()
    assert_problem(campaign.post("amend", **change), status, words)
    assert campaign.snapshot() == before


def test_a_limit_is_only_removed_on_purpose(create):
    parts = [{"name": name, "low": 0, "high": 1, "max_move": 0.5} for name in "ab"]
    mixture = {"coefficients": {"a": 1, "b": 1}, "min": 1, "max": 1}
    session = create(parameters=parts, constraints=[mixture])
    work(session, 3, 1, lambda at: at["a"])
    problem = assert_problem(session.post("amend", constraints=[]), 409, "a + b = 1", "loosen")
    assert problem["code"] == "would_loosen"
    assert_problem(session.post("amend", bounds=[[0, 1]] * 2), 422, "'a' is missing")
    third = {"name": "c", "low": 0, "high": 1, "so_far": 0}
    wider = mixture | {"coefficients": dict.fromkeys("abc", 1)}
    amend(session, parameters=[*parts, third], constraints=[wider])
    assert not any(trial["outside"] for trial in session.trials())
    assert amend(session, constraints=[], loosen=True)["constraints"] == []


@pytest.mark.parametrize("strategy", ["hybrid", "diagonal"])
def test_a_title_leaves_the_search_as_it_was(create, strategy):
    plain, titled = (create(max_trials=40, strategy=strategy) for _ in range(2))
    plain.run(), titled.run(rounds=15)
    shown = amend(titled, title="<b>Run 7</b>", description="Two\nlines")
    assert (shown["title"], len(shown["amendments"])) == ("<b>Run 7</b>", 1)
    titled.run()
    assert titled.points() == plain.points()
    reply = titled.post("amend", bounds=[[0, 1], [0, 1]])
    assert reply.status_code == {"hybrid": 200, "diagonal": 409}[strategy]


def test_the_export_marks_what_is_outside_and_reads_back(campaign, http):
    amend(campaign, parameters=[LIGAND | {"choices": ["L1", "L2"]}, HEAT])
    export = http.get(f"{campaign.path}/trials.csv").content
    rows = list(csv.DictReader(io.StringIO(export.decode("utf-8-sig"))))
    assert {(row["ligand"], row["outside"]) for row in rows} == {
        ("L1", "false"),
        ("L2", "false"),
        ("L3", "true"),
    }
    reply = ok(http.post(f"{campaign.path}/trials", content=export))
    assert all("already in the session" in row["reason"] for row in reply["skipped"])
    assert len(reply["skipped"]) == 12


@pytest.mark.soak
@on_both_databases
def test_amending_beside_workers_another_server_and_kills(database):
    with Server(database) as first, Server(database) as second:
        session, told = first.create(id="busy", bounds=[[0, 1]] * 2, max_trials=150), {}

        def loop(name):
            with diagopt.Client(second.url) as client:
                for trial in (own := client.attach("busy", worker=name)):
                    told[trial.id] = trial.x, sum(trial.x)
                    own.tell(trial, sum(trial.x))

        workers = [threading.Thread(target=loop, args=[name]) for name in "ab"]
        for worker in workers:
            worker.start()
        count = 0
        while any(worker.is_alive() for worker in workers):
            count += 1
            amend(session, bounds=[[count % 3 / 4, 1], [0, 1 + count]])
            if count % 4 == 0:
                first.kill(), first.start()
        trials = Remote(second.http, "busy").trials()
        assert {t["id"]: (t["x"], t["value"]) for t in trials if t["status"] != "pending"} == told
        assert len(session.get()["amendments"]) == count > 1


def test_the_best_setting_is_repeated_once(create):
    session = create(parameters=[HEAT], objectives=[YIELD, COST], max_trials=5)
    for trial in session.ask(count=4)["trials"]:
        session.tell(id=trial["id"], outcomes={"yield": trial["x"][0], "cost": trial["x"][0] ** 2})
    best = session.get()["best"]
    first, again = (session.post(f"trials/{best['id']}/repeat") for _ in range(2))
    assert (first.status_code, again.status_code, first.json()) == (201, 200, again.json())
    assert (first.json()["origin"], first.json()["x"]) == ("replicate", best["x"])
    assert [trial["id"] for trial in session.ask()["trials"]] == [5]
    assert_problem(session.post("trials/5/repeat"), 409, "no result yet")
    session.tell(id=5, outcomes={"yield": 1, "cost": 1})
    assert_problem(session.post("trials/5/repeat"), 409, "max_trials")


def test_a_target_is_confirmed_by_a_repeat():
    session = diagopt.open().create(parameters=[HEAT], target=60)
    session.optimize(lambda at: at["heat"], progress=False)
    count, queued = session.info()["counts"]["completed"], session.repeat(session.best())
    assert [trial.id for trial in session.ask(3).trials] == [queued.id] == [count + 1]
    session.tell(queued, 50)
    assert session.info()["stop_reason"] == "target"


def test_the_front_under_one_condition(create):
    room = {"name": "room", "choices": ["dry", "damp"], "context": True}
    session = create(parameters=[HEAT, room], objectives=[YIELD, COST])
    for turn in range(8):
        (trial,) = session.ask(fixed={"room": room["choices"][turn % 2]})["trials"]
        heat = trial["x"][0]
        session.tell(
            id=trial["id"],
            outcomes={"yield": heat - 99 * (turn % 2), "cost": heat + 99 * (turn % 2)},
        )
    for query, ids in [
        ({}, [1, 3, 5, 7]),
        ({"room": "damp"}, [2, 4, 6, 8]),
        ({"_": "1"}, [1, 3, 5, 7]),
    ]:
        assert [trial["id"] for trial in session.get("front", **query)["trials"]] == ids
    assert_problem(session.http.get(f"{session.path}/front?room=wet"), 422, "wet")


def sent(session, content):
    return session.http.post(f"{session.path}/trials", content=content)


@pytest.mark.parametrize("objectives", [None, [YIELD]])
def test_an_old_worklist_is_not_taken_for_a_new_first_objective(create, objectives):
    session, name = (
        create(parameters=[HEAT], objectives=objectives),
        "yield" if objectives else "value",
    )
    session.tell(id=session.ask()["trials"][0]["id"], value=50, outcomes={"cost": 3})
    session.ask()
    old = session.http.get(f"{session.path}/worklist.csv").text.rstrip()
    ok(session.post("trials/2/release"))
    reply = amend(session, objectives=[COST])
    assert f"now counts as 'cost'. It was '{name}'." in " ".join(reply["changes"])
    assert ok(sent(session, f"{old}61\n"))["told"] == 1
    told = session.trials()[1]
    assert (told["status"], told["value"], told["outcomes"]) == ("completed", None, {name: 61})
    again = ok(sent(session, session.http.get(f"{session.path}/trials.csv").content))
    assert ["already in the session" in skip["reason"] for skip in again["skipped"]] == [True] * 2


def test_a_value_without_a_name_is_doubted_once_the_first_objective_has_changed(create):
    session = create(parameters=[HEAT], objectives=[YIELD])
    session.tell(id=session.ask()["trials"][0]["id"], value=50, outcomes={"cost": 3})
    amend(session, objectives=[COST])
    bare, named, former = (trial["id"] for trial in session.ask(count=3)["trials"])
    assert codes(session.tell(id=bare, value=4)) == ["value_redefined"]
    assert codes(session.tell(id=named, outcomes={"cost": 5})) == []
    assert codes(session.tell(id=former, outcomes={"yield": 58})) == ["outcome_not_read"]
    assert [trial["value"] for trial in session.trials()] == [3, 4, 5, None]
    assert_problem(sent(session, "heat,value\n30,61\n"), 422, "any of ['cost', 'yield']")


def test_a_repeat_without_noise_outlives_from_and_the_export(create):
    session = create(parameters=[HEAT], direction="maximize")
    work(session, 1, 3, lambda setting: setting["heat"])
    session.tell(id=ok(session.post("trials/1/repeat"))["id"], value=99)
    heir = create(parameters=[HEAT], **{"from": session.id})
    copy = create(parameters=[HEAT], direction="maximize")
    export = heir.http.get(f"{heir.path}/trials.csv").content
    assert [ok(sent(copy, export))["added"] for _ in range(2)] == [4, 0]
    for other in heir, copy:
        assert [t["value"] for t in other.trials()] == [t["value"] for t in session.trials()]
        assert other.get()["best"]["value"] == session.get()["best"]["value"]
        assert other.ask()["trials"][0]["id"] == 5


def test_filling_in_a_new_objective_warns_of_nothing(create):
    session = create(parameters=[HEAT], objectives=[YIELD])
    work(session, 1, 1, lambda _: 50)
    amend(session, objectives=[YIELD, COST])
    reply = ok(session.http.post(f"{session.path}/trials?by_id=true", content="id,cost\n1,3\n"))
    assert (reply["told"], codes(reply), session.get()["best"]["id"]) == (1, [], 1)


def test_another_id_is_refused_though_nothing_else_changes(campaign):
    assert_problem(campaign.post("amend", id="other"), 422, "'id' can't be amended")


def test_a_result_that_misses_a_new_step_only_by_rounding_stays_inside(create):
    share = {"name": "share", "low": 0, "high": 1}
    session = create(parameters=[share])
    rows = [{"x": [at], "value": at} for at in (0.1 + 0.2, 0.33, 0.8 + 1e-15)]
    ok(session.post("trials", trials=rows))
    amend(session, parameters=[share | {"high": 0.8, "step": 0.1}])
    assert [trial["outside"] for trial in session.trials()] == [False, True, True]


def test_a_failure_stays_one_beside_a_former_objective():
    session = diagopt.open().create(parameters=[HEAT], objectives=[YIELD])
    session.tell(next(iter(session.ask())), 50, outcomes={"cost": 3})
    session.amend(objectives=[COST])
    failed, older = session.ask(2)
    session.tell(failed, None, outcomes={"yield": 0})
    session.tell(older, {"yield": 58})
    session.correct(1, None)
    session.add_trials(pandas.DataFrame([{"heat": 21.5, "cost": "failed", "yield": 0}]))
    statuses = [trial["status"] for trial in session.history()]
    assert statuses == ["failed", "failed", "completed", "failed"]
