"""Plain sessions, fronts and hardware limits choose their points in one way."""

from statistics import fmean, median

import numpy as np
import pytest

from benchmarks.fronts.problems import problem
from benchmarks.machines import ares
from benchmarks.sessions import batches, new_state
from diagopt.search.region import Rule
from diagopt.space import space
from tests.harness import bumpy

TWO = [{"name": name, "direction": "minimize"} for name in "yz"]


def run(measure, size=1, fixed=dict, rows=None, **fields):
    state = new_state(rows, **fields)
    return state, [trial for batch in batches(state, measure, size, fixed) for trial in batch]


def box(count, **more):
    return [{"name": f"x{index}", "low": 0, "high": 1, **more} for index in range(count)]


def noisy(deviation):
    rng = np.random.default_rng(0)
    return lambda x: {
        "value": bumpy(x) + deviation * rng.normal(),
        "outcomes": {"z": x[0] + deviation * rng.normal()},
    }


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("noise", [0.5, "auto"])
@pytest.mark.parametrize("kind", ["plain", "per_batch", "max_move", "objectives"])
def test_a_noisy_grid_goes_on_with_replicates(kind, noise, size):
    first = {
        "name": "a",
        "values": [0, 0.25, 0.5],
        "max_move": 0.25 if kind == "max_move" else None,
    }
    second = {"name": "b", "values": [0.5, 0.7], "per_batch": kind == "per_batch"}
    fields = {"objectives": TWO if kind == "objectives" else None, "noise": noise}
    _, asked = run(noisy(0.5), size, parameters=[first, second], max_trials=60, **fields)
    assert len({tuple(trial.x) for trial in asked}) == 6
    assert sum(trial.origin == "replicate" for trial in asked) > 20


def test_replicates_keep_to_fixed_settings():
    parameters = box(2, step=0.5)
    _, asked = run(noisy(1), 1, lambda: {"x0": 1}, parameters=parameters, noise=1, max_trials=20)
    assert [trial.x[0] for trial in asked] == [1] * 20


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize(
    "fields",
    [{}, {"noise": "auto"}, {"objectives": TWO}, {"start": {"x0": 0.1, "x1": 0.9}}],
    ids=lambda fields: "".join(fields),
)
def test_a_max_move_that_never_binds_changes_nothing(fields, size):
    def asked(move):
        measure, parameters = noisy(0.1 * ("noise" in fields)), box(2, max_move=move)
        _, trials = run(measure, size, parameters=parameters, max_trials=40, **fields)
        return [(trial.x, trial.origin) for trial in trials]

    assert asked(1.01) == asked(None)


@pytest.mark.soak
def test_descents_work_within_a_move():
    def best_error(seed):
        line, fields = ares.Beamline(seed), {"start": ares.START, "max_trials": ares.STEPS}
        state, asked = run(
            lambda x: {"value": line.error(x)}, parameters=ares.parameters(), **fields
        )
        moves = np.abs(np.diff([trial.x for trial in asked], axis=0)).max(axis=0)
        assert (moves <= [parameter["max_move"] for parameter in ares.parameters()]).all()
        return state.search.best().value

    assert median(map(best_error, range(5))) < 25


@pytest.mark.parametrize("limit", ["max_move", "per_batch", "fixed"])
def test_exact_values_are_refined_to_full_precision_under_any_limit(limit):
    def bowl(x):
        return {"value": (x[0] - 0.3) ** 2 + (x[1] + x[0] - 0.9) ** 2 + (x[2] - 0.25) ** 2}

    parameters = box(3, max_move=0.1 if limit == "max_move" else None)
    parameters[2]["per_batch"] = limit == "per_batch"
    fixed = {"x2": 0.25} if limit == "fixed" else {}
    size, start = 1 + (limit == "per_batch"), {"x0": 0.9, "x1": 0.1, "x2": 0.25 if fixed else 0.8}
    state, _ = run(bowl, size, fixed.copy, parameters=parameters, start=start, max_trials=120)
    assert state.search.best().value < 1e-10


def test_a_parameter_is_refined_once_it_is_no_longer_fixed():
    def bowl(x):
        asked.append(x)
        return {"value": (x[0] - 0.3) ** 2 + (x[1] - 0.61) ** 2}

    asked = []
    state, _ = run(
        bowl, 1, lambda: {"x1": 0.6} if len(asked) < 40 else {}, parameters=box(2), max_trials=80
    )
    assert state.search.best().value < 1e-10


def test_steps_toward_a_vertex_turn_back_at_a_measured_limit():
    def measure(x):
        return {"value": bumpy(x), "outcomes": {"loss": np.hypot(x[0] - 0.4, x[1] - 0.5) / 0.15}}

    fields = {"start": {"x0": 0.4, "x1": 0.5}, "constraints": [{"outcome": "loss", "max": 1}]}
    _, asked = run(measure, parameters=box(2, max_move=0.05), max_trials=130, **fields)
    assert max(measure(trial.x)["outcomes"]["loss"] for trial in asked[50:]) < 2


@pytest.mark.soak
def test_the_model_does_not_walk_ever_further_beyond_a_measured_limit():
    def measure(x):
        height = 100 * np.exp(-((x[0] - 1.5) ** 2 + (x[1] - 1.5) ** 2) / 8)
        return {"value": -height, "outcomes": {"loss": 0.3 * np.exp(1.2 * x[0])}}

    knobs = box(2, low=-5, high=5, max_move=0.5)
    fields = {"start": {"x0": 0, "x1": 0}, "constraints": [{"outcome": "loss", "max": 1}]}
    _, asked = run(measure, parameters=knobs, max_trials=135, **fields)
    assert 1 < max(trial.x[0] for trial in asked) < 2.01  # That is two moves beyond the limit.


def front_share(seed, is_read, budget):
    """Return the share of the true hypervolume that the reported front has."""
    posed, results = problem("ZDT1", seed), []

    def measure(x):
        results.append(posed.measure(dict(zip(names, x, strict=True))))
        _, second = results[-1]
        return {"outcomes": results[-1] | ({} if is_read(len(results), x) else {second: None})}

    names = [parameter["name"] for parameter in posed.parameters]
    state, _ = run(
        measure, parameters=posed.parameters, objectives=posed.objectives, max_trials=budget
    )
    return 1 - posed.gap_left([results[row] for row in state.search.front()[0].rows])


@pytest.mark.soak
def test_results_that_lack_an_objective_still_help():
    partial = [front_share(seed, lambda count, _: count % 3 == 1, 50) for seed in range(3)]
    assert fmean(partial) > fmean(front_share(seed, lambda *_: True, 17) for seed in range(3))


def test_a_place_where_an_objective_is_never_read_is_avoided():
    def measure(x):
        return {"outcomes": {"y": x[0] + x[1], "z": None if x[0] > 0.6 else 1 - x[0] + x[1]}}

    _, asked = run(measure, parameters=box(2), objectives=TWO, max_trials=50)
    assert sum(trial.x[0] > 0.6 for trial in asked[20:]) < 10


class NoStripe(Rule):
    """A toy rule, which forbids a stripe through the centre, a vertex and the optimum."""

    def admits(self, positions):
        return np.abs(positions[:, 0] - 0.47) > 0.2


@pytest.mark.parametrize(
    ("fields", "size", "origins"),
    [
        ({"parameters": box(2)}, 1, {"descent", "vertex"}),
        ({"parameters": box(2), "noise": 0.1}, 4, {"model", "vertex"}),
        ({"parameters": box(2, step=0.25), "noise": 1}, 1, {"model", "replicate"}),
        ({"parameters": box(2, max_move=0.45)}, 3, {"step"}),
        ({"parameters": box(2), "objectives": [{"name": "y", "match": 0.3}]}, 1, {"descent"}),
        ({"parameters": box(2), "objectives": TWO}, 2, {"model", "vertex"}),
    ],
)
@pytest.mark.soak
def test_every_proposer_obeys_a_new_rule(monkeypatch, fields, size, origins):
    monkeypatch.setattr(space, "RULES", [*space.RULES, lambda *_: [NoStripe()]])
    _, asked = run(noisy(fields.get("noise", 0)), size, max_trials=70, **fields)
    assert len(asked) == 70
    assert NoStripe().admits(np.array([trial.x for trial in asked])).all()
    assert origins <= {trial.origin for trial in asked}
