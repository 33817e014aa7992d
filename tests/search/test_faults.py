"""An ask always ends, and a proposer that fails costs no more than its own turn."""

import json
import logging
from pathlib import Path

import pytest

import diagopt
from diagopt.search import FAILED, Axis, HybridSearch, Lattice, Reading, WorkLimitError
from diagopt.search.descent.descent import Descent
from diagopt.search.descent.proposer import Descents
from diagopt.search.diagonal.proposer import Vertices
from diagopt.space import Parameter, Space
from tests.harness import bumpy
from tests.search.driving import drive, unit_search


def broken(*_):
    raise ZeroDivisionError("broken")


def passed_over(search):
    faults, search.faults = search.faults, []
    return [(fault.proposer, type(fault.error)) for fault in faults]


@pytest.mark.parametrize("later_value", [None, FAILED])
def test_a_noisy_descent_on_a_grid_yields_when_its_points_are_out_or_failed(later_value):
    case = json.loads(Path(__file__).with_name("endless_ask.json").read_text())
    space = Space([Parameter(**fields) for fields in case["session"]["parameters"]])
    search = HybridSearch(space.lattice, 1e-4, case["session"]["noise"])
    for values in case["batches_of_values"]:
        search.record_all([Reading(search.propose().trial, -value) for value in values])
    for _ in range(2):
        batch = [search.propose() for _ in range(24)]
        assert all(batch)
        if later_value:
            search.record_all(Reading(proposal.trial, later_value) for proposal in batch)
    assert not search.faults


@pytest.mark.parametrize(
    ("round_", "error"), [(broken, ZeroDivisionError), (lambda *_: None, WorkLimitError)]
)
def test_a_descent_that_raises_or_never_ends_is_dropped_once(monkeypatch, round_, error):
    search = unit_search("hybrid", 2)
    history = drive(search, bumpy, 6)
    with monkeypatch.context() as patch:
        patch.setattr(Descent, "begin_round", round_)
        history.append(search.propose())
        assert history[-1].origin == "vertex"
        assert passed_over(search) == [("descents", error)]
        history += [search.propose() for _ in range(5)]
        assert not search.faults

    twin = unit_search("hybrid", 2)
    told = [Reading(site.trial, site.reading) for site in search.sites.trials[:6]]
    twin.restore(history, told, search.partition.cuts, json.loads(json.dumps(search.control())))
    later = drive(search, bumpy, 60)
    assert later == drive(twin, bumpy, 60)
    assert "descent" in {proposal.origin for proposal in later}


def test_descents_go_on_without_vertices_and_their_end_is_not_exhaustion(monkeypatch):
    search = unit_search("hybrid", 1)
    with monkeypatch.context() as patch:
        patch.setattr(Vertices, "_advance", broken)
        while proposal := search.propose():
            search.record(proposal.trial, bumpy(search.lattice.position(proposal.point)))
    assert set(passed_over(search)) == {("vertices", ZeroDivisionError)}
    assert search.optima
    assert not search.exhausted
    assert search.propose()


def test_vertices_at_their_bound_carry_on_at_the_next_ask(monkeypatch):
    monkeypatch.setattr("diagopt.search.diagonal.proposer.MOST_ITERATIONS", 0)
    search = HybridSearch(Lattice([Axis(200)]), 1e-4)
    for level in {*range(201)} - {77}:
        search.record(search.add((level,)).trial, FAILED)
    assert search.propose() is None
    assert passed_over(search) == [("vertices", WorkLimitError)]
    assert next(filter(None, (search.propose() for _ in range(20)))).point == (77,)


def test_replicates_that_raise_are_not_exhaustion(monkeypatch):
    monkeypatch.setattr("diagopt.search.noise.replicates._contenders", broken)
    search = HybridSearch(Lattice([Axis(1)]), 1e-4, noise=1.0)
    while proposal := search.propose():
        search.record(proposal.trial, 0.0)
    assert passed_over(search) == [("replicates", ZeroDivisionError)]
    assert not search.exhausted


def test_the_lowest_reading_stands_in_for_an_estimate_that_raises(monkeypatch):
    monkeypatch.setattr("diagopt.search.model.estimates.best", broken)
    search = HybridSearch(Lattice([Axis(9)]), 1e-4, noise=0.5)
    search.record_all([Reading(search.propose().trial, value) for value in (3.0, 1.0, 2.0)])
    assert search.best() == (2, 1.0, 0.5)
    assert passed_over(search) == [("estimate", ZeroDivisionError)]


def test_minimize_logs_a_fault_and_goes_on(monkeypatch, caplog):
    monkeypatch.setattr(Descent, "begin_round", broken)
    with caplog.at_level(logging.ERROR, "diagopt"):
        assert diagopt.minimize(bumpy, [(0, 1)] * 2, 30).nfev == 30
    assert "passed over its descents" in caplog.text
    assert "ZeroDivisionError" in caplog.text


def test_minimize_says_so_when_every_proposer_fails(monkeypatch):
    monkeypatch.setattr(Descents, "_next_position", broken)
    monkeypatch.setattr(Vertices, "_advance", broken)
    assert "could not go on" in diagopt.minimize(bumpy, [(0, 1)] * 2, 30).message
