"""A share of the benchmark `typos`, with the aims that it must meet."""

from collections import Counter

from benchmarks.lab.tables import INDEX
from benchmarks.suites.typos import as_asked, at_random


def assert_aims_are_met(tallies):
    total = sum(tallies, Counter())
    assert total["caught"] >= 0.9 * total["judged"] > 0
    assert total["doubted"] < 0.02 * total["judged"]


def test_in_rows_drawn_at_random():
    assert_aims_are_met(at_random(name, range(10)) for name in INDEX)


def test_in_the_order_that_a_session_asks():
    assert_aims_are_met(as_asked(name, 5, 0) for name in ("buchwald_a", "agnp"))
