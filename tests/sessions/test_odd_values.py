"""A doubtful number is stored as told, and the reply says so at once."""

import sys
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.sessions import new_state
from diagopt.sessions import Sessions
from diagopt.sessions.keeping.deposit import deposit
from diagopt.sessions.loop import rules
from diagopt.sessions.loop.extremes import Extremes
from diagopt.sessions.loop.outliers import outliers
from diagopt.sessions.loop.results import accept
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Result, Tell
from diagopt.storage import Database
from tests.harness import assert_problem, codes, ok, on_both_databases

USUAL = [16.2, 22.5, 19.1, 25.8, 17.7, 21.3, 24.4, 18.6, 20.9, 23.2]
LINE = [{"name": "t", "low": 0, "high": 100}]


def doubted(earlier, *new):
    extremes = Extremes()
    for value in earlier:
        extremes.add(value)
    return set(outliers(extremes, new).values)


def doubted_in_turn(values):
    return [value for n, value in enumerate(values) if doubted(values[:n], value)]


def upload(session, rows, **query):
    text = "\n".join(",".join(map(str, row)) for row in rows)
    return ok(session.http.post(f"{session.path}/trials", content=text, params=query))


def named(reply):
    warnings = [one for one in reply.get("warnings", []) if one["code"] == "odd_value"]
    return [odd for warning in warnings for odd in warning["values"]]


@pytest.fixture
def session(create):
    """It has the usual results, and the trials 11 to 15 are out."""
    session = create(parameters=LINE, objectives=[{"name": "strength", "direction": "maximize"}])
    rows = [(9 * n + 1, value, value / 100) for n, value in enumerate(USUAL)]
    trials = [{"x": [t], "value": value, "outcomes": {"haze": haze}} for t, value, haze in rows]
    assert not codes(ok(session.post("trials", trials=trials)))
    session.ask(count=5)
    return session


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("typo", [261, 2610, 2.1, 0.021, -210, sys.float_info.max])
def test_a_value_far_above_or_below_the_others_is_odd(typo, sign):
    usual = [sign * value for value in USUAL]
    assert doubted(usual, sign * typo) == {sign * typo}
    assert doubted([], sign * typo, *usual) == {sign * typo}
    assert doubted([], *usual[:7], sign * typo) == {sign * typo}


@pytest.mark.parametrize(
    "values",
    [
        [*USUAL, 35, 48, 61, 12, 0],
        [20.1, 20.2, 20.15, 20.12, 20.18, 20.11, 20.16, 20.13, 20.19, 25],
        [*[0] * 12, 35, 60],
        [10.0**-n for n in range(30)],
        [-(10.0**-n) for n in range(30)],
        [50, 20, 35, 10, 14, 60, 8, 22, 1e-20, 0, 41],
        [*(10.0 ** (3 - n) for n in range(14)), 500, 70, 900],
    ],
)
def test_breakthroughs_and_convergence_are_ordinary(values):
    assert doubted_in_turn(values) == []
    assert doubted([], *values) == set()


@pytest.mark.parametrize(("power", "dimension", "sign"), [(2, 6, 1), (4, 2, 1), (4, 2, -1)])
def test_a_session_on_an_exact_function_raises_nothing(power, dimension, sign):
    direction = "minimize" if sign > 0 else "maximize"
    state = new_state(bounds=[[-1, 2]] * dimension, direction=direction, max_trials=100)
    values = []
    while trial := state.start_trial():
        state.put(trial)
        values.append(sign * sum((at - 0.3) ** power for at in trial.x))
        if len(values) == 11:  # a vertex, whose value is doubted only if it is too good
            too_good = Result(id=trial.id, value=-sign * 1000)
            assert accept(state, [too_good], None, 0)[1]
        assert rules.tell(state, [Result(id=trial.id, value=values[-1])], None, 0) == []
    assert doubted([], *values) == set()


def test_a_penalty_is_doubted_once_and_hides_no_typo():
    assert doubted_in_turn([*USUAL, 1e6, 20, 1e6, 1e6, 261, 1e6]) == [1e6, 261]
    assert doubted([], *USUAL, 1e6, 1e6, 1e6) == set()
    assert doubted_in_turn([*USUAL, *(1e6 + n for n in range(20))]) == [1e6, 1e6 + 1]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.data())
def test_any_numbers_are_judged_whatever_their_order(values, data):
    cut = data.draw(st.integers(0, len(values) - 1))
    earlier, new = values[:cut], values[cut:]
    assert doubted(earlier, *new) == doubted(earlier[::-1], *new[::-1]) <= set(new) - set(earlier)


def test_what_is_kept_does_not_grow_with_the_history():
    extremes = Extremes()
    for n in range(5000):
        extremes.add(n * 7919 % 5000)
    assert sorted(extremes.times) == [*range(8), *range(4992, 5000)]


def test_a_typo_is_stored_and_named_until_it_is_corrected(session):
    turn = session.tell(id=11, value=261)
    odd = {"trial": 11, "name": "strength", "is_outcome": False, "value": 261, "suggestion": 26.1}
    assert named(turn) == [odd]
    assert "261 for 'strength' of trial 11" in turn["warnings"][0]["detail"]
    assert turn["best"]["value"] == 261
    assert named(session.tell(id=11, value=261)) == [odd]  # the first reply may have been lost
    ok(session.post("trials/11/correct", value=26.1))
    assert [one["trial"] for one in named(session.tell(id=12, value=261))] == [12]
    assert not codes(session.tell(id=13, value=33))


def test_each_typo_of_a_batch_is_named(session):
    told = [(261, 0.2), (245, 0.2), (1.9, 0.2), (20, 22), (21, 0.21)]
    results = [
        {"id": n, "value": value, "outcomes": {"haze": haze}}
        for n, (value, haze) in enumerate(told, 11)
    ]
    for _ in range(2):
        found = [(one["trial"], one["suggestion"]) for one in named(session.tell(results=results))]
        assert found == [(11, 26.1), (12, 24.5), (13, 19), (14, 0.22)]


def test_an_import_and_its_dry_run_name_the_row(session):
    out = session.trials()[10]
    rows = [("id", "t", "strength"), (11, out["x"][0], 261), ("", 3.21, 199), ("", 4.32, 20)]
    plan = upload(session, rows, dry_run=True)
    assert [(one["row"], one.get("trial")) for one in named(plan)] == [(2, 11), (3, None)]
    assert [(one["row"], one["trial"]) for one in named(upload(session, rows))] == [
        (2, 11),
        (3, 16),
    ]

    rows[1:3] = [(11, out["x"][0], 26.1), ("", 3.21, 19.9)]
    stored = [row.get("differs_from") for row in upload(session, rows, dry_run=True)["rows"]]
    assert [one and (one["id"], one["value"]) for one in stored] == [(11, 261), (16, 199), None]


@on_both_databases
def test_a_deposited_typo_is_named_too(database):
    with closing(Database(database)) as opened:
        sessions = Sessions(opened)
        sessions.create(NewSession(id="s", bounds=[[0, 1]] * 3))
        sessions.ask("s", Ask(count=11))
        results = [Result(id=n, value=value) for n, value in enumerate(USUAL, 1)]
        sessions.tell("s", Tell(results=results[:4]))
        assert deposit(opened, "s", Tell(results=results[4:])).warnings is None
        (warning,) = deposit(opened, "s", Tell(id=11, value=261)).warnings
        assert (warning.code, warning.values[0].trial) == ("odd_value", 11)
        assert Sessions(opened).tell("s", Tell(id=11, value=261)).warnings == [warning]


@pytest.mark.parametrize("strategy", ["hybrid", "diagonal"])
def test_an_impossible_value_is_odd_from_the_first(create, strategy):
    session = create(objectives=[{"name": "yield", "low": 0, "high": 100}], strategy=strategy)
    for value, is_odd in [(531, True), (100, False), (0, False), (-0.5, True), (531, True)]:
        turn = session.tell(id=session.ask()["trials"][0]["id"], value=value)
        assert codes(turn) == ["odd_value"] * is_odd
    assert named(turn)[0]["suggestion"] == 53.1


def test_a_percentage_is_doubted_until_it_proves_to_be_a_change(create):
    session = create(objectives=[{"name": "gain", "unit": "%"}])
    session.ask(count=4)
    turns = [session.tell(id=n, value=value) for n, value in enumerate([104, 531, 240, 310], 1)]
    assert list(map(codes, turns)) == [[], ["odd_value"], ["odd_value"], []]


@pytest.mark.parametrize(
    "objective", [{"low": 1, "high": 1}, {"low": 2, "high": 1}, {"low": 0, "match": -1}]
)
def test_bounds_that_contradict_are_refused(http, objective):
    body = {"parameters": LINE, "objectives": [{"name": "y"} | objective]}
    assert_problem(http.post("/sessions", json=body), 422, "'low'", "'y'")
