"""`start`, `max_move`, `fixed`, `per_batch` and `context`."""

import math
import subprocess
import sys
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import pytest

import diagopt
from benchmarks.sessions import batches, new_state
from benchmarks.suites.hardware import context_loss, trials_to_peak
from diagopt.sessions import Sessions
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Result, Tell
from diagopt.storage import Database
from tests.harness import (
    DIAGOPT,
    assert_problem,
    bumpy,
    codes,
    mostly_in_soak,
    ok,
    on_both_databases,
)
from tests.sessions import random_rigs

SLOW = [{"name": name, "low": 0, "high": 10, "max_move": 1} for name in "ab"]
MIXTURE = {
    "parameters": [{"name": name, "low": 0, "high": 1} for name in "abc"],
    "constraints": [{"coefficients": dict.fromkeys("abc", 1), "min": 1, "max": 1}],
}
ROOM = [
    {"name": "a", "low": 0, "high": 1},
    {"name": "room", "low": 0, "high": 100, "context": True},
]


def longest_move(points):
    return max(abs(p - q) for pair in pairwise(points) for p, q in zip(*pair, strict=True))


@pytest.mark.parametrize("first", mostly_in_soak([0, 10, 20]))
def test_no_promise_is_broken_over_random_spaces_workers_and_mishaps(database, first):
    with closing(Database(database)) as opened:
        assert sum(random_rigs.run(seed, opened) for seed in range(first, first + 10)) > 50


def test_small_moves_cost_few_trials_and_a_context_pays():
    def total(way):
        return sum(trials_to_peak(way, "Gaussian", 3, seed) for seed in range(4))

    assert total("`max_move`") < min(2 * total("No limit"), total("Nelder-Mead"))
    assert context_loss(True, 2, False, 0) < context_loss(False, 2, False, 0) / 2


def test_a_guess_and_a_vertex_are_reached_in_steps():
    state = new_state([{"x": [9, 2]}], parameters=SLOW, start={"a": 1.3, "b": 1}, max_trials=130)
    asked = [trial for batch in batches(state, lambda x: {"value": bumpy(x)}) for trial in batch]
    assert (asked[0].x, asked[8].x) == ([1.3, 1], [9, 2])
    assert [trial.origin for trial in asked[:9]] == ["user", *["step"] * 7, "user"]
    assert "vertex" in {trial.origin for trial in asked}
    assert longest_move([trial.x for trial in asked]) <= 1


def test_a_grid_is_tried_whole_by_passing_through_tried_settings():
    levels = [{"name": "a", "values": [1, 2, 3, 4, 5, 9], "max_move": 1}]
    state = new_state(parameters=levels, start={"a": 3})
    asked = [trial.x for batch in batches(state, lambda x: {"value": x[0]}) for trial in batch]
    assert ({at for (at,) in asked}, longest_move(asked)) == ({1, 2, 3, 4, 5}, 1)
    assert (state.stop_reason(), len(asked) < 10) == ("exhausted", True)


@on_both_databases
def test_actual_is_where_the_machine_is(create):
    session = create(parameters=SLOW, start={"a": 5, "b": 5}, max_trials=5)
    session.ask(count=3)
    turn = session.tell(id=1, value=1, actual={"a": 0.5})
    assert "out_of_reach" in codes(turn)
    (step,) = session.ask()["trials"]
    assert (step["id"], step["x"][0]) == (4, pytest.approx(1.48))
    session.tell(id=4, value=1, actual={"a": 12})
    assert (session.ask()["status"], codes(session.ask())) == ("wait", ["no_move"])
    assert_problem(session.post("ask", start={"a": 10}), 422, "'b' is missing")
    assert session.ask(start={"a": 10, "b": 5})["trials"][0]["x"][0] == pytest.approx(9.02)
    assert session.tell(id=5, value=1, next=1)["stop_reason"] == "max_trials"


def test_a_lost_point_is_a_place_where_the_machine_may_be(create):
    session = create(parameters=SLOW, start={"a": 5, "b": 5})
    session.ask()
    session.tell(id=1, value=1, next=1, fixed={"a": 6})
    ok(session.post("trials/2/release"))
    assert_problem(session.post("ask", fixed={"a": 4}), 422, "from 6.0, where the machine may be")


@pytest.mark.parametrize(
    ("parameters", "guess"),
    [
        ([{"name": "a", "low": 0, "high": 9, "step": 1, "max_move": 1}], None),
        (SLOW, [9, 5]),
        ([{"name": "a", "values": [2, 3, 4, 9], "max_move": 1}, SLOW[1]], [9, 5]),
    ],
)
def test_a_wall_or_an_unreachable_guess_does_not_use_the_budget_up(parameters, guess):
    def measure(x):
        return {"failed": True, "actual": {"a": 5}} if x[0] > 5 else {"value": (x[0] - 2) ** 2}

    start = {parameter["name"]: 3 for parameter in parameters}
    state = new_state(guess and [{"x": guess}], parameters=parameters, start=start, max_trials=30)
    asked = [trial for batch in batches(state, measure) for trial in batch]
    assert sum(trial.x[0] > 5 or trial.origin == "replicate" for trial in asked) < 9
    assert state.stop_reason()


def test_a_loop_with_other_fixed_settings_ends_and_measures_none_of_the_old(server):
    with diagopt.Client(server.url) as client:
        session = client.create(bounds=[(0, 9)] * 2, max_trials=4, worker="rig")
        session.ask(fixed={"x2": 1})
        rerun = client.attach(session.id, worker="rig")
        rerun.optimize(lambda at: at["x1"], fixed={"x2": 2}, progress=False)
        assert [t["x"][1] for t in rerun.history() if t["status"] == "completed"] == [2] * 3


def test_a_steered_session_continues_exactly_after_a_reload(database):
    parameters = [*SLOW, {"name": "oven", "values": [1, 2, 3], "per_batch": True}]

    def cycle(sessions, name, number):
        fixed = {"oven": 2} if number % 5 == 4 else None
        asked = sessions.ask(name, Ask(count=1 + number % 2, fixed=fixed)).trials
        sessions.tell(name, Tell(results=[Result(id=t.id, value=bumpy(t.x)) for t in asked]))
        return asked

    with closing(Database(database)) as opened:
        kept = Sessions(opened)
        for name in ("kept", "reloaded"):
            kept.create(NewSession(id=name, parameters=parameters, start={"a": 0.1, "b": 7}))
        for number in range(40):
            assert cycle(Sessions(opened), "reloaded", number) == cycle(kept, "kept", number)


def test_fixed_in_a_mixture(create):
    session = create(**MIXTURE)
    points = session.ask(count=4, fixed={"a": "0,3"})["trials"]
    assert [(p["x"][0], sum(p["x"])) for p in points] == [(0.3, pytest.approx(1))] * 4
    turn = session.ask(count=4, fixed={"a": 0.4})
    assert (turn["trials"], codes(turn)) == (points, ["fixed_differs"])
    for fixed, cause in [
        ({"a": 2}, "outside"),
        ({"a": 0.6, "b": 0.6}, "no setting"),
        ({"d": 1}, "'d'"),
    ]:
        assert_problem(session.post("ask", worker="other", fixed=fixed), 422, cause)
    turn = session.tell(id=1, value=1, next=4, fixed={"a": None})
    assert (codes(turn), turn["best"]["x"][0]) == (["invalid_fixed"], 0.3)


def test_fixed_that_leaves_nothing_untried_does_not_finish_the_session(create):
    session = create(parameters=[{"name": name, "choices": ["u", "v"]} for name in "ab"])
    turn = session.ask(count=3, fixed={"a": "u"})
    results = [{"id": trial["id"], "value": 1} for trial in turn["trials"]]
    turn = session.tell(results=results, next=1, fixed={"a": "u"})
    assert (len(results), turn["status"], codes(turn)) == (2, "wait", ["no_untried_setting"])
    assert session.ask()["trials"][0]["parameters"]["a"] == "v"


def test_a_context_is_needed_refined_and_answered_for(create):
    session = create(parameters=ROOM)
    assert_problem(session.post("ask"), 422, "['room']")
    for number in range(20):
        room = number * 37 % 100
        (trial,) = session.ask(fixed={"room": round(room, -1) // 20 * 20})["trials"]
        turn = session.tell(
            id=trial["id"], value=(trial["x"][0] - room / 100) ** 2, actual={"room": room}
        )
        assert codes(turn) == []
    for query in ({"room": 20}, {"fixed": '{"room": 20}'}):
        best = session.get("insight", **query)["best"]["parameters"]
        assert best == {"a": pytest.approx(0.2, abs=0.05), "room": 20}
    assert_problem(session.http.get(f"{session.path}/insight?rom=1"), 422, "'rom'")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"parameters": [SLOW[0] | {"step": 2}]}, "below its smallest step, 2"),
        ({"parameters": [{"name": "a", "values": [1, 3, 7], "max_move": 1}]}, "smallest step"),
        ({"parameters": [{"name": "a", "choices": ["u"], "max_move": 1}]}, "'choices'"),
        ({"parameters": [SLOW[0] | {"context": True}]}, "'context'"),
        ({"parameters": SLOW, "start": {"a": 1}}, "'start' lacks 'b'"),
        ({"parameters": SLOW, "start": {"a": 1, "b": 11}}, "'start': b = 11.0 is outside"),
        (MIXTURE | {"start": dict.fromkeys("abc", 0.5)}, "linear constraints"),
        ({"parameters": SLOW, "strategy": "diagonal"}, "'max_move'"),
        ({"parameters": ROOM, "strategy": "diagonal"}, "'context'"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(http, fields, cause):
    assert_problem(http.post("/sessions", json=fields), 422, cause)


def test_diagonal_refuses_fixed(create):
    assert_problem(create(strategy="diagonal").post("ask", fixed={"x1": 0}), 409, "'fixed'")


def test_a_rerun_of_a_client_is_the_same_machine(server):
    with diagopt.Client(server.url) as client:
        session = client.create(parameters=SLOW, start={"a": 0, "b": 0}, max_trials=12)
        for number, trial in enumerate(session):
            session.tell(trial, -sum(trial.x))
            if number == 6:
                break
        client.attach(session.id).optimize(lambda at: -at["a"] - at["b"], progress=False)
        assert longest_move([trial["x"] for trial in session.history()]) <= 1


def test_run_observes_holds_and_keeps_a_batch_together(create, server):
    more = [{"name": "oven", "low": 0, "high": 9, "per_batch": True}, SLOW[1] | {"max_move": None}]
    session = create(parameters=ROOM + more, max_trials=6)
    options = [
        "--url",
        server.url,
        "--workers",
        "3",
        "--fixed",
        "b=2",
        "--observe",
        "echo room: 41,5",
    ]
    subprocess.run([*DIAGOPT, "run", session.id, *options, "--", "echo", "{a}"], check=True)
    first, second = ({tuple(x[1:]) for x in session.points()[at : at + 3]} for at in (0, 3))
    assert (len(first), len(second), {x[::2] for x in first | second}) == (1, 1, {(41.5, 2)})
    assert first != second


def test_the_example_never_trips_its_magnets(server):
    example = Path(__file__).parents[2] / "examples" / "careful_magnet.py"
    printed = subprocess.check_output([sys.executable, example, server.url], text=True)
    assert float(printed.partition("estimate=")[2].partition(",")[0]) > 95


@pytest.mark.soak
@pytest.mark.parametrize("is_one_by_one", [False, True])
@pytest.mark.parametrize("step", [None, 1])
def test_a_batch_may_be_measured_in_any_order_and_still_travels(create, step, is_one_by_one):
    parameters = [parameter | {"step": step} for parameter in SLOW]
    session = create(parameters=parameters, start={"a": 1, "b": 2}, max_trials=80)
    dialled = []
    while batch := session.ask(count=4)["trials"]:
        dialled += sorted((trial["x"] for trial in batch), reverse=len(dialled) % 8 < 4)
        results = [{"id": t["id"], "value": math.dist(t["x"], [8, 7]) ** 2} for t in batch]
        for some in [[result] for result in results] if is_one_by_one else [results]:
            session.tell(results=some)
    assert (len(dialled), longest_move(dialled) <= 1) == (80, True)
    assert session.get()["best"]["value"] <= (step or 0.5)  # it began at 74


def test_a_batch_whose_actual_settings_are_far_apart_needs_a_start(create):
    session = create(parameters=SLOW, start={"a": 5, "b": 5})
    session.ask(count=2)
    session.tell(results=[{"id": 1, "value": 1}, {"id": 2, "value": 2, "actual": {"a": 9}}])
    assert codes(session.ask()) == ["no_move"]
    assert session.ask(start={"a": 9, "b": 5})["trials"][0]["x"][0] >= 8
