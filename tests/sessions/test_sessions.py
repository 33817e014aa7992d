import math
import re

import pytest

from tests.harness import assert_problem, ok, on_both_databases

pytestmark = on_both_databases


def test_creating_again_is_safe_and_a_difference_is_named(http):
    body = {"id": "again", "bounds": [[0, 1]], "max_trials": 5}
    first, second = http.post("/sessions", json=body), http.post("/sessions", json=body)
    assert (first.status_code, second.status_code) == (201, 200)
    assert first.json() == second.json()
    assert "best" not in first.json()
    changed = http.post("/sessions", json=body | {"bounds": [[0, 2]]})
    assert_problem(changed, 409, "parameters[0].high is 1.0, not 2.0")

    ok(http.post("/sessions/again/resume", json={"max_trials": 8}))
    for cap, status in [(5, 200), (8, 200), (9, 409)]:
        assert http.post("/sessions", json=body | {"max_trials": cap}).status_code == status


def test_an_id_can_be_deleted_and_used_for_something_else(create, http):
    old = create(max_trials=10)
    old.run()
    assert http.delete(old.path).status_code == 204
    assert_problem(http.get(old.path), 404, old.id)
    assert_problem(http.delete(old.path), 404)
    new = create(id=old.id, bounds=[[5, 5]])
    assert new.trials() == []
    assert new.ask()["trials"] == [{"id": 1, "x": [5], "parameters": {"x1": 5}}]
    assert new.tell(id=1, value=1)["stop_reason"] == "exhausted"
    assert len(new.get("boxes")["boxes"]) == 1


@pytest.mark.parametrize("kind", ["sessions", "trials", "boxes"])
def test_pages_add_up_to_the_whole(create, http, kind):
    session, *_ = (create(max_trials=40, strategy="diagonal") for _ in range(5))
    session.run()
    path = "/sessions" if kind == "sessions" else f"{session.path}/{kind}"
    paged, query = [], {"limit": 3}
    while True:
        page = ok(http.get(path, params=query))
        paged += page[kind]
        if not page.get("next_after"):
            break
        query["after"] = page["next_after"]
    assert len(paged) > 3
    assert paged == ok(http.get(path, params={"limit": 10_000}))[kind]


def test_the_search_is_shown(create):
    session = create(strategy="diagonal", max_trials=150)
    session.run()
    search, boxes = session.get()["search"], session.get("boxes")["boxes"]
    vertices = {tuple(box[end]) for box in boxes for end in "ab"}
    assert search["boxes"] == len(boxes)
    assert search["evaluations_saved"] == len(boxes) + 1 - len(vertices) > 0
    assert search["groups"]["smallest"] == max(box["group"] for box in boxes)
    areas = [
        math.prod(b - a for a, b in zip(box["low"], box["high"], strict=True)) for box in boxes
    ]
    assert sum(areas) == pytest.approx(9)
    known = [box for box in boxes if box["value"] is not None]
    assert min(known, key=lambda box: (box["value"], box["group"]))["non_dominated"]
    assert not max(known, key=lambda box: box["value"])["non_dominated"]


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_bound_is_theorem_2_1_in_the_users_units(create, direction, sign):
    session = create(bounds=[[0, 30], [0, 40]], strategy="diagonal", direction=direction)
    assert_problem(session.http.get(f"{session.path}/bound?lipschitz=1"), 409, "measured")
    session.ask(count=2)
    session.tell(results=[{"id": 1, "value": sign * 10}, {"id": 2, "value": sign * 60}])
    assert session.get("bound", lipschitz=1)["bound"] == pytest.approx(sign * (35 - 25 * 2**0.5))
    contradicted = session.http.get(f"{session.path}/bound?lipschitz=0.9")
    assert_problem(contradicted, 422, "contradict", "trials 1 and 2", "slope is 1.")
    assert math.isfinite(session.get("bound", lipschitz=1e308)["bound"])


def test_docs_need_no_other_host(http):
    page = http.get("/docs").text
    assert "://" not in page
    files = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(files) >= 2
    assert all(http.get(file).status_code == 200 for file in files)
