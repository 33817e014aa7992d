import copy
import math
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from bluesky import RunEngine
from bluesky_adaptive.plans import optimize, optimize_in_run
from bluesky_adaptive.protocols import OptimizationProblem
from gest_api.vocs import VOCS, ContextualVariable, ContinuousVariable

from diagopt.integrations.gest import Generator

BOWL = VOCS(variables={"x": [-2, 3], "y": [-2, 3]}, objectives={"f": "MINIMIZE"})


def bowl(point):
    return {"f": (point["x"] - 1) ** 2 + (point["y"] - 0.5) ** 2}


def run(generator, rounds, f=bowl, count=2):
    for _ in range(rounds):
        generator.ingest([point | f(point) for point in generator.suggest(count)])


@pytest.mark.soak
@pytest.mark.parametrize("host", ["libensemble", "optimas"])
def test_a_host_finishes_an_optimization(tmp_path, host):
    script = Path(__file__).with_name(f"with_{host}.py")
    subprocess.run([sys.executable, script], cwd=tmp_path, check=True, timeout=200)


class Motor:
    parent = None

    def __init__(self, name):
        self.name, self.position = name, 0.0
        self.visited = [0.0]

    def set(self, position):
        self.position = position
        self.visited.append(position)
        return Arrived()

    def read(self):
        return {self.name: {"value": self.position, "timestamp": 0.0}}

    def describe(self):
        return {self.name: {"source": "a test", "dtype": "number", "shape": []}}


class Arrived:
    done = success = True

    def add_callback(self, callback):
        callback(self)

    def exception(self, timeout=0):
        return None


def test_bluesky_adaptive_finishes_an_optimization():
    motors, generator = [Motor("x"), Motor("y")], Generator(BOWL, max_trials=25)

    def evaluate(uid, suggestions):
        return [{"_id": suggestions[0]["_id"], **bowl({m.name: m.position for m in motors})}]

    problem = OptimizationProblem(generator, motors, [], evaluate)
    RunEngine(context_managers=[])(optimize(problem, iterations=None))
    ((_, point, outcomes),) = generator.get_best_points()
    assert (generator.should_stop(), outcomes) == ((True, "max_trials"), bowl(point))
    assert outcomes["f"] < 0.01


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("plan", [optimize, optimize_in_run])
def test_max_move_holds_though_bluesky_adaptive_reorders_a_batch(plan, seed):
    motors, aim = [Motor("x"), Motor("y")], np.random.default_rng(seed).uniform(-2, 3, 2)
    generator = Generator(BOWL, max_move={"x": 0.5, "y": 0.5}, start={"x": 0, "y": 0})
    suggested = []

    def evaluate(uid, suggestions):
        suggested.extend([point["x"], point["y"]] for point in suggestions)
        return [{"_id": s["_id"], "f": math.dist([s["x"], s["y"]], aim) ** 2} for s in suggestions]

    problem = OptimizationProblem(generator, motors, [], evaluate)
    RunEngine(context_managers=[])(plan(problem, iterations=8, n_points=4))
    for motor in motors:
        assert np.abs(np.diff(motor.visited)).max() <= 0.5
    assert motors[0].visited[1:] != [x for x, _ in suggested]
    assert generator.session.info()["counts"]["completed"] == 32


def test_every_kind_of_variable_and_result():
    vocs = VOCS(
        variables={
            "x": [0, 1],
            "n": ContinuousVariable(domain=[1, 9], dtype=int),
            "level": {1, 2, 5},
            "mode": {"slow", 3},
            "room": ContextualVariable(domain=[0, 10]),
        },
        objectives={"gain": "MAXIMIZE", "cost": "MINIMIZE"},
        constraints={"heat": ["BOUNDS", 0, 5]},
        constants={"c": "same"},
        observables={"image"},
    )
    generator = Generator(vocs, step={"x": 0.25}, max_move={"n": 2}, noise="auto")
    first, second = generator.suggest(2)
    (third,) = generator.suggest()
    assert [point["_id"] for point in (first, second, third)] == [1, 2, 3]
    assert first.keys() == {"x", "n", "level", "mode", "c", "_id"}
    assert (type(first["n"]), type(first["level"]), first["x"] % 0.25) == (int, int, 0)
    assert {first["mode"], second["mode"]} == {"slow", 3}
    good = {"gain": np.float32(2), "cost": 1, "heat": 1, "room": 7, "image": np.eye(2)}
    outside = {"x": 0.3, "n": 2, "level": 5.0, "mode": 3.0, "_id": math.nan}
    generator.ingest(
        [{"_id": np.int64(1), **good}, second | good | {"gain": math.nan}, outside | good]
    )
    generator.register_failures([third])
    trials = list(generator.session.history())
    assert [trial["status"] for trial in trials] == [
        "completed",
        "completed",
        "failed",
        "completed",
    ]
    assert (trials[0]["actual"], trials[0]["metadata"]) == (
        {"room": 7},
        {"image": [[1, 0], [0, 1]]},
    )
    assert (trials[3]["parameters"]["mode"], trials[3]["actual"]) == ("3", {"x": 0.3})
    generator.suggest()
    assert list(generator.session.history())[-1]["parameters"]["room"] == 7


def test_what_the_standard_calls_an_error_is_a_value_error():
    for vocs, options, cause in [
        (VOCS(variables={"x": [0, 1]}, objectives={"f": "EXPLORE"}), {}, "explore"),
        (VOCS(variables={"x": "CONTEXTUAL"}, objectives={"f": "MINIMIZE"}), {}, "finite bounds"),
        (BOWL, {"step": {"z": 1}}, "'step' must map"),
        (BOWL, {"nois": 1}, "did you mean 'noise'"),
    ]:
        with pytest.raises(ValueError, match=cause):
            Generator(vocs, **options)
    generator = Generator(VOCS(variables={"x": {1, 2, 3}}, objectives={"f": "MINIMIZE"}))
    with pytest.raises(ValueError, match="3 new points to give, not 4"):
        generator.suggest(4)
    assert len(generator.suggest(3)) == 3


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_in_memory_goes_on_alike_and_alone(clone):
    generator = Generator(BOWL)
    run(generator, 3)
    twin = clone(generator)
    assert twin.suggest(2) == generator.suggest(2)
    run(twin, 1)
    assert generator.session.info()["counts"]["completed"] == 6


@pytest.mark.parametrize("place", ["file", "server"])
def test_a_later_run_carries_on(place, database, server):
    storage = database if place == "file" else server.url
    first = copy.deepcopy(Generator(BOWL, storage, "gest"))
    run(first, 2)
    unmeasured = first.suggest(1)
    first.finalize()
    assert Generator(BOWL, storage, "gest").suggest(1) == unmeasured


def test_threads_lost_ids_and_one_refused_result():
    generator = Generator(BOWL)
    with ThreadPoolExecutor(4) as threads:
        points = [point for (point,) in threads.map(generator.suggest, [1] * 8)]
    assert sorted(point["_id"] for point in points) == list(range(1, 9))
    generator.session.tell(points[0]["_id"], 99)
    generator.ingest([{"x": point["x"], "y": point["y"], **bowl(point)} for point in points[3:]])
    with pytest.raises(ValueError, match="already told"):
        generator.ingest([point | bowl(point) for point in points[:3]])
    generator.suggest()
    assert generator.session.info()["counts"] == {"completed": 8, "failed": 0, "pending": 1}


def test_max_move_holds_when_a_suggestion_is_never_measured():
    generator = Generator(BOWL, max_move={"x": 0.5}, start={"x": 0})
    visited = [0]
    for number in range(12):
        (point,) = generator.suggest()
        if number != 1:
            visited.append(point["x"])
            generator.ingest([point | bowl(point)])
    assert np.abs(np.diff(visited)).max() <= 0.5
