"""A change of plan misreads no earlier result, and a slip in it can be put right."""

import pytest

from tests.harness import Remote, assert_problem, codes, ok

LIGAND = {"name": "ligand", "choices": ["A", "B", "C"]}
HEAT = {"name": "heat", "low": 20, "high": 100}
YIELD = {"name": "yield", "direction": "maximize"}
COST = {"name": "cost", "direction": "minimize"}


def amend(session, **fields):
    return ok(session.post("amend", **fields))


def upload(session, text, route="trials"):
    return ok(session.http.post(f"{session.path}/{route}", content=text))


@pytest.mark.parametrize("noise", [None, "auto"])
def test_a_sheet_without_ids_fills_in_a_new_objective(create, noise):
    session = create(parameters=[HEAT], objectives=[YIELD], noise=noise)
    before = "heat,yield\n25,40\n35,50\n"
    upload(session, before)
    (asked,) = session.ask()["trials"]
    session.tell(id=asked["id"], value=60)
    amend(session, objectives=[YIELD, COST])

    after = f"heat,yield,cost\n25,40,7\n35,50,8\n{asked['x'][0]},60,9\n"
    assert upload(session, after)["told"] == 3
    assert [len(upload(session, sheet)["skipped"]) for sheet in (after, before)] == [3, 2]
    assert [trial["outcomes"]["cost"] for trial in session.trials()] == [7, 8, 9]


def test_a_whole_result_is_not_taken_for_its_incomplete_twin(create):
    session = create(parameters=[HEAT], objectives=[YIELD, COST], noise="auto")
    upload(session, "heat,yield,cost\n25,40,7\n25,40,\n")
    assert upload(session, "heat,yield,cost\n25,40,7\n")["told"] == 0
    assert upload(session, "heat,yield,cost\n25,40,8\n25,40,7\n")["told"] == 1
    assert [trial["outcomes"]["cost"] for trial in session.trials()] == [7, 8]


def test_a_row_completes_only_a_trial_that_it_is_surely_for(create):
    session = create(parameters=[HEAT], objectives=[YIELD], noise="auto")
    upload(session, "heat,yield\n" + "25,5\n" * 3 + "35.04,0\n45,0\n")
    amend(session, objectives=[YIELD, COST])
    ok(session.post("trials/5/repeat"))
    session.ask()
    reply = upload(session, "heat,yield,cost\n25,5,1\n25,5,2\n25,5,3\n35,0,4\n45,0,5\n")
    assert "may complete trial 5, or be the result of trial 6" in reply["skipped"][0]["reason"]
    costs = [(trial["outcomes"] or {}).get("cost") for trial in session.trials()]
    assert costs == [1, 2, 3, None, None, None, 4]


def test_a_target_does_not_pass_to_another_objective(create):
    session = create(parameters=[HEAT], objectives=[YIELD], target=90, tolerance=5)
    ok(session.post("trials", trials=[{"x": [30], "value": 50, "outcomes": {"cost": 2}}]))
    reply = amend(session, objectives=[COST])
    assert (reply["status"], reply.get("target"), reply.get("tolerance")) == ("running", None, None)
    assert "'target' is now not set. It was 90." in reply["changes"]


def test_an_objective_that_is_put_first_keeps_its_direction(create):
    session = create(parameters=[HEAT], objectives=[YIELD, COST])
    assert amend(session, objectives=[{"name": "cost"}, YIELD])["direction"] == "minimize"


def test_values_without_a_name_do_not_become_those_of_an_opposite_objective(create):
    session = create(parameters=[HEAT], direction="maximize")
    session.run(sum, rounds=2)
    assert_problem(session.post("amend", objectives=[COST, YIELD]), 422, "such as 'yield'")
    assert amend(session, objectives=[YIELD, COST])["changes"][0].endswith("called 'yield'.")


def test_a_setting_so_far_can_be_corrected(create):
    session = create(parameters=[HEAT], noise=1)
    first, _ = session.ask(count=2)["trials"]
    session.tell(id=first["id"], value=1)
    ok(session.post("trials", trials=[{"x": [77]}]))
    time = {"name": "time", "low": 1, "high": 8}
    amend(session, parameters=[HEAT, time | {"so_far": 5}])
    assert session.tell(id=2, value=2, next=1)["trials"][0]["x"] == [77, 5]
    session.tell(id=3, value=3)

    changes = amend(session, parameters=[HEAT, time | {"so_far": 2}])["changes"]
    assert changes == ["The trials that lacked 'time' count as 2."]
    assert [(t["x"][1], t["outside"]) for t in session.trials()] == [(2, 0), (2, 0), (5, 0)]
    misspelt = [HEAT, time, LIGAND | {"so_far": "a"}]
    assert_problem(session.post("amend", parameters=misspelt), 422, "did you mean 'A'")


def test_a_result_is_outside_if_its_actual_setting_is(create):
    session = create(parameters=[LIGAND, HEAT], direction="maximize")
    ok(session.post("trials", trials=[{"x": [0, heat]} for heat in (40, 50, 60)]))
    session.ask(count=3)
    (warning,) = session.tell(id=1, value=90, actual={"ligand": "C"})["warnings"]
    assert "'ligand' (C, not A)" in warning["detail"]
    session.tell(id=2, value=80, actual={"heat": 90})
    session.tell(id=3, value=10, actual={"heat": 60.1})
    reply = amend(session, parameters=[LIGAND | {"choices": ["A", "B"]}, HEAT | {"high": 60}])
    assert [trial["outside"] for trial in session.trials()] == [True, True, False]
    assert reply["best"]["id"] == 3
    assert session.run(sum, rounds=6)["status"] == "ready"


def test_an_actual_setting_beyond_the_range_is_not_put_outside_by_a_widening(create):
    session = create(parameters=[LIGAND, HEAT])
    ok(session.post("trials", trials=[{"x": [0, 100], "value": 1, "actual": {"heat": 120}}]))
    assert amend(session, parameters=[LIGAND, HEAT | {"high": 105}])["best"]["id"] == 1


def test_a_unit_is_remembered_while_it_is_left_out(create):
    euros = COST | {"unit": "EUR"}
    session = create(parameters=[HEAT | {"unit": "°C"}], objectives=[YIELD, euros])
    upload(session, "heat,yield,cost\n25,40,7\n")
    amend(session, parameters=[HEAT], objectives=[YIELD])
    assert_problem(session.post("amend", parameters=[HEAT | {"unit": "K"}]), 422, "in °C")
    assert_problem(session.post("amend", objectives=[YIELD, COST | {"unit": "USD"}]), 422, "EUR")


def test_queued_trials_that_become_one_setting_are_named(create):
    session = create(parameters=[LIGAND, HEAT])
    ok(session.post("trials", trials=[{"x": [0, heat]} for heat in (40, 50)]))
    changes = amend(session, parameters=[LIGAND, HEAT | {"when": {"ligand": ["B"]}}])["changes"]
    assert changes[-1].startswith("This makes a repeat of trial 2:")


def test_a_rounded_candidate_is_not_measured_again(create):
    session = create(bounds=[[0, 1]] * 2, candidates=[{"x1": 1 / 3, "x2": at} for at in (0.1, 0.9)])
    assert codes(upload(session, "x1,x2,value\n0.3333,0.1,1\n")) == []
    assert codes(upload(session, "x1,x2,value\n0.3343,0.9,0\n")) == ["kept_as_outside"]
    assert session.run()["stop_reason"] == "exhausted"
    assert session.points() == [[1 / 3, 0.1], [0.3343, 0.9], [1 / 3, 0.9]]


def test_a_sheet_of_candidates_cannot_set_a_free_parameter(create):
    session = create(parameters=[LIGAND, HEAT], candidates=[{"ligand": "A"}])
    (skipped,) = upload(session, "ligand,heat\nB,40\n", "candidates")["skipped"]
    assert "leaves 'heat' free" in skipped["reason"]


def test_a_withdrawn_trial_does_not_end_a_session_whose_candidates_are_far(create):
    dose = {"name": "dose", "low": 0, "high": 2, "step": 1, "max_move": 1}
    start = {"ligand": "A", "dose": 0}
    session = create(parameters=[LIGAND, dose], candidates=[{"dose": 0}, {"dose": 2}], start=start)
    session.run(rounds=1)
    amend(session, parameters=[LIGAND | {"choices": ["A"]}, dose])
    turn = session.ask()
    assert (turn["status"], codes(turn)) == ("wait", ["no_longer_allowed", "no_move"])


def test_a_setting_that_a_rule_puts_out_of_reach_is_not_called_tried(create):
    heat = HEAT | {"max_move": 5, "when": {"ligand": ["A"]}}
    start = {"ligand": "A", "heat": 80}
    session = create(parameters=[LIGAND | {"context": True}, heat], start=start)
    (trial,) = session.ask(fixed={"ligand": "A"})["trials"]
    session.tell(id=trial["id"], value=1)
    assert codes(session.ask(fixed={"ligand": "B"})) == ["no_move"]


def test_a_front_does_not_ignore_a_parameter_in_other_letters(create):
    session = create(parameters=[LIGAND, HEAT], objectives=[YIELD, COST])
    assert_problem(session.http.get(f"{session.path}/front?Ligand=A"), 422, "'Ligand'")


def filled_in(worklist):
    header, *rows = worklist.lstrip("\ufeff").splitlines()
    return "\n".join([header, *(f"{row}{number}" for number, row in enumerate(rows, start=1))])


def download(session, route):
    return session.http.get(f"{session.path}/{route}").text


def test_an_old_sheet_does_not_get_the_setting_of_a_new_constant(create):
    session = create(parameters=[HEAT], objectives=[YIELD])
    upload(session, "heat,yield\n25,40\n")
    session.ask(count=2)
    worklist = filled_in(download(session, "worklist.csv"))
    base = {"name": "base", "choices": ["KOH"], "so_far": "NaOH"}
    amend(session, parameters=[HEAT, base], objectives=[YIELD, COST])
    assert upload(session, worklist)["told"] == 2
    reply = upload(session, "heat,yield,cost\n25,40,7\n30,1,1\n")
    assert (reply["told"], reply["added"]) == (1, 0)
    assert "'base' is missing; if it was 'NaOH'" in reply["skipped"][0]["reason"]


def test_a_rounded_worklist_outlives_a_narrower_range(create):
    speed = {"name": "speed", "low": 200, "high": 1500}
    session = create(parameters=[speed, HEAT])
    session.ask(count=6)
    worklist = filled_in(download(session, "worklist.csv?rounded=true"))
    amend(session, parameters=[speed | {"low": 400, "high": 1200}, HEAT])
    assert upload(session, worklist)["told"] == 6


def test_sheets_from_before_a_corrected_so_far_are_recognised(create):
    session, time = create(parameters=[HEAT]), {"name": "time", "low": 1, "high": 8, "step": 1}
    session.run(sum, rounds=2)
    amend(session, parameters=[HEAT, time | {"so_far": 2}])
    export, worklist = download(session, "trials.csv"), filled_in(download(session, "worklist.csv"))
    amend(session, parameters=[HEAT, time | {"so_far": 3}])
    reply = upload(session, worklist)
    assert (reply["told"], codes(reply)) == (1, [])
    assert upload(session, export)["added"] == 0
    assert [x[1] for x in session.points()] == [3] * 3
    (later,) = session.ask(fixed={"time": 3})["trials"]
    assert upload(session, f"id,heat,time,value\n4,{later['x'][0]},2,1\n")["added"] == 1


def test_a_new_when_keeps_the_candidates_that_lack_its_parameter(create):
    listed = [{"ligand": label, "heat": heat} for label in "ABC" for heat in (30, 60)]
    session = create(parameters=[LIGAND, HEAT], candidates=listed)
    assert codes(amend(session, parameters=[LIGAND, HEAT | {"when": {"ligand": ["A"]}}])) == []
    assert session.run()["stop_reason"] == "exhausted"
    assert sorted(session.points()) == [[0, 30], [0, 60], [1, 20], [2, 20]]
    stirred = {"name": "stirred", "choices": ["yes", "no"], "so_far": "yes"}
    unlisted = [LIGAND, HEAT | {"when": {"stirred": ["yes"]}}, stirred]
    assert_problem(session.post("amend", parameters=unlisted), 422, "need 'stirred' too")


def test_from_keeps_two_results_that_a_when_has_put_at_one_setting(create):
    session = create(parameters=[LIGAND, HEAT])
    upload(session, "ligand,heat,value\nA,40,9\nA,50,6\n")
    merging = {"parameters": [LIGAND, HEAT | {"when": {"ligand": ["B"]}}]}
    before = ok(session.http.post("/sessions", json={"from": session.id} | merging))
    amend(session, **merging)
    for later in before, ok(session.http.post("/sessions", json={"from": session.id})):
        assert (later["imported"], later["best"]["value"]) == (2, 6)
        trials = Remote(session.http, later["id"]).trials()
        assert [trial["origin"] for trial in trials] == ["user", "replicate"]


def test_a_setting_that_was_never_handed_out_does_not_come_back(create):
    session = create(parameters=[LIGAND, HEAT])
    ok(session.post("trials", trials=[{"x": [0, 70]}]))
    amend(session, parameters=[LIGAND, HEAT | {"when": {"ligand": ["B"]}}])
    session.run(rounds=1)
    amend(session, parameters=[LIGAND, HEAT | {"so_far": 25}])
    assert session.points()[0] == [0, 25]


@pytest.mark.parametrize(
    "limit", [{"forbid": {"heat": {"min": 55}}}, {"coefficients": {"heat": 1}, "max": 55}]
)
def test_a_result_is_outside_if_its_actual_setting_breaks_a_new_rule(create, limit):
    session = create(parameters=[LIGAND, HEAT])
    told = [
        {"x": [n, 54], "value": n, "actual": {"heat": heat}} for n, heat in enumerate([70, 56, 20])
    ]
    ok(session.post("trials", trials=told))
    assert amend(session, constraints=[limit])["best"]["id"] == 2
    assert [trial["outside"] for trial in session.trials()] == [True, False, False]


def test_a_recipe_that_missed_its_total_is_still_judged_by_a_new_sum(create):
    parts = [{"name": name, "low": 0, "high": 100} for name in "abc"]
    total = {"coefficients": dict.fromkeys("abc", 1), "min": 100, "max": 100}
    session = create(parameters=parts, constraints=[total])
    ok(session.post("trials", trials=[{"x": [20, 20, 60], "value": 1, "actual": {"a": 35}}]))
    amend(session, constraints=[total, {"coefficients": {"a": 1, "b": 1}, "max": 45}])
    assert session.trials()[0]["outside"]


def test_a_stray_result_stays_inside_under_a_looser_rule_or_one_on_what_it_lacks(create):
    dose = {"name": "dose", "low": 0, "high": 2, "when": {"ligand": ["B"]}}
    session = create(
        parameters=[LIGAND, HEAT, dose], constraints=[{"forbid": {"heat": {"min": 55}}}]
    )
    ok(session.post("trials", trials=[{"x": [0, 54, 0], "value": 1, "actual": {"heat": 70}}]))
    for rule in {"heat": {"min": 60}}, {"dose": {"max": 0.5}}:
        assert amend(session, constraints=[{"forbid": rule}], loosen=True)["best"]["id"] == 1


def test_a_front_goes_by_the_settings_that_trials_really_had(create):
    dose = {"name": "dose", "low": 1, "high": 3, "step": 1, "when": {"ligand": ["B"]}}
    session = create(parameters=[LIGAND, dose, HEAT | {"context": True}], objectives=[YIELD, COST])
    sheet = "ligand,dose,heat,yield,cost,actual heat\nA,,30,90,2,\nB,1,30,50,3,\nB,2,30,95,1,75\n"
    upload(session, sheet)
    conditions = [{"dose": 1}, {"heat": 30}, {"heat": 75}]
    fronts = [session.get("front", **condition)["trials"] for condition in conditions]
    assert [[trial["id"] for trial in front] for front in fronts] == [[2], [1], [3]]


def test_a_parameter_that_is_fixed_at_its_lowest_is_present(create):
    dose = {"name": "dose", "low": 0.5, "high": 2, "when": {"ligand": ["B"]}}
    session = create(parameters=[LIGAND, dose, HEAT])
    asked = session.ask(count=4, fixed={"dose": 0.5})["trials"]
    assert [trial["parameters"].get("dose") for trial in asked] == [0.5] * 4
    time = {"name": "time", "low": 0, "high": 9, "when": {"dose": [1]}}
    chained = create(parameters=[LIGAND, dose | {"step": 0.5}, time, HEAT])
    assert chained.ask(fixed={"ligand": "A", "time": 0})["trials"][0]["x"][:3] == [0, 0.5, 0]


def test_a_rule_with_a_dropped_label_can_be_sent_again(create):
    rule = {"forbid": {"ligand": ["B", "C"], "heat": {"min": 60}}}
    session = create(parameters=[LIGAND, HEAT], constraints=[rule])
    fewer = {"parameters": [LIGAND | {"choices": ["A", "B"]}, HEAT], "constraints": [rule]}
    amend(session, **fewer)
    later = {"id": f"{session.id}-2", "from": session.id}
    bodies = [fewer | {"id": session.id}, later, later]
    replies = [session.http.post("/sessions", json=body) for body in bodies]
    assert [reply.status_code for reply in replies] == [200, 201, 200]


def test_a_repeat_comes_before_queued_guesses(create):
    session = create(parameters=[HEAT])
    upload(session, "heat,value\n30,1\n40,\n50,\n")
    ok(session.post("trials/1/repeat"))
    assert [trial["id"] for trial in session.ask()["trials"]] == [4]


def test_a_target_does_not_outlive_its_direction(create):
    session = create(parameters=[HEAT], target=0)
    session.run(sum, rounds=2)
    reply = amend(session, direction="maximize")
    assert (reply["status"], reply.get("target")) == ("running", None)


def test_a_session_that_has_taken_its_relatives_id_can_be_amended(create, http):
    first = create(parameters=[HEAT])
    second = create(parameters=[HEAT], related=[first.id])
    key = second.key
    for session in first, second:
        assert http.delete(session.path).is_success
    ok(http.post(f"/trash/{key}/restore", json={"id": first.id}))
    assert amend(first, title="Chloride")["related"] == [first.id]


def test_a_limited_outcome_has_a_unit_like_any_other(create):
    smell = {"outcome": "smell", "max": 3}
    session = create(parameters=[HEAT], constraints=[smell])
    upload(session, "heat,value,smell\n30,1,2\n")
    reply = amend(session, constraints=[smell | {"unit": "ppm"}])
    assert reply["changes"] == ["'smell' is now in ppm."]
    assert "smell (ppm)" in download(session, "worklist.csv?units=true")
    sheet = "heat,value,smell (ppb)\n40,1,2\n"
    assert_problem(session.http.post(f"{session.path}/trials", content=sheet), 422, "ppm")
    assert_problem(session.post("amend", constraints=[smell | {"unit": "ppb"}]), 422, "in ppm")
    both = [smell | {"unit": "ppm"}, {"outcome": "smell", "min": 0, "unit": "ppb"}]
    assert_problem(session.post("amend", constraints=both), 422, "both")
    limit = {"outcome": "yield", "min": 5, "unit": "%"}
    shown = create(parameters=[HEAT], objectives=[YIELD], constraints=[limit]).get()
    assert shown["objectives"][0]["unit"] == "%"
