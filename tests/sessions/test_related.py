"""A campaign that learns from related ones."""

import math
import random
from contextlib import closing
from statistics import fmean

import numpy as np
import pytest

import diagopt
from benchmarks.suites.campaigns import with_relatives
from diagopt.client import ServiceError
from diagopt.search import Axis, Lattice, Relative
from diagopt.search.model.relatives import Guides
from diagopt.storage import Database

PARAMETERS = [
    {"name": "ligand", "choices": ["L1", "L2", "L3", "L4"]},
    {"name": "heat", "low": 20, "high": 120, "unit": "°C"},
    {"name": "time", "low": 1, "high": 10},
]


def true_yield(ligand, heat, time):
    return {"L3": 90}.get(ligand, 40) * math.exp(-(((heat - 95) / 30) ** 2) - ((time - 3) / 4) ** 2)


def relative(lab, name, measure, rows=60, **fields):
    """It has other labels, in another order, and wider ranges."""
    draw, labels = random.Random(name), ["L5", "L3", "L2", "L1"]
    parameters = [
        PARAMETERS[2],
        PARAMETERS[1] | {"high": 150},
        {"name": "ligand", "choices": labels},
    ]
    settings = [
        {"ligand": draw.choice(labels), "heat": draw.uniform(20, 150), "time": draw.uniform(1, 10)}
        for _ in range(rows)
    ]
    session = lab.create(name, parameters=parameters, **{"direction": "maximize"} | fields)
    session.add_trials([{"parameters": at, "value": measure(true_yield(**at))} for at in settings])


def campaign(lab, name, related, trials=12):
    fields = {"parameters": PARAMETERS, "direction": "maximize", "max_trials": trials}
    return lab.create(name, related=related, **fields)


def values(session):
    session.optimize(lambda setting: true_yield(**setting), progress=False)
    return [trial["value"] for trial in session.history()]


def test_the_first_trial_is_good_and_insight_says_who_is_alike():
    lab, draw = diagopt.open(), random.Random(0)
    relative(lab, "scaled", lambda y: 1e4 + y / 1000)
    relative(lab, "as-a-loss", lambda y: 100 - y, direction="minimize")
    relative(lab, "noise", lambda _: draw.random())
    session = campaign(lab, "next", ["scaled", "as-a-loss", "noise"], 20)
    found = values(session)
    assert found[0] > 70
    assert len(found) == 20
    likeness = {one["id"]: one["likeness"] for one in session.insight()["related"]}
    assert min(likeness["scaled"], likeness["as-a-loss"]) > 0.7 > abs(likeness["noise"])


def test_a_relative_that_is_noise_changes_no_point():
    lab, draw = diagopt.open(), random.Random(1)
    relative(lab, "noise", lambda _: draw.random())
    assert values(campaign(lab, "with", ["noise"])) == values(campaign(lab, "alone", []))


def test_small_relatives_share_a_process_unless_they_disagree():
    lattice, rng = Lattice([Axis(1000)] * 2), np.random.default_rng(0)

    def surface(points):
        return np.sin(5 * points[:, 0]) * np.cos(4 * points[:, 1]) + points[:, 0]

    def agreement(*signs):
        drawn = [np.random.default_rng(seed).random((14, 2)) for seed in range(len(signs))]
        relatives = [
            Relative(0, [0, 1], at, sign * surface(at))
            for sign, at in zip(signs, drawn, strict=True)
        ]
        return np.corrcoef(Guides.of(lattice, relatives, 0)(unseen)[:, 0], surface(unseen))[0, 1]

    unseen = rng.random((300, 2))
    assert 1 - agreement(1, 1, 1) < (1 - agreement(1)) / 2
    assert agreement(1, -1, -1) >= agreement(1) - 0.02


def test_a_relative_that_is_upside_down_is_found_out():
    relative(lab := diagopt.open(), "opposite", lambda y: -y)
    session = campaign(lab, "next", ["opposite"])
    assert max(values(session)) > 80
    assert session.insight()["related"][0]["likeness"] < -0.7


@pytest.mark.soak
def test_what_becomes_of_a_relative_changes_nothing(tmp_path):
    lab = diagopt.open(file := tmp_path / "lab.db")
    relative(lab, "old", lambda y: y, rows=3000)
    kept, orphaned = (campaign(lab, name, ["old"], 7) for name in ("kept", "orphaned"))
    expected = values(kept)
    lab.delete("old", purge=True)
    with closing(Database(file)) as source, closing(Database(tmp_path / "copy.db")) as target:
        source.copy_into(target)
    orphaned = campaign(diagopt.open(tmp_path / "copy.db"), "orphaned", ["old"], 7)
    assert values(orphaned) == expected
    assert expected[0] > 85


def test_a_relative_is_added_by_an_amendment_also_with_several_objectives():
    relative(lab := diagopt.open(), "old", lambda y: y)
    objectives = [
        {"name": "yield", "direction": "maximize"},
        {"name": "cost", "direction": "minimize"},
    ]
    session = lab.create(parameters=PARAMETERS, objectives=objectives, max_trials=8)
    assert session.amend(related=["old"])["related"] == ["old"]
    session.optimize(lambda at: {"yield": true_yield(**at), "cost": at["time"]}, progress=False)
    assert next(session.history())["value"] > 70
    assert "related" not in session.insight("cost")


def test_relatives_that_do_not_fit_are_named():
    lab = diagopt.open()
    lab.create("foreign", bounds=[[0, 1]])
    lab.create("kelvin", parameters=[PARAMETERS[1] | {"unit": "K"}])
    lab.create("empty", parameters=PARAMETERS)
    for name, words in ("foreign", "none of these parameters"), ("kelvin", "is in K"):
        with pytest.raises(ServiceError, match=words):
            campaign(lab, "next", [name])
    with pytest.raises(ServiceError, match="no 'related'"):
        lab.create(bounds=[[0, 1]], strategy="diagonal", related=["foreign"])
    reply = campaign(lab, "next", []).amend(related=["empty"])
    assert [warning["code"] for warning in reply["warnings"]] == ["relative_unused"]


def test_a_new_parameter_must_have_the_unit_of_a_relative_that_is_gone():
    lab = diagopt.open()
    relative(lab, "first", float, rows=5)
    session = lab.create(parameters=PARAMETERS[::2], related=["first"])
    lab.delete("first")
    with pytest.raises(ServiceError, match="In 'first', 'heat' is in °C, and not in K"):
        session.amend(parameters=[*PARAMETERS[::2], PARAMETERS[1] | {"unit": "K"}])
    assert len(session.amend(parameters=PARAMETERS)["parameters"]) == 3


@pytest.mark.soak
def test_real_relatives_more_than_halve_the_gap():
    alone, related = (
        fmean(
            with_relatives("amination", member, seed, kind)
            for member in range(7)
            for seed in range(3)
        )
        for kind in ("alone", "related")
    )
    assert related < alone / 2
