"""Changing a campaign, and starting one like it, in the browser."""

import io
import uuid

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.dashboard.using import HOSTILE, check_file, fill_in, press, region, rows, tab
from tests.harness import Remote, ok

LIGAND = {"name": "ligand", "choices": ["XPhos", "SPhos", HOSTILE]}
HEAT = {"name": "heat", "low": 40, "high": 80, "step": 5, "unit": "°C"}
YIELD = {"name": "yield", "unit": "%", "direction": "maximize"}
EVERYTHING = {
    "title": "All of it",
    "description": "Two\nlines",
    "parameters": [
        {"name": "salt", "choices": ["a; b", "1,4-c"], "descriptors": {"mass": [1.5, 2]}},
        {"name": "dose", "low": 1e-7, "high": 1.234, "log": True, "when": {"salt": ["1,4-c"]}},
        {"name": "a", "low": 0, "high": 100, "integer": True},
        {"name": "b", "low": 0, "high": 100, "step": 0.5},
        {"name": "oven", "values": [1.125, 2], "per_batch": True},
        {"name": "tilt", "low": -1, "high": 1, "max_move": 0.5},
        {"name": "gap", "low": 3, "high": 3},
    ],
    "objectives": [YIELD | {"high": 100, "weight": 2}, {"name": "pH", "match": 0, "noise": "auto"}],
    "constraints": [
        {"coefficients": {"a": 1, "b": 1}, "min": 100, "max": 100},
        {"coefficients": {"tilt": -2.5, "a": 1}, "max": 90},
        {"forbid": {"salt": ["a; b"], "a": {"min": 70, "max": 80}}},
        {"at_most": 1, "of": ["b", "tilt"]},
        {"outcome": "smell", "max": 3, "noise": 0.5},
    ],
    "noise": 1.5,
    "lease_seconds": 77,
}


def review(page):
    press(page, "Review the changes")
    return page.get_by_role("dialog")


def filled_in(worklist):
    book, file = openpyxl.load_workbook(worklist.path().open("rb")), io.BytesIO()
    for number, row in enumerate(book.active.iter_rows(min_row=2), start=1):
        row[-1].value = 10 * number
    book.save(file)
    return file.getvalue()


def test_a_worklist_from_before_three_changes_is_still_taken(visit, server, create):
    session = create(parameters=[LIGAND, HEAT], objectives=[YIELD])
    page = visit(server, f"/#/sessions/{session.id}", allowed=["409"])
    press(page, "Ask for a batch")
    with page.expect_download() as download:
        press(page, "Worklist (xlsx)")
    asked = [trial["parameters"] for trial in session.trials()]
    withdrawn = [n for n, setting in enumerate(asked, start=1) if setting["ligand"] == "XPhos"]
    page.get_by_label("yield of trial 8").fill("80")

    tab(page, "Change this campaign")
    ligand, heat = rows(page, "Parameter").all()
    ligand.get_by_role("textbox", name="List").fill(f"SPhos; {HOSTILE}")
    fill_in(heat, Highest=120)
    press(page, "Add objective")
    fill_in(page, Also_measured="cost", Its_unit="€")
    changes = review(page)
    for sentence in ("no longer has XPhos", "now 40 to 120 °C", "'cost' is a new objective"):
        expect(changes).to_contain_text(sentence)
    expect(changes).to_contain_text(f"This withdraws trial {withdrawn[0]}")
    assert session.get()["amendments"] == []
    press(page, "Store the changes")
    expect(region(page, "Changes so far")).to_contain_text("no longer has XPhos")
    expect(region(page, "Parameters")).to_contain_text("40 to 120 °C, in steps of 5")

    tab(page, "Run")
    expect(page.get_by_label("yield of trial 8")).to_have_value("80")
    expect(page.get_by_label("cost of trial 8")).to_be_empty()
    expect(region(page, "Measure a batch").get_by_text("no longer allowed")).to_have_count(
        len(withdrawn)
    )
    press(page, "Upload results")
    expect(check_file(page, filled_in(download.value))).to_contain_text("8 results for pending")
    press(page, "Store")
    press(page, "Done")
    trials = session.trials()
    assert [(t["parameters"], t["value"]) for t in trials] == [
        (setting, 10 * number) for number, setting in enumerate(asked, start=1)
    ]
    assert [trial["id"] for trial in trials if trial["outside"]] == withdrawn
    tab(page, "Results")
    expect(region(page, "Best setting")).to_contain_text("has a result for every objective")
    expect(page.get_by_role("cell", name="XPhos", exact=True)).to_have_count(len(withdrawn))
    tab(page, "Report")
    expect(page.locator(".report")).to_contain_text("'cost' is a new objective")
    expect(page.locator(".report :is(a:not(.screen *), img, b)")).to_have_count(0)


@pytest.mark.soak
def test_a_limit_goes_only_when_confirmed_and_parameters_come_and_stay(visit, server, create):
    session = create(parameters=[LIGAND, HEAT], constraints=[{"outcome": "smell", "max": 3}])
    ok(session.post("trials", trials=[{"x": [0, 50], "value": 1, "outcomes": {"smell": 1}}]))
    watching = visit(server, f"/#/sessions/{session.id}/results")
    page = visit(server, f"/#/sessions/{session.id}/change", allowed=["409", "422"])
    press(rows(page, "Limit"), "Remove")
    press(rows(page, "Parameter").last, "Stop varying")
    page.keyboard.type("50")
    press(page, "Add parameter")
    fill_in(new := rows(page, "Parameter").last, Name="time", Lowest=1, Highest=9)
    press(page, "Review the changes")
    expect(new.locator(".fault")).to_contain_text("needs “Its setting so far”")
    new.get_by_label("Its setting so far").fill("2")
    expect(review(page)).to_contain_text("This no longer holds: smell is at most 3")
    press(page, "Store the changes")
    page.get_by_label("I mean to remove a limit").check()
    assert session.get()["constraints"]
    press(page, "Store the changes")
    expect(region(page, "Parameters")).to_contain_text("fixed at 50 °C")
    assert session.trials()[0]["parameters"] == {"ligand": "XPhos", "heat": 50, "time": 2}
    watching.bring_to_front()
    expect(watching.get_by_role("columnheader", name="time")).to_be_visible()


@pytest.mark.parametrize("is_touched", [False, True])
def test_the_form_gives_back_all_that_it_was_filled_with(visit, server, create, is_touched):
    session = create(**EVERYTHING)
    page = visit(server, f"/#/sessions/{session.id}/change")
    if not is_touched:
        expect(review(page)).to_contain_text("Nothing would change")
        return
    for row in rows(page, "Parameter").all()[1:]:
        fill_in(row, Unit="u")
    fill_in(page, Its_unit="pH units", Most_trials=50)
    sentences = review(page).locator("li")
    expect(sentences).to_have_count(8)
    assert sum("'unit' of" in text for text in sentences.all_inner_texts()) == 7


@pytest.mark.soak
def test_one_like_this_shows_its_differences_and_learns_from_the_first(visit, server, create):
    listed = [{"ligand": one, "heat": at} for one in LIGAND["choices"] for at in range(40, 81, 5)]
    first = create(parameters=[LIGAND, HEAT], candidates=listed, title="Bromide", max_trials=15)
    first.run(lambda x: (x[1] - 60) ** 2 / 50 + x[0], count=5)
    page = visit(server, f"/#/sessions/{first.id}/setup")
    tab(page, "Start one like this")
    page.get_by_label("Title").fill("Chloride")
    press(page, "Review")
    expect(page.get_by_role("dialog")).to_contain_text('is now "Chloride". It was "Bromide"')
    assert server.http.get(f"{first.path}-2").status_code == 404
    press(page, "Create session")
    expect(page.get_by_role("heading", name="Chloride")).to_be_visible()
    second = Remote(server.http, f"{first.id}-2")
    assert (second.get()["related"], second.get()["candidate_list"]["count"]) == ([first.id], 27)
    second.run(lambda x: (x[1] - 60) ** 2 / 10 + 5 * x[0] + 7, count=5)
    tab(page, "Understand")
    expect(page.get_by_text(f"{first.id} behaves much like this one")).to_be_visible()

    tab(page, "Sessions")
    page.get_by_label("Search sessions").fill(first.id)
    expect(page.get_by_role("row", name="Chloride").get_by_role("link").last).to_have_text(first.id)
    for one in (first, second):
        page.get_by_label(f"Compare {one.id}", exact=True).check()
    plot = region(page, "Progress compared").locator(".plot")
    plot.scroll_into_view_if_needed()
    expect(plot.locator(".legendtext")).to_have_count(2)
    ends = plot.evaluate("plot => plot.data.map(({ y }) => y.at(-1))")
    assert ends == [one.get()["best"]["value"] for one in (first, second)]


def test_a_new_ingredient_joins_the_mixture_and_a_temperature_does_not(visit, server, create):
    parts = [{"name": name, "low": 0, "high": 100, "unit": "%"} for name in "ab"]
    whole = {"coefficients": {"a": 1, "b": 1}, "min": 100, "max": 100}
    page = visit(
        server, f"/#/sessions/{create(parameters=parts, constraints=[whole]).id}/change", ["409"]
    )
    for name, unit in [("c", "%"), ("heat", "°C")]:
        press(page, "Add parameter")
        fill_in(rows(page, "Parameter").last, Name=name, Lowest=0, Highest=10, Unit=unit)
    expect(review(page)).to_contain_text("From now on, a + b + c is exactly 100.")


def test_a_name_of_the_user_is_not_taken_for_a_field(visit, server, create):
    session = create(parameters=[{"name": "target", "choices": ["Cu", "Al", "Ti"]}, HEAT])
    page = visit(server, f"/#/sessions/{session.id}/change")
    fill_in(rows(page, "Parameter").first, List="Cu; Al")
    fill_in(page, Most_trials=50)
    said = ["'target' no longer has Ti.", "“Most trials” is now 50. It was 1000."]
    expect(review(page).locator("li")).to_have_text(said)
    press(page, "Store the changes")
    expect(region(page, "Changes so far").locator("li")).to_have_text(said)

    tab(page, "Run")
    press(page, "Upload results")
    expect(check_file(page, b"target,heat,value\nCu,40,1\nAl,45,low\n")).to_contain_text("'low'")


def test_the_history_keeps_the_name_of_an_objective_that_is_gone(visit, server, create):
    session = create(parameters=[HEAT], objectives=[YIELD, YIELD | {"name": "target"}])
    ok(session.post("amend", objectives=[YIELD]))
    page = visit(server, f"/#/sessions/{session.id}/setup")
    expect(region(page, "Changes so far")).to_contain_text("'target' is no longer an objective")


def test_another_objective_is_put_first_with_all_its_fields(visit, server, create):
    objectives = [YIELD | {"worst": 20}, {"name": "cost", "direction": "minimize", "low": 0}]
    session = create(parameters=[HEAT], objectives=objectives)
    before, page = session.get()["objectives"], visit(server, f"/#/sessions/{session.id}/change")
    press(page, "Put first")
    expect(review(page).locator("li")).to_have_text(
        ["The objectives are in another order: cost and yield."]
    )
    press(page, "Store the changes")
    expect(region(page, "Changes so far")).to_be_visible()
    assert session.get()["objectives"] == before[::-1]


def test_sessions_are_compared_by_any_objective(visit, server, create):
    cost, title = {"name": "cost", "direction": "minimize"}, uuid.uuid4().hex
    sessions = [
        create(parameters=[HEAT], objectives=objectives, title=title)
        for objectives in ([YIELD, cost], [cost, YIELD], [YIELD])
    ]
    for shift, session in enumerate(sessions):
        told = [{"yield": 50 + at + shift, "cost": 9 - at - shift} for at in (0, 3, 1)]
        trials = zip(session.ask(count=3)["trials"], told, strict=True)
        session.tell(results=[{"id": trial["id"], "outcomes": read} for trial, read in trials])
    page = visit(server, "/")
    page.get_by_label("Search sessions").fill(title)
    for session in sessions:
        page.get_by_label(f"Compare {session.id}", exact=True).check()
    plot = region(page, "Progress compared").locator(".plot")
    plot.scroll_into_view_if_needed()
    expect(plot.locator(".legendtext")).to_have_count(3)
    page.get_by_label("Compare by").select_option("cost")
    expect(plot.locator(".legendtext")).to_have_count(2)
    assert plot.evaluate("plot => plot.data.map(({ y }) => y.at(-1))") == [6, 5]


def test_an_edit_keeps_labels_whole_and_rules_as_they_are(visit, server, create):
    parts = [{"name": name, "low": 0, "high": 100} for name in "ab"]
    total = {"coefficients": {"a": 1, "b": 1}, "min": 100, "max": 100}
    salt = {"name": "salt", "choices": ["dry; cold", "2,2'-bipy"]}
    session = create(parameters=[salt, *parts], constraints=[total])
    page = visit(server, f"/#/sessions/{session.id}/change")
    labels = rows(page, "Parameter").first.get_by_role("textbox", name="List")
    labels.fill(f"{labels.input_value()}; wet")
    press(page, "Add parameter")
    fill_in(rows(page, "Parameter").last, Name="humidity", Lowest=0, Highest=5)
    expect(review(page).get_by_role("listitem")).to_have_text(
        ["'salt' now also has wet.", "'humidity' is a new parameter: 0 to 5."]
    )

    ok(session.post("amend", parameters=[salt | {"choices": ["dry; cold"]}, *parts]))
    press(page, "Store the changes")
    expect(page.get_by_role("dialog")).to_contain_text("someone has changed the same part")
    assert len(session.get()["amendments"]) == 1


def test_a_second_session_like_one_is_another_and_nothing_differs_by_itself(visit, server, create):
    fields = {"parameters": [HEAT], "start": {"heat": 50}, "objectives": [YIELD | {"weight": 2}]}
    session = create(**fields)
    create(id=f"{session.id}-2", **fields)
    page = visit(server, f"/#/sessions/{session.id}/like")
    expect(page.get_by_label("Session name")).to_have_value(f"{session.id}-3")
    fill_in(page, Session_name=f"{session.id}-2", Learn_from="")
    press(page, "Review")
    expect(page.get_by_text(f"There is a session {session.id}-2 already")).to_be_visible()
    fill_in(page, Session_name=f"{session.id}-3")
    press(page, "Review")
    expect(page.get_by_role("dialog")).to_contain_text("Nothing differs")
