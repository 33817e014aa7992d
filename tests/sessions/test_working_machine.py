"""A machine that works is improved from its `start`, in a trust region."""

from contextlib import closing
from dataclasses import replace
from statistics import fmean, median

import numpy as np
import pytest

from benchmarks.machines.rigs import Run, peak
from benchmarks.machines.tuners import definition
from benchmarks.sessions import batches, new_state
from benchmarks.suites import machines
from diagopt.sessions import Sessions
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Result, Tell
from diagopt.storage import Database
from tests.harness import assert_problem

SEEDS = range(1000, 1003)


def session(measure, size=1, rows=None, **fields):
    state = new_state(rows, **fields)
    return state, [trial for batch in batches(state, measure, size) for trial in batch]


def tuned(machine, seed, size=1, change=None, **fields):
    """Return the true height of the reported best, and the trials."""
    run, fields = Run(machine, seed), definition(machine) | fields
    fields["parameters"] = [parameter | (change or {}) for parameter in fields["parameters"]]
    state, asked = session(lambda x: {"value": run.read(np.array(x))}, size, **fields)
    return machine.height(np.array(state.x(state.search.best().trial))), asked


@pytest.mark.soak
def test_it_beats_the_peers_and_keeps_delivering():
    def scores(tuner):
        return np.mean([machines.score(tuner, "gauss 8", seed) for seed in SEEDS], axis=0)

    ours, local, peer = map(scores, ["diagopt", "`local`", "Nelder-Mead"])
    assert min(ours[0], local[0]) > peer[0]
    assert local[1] > 0.75


@pytest.mark.parametrize("noise", ["auto", 0.01, None])
@pytest.mark.parametrize("knobs", [2, 5])
@pytest.mark.soak
def test_a_narrow_peak_on_a_dark_background_is_climbed(knobs, noise):
    narrow = (peak(knobs, seed, at_start=0.3, offset=0.01) for seed in SEEDS)
    heights = [tuned(one, 0, noise=noise, max_trials=60)[0] for one in narrow]
    assert fmean(heights) > 0.9
    assert min(heights) > (0.9 if noise else 0.75)  # Undeclared noise costs trials to detect.


@pytest.mark.parametrize("scope", ["global", "local"])
@pytest.mark.parametrize("kind", ["batches", "steps", "moves"])
def test_it_works_in_batches_on_steps_and_with_small_moves(kind, scope):
    machine = replace(peak(8, 1000), max_move=0.1 if kind == "moves" else None)
    machine = replace(machine, start=machine.start.round(2))
    change, size = {"step": 0.01} if kind == "steps" else {}, 6 if kind == "batches" else 1
    assert tuned(machine, 0, size, change, scope=scope)[0] > 0.9


def test_stray_readings_are_measured_again_and_set_aside():
    lossy = (peak(6, seed, at_start=0.4, dropouts=0.06) for seed in SEEDS)
    heights, runs = zip(*(tuned(one, 1, max_trials=90) for one in lossy), strict=True)
    assert fmean(heights) > 0.93
    assert all(sum(trial.origin == "replicate" for trial in asked) > 1 for asked in runs)


def test_a_lone_lucky_reading_does_not_stay_the_best():
    machine = peak(4, 1000)
    run = Run(machine, 0)

    def measure(x):
        return {"value": run.read(np.array(x)) + 2 * (len(run.heights) == 25)}

    state, _ = session(measure, **definition(machine), scope="local")
    assert state.search.best().trial != 25
    assert run.heights[state.search.best().trial - 1] > 0.95


@pytest.mark.parametrize("kind", ["noise", "batches", "moves"])
def test_it_stays_near_what_works_when_most_settings_fail(kind):
    rng, names = np.random.default_rng(1), [f"x{index}" for index in range(5)]
    top = rng.uniform(0.3, 0.7, 5)

    def loss(x):
        return float(np.sum((x - top) ** 2))

    def measure(x):
        noise = 0.001 * rng.normal() * (kind == "noise")
        return {"value": loss(x) + noise if loss(x) < 0.3**2 else None}

    move, start = 0.2 if kind == "moves" else None, top + 0.09
    state, asked = session(
        measure,
        4 if kind == "batches" else 1,
        parameters=[{"name": name, "low": 0, "high": 1, "max_move": move} for name in names],
        start=dict(zip(names, start.tolist(), strict=True)),
        noise="auto" if kind == "noise" else None,
        max_trials=60,
    )
    assert sum(loss(trial.x) >= 0.3**2 for trial in asked) < 25
    assert loss(state.x(state.search.best().trial)) < loss(start) / 10


def test_few_exact_parameters_that_matter_are_found_among_many():
    def loss(x):
        return sum((at - 0.15 * index - 0.1) ** 2 for index, at in enumerate(x[::6]))

    _, asked = session(lambda x: {"value": loss(x)}, bounds=[[0, 1]] * 30, max_trials=60)
    assert min(loss(trial.x) for trial in asked) < 0.1 * loss(asked[0].x)


def two_hills(x):
    return float(
        np.exp(-30 * np.sum((x - np.array(0.2)) ** 2))
        + 2 * np.exp(-30 * np.sum((x - np.array(0.85)) ** 2))
    )


@pytest.mark.parametrize("noise", [None, 0.01])
@pytest.mark.parametrize(("scope", "height"), [("global", 2), ("local", 1)])
def test_the_scope_decides_whether_a_higher_hill_is_found(scope, height, noise):
    rng = np.random.default_rng(0)
    state, asked = session(
        lambda x: {"value": two_hills(x) + (noise or 0) * rng.normal()},
        bounds=[[0, 1]] * 2,
        start={"x1": 0.3, "x2": 0.1},
        direction="maximize",
        scope=scope,
        noise=noise,
        max_trials=90,
    )
    assert two_hills(state.x(state.search.best().trial)) == pytest.approx(height, abs=0.02)
    vertices = sum(trial.origin == "vertex" for trial in asked)
    assert vertices >= 8 if scope == "global" else max(max(trial.x) for trial in asked) < 0.5


def test_earlier_data_serve_as_a_start():
    machine = peak(8, 1001)
    rows = [{"x": x.tolist(), "value": machine.height(x)} for x in (-machine.start, machine.start)]
    assert tuned(machine, 0, rows=rows, start=None)[0] > 0.95


def test_labels_and_both_kinds_of_constraint_are_handled():
    machine = peak(4, 1002, at_start=0.3)
    run = Run(machine, 0)
    fields, limit = definition(machine), float(machine.start.sum()) + 0.3
    fields["parameters"].append({"name": "crystal", "choices": ["a", "b", "c"]})
    fields["start"]["crystal"] = "a"
    sums = {"coefficients": {f"knob{index}": 1 for index in range(4)}, "max": limit}

    def measure(x):
        signal = run.read(np.array(x[:4])) * [0.7, 0.5, 1][x[4]]
        return {"value": signal, "outcomes": {"heat": abs(x[0] - machine.start[0])}}

    fields |= {"constraints": [sums, {"outcome": "heat", "max": 0.1}], "max_trials": 70}
    state, asked = session(measure, scope="local", **fields)
    best = state.x(state.search.best().trial)
    assert (best[4], abs(best[0] - machine.start[0]) <= 0.1) == (2, True)
    assert machine.height(np.array(best[:4])) > 0.6
    assert max(sum(trial.x[:4]) for trial in asked) <= limit + 1e-9


@pytest.mark.parametrize("scope", ["global", "local"])
def test_two_objectives_are_improved_on_a_dark_background(scope):
    machine = peak(8, 1000)
    run = Run(machine, 0)

    def measure(x):
        return {"outcomes": {"a": run.read(np.array(x)), "b": run.read(np.array(x) - 0.03)}}

    goals = [{"name": name, "direction": "maximize"} for name in "ab"]
    state, _ = session(measure, **definition(machine), objectives=goals, scope=scope)
    assert machine.height(np.array(state.x(state.search.best().trial))) > 0.8


@pytest.mark.soak
def test_several_readings_are_matched_in_few_steps():
    runs = (np.array(machines.errors(True, seed)) for seed in range(1000, 1009))
    assert median(np.argmax(np.append(errors, 0) < 40) for errors in runs) < 16


def test_a_tuning_session_continues_exactly_after_a_reload(database):
    machine = peak(3, 1000, dropouts=0.1)
    runs = {name: Run(machine, 0) for name in ("kept", "reloaded")}

    def cycle(sessions, name, count):
        asked = sessions.ask(name, Ask(count=count)).trials
        results = [Result(id=t.id, value=runs[name].read(np.array(t.x))) for t in asked]
        return asked, sessions.tell(name, Tell(results=results)).best

    with closing(Database(database)) as opened:
        kept = Sessions(opened)
        for name in runs:
            kept.create(NewSession(id=name, **definition(machine) | {"max_trials": 99}))
        for number in range(50):
            count = 1 + 2 * (number % 5 == 4)
            assert cycle(Sessions(opened), "reloaded", count) == cycle(kept, "kept", count)


def test_diagonal_refuses_a_local_scope(http):
    fields = {"bounds": [[0, 1]], "strategy": "diagonal", "scope": "local"}
    assert_problem(http.post("/sessions", json=fields), 422, "'scope'")
