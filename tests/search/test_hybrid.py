import json
import math
from statistics import fmean

import numpy as np
import pytest

import diagopt
from benchmarks.problems.classic import CLASSIC, branin
from benchmarks.problems.gkls import gkls
from benchmarks.solvers import trials_until_near
from diagopt.search import FAILED, Reading
from diagopt.search.diagonal.proposer import VERTEX_PERIOD
from tests.harness import bumpy
from tests.search.driving import drive, unit_search


def rosenbrock(x):
    x = 5 * np.array(x) - 2
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def bowl(x):
    return math.dist(x, [0.3] * len(x)) ** 2


def always_better():
    """Tempts a descent to take every trial."""
    values = iter(range(0, -10_000, -1))
    return lambda _: next(values)


@pytest.mark.parametrize("f", [rosenbrock, bumpy, always_better()])
@pytest.mark.soak
def test_vertices_keep_their_share_at_every_moment(f):
    origins = [proposal.origin for proposal in drive(unit_search("hybrid", 6), f, 600)]
    vertices = np.cumsum(np.array(origins) == "vertex")
    assert (vertices >= np.arange(1, 601) // VERTEX_PERIOD - 1).all()
    assert "descent" in origins


def test_the_trials_become_dense():
    search = unit_search("hybrid", 2)
    grid = np.random.default_rng(0).random((500, 1, 2))
    gaps = []
    for trials in (100, 500, 3000):
        drive(search, rosenbrock, trials)
        positions = [search.lattice.position(site.point) for site in search.sites.trials]
        gaps.append(np.linalg.norm(grid - positions, axis=2).min(axis=1).max())
    assert gaps[2] < gaps[1] < gaps[0]
    assert gaps[2] < 0.04


def test_a_power_of_two_as_the_unit_changes_no_point():
    runs = [
        drive(unit_search("hybrid", 3), lambda x, unit=unit: unit * bumpy(x), 400)
        for unit in (1, 2.0**-200, 2.0**200)
    ]
    assert runs[0] == runs[1] == runs[2]


@pytest.mark.soak
def test_units_and_offsets_hardly_change_the_trials_needed():
    plain, scaled, shifted = (
        fmean(trials_until_near("hybrid", gkls("2d-hard", n, *told), 5000) for n in range(25))
        for told in [(1, 0), (1e-9, 0), (1, 1e6)]
    )
    assert [scaled, shifted] == pytest.approx([plain, plain], rel=0.1)


def test_a_narrow_rotated_valley_is_followed_to_full_precision():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    weights = np.logspace(0, 6, 5)
    result = diagopt.minimize(lambda x: weights @ (rotation @ (x - 0.37)) ** 2, [(-1, 1)] * 5, 150)
    assert result.fun < 1e-10


def test_an_optimum_on_the_bounds_is_hit_exactly():
    result = diagopt.minimize(lambda x: x[0] - x[1] + (x[2] - 0.2) ** 2, [(0, 1)] * 3, 30)
    assert result.x.tolist() == [0, 1, pytest.approx(0.2)]


def test_a_second_basin_is_found_and_listed():
    def two_bowls(x):
        return min(bowl(x), 2 * math.dist(x, [0.9, 0.8]) ** 2 + 0.05)

    search = unit_search("hybrid", 2)
    drive(search, two_bowls, 120)
    found = [search.lattice.position(search.sites[trial].point) for trial in search.optima]
    assert np.array(found) == pytest.approx(np.array([[0.3, 0.3], [0.9, 0.8]]), abs=0.01)


@pytest.mark.parametrize("refusal", [FAILED, 1e30])
def test_a_descent_slides_along_a_failed_region(refusal):
    search = unit_search("hybrid", 3)
    drive(search, lambda x: refusal if x[0] + 2 * x[1] < 1.4 else bowl(x), 200)
    assert search.sites.best_value == pytest.approx(0.05, abs=1e-3)


def test_scattered_failures_do_not_derail_a_descent():
    generator, search = np.random.default_rng(5), unit_search("hybrid", 3)
    drive(search, lambda x: FAILED if generator.random() < 0.2 else rosenbrock(x), 400)
    assert search.sites.best_value < 1e-6


@pytest.mark.parametrize("dimension", [1, 2, 4])
@pytest.mark.soak
def test_unannounced_noise_is_not_chased_with_tiny_steps(dimension):
    generator, search = np.random.default_rng(1), unit_search("hybrid", dimension)
    asked = drive(search, lambda x: bowl(x) + 0.005 * generator.normal(), 300)
    x = np.array([search.lattice.position(proposal.point) for proposal in asked])
    gaps = np.array([np.linalg.norm(x[:n] - x[n], axis=1).min() for n in range(1, len(x))])
    assert (gaps < 1e-4).mean() < 0.1


@pytest.mark.parametrize("dimension", [1, 3, 20])
def test_look_ahead_fills_any_count_from_the_start(dimension):
    search = unit_search("hybrid", dimension)
    x = np.array([search.lattice.position(search.propose().point) for _ in range(1000)])
    assert len(np.unique(x, axis=0)) == 1000
    assert np.histogram(x[:, 0], 3, (0, 1))[0].min() > 100


def test_a_point_that_never_returns_holds_nothing_up():
    search = unit_search("hybrid", 2)
    search.propose()
    drive(search, bowl, 80)
    assert search.sites.best_value < 1e-9


def test_a_restored_search_continues_exactly_with_points_out():
    def run(restoring):
        generator, search = np.random.default_rng(2), unit_search("hybrid", 3)
        history, out = [], []
        while len(history) < 700:
            for _ in range(12 - len(out)):
                history.append(search.propose())
                out.append(history[-1])
            for _ in range(6):
                told = out.pop(generator.integers(len(out)))
                search.record(told.trial, bumpy(search.lattice.position(told.point)))
            if restoring:
                told = [Reading(s.trial, s.reading) for s in search.sites.trials if s.is_measured]
                cuts, control = search.partition.cuts, json.loads(json.dumps(search.control()))
                search = unit_search("hybrid", 3)
                search.restore(history, told, cuts, control)
        return history

    assert run(restoring=True) == run(restoring=False)


def test_the_session_lists_origins_and_distinct_optima(create):
    session = create(bounds=CLASSIC["Branin"].bounds, max_trials=200)
    session.run(branin)
    shown = session.get()
    assert shown["strategy"] == "hybrid"
    assert shown["optima"][0] == shown["best"]
    found = np.array(sorted(optimum["x"] for optimum in shown["optima"]))
    assert found == pytest.approx(np.array(CLASSIC["Branin"].minimizers), abs=0.05)
    assert {trial["origin"] for trial in session.trials()} == {"vertex", "descent"}
