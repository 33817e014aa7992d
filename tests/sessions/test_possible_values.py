"""An objective's `low` and `high` hold for all that the model says."""

import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from diagopt.sessions.schemas.objective import Objective
from tests.harness import assert_problem, codes, ok

SQUARE = [{"name": name, "low": 0, "high": 1} for name in "ab"]
YIELD = {"name": "yield", "direction": "maximize", "low": 0, "high": 100}
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


def saturating(a, b):
    return min(max(260 * math.exp(-8 * ((a - 0.6) ** 2 + (b - 0.5) ** 2)) - 40, 0), 100)


def bands(session):
    """The ends of all that is predicted, two standard errors either way."""
    grid = [{"x": [a / 10, b / 10]} for a in range(11) for b in range(11)]
    predictions, insight = ok(session.post("predict", trials=grid)), session.get("insight")
    best = session.get()["best"]
    estimates = [
        *predictions["predictions"],
        *(one["outcomes"]["yield"] for one in predictions["predictions"]),
        *(point for along in insight["effects"].values() for point in along),
        *insight["fit"]["trials"],
        insight["best"],
        {"mean": best["estimate"], "standard_error": best["standard_error"]},
    ]
    ends = [at["mean"] + side * at["standard_error"] for at in estimates for side in (-2, 2)]
    return ends + [at for row in session.get("surface", across=0, up=1)["means"] for at in row]


@pytest.mark.parametrize("others", [[], [{"name": "cost", "direction": "minimize"}]])
def test_predictions_and_their_bands_are_possible(create, others):
    generator = random.Random(1)
    points = [[generator.random(), generator.random()] for _ in range(25)]
    trials = [{"x": x, "value": saturating(*x), "outcomes": {"cost": x[0]}} for x in points]
    free = create(parameters=SQUARE, noise=3, objectives=[YIELD | {"low": None}, *others])
    ok(free.post("trials", trials=trials))
    ends = bands(free)
    assert min(ends) < 0 < 99 < max(ends) <= 100

    bound = create(parameters=SQUARE, noise=3, objectives=[YIELD, *others], **{"from": free.id})
    ends = bands(bound)
    assert 0 <= min(ends) < 1 < 99 < max(ends) <= 100
    assert bound.get("insight")["advice"]["expected_gain"] == 0


@given(st.lists(NUMBERS, min_size=2, max_size=2, unique=True), NUMBERS, NUMBERS.map(abs))
def test_any_estimate_is_confined_and_a_possible_one_is_kept(ends, mean, error):
    low, high = sorted(ends)
    kept, its_error = Objective(name="y", low=low, high=high).confined(mean, error)
    assert low <= kept - 2 * its_error <= kept + 2 * its_error <= high
    if low < mean - 7 * error and mean + 7 * error < high:
        assert (kept, its_error) == (mean, error)


@pytest.mark.parametrize(("mean", "error"), [(98, 4), (-10, 40), (50, 5), (104, 6)])
def test_an_estimate_becomes_the_mean_of_what_is_possible(mean, error):
    draws = np.random.default_rng(0).normal(mean, error, 400_000).clip(0, 100)
    assert Objective(**YIELD).confined(mean, error)[0] == pytest.approx(draws.mean(), abs=0.1)


def test_they_are_part_of_the_definition_and_are_inherited(http, create):
    session = create(parameters=SQUARE, objectives=[YIELD])
    body = {"id": session.id, "parameters": SQUARE, "objectives": [YIELD]}
    assert http.post("/sessions", json=body).status_code == 200
    other = body | {"objectives": [YIELD | {"high": 90}]}
    assert_problem(http.post("/sessions", json=other), 409, "objectives[0].high")
    assert_problem(http.post("/sessions", json=body | {"target": 101}), 422, "'target'", "'high'")
    heir = create(parameters=SQUARE, **{"from": session.id})
    assert codes(heir.tell(id=heir.ask()["trials"][0]["id"], value=531)) == ["odd_value"]
