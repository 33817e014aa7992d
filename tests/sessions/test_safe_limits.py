"""`safe`: a limit that trials should not cross."""

from contextlib import closing
from statistics import fmean

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.sessions import batches, new_state
from benchmarks.suites.safety import within_limit
from diagopt.sessions import Sessions
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Result, Tell
from diagopt.storage import Database
from tests.harness import assert_problem, codes, ok

SEEDS = range(1000, 1003)
KNOBS = [{"name": name, "low": 0, "high": 1} for name in "ab"]
SLOW = [knob | {"max_move": 0.1} for knob in KNOBS]
LOSS = {"outcome": "loss", "max": 1, "safe": True}
SAFE = {"parameters": KNOBS, "constraints": [LOSS], "start": {"a": 0.2, "b": 0.2}}


def reading(x):
    """The minimum is at (0.9, 0.9), and the loss reaches its limit at a = 0.5."""
    return {"value": (x[0] - 0.9) ** 2 + (x[1] - 0.9) ** 2, "outcomes": {"loss": 4 * x[0] ** 2}}


def settings(measure=reading, size=1, rows=None, **fields):
    state = new_state(rows, **SAFE | {"max_trials": 60} | fields)
    return np.array([trial.x for batch in batches(state, measure, size) for trial in batch])


class Loop:
    def __init__(self, http, **fields):
        self.http = http
        self.path = "/sessions/" + ok(http.post("/sessions", json=SAFE | fields))["id"]

    def post(self, action, **body):
        return ok(self.http.post(f"{self.path}/{action}", json=body))

    def run(self, count):
        for _ in range(count):
            (trial,) = self.post("ask")["trials"]
            self.post("tell", results=[{"id": trial["id"], **reading(trial["x"])}])
        return self


@pytest.mark.parametrize(
    ("name", "least"), [("safe gauss 4", 0.94), ("monitor 4", 0.85), ("steep monitor 4", 0.85)]
)
@pytest.mark.soak
def test_a_noisy_machine_is_tuned_with_few_and_small_crossings(name, least):
    outcomes = [within_limit(name, seed) for seed in SEEDS]
    excesses = np.concatenate([outcome.excesses for outcome in outcomes])
    assert np.mean(excesses > 0) < 0.02
    assert excesses.max() < 0.25
    assert fmean(outcome.score for outcome in outcomes) > least


def test_the_same_limit_without_safe_is_crossed():
    assert settings(constraints=[LOSS | {"safe": False}])[:, 0].max() > 0.7


@pytest.mark.parametrize("noise", [None, "auto"])
@pytest.mark.parametrize("size", [1, 5])
@pytest.mark.soak
def test_the_limit_is_approached_from_within_by_every_point_of_a_batch(size, noise):
    asked = settings(size=size, noise=noise, max_trials=60 if size == 1 else 175)
    assert np.abs(asked[1] - asked[0]).max() < 0.01
    assert 0.47 < asked[:, 0].max() <= 0.5
    assert asked[:, 1].max() > 0.8


def test_several_limits_hold_with_small_moves_and_on_steps():
    def measure(x):
        return reading(x) | {"outcomes": {"loss": 4 * x[0] ** 2, "flow": 1 - x[1]}}

    knobs = [KNOBS[0] | {"max_move": 0.02}, KNOBS[1] | {"step": 0.01}]
    limits = [LOSS, {"outcome": "flow", "min": 0.4, "safe": True}]
    asked = settings(measure, parameters=knobs, constraints=limits)
    assert np.abs(np.diff(asked[:, 0])).max() <= 0.02 + 1e-9
    assert [0.45, 0.55] < asked.max(axis=0).tolist() <= [0.5, 0.6]
    assert asked[:, 1].max() <= 0.6


def test_it_holds_for_several_objectives():
    def measure(x):
        return {"outcomes": {"up": x[0], "across": x[1] - x[0], "loss": 4 * x[0] ** 2}}

    objectives = [{"name": name, "direction": "maximize"} for name in ("up", "across")]
    assert 0.3 < settings(measure, objectives=objectives)[:, 0].max() <= 0.5


@pytest.mark.soak
def test_it_holds_while_the_machine_drifts():
    losses = []

    def measure(x):
        edge = 0.5 - len(losses) / 2000
        losses.append((x[0] / edge) ** 2)
        return reading(x) | {"outcomes": {"loss": losses[-1]}}

    settings(measure, drift=True, max_trials=160)
    assert np.mean(np.array(losses) > 1) < 0.03
    assert 0.85 < max(losses) < 1.05


def test_it_holds_under_a_context():
    room, losses = {"name": "room", "low": 0, "high": 1, "context": True}, []

    def measure(x):
        losses.append(4 * x[0] ** 2 + x[2] / 2)
        return reading(x) | {"outcomes": {"loss": losses[-1]}}

    state = new_state(**SAFE | {"parameters": [*KNOBS, room], "max_trials": 60})
    list(batches(state, measure, fixed=lambda: {"room": len(losses) / 200}))
    assert len(losses) == 60
    assert 0.8 < max(losses) <= 1


def test_earlier_trials_can_stand_for_the_start():
    rows = [{"x": x, **reading(x)} for x in ([0.9, 0.9], [0.3, 0.3])]
    assert 0.4 < settings(rows=rows, start=None, max_trials=40)[:, 0].max() <= 0.5


@pytest.mark.parametrize(
    "mishap",
    [
        {"value": 0, "outcomes": {"loss": 7}},
        {"failed": True},
        {"value": 0, "outcomes": {"loss": None}},
    ],
)
def test_a_crossing_a_failure_or_an_unread_limit_leads_back(http, mishap):
    loop = Loop(http).run(8)
    known = [trial["x"] for trial in ok(http.get(f"{loop.path}/trials"))["trials"]]
    (trial,) = loop.post("ask")["trials"]
    reply = loop.post("tell", results=[{"id": trial["id"], **mishap}], next=1)
    assert ("safe_limit_crossed" in codes(reply)) == (mishap.get("outcomes") == {"loss": 7})
    crossing, following = cdist([trial["x"], reply["trials"][0]["x"]], known).min(axis=1)
    assert following < crossing / 2


def test_a_crossing_withdraws_the_rest_of_a_batch_and_the_session_goes_on(http):
    loop = Loop(http, max_trials=30).run(10)
    first, *others = loop.post("ask", count=4)["trials"]
    loop.post("tell", results=[{"id": first["id"], "value": 0, "outcomes": {"loss": 5}}])
    reply = loop.post("ask")
    assert "not_known_safe" in codes(reply)
    while reply["status"] == "ready":
        (trial,) = reply["trials"]
        reply = loop.post("tell", results=[{"id": trial["id"], **reading(trial["x"])}], next=1)
    assert reply["status"] == "finished"
    assert trial["id"] > others[-1]["id"]


def test_a_correction_withdraws_a_point_too(http):
    loop = Loop(http).run(1)
    assert loop.post("ask")["trials"]
    loop.post("trials/1/correct", outcomes={"loss": 3})
    reply = loop.post("ask")
    assert (reply["trials"], codes(reply)) == ([], ["not_known_safe", "no_safe_setting"])


@pytest.mark.parametrize("fields", [{}, {"drift": True}, {"drift": True, "parameters": SLOW}])
def test_it_stops_soon_when_the_whole_machine_turns_unsafe(http, fields):
    loop, crossings = Loop(http, **fields).run(30), 0
    reply = loop.post("ask", count=3)
    while reply["trials"]:
        crossings, trial = crossings + 1, reply["trials"][0]
        result = {"id": trial["id"], "value": 5, "outcomes": {"loss": 5}}
        reply = loop.post("tell", results=[result], next=1)
    assert crossings <= 6
    assert "no_safe_setting" in codes(loop.post("ask"))


def test_an_unsafe_start_waits_until_a_safe_trial_is_added(http):
    loop = Loop(http, start={"a": 0.8, "b": 0.2}).run(1)
    reply = loop.post("ask")
    assert (reply["status"], reply["trials"], codes(reply)) == ("wait", [], ["no_safe_setting"])
    loop.post("trials", trials=[{"x": [0.1, 0.1], **reading([0.1, 0.1])}])
    assert loop.post("ask")["trials"][0]["x"] == pytest.approx([0.1, 0.1], abs=0.02)


def test_the_users_own_settings_are_handed_out_with_a_warning(http):
    loop = Loop(http).run(5)
    assert not codes(loop.post("ask", worker="plain"))
    reply = loop.post("ask", worker="held", fixed={"a": 0.9})
    assert (reply["trials"][0]["x"][0], codes(reply)) == (0.9, ["not_known_safe"])
    loop.post("trials", trials=[{"x": [0.7, 0.7]}])
    reply = loop.post("ask", worker="guess")
    assert (reply["trials"][0]["x"], codes(reply)) == ([0.7, 0.7], ["not_known_safe"])


@pytest.mark.soak
@pytest.mark.parametrize("drift", [False, True])
def test_it_continues_exactly_after_a_reload(database, drift):
    def cycle(sessions, name, number):
        asked = sessions.ask(name, Ask(count=1 + 2 * (number % 5 == 4))).trials
        results = [
            Result(id=t.id, **{"failed": True} if t.id % 13 == 0 else reading(t.x)) for t in asked
        ]
        return asked, sessions.tell(name, Tell(results=results)).best

    with closing(Database(database)) as opened:
        kept = Sessions(opened)
        for name in ("kept", "reloaded"):
            kept.create(NewSession(id=name, **SAFE, drift=drift))
        for number in range(30):
            assert cycle(Sessions(opened), "reloaded", number) == cycle(kept, "kept", number)


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"strategy": "diagonal"}, "diagonal"),
        ({"start": {"a": 0.2}}, "'b'"),
        ({"constraints": [{"coefficients": {"a": 1}, "max": 1, "safe": True}]}, "safe"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(http, fields, named):
    assert_problem(http.post("/sessions", json=SAFE | fields), 422, named)


@pytest.mark.parametrize("step", [0.01, 0.05])
def test_knobs_with_steps_leave_the_start_and_keep_the_limit(step):
    asked = settings(parameters=[knob | {"step": step} for knob in KNOBS])
    assert asked[:, 0].max() <= 0.5
    assert asked[:, 1].max() > 0.7


@pytest.mark.parametrize("offset", [-0.015, 0.015])
def test_a_readback_that_is_always_a_little_off_neither_stalls_nor_crosses(offset):
    def measure(x):
        return reading(x) | {"actual": {"a": x[0] + offset}}

    assert 0.45 < settings(measure)[:, 0].max() <= 0.5


def test_after_a_move_by_hand_it_measures_where_it_stands_and_creeps_from_there(server):
    loop = Loop(server.http, parameters=SLOW).run(6)
    (trial,) = loop.post("ask", start={"a": 0.1, "b": 0.9})["trials"]
    assert trial["x"] == pytest.approx([0.1, 0.9])
    loop.run(5)
    later = np.array([t["x"] for t in ok(server.http.get(f"{loop.path}/trials"))["trials"][6:]])
    assert 0 < np.abs(np.diff(later, axis=0)).max() < 0.06


def test_one_huge_excess_among_earlier_trials_does_not_freeze_the_search():
    earlier = [[0.2, 0.2], [0.1, 0.9], [1, 0.5], [0.45, 0.1]]
    rows = [{"x": x, **reading(x)} for x in earlier]
    rows[2]["outcomes"] = {"loss": 40}
    asked = settings(rows=rows, parameters=SLOW, start=None, max_trials=30)
    assert len(asked) == 30
    assert asked[:, 0].max() <= 0.5
    assert reading(asked[-1])["value"] < min(row["value"] for row in rows[:2]) - 0.1


@pytest.mark.soak
def test_it_backs_away_from_a_limit_that_drifts_toward_it():
    losses = []

    def measure(x):
        losses.append(0.3 * np.exp(12 * (x[0] - 0.4 + 0.001 * len(losses))))
        return reading(x) | {"outcomes": {"loss": losses[-1]}}

    settings(measure, drift=True, max_trials=170, start={"a": 0.4, "b": 0.8})
    assert len(losses) == 170
    assert np.mean(np.array(losses) > 1) < 0.02


def test_crossings_at_held_settings_do_not_undo_what_is_known_to_be_safe(server):
    loop = Loop(server.http).run(6)
    for held in 0.7, 0.75, 0.8, 0.85, 0.9, 0.95:
        (trial,) = loop.post("ask", fixed={"a": held})["trials"]
        loop.post("tell", results=[{"id": trial["id"], **reading(trial["x"])}])
    assert codes(loop.post("ask", fixed={"a": held})) == ["no_untried_setting"]
    assert loop.post("ask")["trials"][0]["x"][0] < 0.5


def test_a_guess_that_no_safe_step_leads_to_is_named(server):
    loop = Loop(server.http, parameters=SLOW).run(8)
    loop.post("trials", trials=[{"x": [0.9, 0.2]}])
    assert "no_safe_way" in {code for _ in range(25) for code in codes(loop.run(1).post("ask"))}


def test_a_new_knob_is_tried_though_the_search_has_come_close_to_the_limit(server):
    loop = Loop(server.http, parameters=SLOW, start={"a": 0.4, "b": 0.8}).run(25)
    loop.post("amend", parameters=[*SLOW, {"name": "c", "low": 0, "high": 1, "so_far": 0.5}])
    (trial,) = loop.run(5).post("ask")["trials"]
    assert (trial["x"][0] > 0.45, trial["x"][2] != 0.5) == (True, True)


def test_an_unsafe_setting_is_handed_on_or_repeated_only_with_a_warning(server):
    loop = Loop(server.http, noise="auto").run(4)
    (trial,) = loop.post("ask", fixed={"a": 0.9}, worker="first")["trials"]
    loop.post("tell", results=[{"id": trial["id"], **reading(trial["x"])}])
    loop.post(f"trials/{trial['id']}/repeat")
    turn = loop.post("ask")
    assert codes(turn) == ["not_known_safe"]
    loop.post("tell", results=[{"id": turn["trials"][0]["id"], **reading(trial["x"])}])

    (left,) = loop.post("ask", fixed={"a": 0.8}, worker="first")["trials"]
    loop.post(f"trials/{left['id']}/release")
    turn = loop.post("ask", worker="second")
    assert (turn["trials"], codes(turn)) == ([left], ["not_known_safe"])


@pytest.mark.parametrize("knobs", [KNOBS, SLOW])
def test_a_pending_point_does_not_outlive_a_tighter_limit(http, knobs):
    loop = Loop(http, parameters=knobs).run(14)
    (pending,) = loop.post("ask")["trials"]
    tighter = LOSS | {"max": 0.2}
    assert reading(pending["x"])["outcomes"]["loss"] > 0.25
    assert "not_known_safe" in codes(loop.post("amend", constraints=[tighter], loosen=True))
    turn = loop.post("ask")
    assert "not_known_safe" in codes(turn)
    assert turn["trials"][0]["x"][0] < pending["x"][0]


def test_a_setting_that_crosses_under_a_new_context_is_not_asked_on_and_on(create):
    humidity = {"name": "humidity", "low": 0, "high": 1, "context": True}
    session, crossings = create(**SAFE | {"parameters": [*KNOBS, humidity]}), 0
    for at in [0.1] * 10 + [0.9] * 6:
        for trial in session.ask(fixed={"humidity": at})["trials"]:
            told = reading(trial["x"]) | ({"outcomes": {"loss": 1.1}} if at > 0.5 else {})
            crossings += "safe_limit_crossed" in codes(session.tell(id=trial["id"], **told))
    assert 0 < crossings < 5
    assert session.ask(fixed={"humidity": 0.1})["trials"]


def test_a_pending_step_toward_a_guess_does_not_outlive_a_tighter_limit(create):
    session = create(**SAFE | {"parameters": [knob | {"max_move": 0.01} for knob in KNOBS]})
    ok(
        session.post(
            "trials", trials=[{"x": [0.2, 0.2], **reading([0.2, 0.2])}, {"x": [0.45, 0.2]}]
        )
    )
    for _ in range(8):
        (trial,) = session.ask()["trials"]
        session.tell(id=trial["id"], **reading(trial["x"]))
    (step,) = session.ask()["trials"]
    assert session.trials()[-1]["origin"] == "step"
    tighter = LOSS | {"max": 0.99 * reading(step["x"])["outcomes"]["loss"]}
    assert "not_known_safe" in codes(ok(session.post("amend", constraints=[tighter])))
    assert session.ask()["trials"][0]["x"][0] < step["x"][0]
