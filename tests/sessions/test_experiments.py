"""Noise, constraints and choices."""

import math
from collections import Counter
from contextlib import closing
from statistics import median

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.problems.constrained import CONSTRAINED
from benchmarks.sessions import new_state, trials
from diagopt.sessions import Sessions
from diagopt.sessions.loop import summary
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Correct, Tell
from diagopt.storage import Database
from tests.harness import assert_problem, bumpy, ok

SOLVENTS = {"name": "solvent", "choices": ["water", "ethanol", "acetone", "toluene", "hexane"]}
HEAT = {"outcome": "heat", "max": 80}


def ranges(names, high=100, **more):
    return [{"name": name, "low": 0, "high": high, **more} for name in names]


def run(f, **definition):
    state = new_state(**definition)
    return state, list(trials(state, lambda x: y if isinstance(y := f(x), dict) else {"value": y}))


@pytest.mark.soak
def test_with_noise_the_best_is_the_best_estimate_not_the_luckiest_reading():
    errors, flattery = [], []
    for seed in range(5):
        generator = np.random.default_rng(seed)
        centre = generator.random(3)

        def peak(x, centre=centre):
            return math.exp(-8 * math.dist(x, centre) ** 2)

        def measure(x, generator=generator):
            return peak(x) + 0.02 * generator.normal()

        state, _ = run(
            measure, bounds=[[0, 1]] * 3, noise=0.02, direction="maximize", max_trials=200
        )
        best = summary.best(state)
        assert peak(best.x) > 0.98
        assert best.standard_error < 0.01
        errors.append(abs(best.estimate - peak(best.x)) / best.standard_error)
        flattery.append(-state.search.sites.best_value - best.estimate)
    assert median(errors) < 2
    assert min(flattery) > 0


def test_replicates_are_marked_and_are_the_only_repeats(create):
    generator = np.random.default_rng(0)
    session = create(parameters=ranges("a", 4, integer=True), noise=1, max_trials=300)
    turn = session.run(lambda x: abs(x[0] - 3) + generator.normal(), count=2)
    assert turn["best"]["x"] == [3]
    assert turn["best"]["standard_error"] < 0.5
    seen = set()
    for trial in session.trials():
        assert (trial["origin"] == "replicate") == (trial["x"][0] in seen)
        seen.add(trial["x"][0])
    assert len(session.trials()) > len(seen) == 5


@st.composite
def polytopes(draw):
    """Random limits that keep a known setting, on parameters of every kind."""
    kinds = [{}, {"step": 0.5}, {"integer": True}, {"log": True}]
    sides = [{"low": 1, "high": 9, **kind} for kind in kinds] + [{"values": [1, 2, 4, 9]}]
    parameters = [
        {"name": f"p{n}", **draw(st.sampled_from(sides))} for n in range(draw(st.integers(1, 4)))
    ]
    constraints = []
    for _ in range(draw(st.integers(1, 3))):
        weights = {parameter["name"]: draw(st.integers(-3, 3)) for parameter in parameters}
        limit = 4 * sum(weights.values()) + draw(st.sampled_from([0.01, 1, 5]))
        constraints.append({"coefficients": weights, "max": limit})
    return parameters, constraints


@pytest.mark.soak
@settings(max_examples=25)
@given(polytopes())
def test_no_point_breaks_a_linear_constraint(polytope):
    parameters, constraints = polytope
    state, asked = run(bumpy, parameters=parameters, constraints=constraints, max_trials=50)
    assert len(set(map(tuple, asked))) == len(asked) > 0
    assert len(asked) == 50 or state.stop_reason() == "exhausted"
    for constraint in constraints:
        sums = np.array(asked) @ list(constraint["coefficients"].values())
        assert sums.max() <= constraint["max"] + 1e-13


def test_the_optimum_on_a_constraint_is_found():
    limit = {"coefficients": {"a": 1, "b": 1}, "max": 100}
    state, _ = run(
        lambda x: math.dist(x, [80, 60]) ** 2,
        parameters=ranges("ab"),
        constraints=[limit],
        max_trials=30,
    )
    assert summary.best(state).x == pytest.approx([60, 40], abs=1e-4)


def test_a_tiny_region_in_many_dimensions_is_found_at_once():
    names, goal = "abcdefgh", [0.01 * n for n in range(8)]
    limit = {"coefficients": dict.fromkeys(names, 1), "max": 1}
    state, asked = run(
        lambda x: math.dist(x, goal) ** 2,
        parameters=ranges(names),
        constraints=[limit],
        max_trials=250,
    )
    assert len(asked) == 250
    assert summary.best(state).x == pytest.approx(goal, abs=1e-4)


@pytest.mark.parametrize("stepping", [{}, {"step": 0.1}])
def test_a_mixture_sums_to_exactly_100(stepping):
    limit = {"coefficients": dict.fromkeys("abc", 1), "min": 100, "max": 100}
    state, asked = run(
        lambda x: math.dist(x, [10.5, 62, 27.5]) ** 2,
        parameters=ranges("abc", **stepping),
        constraints=[limit],
        max_trials=100,
    )
    assert np.sum(asked, axis=1) == pytest.approx([100] * 100, abs=1e-9)
    assert summary.best(state).x == pytest.approx([10.5, 62, 27.5], abs=1e-4)


def test_a_constrained_grid_is_exhausted(create):
    limit = {"coefficients": {"a": 1, "b": 1}, "max": 0.3}
    session = create(parameters=ranges("ab", 1, step=0.1), constraints=[limit])
    assert session.run()["stop_reason"] == "exhausted"
    assert sorted(session.points()) == [[a / 10, b / 10] for a in range(4) for b in range(4 - a)]


def test_a_region_of_one_point_is_tried_once():
    limit = {"coefficients": {"a": 1, "b": 1}, "min": 200}
    state, asked = run(sum, parameters=ranges("ab"), constraints=[limit])
    assert asked == [[100, 100]]
    assert state.stop_reason() == "exhausted"


@pytest.mark.parametrize(
    ("definition", "cause"),
    [
        ({"constraints": [{"coefficients": {"a": 1, "b": 1}, "min": 201}]}, "empty region"),
        ({"constraints": [{"coefficients": {"a": 1}, "min": 3, "max": 2}]}, "empty region"),
        ({"constraints": [{"coefficients": {"a": 0}, "min": 3}]}, "empty region"),
        ({"constraints": [{"coefficients": {"b": 2}, "min": 3, "max": 3}]}, "empty region"),
        (
            {
                "constraints": [
                    {"coefficients": {"a": 1, "b": s}, "max": -60 * (s < 0) + 50 * (s > 0)}
                    for s in (1, -1)
                ]
            },
            "empty region",
        ),
        ({"constraints": [{"coefficients": {"c": 1}, "max": 1}]}, "'c'"),
        ({"constraints": [{"coefficients": {"solvent": 1}, "max": 1}]}, "choice"),
        ({"constraints": [{"coefficients": {"a": 1e308}, "max": 1}]}, "extreme"),
        ({"constraints": [{"outcome": "heat"}]}, "'min', 'max'"),
        ({"noise": -1}, "noise"),
        ({"strategy": "diagonal"}, "'choices': use 'hybrid'"),
        ({"strategy": "diagonal", "noise": 1}, "'noise': use 'hybrid'"),
        ({"strategy": "diagonal", "constraints": [HEAT]}, "'constraints': use 'hybrid'"),
    ],
)
def test_what_cannot_work_is_refused_at_creation(http, definition, cause):
    parameters = [*ranges("a"), *ranges("b", integer=True), SOLVENTS]
    assert_problem(http.post("/sessions", json={"parameters": parameters} | definition), 422, cause)


def test_the_best_keeps_the_measured_limits(create):
    session = create(constraints=[HEAT | {"min": 20}])
    session.ask(count=3)
    assert_problem(session.post("tell", id=1, value=1), 422, "heat")
    assert "best" not in session.tell(id=1, value=1, outcomes={"heat": 80.1})
    assert "best" not in session.tell(id=2, value=0, outcomes={"heat": 19})
    best = session.tell(id=3, value=5, outcomes={"heat": 80, "ph": 7})["best"]
    assert (best["id"], best["outcomes"]) == (3, {"heat": 80, "ph": 7})
    assert_problem(session.post("tell", id=3, value=5, outcomes={"heat": 81}), 409)
    assert [trial["feasible"] for trial in session.trials()] == [False, False, True]
    assert [t["id"] for t in session.get("history")["trials"] if t["is_record"]] == [3]

    corrected = ok(session.post("trials/1/correct", outcomes={"heat": 70.1}))
    assert corrected["corrections"][0]["old_outcomes"] == {"heat": 80.1}
    assert session.get()["best"]["id"] == 1


def test_the_size_of_a_violation_leads_into_a_thin_crescent():
    problem = CONSTRAINED["G06"]  # a fifteen-thousandth of its box is feasible

    def measure(x):
        return {
            "value": problem.f(x),
            "outcomes": dict(zip("gh", problem.measured(x), strict=True)),
        }

    limits = [{"outcome": name, "max": 0} for name in "gh"]
    state, _ = run(
        measure, bounds=list(map(list, problem.bounds)), constraints=limits, max_trials=100
    )
    assert summary.best(state).value == pytest.approx(problem.minimum, rel=1e-4)


@pytest.mark.parametrize("winner", range(5))
def test_the_best_label_is_found_and_favoured_wherever_it_stands(winner):
    def f(x):
        label, *rest = x
        is_winner = label == winner
        return math.dist(rest, [0.9, 0.1] if is_winner else [0.3, 0.6]) ** 2 - is_winner / 2

    state, asked = run(f, parameters=[SOLVENTS, *ranges("ab", 1)], max_trials=200)
    assert summary.best(state).x == pytest.approx([winner, 0.9, 0.1], abs=1e-6)
    assert summary.best(state).parameters["solvent"] == SOLVENTS["choices"][winner]
    assert Counter(x[0] for x in asked).most_common(1)[0][0] == winner


def test_choices_alone_are_tried_whole(create):
    session = create(parameters=[SOLVENTS, {"name": "lid", "choices": ["on", "off"]}])
    assert session.run(sum)["stop_reason"] == "exhausted"
    assert sorted(session.points()) == [[a, b] for a in range(5) for b in range(2)]
    assert len(session.get("boxes")["boxes"]) == session.get()["search"]["boxes"]
    assert session.get("diagram")["plane"]
    assert_problem(session.http.get(f"{session.path}/bound?lipschitz=1"), 409, "choices")


@pytest.mark.soak
@pytest.mark.parametrize("noise", [None, 0.05])
def test_everything_at_once_continues_exactly_after_a_reload(database, noise):
    parameters = [SOLVENTS, *ranges("a", 1), *ranges("b", 1, step=0.05)]
    limits = [{"coefficients": {"a": 1, "b": 2}, "max": 1.5}, {"outcome": "heat", "max": 0.9}]

    def points(opened, name, is_reloading):
        sessions, generator, asked = Sessions(opened), np.random.default_rng(0), []
        sessions.create(NewSession(id=name, parameters=parameters, constraints=limits, noise=noise))
        for turn in range(42):
            sessions = Sessions(opened) if is_reloading else sessions
            for trial in reversed(sessions.ask(name, Ask(count=3)).trials[turn % 2 :]):
                value = bumpy(trial.x[::-1]) + (noise or 0) * generator.normal()
                outcomes = {"heat": trial.x[1] ** 2 + trial.x[2]}
                result = Tell(
                    id=trial.id, value=None if trial.id % 11 == 0 else value, outcomes=outcomes
                )
                asked.append((trial.x, sessions.tell(name, result).best))
            if turn == 28:
                sessions.correct(name, asked[-1][1].id, Correct(value=9))
        return asked

    with closing(Database(database)) as opened:
        assert points(opened, "a", is_reloading=True) == points(opened, "b", is_reloading=False)


def test_a_noisy_session_of_constants_averages_its_readings():
    readings = iter([1.0, 3.0] * 50)
    state, _ = run(lambda _: next(readings), bounds=[[4, 4]], noise=1, max_trials=100)
    assert state.stop_reason() == "exhausted"
    assert summary.best(state).estimate == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("noise", [1e-3, 1e-5, 1e-7, 1e-10])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_less_noise_the_closer_to_the_optimum(noise, seed):
    generator = np.random.default_rng(seed)

    def f(x):
        return math.dist(x, [0.3, 0.6]) ** 2

    state, _ = run(
        lambda x: f(x) + noise * generator.normal(),
        bounds=[[0, 1]] * 2,
        noise=noise,
        max_trials=100,
    )
    assert f(summary.best(state).x) < 2 * noise


@pytest.mark.soak
def test_a_stepped_mixture_is_tried_whole_without_integer_programs(monkeypatch):
    monkeypatch.delattr("diagopt.space.polytope.milp")
    limit = {"coefficients": dict.fromkeys("abc", 1), "min": 100, "max": 100}
    _, asked = run(sum, parameters=ranges("abc", step=5), constraints=[limit])
    assert len(asked) == 231
