"""Several objectives, and values to match."""

import itertools
import math
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import diagopt
from benchmarks.fronts.problems import problem
from benchmarks.sessions import new_state, trials
from benchmarks.suites.fronts import trials_to_match
from diagopt.search.dominance import dominates, non_dominated
from diagopt.search.front import volume
from diagopt.sessions import Sessions
from diagopt.sessions.loop import rules
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Correct, Result, Tell
from diagopt.sessions.views.front import front
from diagopt.storage import Database
from tests.harness import DIAGOPT, assert_problem, codes, ok, on_both_databases
from tests.sessions.test_earlier_data import send
from tests.sessions.test_worklists import as_csv, download

TWO = [
    {"name": "yield", "direction": "maximize", "unit": "%"},
    {"name": "cost", "direction": "minimize"},
]


def outcomes(x):
    return {"yield": 90 - 10 * (x[0] - 1.5) ** 2 - 5 * x[1] ** 2, "cost": x[0] + 2}


def run(session, rounds, f=outcomes):
    for _ in range(rounds):
        asked = session.ask(count=5)["trials"]
        turn = session.tell(results=[{"id": t["id"], "outcomes": f(t["x"])} for t in asked])
        assert "warnings" not in turn
    return turn


def ids(session):
    return [trial["id"] for trial in session.get("front")["trials"]]


def cells_beaten(losses, reference):
    """For whole numbers, the volume is a count of unit cells."""
    cells = itertools.product(*(range(-3, int(end)) for end in reference))
    return sum(any(np.all(np.less_equal(loss, cell)) for loss in losses) for cell in cells)


GOALS = [
    ({"direction": "minimize", "worst": 3}, lambda at: at),
    ({"direction": "maximize", "worst": -1}, lambda at: -at),
    ({"match": 1, "worst": 3}, lambda at: abs(at - 1)),
]
READINGS = st.sampled_from([0, 1, 2, 3, 0, 1, 2, None])


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from(GOALS), min_size=2, max_size=5),
    st.lists(st.tuples(st.integers(0, 11), st.booleans(), *[READINGS] * 6), max_size=25),
)
def test_the_front_and_its_volume_equal_brute_force(goals, events):
    names = [f"f{index}" for index in range(len(goals))]
    objectives = [goal | {"name": name} for name, (goal, _) in zip(names, goals, strict=True)]
    limits, guesses = [{"outcome": "t", "max": 2}], [{"x": [n / 16]} for n in range(12)]
    state = new_state(guesses, bounds=[[0, 1]], objectives=objectives, constraints=limits)
    reference, told = [loss(goal["worst"]) for goal, loss in goals], {}
    for index, is_failure, *numbers in events:
        trial, read = index + 1, dict(zip(["t", *names], numbers, strict=False))
        fields = {"failed": True} if is_failure and numbers[0] == 0 else {"outcomes": read}
        if trial in told and "outcomes" in fields and None not in told[trial].values():
            some = dict(list(read.items())[index % len(read) :])  # the others stay
            rules.correct(state, state.unsaved[trial], Correct(outcomes=some), 0)
            fields = {"outcomes": told[trial] | some}
        elif trial in told:
            rules.correct(state, state.unsaved[trial], Correct(**fields), 0)
        else:
            rules.tell(state, [Result(id=trial, **fields)], None, 0)
        told[trial] = fields.get("outcomes", {"t": None})

        losses = {
            number: np.array([loss(at[name]) for name, (_, loss) in zip(names, goals, strict=True)])
            for number, at in sorted(told.items())
            if None not in at.values() and at["t"] <= 2
        }
        non_dominated = [
            number
            for number, own in losses.items()
            if not any(all(other <= own) and any(other < own) for other in losses.values())
        ]
        expected = [
            number for number in non_dominated if all(losses[number] <= reference)
        ] or non_dominated
        shown = front(state, 0, 100)()
        assert [trial.id for trial in shown.trials] == expected
        assert (best.trial in expected) if (best := state.search.best()) else not expected
    if events:
        assert shown.hypervolume == pytest.approx(cells_beaten(list(losses.values()), reference))


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_many_rows_at_once_and_a_sampled_volume(size, monkeypatch):
    losses = np.random.default_rng(size).integers(0, 9, (200, size)).astype(float)
    beaten = dominates(losses[:, None], losses).any(axis=0)
    assert non_dominated(losses).tolist() == np.flatnonzero(~beaten).tolist()
    exact, is_exact = volume.hypervolume(losses, np.full(size, 10.0))
    monkeypatch.setattr(volume, "_MOST_WORK", 0)
    assert volume.hypervolume(losses, np.full(size, 10.0)) == (
        pytest.approx(exact, rel=0.01),
        size < 3,
    )
    assert is_exact


def test_a_concave_front_is_covered_whatever_the_units():
    def asked(scale, offset):
        posed = problem("ZDT2", 0)
        state = new_state(parameters=posed.parameters, objectives=posed.objectives, max_trials=60)
        read = []

        def measure(x):
            read.append(posed.measure(state.definition.named(x)))
            return {"outcomes": read[-1] | {"f1": scale * read[-1]["f1"] + offset}}

        points = list(trials(state, measure))
        assert posed.gap_left(read) < 0.15
        assert sum(trial.origin == "vertex" for trial in state.unsaved.values()) == 6
        return points[:15]

    assert np.allclose(asked(1, 0), asked(1e9, -3e10), atol=1e-6)


def test_the_search_leaves_a_region_where_an_objective_cannot_be_read():
    state = new_state(bounds=[[-1, 2]] * 2, objectives=TWO, max_trials=30)
    asked = trials(
        state, lambda x: {"outcomes": outcomes(x) | ({"cost": None} if x[0] > 0.5 else {})}
    )
    assert sum(x[0] > 0.5 for x in asked) < 15


def test_an_objective_that_is_filled_in_later_keeps_the_first(create):
    session = create(bounds=[[0, 1]], objectives=TWO)
    for row in ("0.5,40,", "0.5,40,2"):
        ok(send(session, f"id,x1,yield,cost\n1,{row}\n"))
    assert session.get()["best"]["outcomes"] == {"yield": 40, "cost": 2}


def test_matching_is_quicker_than_minimizing_the_difference():
    def total(is_match):
        return sum(trials_to_match("Hartman 3", is_match, 0, seed) for seed in range(4))

    assert total(True) < total(False)


def test_one_value_to_match(create):
    session = create(objectives=[{"name": "width", "match": 2.2}], target=2.200001, max_trials=60)
    turn = session.run(lambda x: x[0] ** 2 + math.sin(x[1]))
    assert (turn["stop_reason"], turn["best"]["value"]) == ("target", pytest.approx(2.2, abs=1e-6))
    assert session.get("history")["trials"][turn["best"]["id"] - 1]["is_record"]
    assert "closer" in session.get("insight")["advice"]["text"]


@on_both_databases
def test_the_loop_with_unread_objectives_failures_and_corrections(create):
    session = create(objectives=TWO)
    session.ask(count=6)
    told = [(90, 9), (60, 2), (10, 1), (None, 0.1), (None, None)]
    results = [{"id": n, "outcomes": {"yield": y, "cost": c}} for n, (y, c) in enumerate(told, 1)]
    for _ in range(2):
        turn = session.tell(results=results)
    assert (codes(turn), turn["best"]["outcomes"]) == (
        ["outcome_not_read"],
        {"yield": 60, "cost": 2},
    )
    assert session.get()["counts"] == {"completed": 4, "failed": 1, "pending": 1}
    assert_problem(session.post("tell", id=6, value=3), 422, "['cost']")
    assert_problem(session.post("tell", id=2, outcomes={"yield": 60, "cost": 3}), 409)
    assert ids(session) == [1, 2, 3]
    assert session.get("front", after=1, limit=1)["next_after"] == 2
    ok(session.post("trials/4/correct", outcomes={"yield": 70}))
    ok(session.post("trials/1/correct", failed=True))
    assert (ids(session), session.get()["best"]["id"]) == ([4], 4)

    weighted = [TWO[0] | {"weight": 20}, TWO[1]]
    other = create(objectives=weighted)
    ok(
        other.post(
            "trials", trials=[{"x": [r["id"] / 4, 0], "outcomes": r["outcomes"]} for r in results]
        )
    )
    assert other.get()["best"]["id"] == 1


def test_with_noise_a_lucky_reading_is_not_the_front(create):
    session, draw = create(bounds=[[0, 1]], objectives=TWO, noise="auto"), np.random.default_rng(1)
    rows = [
        {"x": [x], "outcomes": {"yield": 50 - 9 * x + draw.normal(), "cost": x + draw.normal() / 9}}
        for x in np.linspace(0, 1, 40)
    ]
    rows[25]["outcomes"] = {"yield": 52, "cost": 0.4}
    ok(session.post("trials", trials=rows))
    assert max(ids(session)) < 10
    assert session.get()["best"]["estimates"]["cost"]["mean"] == pytest.approx(0, abs=0.15)


def test_sheets_the_export_and_from(create):
    session = create(objectives=TWO, constraints=[{"outcome": "heat", "max": 5}])
    session.ask(count=4)
    header, *rows = download(session, units=True)
    assert header[3:] == ["yield (%)", "cost", "heat"]
    cells = [["40%", 2, 1], ["", 1, 1], ["failed", "", ""], ["", "", ""]]
    sheet = [header, *(row[:3] + filled for row, filled in zip(rows, cells, strict=True))]
    assert [ok(send(session, as_csv(sheet)))["told"] for _ in range(2)] == [3, 0]
    export, results = session.http.get(f"{session.path}/trials.csv").text, []
    for other in (create(objectives=TWO), create(**{"from": session.id})):
        ok(send(other, export))
        results.append(
            [(t["status"], t["value"], (t["outcomes"] or {}).get("cost")) for t in other.trials()]
        )
    expected = [("completed", 40, 2), ("completed", None, 1), ("failed", None, None)]
    assert results == [[*expected, ("pending", None, None)]] * 2
    sheet[2][3], sheet[1][4] = 30, 7
    reply = ok(send(session, as_csv(sheet)))
    assert (reply["told"], codes(reply), ids(session)) == (1, ["result_differs"], [1, 2])
    cheap = create(**{"from": session.id, "objectives": TWO[1:]})
    assert cheap.get()["best"]["value"] == 1


def test_predictions_and_insight_for_each_objective(create):
    session = create(objectives=[*TWO, {"name": "pH", "match": 0.5}])
    run(session, 5, lambda x: outcomes(x) | {"pH": x[1]})
    (found,) = ok(session.post("predict", trials=[{"x": [1, 1]}]))["predictions"]
    means = {name: one["mean"] for name, one in found["outcomes"].items()}
    assert means == pytest.approx(outcomes([1, 1]) | {"pH": 1}, rel=0.03)
    assert session.get("insight", objective="cost")["importance"]["x1"] > 0.95
    assert session.get("insight", objective="pH")["importance"]["x2"] > 0.95
    assert_problem(session.http.get(f"{session.path}/insight?objective=x1"), 422, "'cost'")


@pytest.mark.soak
@pytest.mark.parametrize("noise", [None, "auto"])
def test_a_long_session_continues_exactly_after_a_reload(database, noise, monkeypatch):
    monkeypatch.setattr("diagopt.search.front.search._CREDIT", 40.0)
    parameters = [{"name": "a", "low": -1, "high": 2}, {"name": "b", "choices": ["u", "v", "w"]}]
    fields = {"parameters": parameters, "objectives": TWO, "noise": noise}

    def cycle(sessions, name):
        asked = sessions.ask(name, Ask(count=12)).trials
        results = [Result(id=t.id, outcomes=outcomes(t.x), failed=t.id % 9 == 0) for t in asked]
        turn = sessions.tell(name, Tell(results=results[:2:-1]))
        return asked, turn.best, turn.warnings

    with closing(Database(database)) as opened:
        kept = Sessions(opened)
        for name in ("kept", "reloaded"):
            kept.create(NewSession(id=name, **fields))
        for _ in range(24):
            assert cycle(Sessions(opened), "reloaded") == cycle(kept, "kept")
        assert {trial.origin for trial in kept.all_trials("kept")} == {"model", "vertex", "descent"}


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"objectives": TWO, "strategy": "diagonal"}, "'objectives'"),
        ({"objectives": [{"name": "a", "match": 1}], "strategy": "diagonal"}, "'match'"),
        ({"objectives": TWO, "target": 1}, "'target'"),
        ({"objectives": TWO, "tolerance": 1}, "'tolerance'"),
        ({"objectives": [*TWO, {"name": "a"}]}, "'a' needs a 'direction'"),
        ({"objectives": [TWO[0] | {"match": 1}]}, "not both"),
        ({"objectives": TWO * 2}, "'yield' names an objective"),
        ({"objectives": TWO * 4}, "limit is 6"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(http, fields, cause):
    assert_problem(http.post("/sessions", json={"bounds": [[0, 1]], **fields}), 422, cause)


def test_the_client_and_run(server):
    with diagopt.Client(server.url) as client:
        session = client.create(bounds=[(-1, 2)] * 2, objectives=TWO, max_trials=8)
        session.optimize(lambda at: outcomes(list(at.values())), progress=False)
        session.resume(10)
        code = "print('cost =', {x1} + 2, '\\nyield: 99 in 3 s')"
        command = [
            *DIAGOPT,
            "run",
            session.id,
            "--url",
            server.url,
            "--",
            sys.executable,
            "-c",
            code,
        ]
        subprocess.run(command, check=True, capture_output=True)
        assert session.front()[-1].outcomes["yield"] == 99
        assert session.best() in session.front()
        assert session.hypervolume() > 0
