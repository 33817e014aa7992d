"""What a thinned history keeps for the plots of limited readings and of drift."""

from tests.harness import ok
from tests.safe_machine import KNOBS, SAFE_LOSS

COUNT = 1700


def earlier(session, outcomes=lambda number: None):
    rows = [
        {"x": [number / COUNT, 0.5], "value": number, "outcomes": outcomes(number)}
        for number in range(1, COUNT + 1)
    ]
    assert ok(session.post("trials?exact=true", trials=rows))["added"] == COUNT


def test_a_drifting_session_keeps_its_latest_trials_and_has_no_records(create):
    session = create(parameters=KNOBS, drift=True)
    earlier(session)
    session.ask()
    history = session.get("history")
    ids = [trial["id"] for trial in history["trials"]]
    assert history["total"] == COUNT > 1500 >= len(ids)
    assert ids[-700:] == list(range(COUNT - 699, COUNT + 1))
    assert ids[0] < 10
    assert not any(trial["is_record"] for trial in history["trials"])


def test_rare_crossings_and_every_limited_reading_are_kept(create):
    names, crossings = ["loss", *"abcdefg"], {701, 702, 703}
    limits = [SAFE_LOSS | {"outcome": name} for name in names]
    session = create(parameters=KNOBS, constraints=limits)
    earlier(session, lambda number: dict.fromkeys(names, 2 * (number in crossings)))
    trials = session.get("history")["trials"]
    assert len(trials) <= 1500
    assert {trial["id"] for trial in trials if not trial["feasible"]} == crossings
    assert all(trial["outcomes"].keys() == set(names) for trial in trials)
