"""`diagonal` reproduces the paper. The larger classes are in the benchmark."""

from statistics import fmean

import pytest

from benchmarks import published
from benchmarks.problems.classic import CLASSIC
from benchmarks.problems.gkls import gkls
from benchmarks.solvers import trials_until_near
from tests.harness import mostly_in_soak
from tests.search.driving import drive, unit_search


@pytest.mark.parametrize(
    "name", mostly_in_soak(["2d-simple", "2d-hard", "3d-simple", "3d-hard"], quick=2)
)
def test_gkls_trials_match_the_tables(name):
    trials = [trials_until_near("diagonal", gkls(name, index), 10_000) for index in range(100)]
    assert max(trials) == pytest.approx(published.GKLS[name].worst, rel=0.005)
    assert fmean(trials) == pytest.approx(published.GKLS[name].mean, rel=0.05)


def test_gkls_function_87_is_the_one_that_the_paper_prints():
    problem = gkls("2d-hard", 86)
    assert problem.minimizers[0] == pytest.approx((-0.767, -0.076), abs=1e-3)
    assert problem.f(problem.minimizers[0]) == -1
    assert problem.f((-0.489, 0.780)) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("name", CLASSIC)
def test_the_classic_functions_have_their_published_minima(name):
    problem = CLASSIC[name]
    for minimizer in problem.minimizers:
        assert problem.f(minimizer) == pytest.approx(problem.minimum, rel=2e-5)


def test_the_first_cut_is_figure_1():
    search = unit_search("diagonal", 2)
    asked = [search.lattice.position(proposal.point) for proposal in drive(search, sum, 4)]
    assert asked == [[0, 0], [1, 1], [2 / 3, 0], [1 / 3, 1]]
