"""The generator loses no result and misfiles none, whatever happens around it."""

import copy
import json
import logging
import threading
import time

import pytest
from gest_api.vocs import VOCS

from diagopt.integrations.gest import Generator
from tests.harness import Server, wait_for
from tests.integrations.test_gest import BOWL, bowl

EARLIER = {"x": 0.125, "y": 0.25, "f": 7.5}


def measured(points):
    return [point | bowl(point) for point in points]


def counts(generator):
    return list(map(generator.session.info()["counts"].get, ["completed", "failed", "pending"]))


def spooled(spool):
    return sorted(json.loads(file.read_text())["trial"] for file in spool.glob("*.json"))


@pytest.fixture
def ctrl_c_while_waiting(monkeypatch):
    """The user gives up when the client says that it gets no answer."""

    def interrupt(record):
        if "trying again" in record.getMessage():
            raise KeyboardInterrupt
        return True

    monkeypatch.setattr(logging.getLogger("diagopt"), "filters", [interrupt])


@pytest.mark.parametrize("is_restarted", [False, True])
@pytest.mark.usefixtures("ctrl_c_while_waiting")
def test_all_results_are_spooled_before_any_is_sent(database, spool, caplog, is_restarted):
    with Server(database) as server:
        generator = Generator(BOWL, server.url, "away")
        results = measured(generator.suggest(8))
        del results[3]["_id"]
        if is_restarted:
            generator = Generator(BOWL, server.url, "away")
        server.kill()
        with pytest.raises(KeyboardInterrupt):
            generator.ingest([EARLIER, {"_id": 0}, *results])
        assert spooled(spool) == list(range(1, 9))
        assert "0.125" in caplog.text
        assert "_id 0" in caplog.text
        server.start()
        trials = Generator(BOWL, server.url, "away").session.history()
        assert [trial["value"] for trial in trials] == [result["f"] for result in results]
        assert spooled(spool) == []


@pytest.mark.usefixtures("ctrl_c_while_waiting")
def test_a_copy_that_never_reached_the_server_shows_its_results(database, caplog):
    with Server(database) as server:
        generator = Generator(BOWL, server.url, "away")
        (point,) = generator.suggest()
        twin = copy.deepcopy(generator)
    with pytest.raises(KeyboardInterrupt):
        twin.ingest([point | {"f": 1.375}])
    assert "1.375" in caplog.text


def test_a_suggest_that_waits_does_not_hold_up_results(monkeypatch):
    generator, is_waiting, sleep = Generator(BOWL), threading.Event(), time.sleep
    results, later = measured(generator.suggest(2)), []
    generator.session.pause()
    monkeypatch.setattr(time, "sleep", lambda _: (is_waiting.set(), sleep(0.02)))
    threads = [
        threading.Thread(target=lambda: later.extend(generator.suggest(1)), daemon=True),
        threading.Thread(
            target=lambda: is_waiting.wait() and generator.ingest(results), daemon=True
        ),
    ]
    for thread in threads:
        thread.start()
    wait_for(lambda: counts(generator) == [2, 0, 0])
    generator.session.resume()
    for thread in threads:
        thread.join()
    assert ([point["_id"] for point in later], counts(generator)) == ([3], [2, 0, 1])


@pytest.mark.parametrize("way", ["restart", "finalize", "sibling"])
def test_a_setting_that_differs_is_the_actual_whoever_suggested_it(database, caplog, way):
    vocs = VOCS(variables={"x": [-2, 3], "kind": {"a", "b"}}, objectives={"f": "MINIMIZE"})
    first, sibling = (Generator(vocs, database, "s") for _ in range(2))
    moved, exact, bare = first.suggest(3)
    if way == "finalize":
        first.finalize()
    later = {"restart": Generator(vocs, database, "s"), "finalize": first, "sibling": sibling}[way]
    reached = {"x": 2.75, "kind": "b" if moved["kind"] == "a" else "a"}
    later.ingest([moved | reached | {"f": 1}, exact | {"f": 2}, {"_id": bare["_id"], "f": 3}])
    trials = list(later.session.history())
    assert trials[0]["actual"] == {"x": 2.75, "kind": "ab".index(reached["kind"])}
    assert trials[2]["actual"] is None
    assert way == "sibling" or trials[1]["actual"] is None
    (warning,) = caplog.messages
    assert "far from the setting" in warning
    assert "trial 2" not in warning


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"_id": 99, "x": 1, "y": 1, "f": 1}, "no trial 99"),
        ({"_id": 1.5, "x": 1, "y": 1, "f": 1}, "_id 1.5"),
        ({"_id": 3, "F": 1.25}, "lacks 'f'.*1.25"),
        ({"_id": 3, "x": "left", "f": 1.25}, "'x' is not a number.*1.25"),
        ({"_id": 3, "x": [1, 2], "f": 1.25}, "'x' is not a number.*1.25"),
        ({"x": 1, "f": 1.25}, "needs the variable 'y'.*1.25"),
        ({"x": 1, "y": float("nan"), "f": 1.25}, "needs the variable 'y'.*1.25"),
        ({"x": 1, "y": 1, "f": "much"}, "much"),
        (None, "must be a dict"),
    ],
)
def test_a_bad_result_is_named_and_keeps_no_good_one_out(bad, cause):
    generator = Generator(BOWL)
    first, second, third = measured(generator.suggest(3))
    with pytest.raises(ValueError, match=cause):
        generator.ingest([first, bad, EARLIER, second])
    assert counts(generator) == [3, 0, 1]
    generator.ingest([first, third, EARLIER, second])
    assert counts(generator) == [4, 0, 0]


def test_a_result_without_any_objective_has_failed(caplog):
    vocs = VOCS(
        variables={"x": [0, 1]},
        objectives={"f": "MINIMIZE", "g": "MAXIMIZE"},
        constraints={"heat": ["LESS_THAN", 5]},
        observables={"steps"},
    )
    generator = Generator(vocs)
    bare, explained, partial = generator.suggest(3)
    generator.ingest([bare, explained | {"steps": 4, "error": "diverged"}, {"x": 0.125}])
    assert counts(generator) == [0, 3, 1]
    assert sum("counts as failed" in message for message in caplog.messages) == 3
    with pytest.raises(ValueError, match="lacks 'heat'"):
        generator.ingest([partial | {"f": 1, "g": 2}])


def test_points_that_finalize_released_are_suggested_again():
    generator = Generator(BOWL, max_trials=4)
    points = generator.suggest(4)
    generator.ingest(measured(points[:1]))
    generator.finalize()
    assert generator.suggest(3) == points[1:]


def test_results_without_ids_at_one_setting_go_to_a_trial_each():
    vocs = VOCS(variables={"x": {1, 2}}, objectives={"f": "MINIMIZE"})
    generator = Generator(vocs, noise=0.5)
    generator.ingest([point | {"f": point["x"]} for point in generator.suggest(2)])
    points = generator.suggest(4)
    generator.ingest([{"x": point["x"], "f": point["_id"] / 8} for point in points])
    assert counts(generator) == [6, 0, 0]
