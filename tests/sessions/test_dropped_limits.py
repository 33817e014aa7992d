"""A session that begins `from` another says which of its limits it lacks."""

import uuid

import pytest

from tests.harness import assert_problem, codes, ok

PARTS = [{"name": name, "low": 0, "high": 100} for name in "abc"]
OVEN = {"name": "oven", "low": 20, "high": 80}
WHOLE = {"coefficients": {"a": 1, "b": 1, "c": 1}, "min": 100, "max": 100}
HEAT = {"outcome": "heat", "min": 5, "max": 80}
OLD = {
    "parameters": [*PARTS, OVEN | {"per_batch": True, "max_move": 10}],
    "constraints": [WHOLE, HEAT],
    "objectives": [{"name": "yield", "high": 100}],
}


def heir(create, **fields):
    return {"id": uuid.uuid4().hex, "from": create(**OLD).id} | fields


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"constraints": [HEAT, {"coefficients": {"a": 1}, "max": 50}]}, "a + b + c = 100"),
        ({"constraints": [HEAT, WHOLE | {"min": None}]}, "a + b + c at least 100"),
        ({"constraints": [WHOLE, HEAT | {"max": None}]}, "heat at most 80"),
        ({"constraints": []}, "a + b + c = 100; heat at most 80; heat at least 5"),
        ({"parameters": [*PARTS, OVEN]}, "max_move 10 of 'oven'; per_batch of 'oven'"),
        ({"objectives": [{"name": "yield"}]}, "high 100 of 'yield'"),
    ],
)
def test_a_missing_limit_is_named_before_at_and_after_the_creation(http, create, fields, named):
    body = heir(create, **fields)
    (warning,) = ok(http.post("/sessions/check", json=body))["warnings"]
    assert warning["code"] == "limit_dropped"
    assert f": {named}. " in warning["detail"]
    for status in (201, 200):
        reply = http.post("/sessions", json=body)
        assert (reply.status_code, reply.json()["warnings"]) == (status, [warning])
    assert "warnings" not in ok(http.get(f"/sessions/{body['id']}"))


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"constraints": [HEAT | {"max": 90}, WHOLE, {"coefficients": {"a": 1}, "max": 50}]},
        {
            "constraints": [
                HEAT,
                {"coefficients": dict.fromkeys("cba", -0.01), "min": -1, "max": -1},
            ]
        },
        {"constraints": [WHOLE, HEAT | {"max": None}, HEAT | {"min": None}]},
        {"parameters": [*PARTS, OVEN | {"per_batch": True, "max_move": 20}]},
        {"parameters": [*PARTS, OVEN | {"high": 20}]},
    ],
)
def test_a_limit_that_is_kept_or_changed_is_not(http, create, fields):
    assert codes(ok(http.post("/sessions", json=heir(create, **fields)))) == []


def test_a_check_refuses_what_a_creation_would(http):
    assert_problem(http.post("/sessions/check", json={"from": "nowhere"}), 404, "nowhere")
    assert_problem(http.post("/sessions/check", json={}), 422, "'parameters'")
