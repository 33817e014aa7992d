"""`drift`: a machine that changes by itself."""

from dataclasses import replace
from statistics import fmean

import numpy as np
import pytest

from benchmarks.machines.hazards import DRIFTS
from benchmarks.machines.rigs import Run
from benchmarks.machines.tuners import definition
from benchmarks.sessions import batches, new_state
from benchmarks.suites.safety import SEEKER_SETTINGS, after_a_jump, delivered, followed
from tests.harness import assert_problem, ok

TWO = [{"name": name, "direction": "maximize"} for name in "yz"]


@pytest.mark.soak
def test_it_delivers_more_than_extremum_seeking_at_its_best():
    ours = delivered("drift 4", 1000, None)
    assert ours > max(0.94, *(delivered("drift 4", 1000, one) for one in SEEKER_SETTINGS))


def test_it_costs_a_steady_machine_little_and_recovers_from_a_jump():
    steady, trials_per_knob = after_a_jump(4, 0.06, 1000)
    assert steady > 0.96
    assert trials_per_knob <= 10


@pytest.mark.soak
def test_it_follows_with_small_moves():
    machine = replace(DRIFTS["drift 4"](1001), max_move=0.05, budget=200)
    assert fmean(followed(machine, 0)[80:]) > 0.92


@pytest.mark.soak
def test_a_context_for_the_time_holds_a_drifting_peak_too():
    machine = replace(DRIFTS["drift 4"](1000), budget=450)
    run, fields = Run(machine, 0), definition(machine)
    fields["parameters"].append({"name": "time", "low": 0, "high": 450, "context": True})
    loop = batches(
        new_state(**fields),
        lambda x: {"value": run.read(np.array(x[:-1]))},
        fixed=lambda: {"time": len(run.heights)},
    )
    assert sum(map(len, loop)) == 450
    assert np.convolve(run.heights[60:], np.ones(5) / 5, "valid").min() > 0.5


@pytest.mark.soak
def test_best_predict_and_insight_speak_of_now(http):
    fields = {"bounds": [[0, 1]], "start": {"x1": 0.3}, "drift": True, "max_trials": 200}
    created = ok(http.post("/sessions", json=fields))
    assert (created["scope"], created["noise"]) == ("local", "auto")
    path, rng = f"/sessions/{created['id']}", np.random.default_rng(0)
    for number in range(120):
        (trial,) = ok(http.post(f"{path}/ask", json={}))["trials"]
        # The minimum moves from 0.3 to 0.6 and rises, so the lowest reading is an early one.
        value = 10 * (trial["x"][0] - 0.3 - number / 400) ** 2 + number / 400
        result = {"id": trial["id"], "value": value + 0.005 * rng.normal()}
        best = ok(http.post(f"{path}/tell", json={"results": [result]}))["best"]
    assert best["x"][0] == pytest.approx(0.6, abs=0.05)
    asked = {"trials": [{"x": [0.3]}, {"x": [0.6]}]}
    then, now = ok(http.post(f"{path}/predict", json=asked))["predictions"]
    assert then["mean"] > now["mean"] == pytest.approx(0.3, abs=0.05)
    effect = ok(http.get(f"{path}/insight"))["effects"]["x1"]
    settings, means = ([point[name] for point in effect] for name in ("setting", "mean"))
    assert np.interp(0.6, settings, means) == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"strategy": "diagonal"}, "diagonal"),
        ({"scope": "global"}, "'scope'"),
        ({"objectives": TWO}, "'objectives'"),
        ({"objectives": [{"name": "y", "match": 1}]}, "'match'"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(http, fields, named):
    reply = http.post("/sessions", json={"bounds": [[0, 1]], "drift": True} | fields)
    assert_problem(reply, 422, "drift", named)
