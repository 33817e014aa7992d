import json
import math
import random
from fractions import Fraction
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from diagopt.search import FAILED, STRATEGIES, Axis, Lattice, Reading
from diagopt.search.diagonal.lower_bound import lower_bound, steepest_slope
from diagopt.search.partition.non_dominated import Dot, non_dominated, promising
from tests.harness import bumpy
from tests.search.driving import drive, unit_search

strategies = st.sampled_from(list(STRATEGIES))
values = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.0, 1.0, FAILED])


def arbitrary(pool, seed):
    """An objective that answers anything: ties, failures, and the ends of the double range."""
    generator = random.Random(seed)
    return lambda _: generator.choice(pool)


objectives = st.builds(arbitrary, st.lists(values, min_size=1, max_size=30), st.integers())


@settings(max_examples=25)
@given(strategies, st.integers(1, 4), objectives)
def test_the_boxes_tile_the_domain(strategy, dimension, f):
    search = unit_search(strategy, dimension)
    drive(search, f, 50)
    boxes = [
        [sorted(side) for side in zip(a.point, b.point, strict=True)]
        for a, b in map(search.partition.diagonal, search.partition.boxes())
    ]
    volume = sum(math.prod(high - low for low, high in box) for box in boxes)
    assert volume == math.prod(search.lattice.high_corner)
    assert len(boxes) == len(search.partition)
    for first, second in combinations(boxes, 2):
        assert any(a[1] <= b[0] or b[1] <= a[0] for a, b in zip(first, second, strict=True))


@settings(max_examples=40)
@given(strategies, st.integers(1, 5), objectives)
@pytest.mark.soak
def test_no_point_is_asked_twice_or_outside(strategy, dimension, f):
    search = unit_search(strategy, dimension)
    points = [proposal.point for proposal in drive(search, f, 150)]
    assert len(set(points)) == 150
    assert all(0 <= at <= 1 for point in points for at in search.lattice.position(point))


@settings(max_examples=40)
@given(strategies, st.lists(st.integers(1, 6), min_size=1, max_size=3), objectives)
def test_a_coarse_lattice_is_tried_whole(strategy, steps, f):
    search = STRATEGIES[strategy](Lattice([Axis(count) for count in steps]), 1e-4)
    points = [proposal.point for proposal in drive(search, f, 1000)]
    assert len(points) == len(set(points)) == math.prod(count + 1 for count in steps)
    assert search.exhausted


def admissible_slopes(dot, dots):
    """Definition 2.2, read literally: the L for which no other dot has a lower bound."""
    slopes = [
        (other.size > dot.size, Fraction(other.value - dot.value) / Fraction(other.size - dot.size))
        for other in dots
        if other is not dot
    ]
    least = max([0, *(slope for larger, slope in slopes if not larger)])
    most = min([math.inf, *(slope for larger, slope in slopes if larger)])
    return (least, most) if most > 0 and least <= most else None


@settings(max_examples=500)
@given(st.dictionaries(st.integers(1, 9), st.integers(-4, 4), min_size=1), st.integers(-9, 0))
def test_the_hull_is_definition_2_2(diagram, threshold):
    threshold += 0.01  # off the dots' lines, where rounding would decide
    dots = [Dot(size, diagram[size], size, 0) for size in sorted(diagram, reverse=True)]
    slopes = {dot: admissible_slopes(dot, dots) for dot in reversed(dots)}
    hull = [dot for dot in slopes if slopes[dot]]
    assert non_dominated(dots) == hull
    passing = [dot for dot in hull if dot.value - slopes[dot][1] * dot.size <= threshold]
    assert promising(dots, threshold) == passing


def test_the_hull_keeps_collinear_dots_near_the_largest_double():
    top = 2.0**1023
    dots = [Dot(3e-9, top, 0, 0), Dot(2e-9, top / 2, 1, 1), Dot(1e-9, -top, 2, 2)]
    assert [dot.box for dot in non_dominated(dots)] == [2, 0]
    line = [Dot(3.0, top, 0, 0), Dot(2.0, 0.0, 1, 1), Dot(1.0, -top, 2, 2)]
    assert [dot.box for dot in non_dominated(line)] == [2, 1, 0]


@st.composite
def cones(draw):
    """The lowest of several cones: its minimum and its Lipschitz constant are known."""
    dimension = draw(st.integers(1, 4))
    tip = st.tuples(st.tuples(*[st.floats(0, 1)] * dimension), st.floats(-5, 5))
    return dimension, draw(st.lists(tip, min_size=1, max_size=5)), draw(st.floats(0.1, 20))


@settings(max_examples=80)
@given(strategies, cones(), st.integers(2, 120), st.floats(0.2, 1.1), st.integers(0, 5))
def test_the_bound_never_exceeds_the_minimum(strategy, landscape, trials, fails_above, pending):
    dimension, tips, slope = landscape

    def f(x):
        lowest = min(depth + slope * math.dist(x, tip) for tip, depth in tips)
        return FAILED if x[0] > fails_above else lowest

    search = unit_search(strategy, dimension)
    drive(search, f, trials)
    for _ in range(pending):
        search.propose()
    position = search.lattice.position
    assert lower_bound(search, slope, position) <= min(depth for _, depth in tips) + 1e-12
    assert steepest_slope(search.sites.trials, position).steepness <= slope


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_restored_search_continues_exactly(strategy):
    def f(x):
        return FAILED if x[0] + x[1] > 1.6 else bumpy(x)

    undisturbed = drive(unit_search(strategy, 3), f, 300)
    search, history = unit_search(strategy, 3), []
    while len(history) < 300:
        history += drive(search, f, 5)
        told = [Reading(site.trial, site.reading) for site in search.sites.trials]
        cuts, control = search.partition.cuts, json.loads(json.dumps(search.control()))
        search = unit_search(strategy, 3)
        search.restore(history, told, cuts, control)
    assert history == undisturbed
