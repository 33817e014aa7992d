"""A refusal says in fields of its own which result is at fault."""

import pytest

from tests.harness import assert_problem


@pytest.mark.parametrize(
    ("result", "location"),
    [
        ({"value": "abc"}, ["results", 1, "value"]),
        ({"value": 1, "outcomes": {"a[0].b": "x"}}, ["results", 1, "outcomes", "a[0].b"]),
        ({"valeu": 1}, ["results", 1, "valeu"]),
        ({"value": 1, "error": -1}, ["results", 1, "error"]),
        ({}, ["results", 1]),
    ],
)
def test_a_wrong_field_is_located(create, result, location):
    reply = create().post("tell", results=[{"id": 1, "value": 1}, {"id": 2} | result])
    problem = assert_problem(reply, 422, "results[1]")
    (fault,) = problem["faults"]
    assert fault["location"] == location
    assert problem["detail"].endswith(f": {fault['detail']}")


@pytest.mark.parametrize(
    ("result", "status"),
    [({"id": 9}, 404), ({"id": 3, "error": 1}, 422), ({"id": 2}, 409)],
)
def test_a_refused_result_names_its_trial(create, result, status):
    session = create()
    session.ask(count=3)
    session.tell(id=2, value=7)
    reply = session.post("tell", results=[{"id": 1, "value": 1}, {"value": 1} | result])
    assert assert_problem(reply, status)["trial"] == result["id"]
