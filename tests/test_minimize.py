import math
import sys

import numpy as np
import pytest
from scipy.optimize import Bounds

import diagopt
from diagopt.search import STRATEGIES
from tests.harness import bumpy

LARGEST = sys.float_info.max
SQUARE = [(-1, 2), (-1, 2)]


@pytest.fixture(params=STRATEGIES)
def strategy(request):
    return request.param


@pytest.fixture
def minimize(strategy):
    """Also checks what must hold in every run, and keeps the points in `asked`."""

    def checked(f, bounds, max_trials, **options):
        asked = []

        def watched(x):
            asked.append(tuple(x))
            return f(x)

        result = diagopt.minimize(watched, bounds, max_trials, strategy, **options)
        assert result.nfev == len(asked) == len(set(asked)) <= max_trials
        low, high = np.array(bounds).T
        assert np.all((low <= asked) & (asked <= high))
        assert not result.success or (tuple(result.x) in asked and f(result.x) == result.fun)
        result.asked = np.array(asked)
        return result

    return checked


def bowl(x):
    return float(np.sum((x - 0.4) ** 2))


def test_one_parameter(minimize):
    result = minimize(lambda x: math.sin(x[0]) + math.sin(10 * x[0] / 3), [(2.7, 7.5)], 100)
    assert result.x == pytest.approx([5.145735], abs=0.01)


@pytest.mark.soak
def test_fifty_parameters(minimize):
    result = minimize(bowl, [(-1, 2)] * 50, 400)
    assert result.nfev == 400
    assert result.fun < bowl(np.full(50, -1.0)) * 0.9


@pytest.mark.parametrize("f", [lambda x: 0, lambda x: 7.5])
def test_a_constant_objective_is_covered_evenly(minimize, f):
    asked = minimize(f, SQUARE, 300).asked
    counts, *_ = np.histogram2d(*asked.T, bins=4, range=SQUARE)
    assert counts.min() >= counts.max() / 4  # a round of cuts triples the density, part by part


def test_a_stepped_objective(minimize):
    assert minimize(lambda x: np.floor(4 * np.abs(x - 1.4)).sum(), SQUARE, 200).fun == 0


@pytest.mark.parametrize("failure", [None, math.nan, math.inf, -math.inf])
def test_failed_corners(minimize, failure):
    result = minimize(lambda x: failure if abs(x.sum() - 1) > 2.9 else bowl(x), SQUARE, 200)
    assert result.x == pytest.approx([0.4, 0.4], abs=0.03)


def test_the_best_lies_on_the_edge_of_a_failed_region(minimize):
    result = minimize(lambda x: None if x[0] < 0.7 else bowl(x), SQUARE, 400)
    assert result.x == pytest.approx([0.7, 0.4], abs=0.05)


def test_a_small_measurable_island_is_found(minimize):
    result = minimize(lambda x: bowl(x) if bowl(x - 0.1) < 0.06 else None, SQUARE, 400)
    assert result.fun < 0.005


def test_everything_fails(minimize):
    result = minimize(lambda x: None, SQUARE, 50)
    assert (result.success, result.nfev, result.message) == (False, 50, "Every evaluation failed.")


@pytest.mark.parametrize(
    "f",
    [
        lambda x: LARGEST / 6 * bowl(x),
        lambda x: LARGEST * (bowl(x) / 2.6 - 1),
        lambda x: 1e-310 * bowl(x),
    ],
)
def test_values_near_the_ends_of_the_double_range(minimize, f):
    assert minimize(f, SQUARE, 300).x == pytest.approx([0.4, 0.4], abs=0.12)


def test_bounds_near_the_ends_of_the_double_range(minimize):
    result = minimize(lambda x: abs(x[0] / LARGEST - 0.25), [(-LARGEST, LARGEST), (0, 1e-320)], 300)
    assert result.fun < 0.01


def test_a_range_of_a_few_doubles_is_exhausted(minimize):
    result = minimize(bowl, [(1, 1 + 2e-15)], 100)
    assert result.message == "Tried every setting."


def test_constants_cost_nothing(minimize):
    with_constant = minimize(lambda x: bowl(x[::2]), [(-1, 2), (5, 5), (-1, 2)], 60)
    assert with_constant.asked[:, ::2].tolist() == minimize(bowl, SQUARE, 60).asked.tolist()
    assert minimize(bowl, [(3, 3)], 60).nfev == 1


def test_it_stops_at_the_target(minimize):
    result = minimize(bowl, SQUARE, 1000, target=0.01)
    assert [bowl(x) <= 0.01 for x in result.asked].index(True) == result.nfev - 1


def test_it_asks_the_same_points_as_the_service(minimize, strategy, create):
    session = create(bounds=SQUARE, max_trials=120, strategy=strategy)
    session.run(bumpy)
    assert minimize(lambda x: bumpy(x.tolist()), SQUARE, 120).asked.tolist() == session.points()


def test_scipy_bounds_are_taken():
    assert diagopt.minimize(bowl, Bounds([-1, -1], [2, 2]), 9).fun == (
        diagopt.minimize(bowl, SQUARE, 9).fun
    )


def test_an_exception_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        diagopt.minimize(lambda x: 1 / 0, SQUARE)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bounds": [(2, 1)]}, "reversed"),
        ({"bounds": [(0, math.inf)]}, "finite"),
        ({"bounds": [0, 1]}, "pair"),
        ({"max_trials": 0}, "max_trials"),
        ({"strategy": "best"}, "strategy"),
        ({"f": lambda x: True}, "one number"),
        ({"f": lambda x: x}, "one number"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        diagopt.minimize(**({"f": bowl, "bounds": SQUARE} | arguments))
