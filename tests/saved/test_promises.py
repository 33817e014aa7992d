"""Stored data keeps opening, and programs keep working."""

import copy
import json
import shutil
from pathlib import Path

import pytest

from tests.harness import Remote, Server, ok
from tests.saved.breaking import breaking_changes
from tests.saved.save import DEFINITIONS, result

HERE = Path(__file__).parent
OFFERED = json.loads((HERE / "openapi.json").read_text())


def assert_holds(new, old):
    """A later release may show more fields, but no fewer and no others."""
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == old


def finish(session):
    while (turn := session.ask())["status"] != "finished":
        session.tell(**result(session.id, turn["trials"][0]))
    return turn


@pytest.mark.soak
@pytest.mark.parametrize("saved", sorted(HERE.glob("*.sqlite")), ids=lambda path: path.stem)
def test_a_saved_database_opens_whole_and_carries_on(saved, database):
    shutil.copy(saved, database)
    with Server(database) as server:
        for name, shown in json.loads(saved.with_suffix(".json").read_text()).items():
            session = Remote(server.http, name)
            assert_holds(session.get(), shown["session"])
            assert_holds(session.trials(), shown["trials"])
            assert_holds(session.get("boxes")["boxes"], shown["boxes"])
            assert_holds(session.get("notes"), shown.get("notes", {}))
            server.create(id=name, max_trials=70, lease_seconds=1e9, **DEFINITIONS[name])

            assert finish(session)["stop_reason"] == "max_trials"
            new = [tuple(t["x"]) for t in session.trials() if t["origin"] != "replicate"]
            assert len(new) == len(set(new)) > len(shown["trials"])

        fresh = server.create(id="fresh", max_trials=70, **DEFINITIONS["diagonal"])
        finish(fresh)
        assert Remote(server.http, "diagonal").points() == fresh.points()


def test_the_api_still_offers_all_that_it_did(http):
    document = ok(http.get("/openapi.json"))
    assert list(breaking_changes(OFFERED, document)) == []
    assert OFFERED["components"]["schemas"].keys() <= document["components"]["schemas"].keys()


def schema(document, name):
    return document["components"]["schemas"][name]


@pytest.mark.parametrize(
    ("change", "is_breaking"),
    [
        (lambda new: new["paths"].pop("/health"), True),
        (lambda new: new["paths"]["/sessions"]["get"]["parameters"].pop(), True),
        (lambda new: new["paths"]["/sessions"]["get"]["parameters"][0].update(required=True), True),
        (lambda new: new["paths"]["/sessions"]["post"]["responses"].pop("200"), True),
        (lambda new: schema(new, "Tell")["properties"].pop("next"), True),
        (lambda new: schema(new, "Tell").update(required=["worker"]), True),
        (lambda new: schema(new, "Ask")["properties"]["count"].update(maximum=10), True),
        (lambda new: schema(new, "Ask")["properties"]["count"].update(default=2), True),
        (lambda new: schema(new, "NewSession")["properties"]["strategy"]["enum"].pop(), True),
        (lambda new: schema(new, "Best")["properties"]["value"].update(type="string"), True),
        (lambda new: schema(new, "Turn")["required"].remove("trials"), True),
        (lambda new: schema(new, "Ask")["properties"]["count"].update(maximum=10**6), False),
        (lambda new: schema(new, "Turn")["properties"].update(hint={"type": "string"}), False),
    ],
)
def test_the_comparison_tells_breaks_from_additions(change, is_breaking):
    new = copy.deepcopy(OFFERED)
    change(new)
    assert bool(list(breaking_changes(OFFERED, new))) == is_breaking
