"""Where the model must spare a laboratory its trials."""

import math
from collections import Counter

import numpy as np
import pytest

from benchmarks.lab.ours import OURS
from benchmarks.lab.peers import PEERS
from benchmarks.lab.tables import BlackBox
from benchmarks.sessions import new_state
from diagopt.search.local.acquisition import LocalImprovement
from diagopt.search.model import surrogate
from diagopt.search.model.improvement import ExpectedImprovement
from diagopt.sessions.loop import rules, summary
from diagopt.sessions.schemas.requests import Result
from tests.harness import mostly_in_soak


def numbers(count):
    return [{"name": f"x{n}", "low": 0, "high": 1} for n in range(count)]


def labels(*counts):
    return [{"name": f"c{n}", "choices": list(map(str, range(k)))} for n, k in enumerate(counts)]


def run(state, f, trials, batch=1):
    """The trials, as they were handed out."""
    asked = []
    while len(asked) < trials:
        rules.hand_out(state, "w", batch, 0)
        out = list(state.pending.values())
        assert out
        told = [y if isinstance(y := f(trial.x), dict) else {"value": y} for trial in out]
        rules.tell(state, [Result(id=t.id, **y) for t, y in zip(out, told, strict=True)], None, 0)
        asked += out
    assert state.search.faults == []
    return asked


def noisy(f, size, seed=0):
    draw = np.random.default_rng(seed)
    return lambda x: f(x) + size * draw.normal()


def bowl(x):
    return math.dist(x, [0.3, 0.8, 0.6, 0.1][: len(x)]) ** 2


def origins(asked):
    return Counter(trial.origin for trial in asked)


@pytest.mark.parametrize("name", mostly_in_soak(["buchwald_a", "agnp", "photo_pce10"]))
def test_it_beats_random_picking_on_a_laboratory_table(name):
    def gap(solve, seeds):
        boxes = [BlackBox(name, seed) for seed in range(seeds)]
        for box in boxes:
            solve(box, 5, 40)
        return np.mean([min(map(box.table.gap_left, box.true_values)) for box in boxes])

    assert gap(OURS["hybrid"], 8) < gap(PEERS["Random"], 20) / 1.5


@pytest.mark.parametrize(
    ("parameters", "noise", "batch", "leader"),
    [
        (numbers(3), 0, 1, "descent"),
        (numbers(3), 0.02, 1, "model"),
        (numbers(3), 0.02, 5, "model"),
        ([{"name": f"x{n}", "low": 0, "high": 1, "step": 0.1} for n in range(3)], 0, 1, "model"),
    ],
)
def test_the_values_decide_who_leads_and_vertices_keep_their_share(
    parameters, noise, batch, leader
):
    asked = run(new_state(parameters=parameters), noisy(bowl, noise), 30, batch)
    assert origins(asked)[leader] > 18
    assert (np.cumsum([t.origin == "vertex" for t in asked]) >= np.arange(30) // 10).all()
    assert len({tuple(trial.x) for trial in asked}) == 30


def test_noise_is_found_behind_readings_that_happen_to_be_equal():
    scatter = noisy(bowl, 0.03)
    asked = run(
        new_state(parameters=numbers(2)),
        lambda x: 0.1 if math.dist(x, [0.5] * 2) < 0.01 else scatter(x),
        40,
    )
    assert origins(asked[20:])["model"] > 15


def test_an_exact_function_in_batches_is_still_polished():
    state = new_state(parameters=numbers(3))
    run(state, lambda x: -math.exp(-3 * bowl(x)), 120, batch=6)
    assert summary.best(state).x == pytest.approx([0.3, 0.8, 0.6], abs=1e-5)


def test_labels_whose_effects_add_up_meet_early():
    draw = np.random.default_rng(0)
    effects = [
        draw.permutation(np.linspace(0, most, n)) for most, n in [(30, 12), (20, 4), (20, 4)]
    ]

    def f(x):
        return 20 - 20 * bowl(x[3:]) + float(sum(e[at] for e, at in zip(effects, x, strict=False)))

    state = new_state(parameters=labels(12, 4, 4) + numbers(2), direction="maximize")
    run(state, f, 48, batch=4)
    assert summary.best(state).value > 88


def test_the_opening_covers_long_lists_evenly():
    state = new_state(parameters=labels(40, 40, 40, 40) + numbers(2))
    asked = run(state, lambda x: float(np.sin(x).sum()), 60, batch=5)
    assert min(len({trial.x[axis] for trial in asked}) for axis in range(4)) >= 30


def test_descriptors_lead_to_a_label_that_was_never_tried():
    def found(seed, is_described):
        mass, other = np.random.default_rng(seed).random((2, 60))
        descriptors = {"mass": (1e3 * mass).tolist(), "other": other.tolist()}
        state = new_state(
            parameters=[labels(60)[0] | {"descriptors": descriptors if is_described else None}]
        )
        run(state, lambda x: (float(mass[x[0]]) - 0.37) ** 2, 14, batch=2)
        return summary.best(state).x == [np.abs(mass - 0.37).argmin()]

    assert sum(found(seed, True) for seed in range(8)) >= 6 > sum(found(s, False) for s in range(8))


def test_one_batch_after_earlier_data_leaves_little_of_the_gap():
    left = []
    for seed in range(5):
        rows = [
            {"x": x, "value": bowl(x)} for x in np.random.default_rng(seed).random((30, 4)).tolist()
        ]
        asked = run(new_state(rows, parameters=numbers(4)), bowl, 8, batch=8)
        left.append(min(bowl(trial.x) for trial in asked) / min(row["value"] for row in rows))
    assert np.mean(left) < 0.06


def test_scattered_earlier_data_does_not_keep_the_descent_from_the_centre():
    def two_basins(x):
        return min(0.5 + math.dist(x, [0.9] * 3) ** 2, 25 * math.dist(x, [0.4] * 3) ** 2)

    points = np.random.default_rng(0).uniform(0.6, 1, (12, 3)).tolist()
    state = new_state([{"x": x, "value": two_basins(x)} for x in points], parameters=numbers(3))
    run(state, two_basins, 40)
    assert summary.best(state).value < 0.01


def test_the_best_truly_keeps_a_noisy_limit():
    bests = []
    for seed in range(8):
        heat = noisy(lambda x: x[0] ** 2 + x[1] ** 2, 0.03, seed)
        limit = {"outcome": "heat", "max": 0.6, "noise": 0.03 if seed % 2 else "auto"}
        state = new_state(parameters=numbers(2), constraints=[limit], direction="maximize")
        run(state, lambda x, heat=heat: {"value": sum(x), "outcomes": {"heat": heat(x)}}, 40, 4)
        bests.append(summary.best(state).x)
    assert (np.sum(np.square(bests), axis=1) > 0.6).sum() <= 2
    assert np.sum(bests, axis=1).mean() > 0.95 * math.sqrt(1.2)


def test_with_a_tolerance_trials_explore_instead_of_polishing():
    def near_repeats(tolerance):
        state = new_state(parameters=numbers(3), tolerance=tolerance)
        x = np.array([trial.x for trial in run(state, lambda x: -math.exp(-3 * bowl(x)), 60)])
        assert summary.best(state).value < -1 + 5e-3
        return sum(np.abs(x[:n] - x[n]).max(axis=1).min() < 1e-3 for n in range(1, 60))

    assert near_repeats(1e-3) <= 2 < 15 < near_repeats(None)


@pytest.mark.parametrize("refusal", [None, 1e30, 9999])
def test_failures_and_penalties_are_avoided_and_wreck_nothing(refusal):
    f, state = noisy(bowl, 0.005), new_state(parameters=numbers(3), noise="auto")
    asked = run(state, lambda x: refusal if x[0] > 0.55 else f(x), 60, batch=4)
    assert bowl(summary.best(state).x) < 0.01
    assert sum(t.x[0] > 0.55 for t in asked[30:] if t.origin == "model") < 7
    assert state.search.noise_estimate == pytest.approx(0.005, rel=1)


def test_the_model_learns_at_the_actual_setting():
    draw = np.random.default_rng(0)
    rows = [
        {"x": asked, "actual": {"x0": reached[0], "x1": reached[1]}, "value": bowl(reached)}
        for asked, reached in draw.random((25, 2, 2)).tolist()
    ]
    asked = run(new_state(rows, parameters=numbers(2)), bowl, 2, batch=2)
    assert asked[1].x == pytest.approx([0.3, 0.8], abs=0.05)


def test_a_reading_with_a_large_error_is_not_believed():
    rows = [{"x": [n / 20], "value": bowl([n / 20]), "error": 0.01} for n in range(20)]
    rows.append({"x": [0.92], "value": -0.5, "error": 1.0})
    state = new_state(rows, parameters=numbers(1), noise="auto")
    assert summary.best(state).x == pytest.approx([0.3], abs=0.06)


@pytest.mark.soak
def test_its_work_stays_bounded_and_it_steps_back(monkeypatch):
    sizes, build = {ExpectedImprovement: [], LocalImprovement: []}, ExpectedImprovement.__init__

    def counted(acquisition, trials, model, candidates, value):
        sizes[type(acquisition)].append(len(value.rows))
        build(acquisition, trials, model, candidates, value)

    monkeypatch.setattr(ExpectedImprovement, "__init__", counted)
    state, f = new_state(parameters=numbers(2), max_trials=1400), noisy(bowl, 0.05)
    run(state, f, 700)
    early = len(sizes[ExpectedImprovement])
    run(state, f, 700)
    assert (early > 100, len(sizes[ExpectedImprovement]) - early < 30) == (True, True)
    assert max(sizes[ExpectedImprovement]) == surrogate.MOST_TRIALS
    assert max(sizes[LocalImprovement]) <= 205
