"""Sessions that an earlier commit left in mid-stride carry on, and keep their promises.

Nothing here depends on which points the search chooses.
"""

import json
import shutil
from itertools import pairwise

import pytest

from tests.harness import Server, codes
from tests.saved.save_campaigns import DEFINITIONS, FAR_GUESS, FOLDER, MAX_MOVE, ask, tell
from tests.saved.test_promises import assert_holds


@pytest.fixture(scope="module", params=sorted(FOLDER.glob("*.sqlite")), ids=lambda path: path.stem)
def saved(request, tmp_path_factory):
    with Server(shutil.copy(request.param, tmp_path_factory.mktemp("saved"))) as server:
        yield server, json.loads(request.param.with_suffix(".json").read_text())


@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_session_opens_whole_and_carries_on(saved, name):
    server, shown = saved[0], saved[1][name]
    session = server.create(id=name, lease_seconds=1e9, **DEFINITIONS[name])
    assert_holds(session.get(), shown["session"])
    assert_holds(session.trials(), shown["trials"])

    turn, batches = ask(session), []
    assert_holds(turn["trials"], shown["out"])
    while turn["status"] == "ready":
        assert not {"search_failed", "search_fault", "new_machine"} & set(codes(turn))
        batches.append([trial["x"] for trial in turn["trials"]])
        tell(session, turn["trials"])
        turn = ask(session)
    assert (turn["status"], turn["stop_reason"]) == ("finished", "max_trials")

    trials = session.trials()
    told = [trial for trial in shown["trials"] if trial["status"] == "completed"]
    assert [trials[old["id"] - 1]["value"] for old in told] == [old["value"] for old in told]
    assert {trial["status"] for trial in trials} == {"completed"}
    new = [tuple(trial["x"]) for trial in trials if trial["origin"] != "replicate"]
    assert len(new) == len(set(new))

    visited = [x for batch in batches for x in batch]
    if "start" in DEFINITIONS[name]:
        for here, there in pairwise([told[-1]["x"], *visited]):
            assert there == pytest.approx(here, abs=MAX_MOVE)
    if name == "to-a-guess":
        assert pytest.approx(FAR_GUESS) in visited
    if name in ("per-batch", "context"):
        assert all(len({x[2] for x in batch}) == 1 for batch in batches)
    if name == "objectives":
        assert session.get("front")["hypervolume"] > 0
    if name == "noise":
        assert session.get()["best"]["standard_error"] > 0
