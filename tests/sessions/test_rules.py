"""Forbidden settings, sparse recipes, parameters that need another, and lists of candidates."""

import csv
import io
import json
import random
import sys
from contextlib import closing

import pytest

import diagopt
from benchmarks.suites import rules as benchmark
from diagopt.storage import Database, Memory
from tests.harness import assert_problem, codes, mostly_in_soak, ok, on_both_databases
from tests.oracle import is_allowed
from tests.sessions import random_rules
from tests.warm import output_of

SOLVENT = {"name": "solvent", "choices": ["water", "acetone", "ether"]}
HEAT = {"name": "heat", "low": 20, "high": 90}
ADDITIVE = {"name": "additive", "choices": ["none", "silane"]}
DOSE = {"name": "dose", "low": 0.1, "high": 2, "when": {"additive": ["silane"]}}
BOILS = {"forbid": {"solvent": ["acetone", "ether"], "heat": {"min": 55}}}
METALS = [{"name": name, "low": 0, "high": 1} for name in ("ni", "fe", "co", "mn", "ce")]
NAMES = [metal["name"] for metal in METALS]
WHOLE = {"coefficients": dict.fromkeys(NAMES, 1), "min": 1, "max": 1}
LISTED = [{"solvent": "water", "heat": 33.3}, {"solvent": "ether", "heat": 21.7}]


def optimized(f, **fields):
    session = diagopt.open().create(**fields)
    best = session.optimize(f, progress=False)
    assert all(is_allowed(fields, trial["parameters"]) for trial in session.history())
    return session, best


def upload(session, content, route="trials"):
    return ok(session.http.post(f"{session.path}/{route}", content=content))


@pytest.mark.parametrize("first", mostly_in_soak(range(0, 60, 10)))
def test_random_rules_are_kept_and_nothing_is_repeated_or_missed(first):
    with closing(Database(Memory())) as database:
        assert sum(random_rules.run(seed, database) for seed in range(first, first + 10)) > 20


def test_the_best_allowed_setting_lies_at_the_edge_of_a_forbidden_region():
    def f(at):
        return at["heat"] * {"water": 0.5, "acetone": 1, "ether": 0.8}[at["solvent"]]

    fields = {"parameters": [SOLVENT, HEAT], "constraints": [BOILS], "direction": "maximize"}
    _, best = optimized(f, **fields, max_trials=30)
    assert best.parameters == {"solvent": "acetone", "heat": pytest.approx(55, abs=0.1)}


def test_a_continuous_mixture_with_at_most_two_parts():
    def f(at):
        return (at["fe"] - 0.6) ** 2 + (at["mn"] - 0.3) ** 2 + (at["ce"] - 0.1) ** 2

    constraints = [WHOLE, {"at_most": 2, "of": NAMES}]
    _, best = optimized(f, parameters=METALS, constraints=constraints, max_trials=50)
    assert best.x == pytest.approx([0, 0.65, 0, 0.35, 0], abs=0.02)


def test_an_absent_parameter_is_nowhere_but_in_x():
    def f(at):
        return (at["heat"] / 50 - 1) ** 2 + ((at["dose"] - 1.2) ** 2 if "dose" in at else 0.4)

    session, best = optimized(f, parameters=[DOSE, ADDITIVE, HEAT], max_trials=30)
    assert best.parameters["dose"] == pytest.approx(1.2, abs=0.05)
    assert {trial["x"][0] for trial in session.history() if "dose" not in trial["parameters"]} == {
        0.1
    }
    without = {"additive": "none", "heat": 50}
    first, second = session.predict([without, without | {"dose": 1.7}])
    assert first == second
    assert first["mean"] == pytest.approx(0.4, abs=0.15)
    effect = {one["setting"]: one["mean"] for one in session.insight()["effects"]["additive"]}
    assert effect["none"] == pytest.approx(0.4, abs=0.15)
    assert session.insight(fixed={"additive": "none"})["effects"]["dose"] == []


def test_sheets_have_an_empty_cell_for_an_absent_parameter(create, http):
    session = create(parameters=[ADDITIVE, DOSE])
    out = session.ask(count=4)["trials"]
    sheet = http.get(f"{session.path}/worklist.csv?rounded=true").content.decode("utf-8-sig")
    rows = list(csv.reader(io.StringIO(sheet)))
    assert [bool(row[2]) for row in rows[1:]] == ["dose" in trial["parameters"] for trial in out]
    filled = "\n".join(",".join([*row[:-1], row[-1] or "5"]) for row in rows)
    assert upload(session, filled)["told"] == 4
    reply = upload(session, "additive,dose,value\nnone,n/a,5\nnone,0,6\nsilane,,7\n")
    assert [skip["reason"][:21] for skip in reply["skipped"]] == [
        "it is already in the ",
        next(f"trial {t['id']} already has a" for t in out if "dose" not in t["parameters"]),
        "'dose' is missing",
    ]
    copy = create(parameters=[ADDITIVE, DOSE])
    assert upload(copy, http.get(f"{session.path}/trials.csv").content)["added"] == 4
    assert copy.points() == session.points()


def test_a_command_gets_an_empty_argument_for_an_absent_parameter(create, server):
    session = create(parameters=[ADDITIVE, DOSE | {"step": 0.95}])
    program = [sys.executable, "-c", "import sys; print(sys.argv[2] or 9)", "{additive}", "{dose}"]
    output_of("run", session.id, "--url", server.url, "--", *program)
    assert sorted(trial["value"] for trial in session.trials()) == [0.1, 1.05, 2, 9]


def test_earlier_results_that_break_a_rule_are_kept_as_outside(create):
    session = create(parameters=[SOLVENT, HEAT], constraints=[BOILS], direction="maximize")
    sheet = "solvent,heat,value\nether,55,99\nether,54.9,3\nacetone,80,\n"
    reply = upload(session, sheet)
    assert (reply["added"], reply["queued"]) == (2, 0)
    assert "solvent is acetone or ether and heat is at least 55" in reply["skipped"][0]["reason"]
    assert [trial["outside"] for trial in session.trials()] == [True, False]
    assert session.get()["best"]["value"] == 3
    assert upload(session, sheet)["added"] == 0
    assert_problem(
        session.post("ask", fixed={"solvent": "ether", "heat": 70}), 422, "nothing is asked"
    )
    assert {
        t["parameters"]["solvent"] for t in session.ask(count=4, fixed={"heat": 70})["trials"]
    } == {"water"}


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (
            {
                "constraints": [
                    BOILS,
                    {"forbid": {"heat": {"max": 60}}},
                    {"forbid": {"solvent": ["water"]}},
                ]
            },
            "after those before it: nothing is asked where solvent is water",
        ),
        (
            {
                "parameters": [m | {"high": 0.3} for m in METALS],
                "constraints": [WHOLE, {"at_most": 3, "of": NAMES}],
            },
            "this rule: at most 3 of ni, fe, co, mn and ce",
        ),
        ({"constraints": [{"forbid": {"solvent": ["Aceton"]}}]}, "did you mean 'acetone'?"),
        ({"constraints": [{"forbid": {"heet": {"min": 3}}}]}, "did you mean 'heat'?"),
        ({"constraints": [{"forbid": {"solvent": {"min": 3}}}]}, "list its labels"),
        ({"constraints": [{"at_most": 1, "of": ["heat"]}]}, "of which 0 is no setting"),
        ({"constraints": [{"at_most": 1}]}, "'at_most' and 'of' go together"),
        ({"parameters": [DOSE, ADDITIVE | {"when": {"dose": {"min": 1}}}]}, "depend on each other"),
        (
            {
                "parameters": [DOSE, ADDITIVE],
                "constraints": [{"coefficients": {"dose": 1}, "max": 1}],
            },
            "its lowest setting is 0",
        ),
        (
            {"parameters": [HEAT], "candidates": [{"heat": 30}], "strategy": "diagonal"},
            "no 'candidates'",
        ),
        ({"candidates": [*LISTED, {"solvent": "water", "heat": 95}]}, "candidates[2]: heat = 95"),
        ({"candidates": [*LISTED, {"solvent": "water"}]}, "candidates[2]: 'heat' is missing"),
        ({"candidates": [{"solvent": "oil", "heat": 30}]}, "candidates[0]: solvent = 'oil'"),
        ({"candidates": [{"solvnt": "water"}]}, "did you mean 'solvent'?"),
        (
            {"candidates": [{"solvent": "ether", "heat": 60}], "constraints": [BOILS]},
            "'candidates'",
        ),
        ({"candidates": [{"heat": 30}] * 100_001}, "the limit is 100000"),
        ({"candidates": LISTED, "start": {"heat": 50}}, "'start': it leaves no setting"),
    ],
)
def test_what_cannot_work_is_refused_by_name(http, fields, words):
    reply = http.post("/sessions", json={"parameters": [SOLVENT, HEAT]} | fields)
    assert_problem(reply, 422, words)


def test_no_space_is_listed():
    parts = [{"name": f"m{n}", "low": 0, "high": 1, "step": 0.01} for n in range(60)]
    names = [part["name"] for part in parts]
    constraints = [
        {"coefficients": dict.fromkeys(names, 1), "min": 1, "max": 1},
        {"at_most": 3, "of": names},
    ]
    session, _ = optimized(
        lambda at: -at["m7"], parameters=parts, constraints=constraints, max_trials=12
    )
    assert session.info()["counts"]["completed"] == 12


@on_both_databases
def test_a_list_grows_by_json_and_by_a_sheet(create, http):
    session = create(parameters=[SOLVENT, HEAT], candidates=LISTED, constraints=[BOILS])
    assert session.run()["stop_reason"] == "exhausted"
    more = {
        "candidates": [
            LISTED[0],
            {"solvent": "acetone", "heat": 40},
            {"solvent": "ether", "heat": 80},
        ]
    }
    reply = upload(session, json.dumps(more), "candidates")
    assert (reply["added"], reply["total"], codes(reply)) == (2, 4, ["candidates_unused"])
    sheet = "Vendor;Heat;Solvent\nA;44,5;Water\nB;144,5;water\n".encode("utf-16")
    reply = upload(session, sheet, "candidates")
    assert (reply["added"], [skip["row"] for skip in reply["skipped"]]) == (1, [3])
    assert upload(session, sheet, "candidates")["added"] == 0
    assert session.run()["stop_reason"] == "exhausted"
    asked = [trial["parameters"] for trial in session.trials()]
    listed = session.get("candidates")["candidates"]
    assert sorted(asked, key=str) == sorted([row for row in listed if row["heat"] != 80], key=str)
    assert session.get("candidates", limit=2, after=2)["next_after"] == 4

    first = {"id": session.id, "parameters": [SOLVENT, HEAT], "constraints": [BOILS]}
    assert http.post("/sessions", json=first | {"candidates": LISTED}).status_code == 200
    assert http.post("/sessions", json=first | {"candidates": LISTED[:1]}).status_code == 409
    heir = ok(http.post("/sessions", json={"from": session.id}))
    assert (heir["candidate_list"]["count"], codes(heir)) == (5, ["candidates_unused"])
    assert ok(http.post(f"/sessions/{heir['id']}/ask"))["stop_reason"] == "exhausted"
    assert_problem(session.post("amend", candidates=None), 409, "the list of 'candidates'")
    ok(session.post("amend", candidates=LISTED[:1]))
    assert [trial["outside"] for trial in session.trials()].count(False) == 1


@pytest.mark.soak
def test_a_long_list_of_compounds_with_a_free_temperature():
    draw = random.Random(0)
    rows = [{"compound": f"C{n}", "size": draw.random()} for n in range(4000)]
    compound = {"name": "compound", "choices": [row["compound"] for row in rows]}
    parameters = [compound, {"name": "size", "low": 0, "high": 1}, HEAT]

    def f(at):
        return (at["size"] - 0.3) ** 2 + (at["heat"] / 70 - 0.9) ** 2

    _, best = optimized(f, parameters=parameters, candidates=rows, max_trials=30)
    assert best.value < 0.003


def test_rules_come_and_go_by_amendments(create):
    session = create(parameters=[ADDITIVE, DOSE | {"when": None}])
    upload(session, "additive,dose,value\nnone,1.5,1\nsilane,1,2\n")
    changes = ok(session.post("amend", parameters=[ADDITIVE, DOSE]))["changes"]
    assert changes == ["'dose' is used only when additive is silane."]
    first = session.trials()[0]
    assert (first["parameters"], first["metadata"]) == ({"additive": "none"}, {"dose": 1.5})
    ok(session.post("amend", constraints=[{"forbid": {"additive": ["none"]}}]))
    assert session.get()["best"]["id"] == 2
    ok(session.post("amend", parameters=[ADDITIVE | {"choices": ["silane", "amine"]}, DOSE]))
    assert_problem(session.post("amend", constraints=[]), 409, "additive is none")


@pytest.mark.soak
def test_a_real_list_beats_chance():
    gaps = [benchmark.among_candidates("concrete_28_days", seed) for seed in range(6)]
    assert sum(gaps) / 6 < 0.7 * benchmark.at_random("concrete_28_days")


@pytest.mark.soak
@pytest.mark.parametrize("name", ["additive", "coating", "tree"])
def test_the_sampler_models_a_conditional_space(name):
    assert benchmark.as_a_sampler(name, 0, "diagopt", 60) < 1e-3


@pytest.mark.parametrize(
    "more", [{"scope": "local"}, {"noise": "auto"}, {"drift": True}, {"related": ["other"]}]
)
def test_a_space_of_one_setting_troubles_no_model(more):
    with diagopt.open() as client:
        client.create("other", parameters=[HEAT])
        session = client.create(parameters=[HEAT | {"high": 20}], max_trials=5, **more)
        while (turn := session.ask(3)).trials:
            assert not [one for one in turn.warnings if one["code"].startswith("search")]
            session.tell_all((trial, 1.0) for trial in turn)
        assert (turn.status, turn.warnings) == ("finished", [])


def test_a_session_from_another_keeps_the_list_within_its_own_ranges(create, http):
    first = create(parameters=[SOLVENT, HEAT], candidates=LISTED)
    fields = {"id": f"{first.id}-2", "from": first.id, "parameters": [SOLVENT, HEAT | {"low": 30}]}
    second = create(**fields)
    assert second.run()["stop_reason"] == "exhausted"
    assert [trial["parameters"] for trial in second.trials()] == LISTED[:1]
    assert http.post("/sessions", json=fields).status_code == 200


def test_a_first_list_says_which_results_it_leaves_outside(create):
    session = create(parameters=[SOLVENT, HEAT])
    session.run(rounds=4)
    reply = upload(session, json.dumps({"candidates": LISTED}), "candidates")
    assert "4 of the results lie outside the new setup" in " ".join(reply["changes"])


@pytest.mark.parametrize("edge", [55, 55.004, 54.996])
@pytest.mark.parametrize("side", ["min", "max"])
def test_a_worklist_never_rounds_a_setting_into_a_forbidden_span(create, side, edge):
    session = create(parameters=[HEAT], constraints=[{"forbid": {"heat": {side: edge}}}])
    sign, printed = 1 if side == "min" else -1, []
    for _ in range(12):
        (trial,) = session.ask()["trials"]
        sheet = session.http.get(f"{session.path}/worklist.csv?rounded=true").text
        printed.append(float(sheet.splitlines()[1].split(",")[1]))
        session.tell(id=trial["id"], value=-sign * trial["x"][0])
    assert 0 < min(sign * (edge - heat) for heat in printed) < 0.02


def test_forbidding_any_amount_leaves_zero_allowed():
    trace = {"forbid": {"ni": {"min": 1e-6}}}
    session, _ = optimized(
        lambda at: at["fe"], parameters=METALS[:2], constraints=[trace], max_trials=5
    )
    assert session.info()["counts"]["completed"] == 5


def test_small_moves_walk_a_list_and_wait_where_it_has_a_gap(create):
    slow = {"name": "y", "low": 0, "high": 1, "max_move": 0.1}
    rows = [{"y": at} for at in (0, 0.1, 0.2, 0.3, 1)]
    session = create(parameters=[slow], candidates=rows, start={"y": 0})
    turn = session.run()
    assert (turn["status"], codes(turn)) == ("wait", ["no_move"])
    assert session.points() == [[0], [0.1], [0.2], [0.3]]
    assert session.ask(start={"y": 0.95})["trials"][0]["x"] == [1]
    assert session.run()["stop_reason"] == "exhausted"


@pytest.mark.parametrize(
    "more", [{"drift": True}, {"constraints": [{"outcome": "loss", "max": 1, "safe": True}]}]
)
def test_a_list_of_numbers_refuses_what_needs_small_steps(http, more):
    fields = {"parameters": [SOLVENT, HEAT]} | more
    assert_problem(http.post("/sessions", json=fields | {"candidates": LISTED}), 422, "list 'heat'")
    ok(http.post("/sessions", json=fields | {"candidates": [{"solvent": "water"}]}))


@pytest.mark.parametrize(
    "fields",
    [
        {"parameters": [HEAT | {"step": 10}], "constraints": [{"forbid": {"heat": [55]}}]},
        {"parameters": [HEAT, DOSE | {"when": {"heat": {"min": 550}}}]},
    ],
)
def test_a_condition_that_no_setting_meets_gets_a_warning(http, fields):
    assert codes(ok(http.post("/sessions", json=fields))) == ["condition_never_met"]


@pytest.mark.parametrize(
    ("condition", "words"),
    [({"min": 5, "max": 2}, "min 5.0 is above max"), ([], "at least 1 item"), ({}, "needs 'min'")],
)
def test_a_wrong_condition_is_named_once_and_plainly(http, condition, words):
    fields = {"parameters": [HEAT], "constraints": [{"forbid": {"heat": condition}}]}
    (fault,) = assert_problem(http.post("/sessions", json=fields), 422, words)["faults"]
    assert fault["location"] == ["constraints", 0, "forbid", "heat"]


@pytest.mark.parametrize(
    ("conditions", "status"),
    [
        ({"solvent": ["acetone", "ether"], "heat": {"min": 60}}, 200),
        ({"solvent": ["acetone", "ether", "water"], "heat": {"min": 55}}, 200),
        ({"solvent": ["water"], "heat": {"min": 55}}, 409),
        ({"solvent": ["acetone", "ether"], "heat": {"max": 25}}, 409),
    ],
)
def test_a_rule_is_not_lost_to_another_about_the_same_parameters(create, conditions, status):
    session = create(parameters=[SOLVENT, HEAT], constraints=[BOILS])
    assert session.post("amend", constraints=[{"forbid": conditions}]).status_code == status


@pytest.mark.parametrize("none", [0, 0.1])
def test_a_parameter_that_was_unused_gets_no_invented_setting(create, none):
    session = create(parameters=[ADDITIVE, DOSE])
    upload(session, "additive,dose,value\nsilane,1.5,7\nnone,,\n")
    session.ask()
    old = session.http.get(f"{session.path}/worklist.csv").text.rstrip()
    always = DOSE | {"when": None}
    assert_problem(session.post("amend", parameters=[ADDITIVE, always]), 422, "trial 2", "so_far")
    reply = ok(session.post("amend", parameters=[ADDITIVE, always | {"so_far": none}]))
    assert f"The trials that lacked 'dose' count as {none}." in reply["changes"]
    assert upload(session, f"{old}3\n")["told"] == 1
    found = [(t["parameters"]["dose"], t["value"], t["outside"]) for t in session.trials()]
    assert found == [(1.5, 7, False), (none, 3, none == 0)]


def test_a_setting_that_was_unused_for_a_while_comes_back(create):
    session = create(parameters=[ADDITIVE, DOSE])
    (trial,) = session.ask(fixed={"additive": "silane"})["trials"]
    never = [ADDITIVE | {"choices": ["none", "amine"]}, DOSE | {"when": {"additive": ["amine"]}}]
    ok(session.post("amend", parameters=never))
    session.tell(id=trial["id"], value=5)
    assert session.trials()[0]["metadata"] == {"dose": trial["parameters"]["dose"]}
    ok(session.post("amend", parameters=[ADDITIVE, DOSE]))
    assert session.get()["best"]["parameters"] == trial["parameters"]


def test_a_session_like_another_takes_its_list_without_the_dropped_labels(create, http):
    first = create(parameters=[SOLVENT, HEAT], candidates=LISTED)
    fields = {"id": f"{first.id}-2", "parameters": [SOLVENT | {"choices": ["water"]}, HEAT]}
    made = [http.post(f"/sessions?like={first.id}", json=fields) for _ in range(2)]
    assert [reply.status_code for reply in made] == [201, 200]
    assert codes(made[0].json()) == ["candidates_unused"]
    turn = ok(http.post(f"/sessions/{fields['id']}/ask", json={"count": 5}))
    assert [trial["parameters"] for trial in turn["trials"]] == LISTED[:1]


def test_a_list_that_is_used_up_stays_finished_until_something_is_left(create):
    session = create(parameters=[SOLVENT, HEAT], candidates=LISTED)
    session.run()
    assert (
        ok(session.post("amend", parameters=[SOLVENT, HEAT | {"high": 99}]))["status"] == "finished"
    )
    assert ok(session.post("amend", noise="auto"))["status"] == "running"


def test_the_margin_of_a_forbidden_span_binds_only_the_search(create):
    speed = {"name": "speed", "low": 0, "high": 10_000}
    resonance = {"forbid": {"speed": {"min": 2000, "max": 3000}}}
    session = create(parameters=[speed, HEAT], constraints=[resonance])
    upload(session, "speed,heat,value\n3001,30,-5\n")
    assert session.get()["best"]["id"] == 1
    assert session.ask(fixed={"speed": 1999})["trials"][0]["x"][0] == 1999
    listed = create(parameters=[speed], constraints=[resonance], candidates=[{"speed": 3001}])
    assert listed.ask()["trials"][0]["x"] == [3001]


def test_so_far_may_change_until_a_trial_has_it(create):
    session = create(parameters=[ADDITIVE])
    upload(session, "additive,value\nnone,1\n")
    ok(session.post("amend", parameters=[ADDITIVE, DOSE | {"so_far": 1}]))
    always = DOSE | {"when": None}
    foreseen = ok(session.post("amend?dry_run=true", parameters=[ADDITIVE, always]))
    assert "The trials that lacked 'dose' count as 1." in foreseen["changes"]
    ok(session.post("amend", parameters=[ADDITIVE, always | {"so_far": 0}]))
    assert session.trials()[0]["parameters"]["dose"] == 0
    other = [ADDITIVE, always | {"so_far": 2}]
    assert_problem(session.post("amend", parameters=other), 422, "can't be changed: trial 1")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"parameters": [HEAT | {"unit": "K"}]}, "same kind and unit"),
        ({"parameters": [HEAT], "strategy": "diagonal"}, "'diagonal'"),
    ],
)
def test_a_list_that_does_not_fit_a_session_like_it_is_refused(create, http, fields, words):
    first = create(parameters=[HEAT | {"unit": "°C"}], candidates=[{"heat": 30}])
    assert_problem(http.post(f"/sessions?like={first.id}", json=fields), 422, words)
