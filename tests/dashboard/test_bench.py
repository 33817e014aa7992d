"""The dashboard as a bench tool."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.using import HOSTILE, check_file, press, region, tab
from tests.harness import Remote, ok


def test_a_batch_is_filled_in_by_keyboard_and_outlives_a_reload(visit, server, create):
    session = create(constraints=[{"outcome": "heat", "max": 80}], lease_seconds=0.01)
    page = visit(server, f"/#/sessions/{session.id}", allowed=["422"])
    page.get_by_label("Batch size").fill("6")
    page.keyboard.press("Enter")
    expect(page.get_by_label("value of trial 1")).to_be_focused()
    assert not re.search(r"\d{5}", region(page, "Measure a batch").locator("tbody").inner_text())
    page.keyboard.type("1,5\n70\nabc\n\n")
    page.get_by_label("Failure of trial 3").press("Space")
    page.get_by_label("came out differently").press("Space")
    page.get_by_label("Actual x1 of trial 1").fill("0.52")
    page.reload()
    press(page, "Save results")
    expect(page.get_by_text("Nothing was saved. Trial 2, value: 'abc' is not")).to_be_visible()
    page.get_by_label("value of trial 2").fill("2")
    press(page, "Save results")
    expect(page.get_by_label("value of trial 4")).to_be_focused()
    assert [(t["value"], t["outcomes"], t["actual"]) for t in session.trials()[:3]] == [
        (1.5, {"heat": 70}, {"x1": 0.52}),
        (2, None, None),
        (None, None, None),
    ]
    assert session.ask(worker="rig")["trials"][0]["id"] == 7

    page.evaluate("""() => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text", "4\\t40\\r\\n5\\t50\\r\\n");
        document.activeElement.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true}));
    }""")  # noqa: E501
    press(page, "Save results")
    expect(page.get_by_text("2 results saved")).to_be_visible()
    assert [t["outcomes"] for t in session.trials()[3:5]] == [{"heat": 40}, {"heat": 50}]
    press(page, "Put the empty rows back")
    expect(page.get_by_text("the next to ask")).to_be_visible()


@pytest.mark.soak
def test_the_form_reads_lists_and_descriptors_and_keeps_a_goal(visit, server, create):
    page = visit(server, "/#/new")
    page.get_by_label("Session name").fill("lists")
    page.get_by_label("Goal").select_option("maximize")
    lists = [("choices", "1,2"), ("values", "0,5 1,5"), ("choices", "")]
    for index, (kind, text) in enumerate(lists):
        press(page, "Add parameter")
        row = page.locator("fieldset").nth(index)
        row.get_by_label("Name").fill(f"p{index}")
        row.get_by_label("Kind").select_option(kind)
        row.get_by_role("textbox", name="List").fill(text)
    row.get_by_label("Descriptors").fill("\tmass\tdipole\n1,4-dioxane\t88,1\nwater\t18\t1,85\n")
    press(page, "Create session")
    expect(row).to_contain_text("have 1 numbers for 1,4-dioxane, but 2 names")
    row.get_by_label("Descriptors").fill("\tmass\tdipole\n1,4-dioxane\t88,1\t0\nwater\t18\t1,85\n")
    press(page, "Create session")
    expect(page.get_by_role("heading", name="lists")).to_be_visible()
    first, second, third = Remote(server.http, "lists").get()["parameters"]
    assert (first["choices"], second["values"]) == (["1", "2"], [0.5, 1.5])
    assert third["choices"] == ["1,4-dioxane", "water"]
    assert third["descriptors"] == {"mass": [88.1, 18], "dipole": [0, 1.85]}

    page.goto(f"{server.url}/#/new")
    page.get_by_label("Session name").fill("lists-2")
    page.get_by_label("Reuse data of").fill("lists")
    press(page, "Create session")
    expect(page.get_by_role("heading", name="lists-2")).to_be_visible()
    assert Remote(server.http, "lists-2").get()["direction"] == "maximize"
    page.get_by_role("link", name="Sessions").click()
    ok(Remote(server.http, "lists-2").post("notes", text="Trübe Lösung"))
    for words, count in [
        ("LISTS-2 maximize", 1),
        ("1,4-dioxane", 2),
        ("dioxane TRÜBE", 1),
        ("zz", 0),
    ]:
        page.get_by_label("Search sessions").fill(words)
        expect(page.locator("tbody tr")).to_have_count(count)


def test_a_doubt_in_a_file_is_put_in_the_words_of_the_form(visit, server, create):
    session = create(parameters=[{"name": "a", "low": 0, "high": 9, "step": 1}])
    page = visit(server, f"/#/sessions/{session.id}", allowed=["422"])
    press(page, "Add earlier data")
    check_file(page, table := b"a;value\n2,5;1.234\n")
    expect(page.get_by_text("Choose the decimal mark above")).to_be_visible()
    page.get_by_label("Decimal mark").select_option("point")
    expect(check_file(page, table)).to_contain_text("tick “Keep settings between steps”")


def test_notes_search_and_the_report_keep_text_as_text(visit, server, create):
    parameters = [{"name": HOSTILE, "low": 1e-4, "high": 1, "log": True}]
    session = create(parameters=parameters, objectives=[{"name": "<b>y", "unit": HOSTILE}])
    session.run(lambda x: (x[0] ** 0.25 - 0.4) ** 2, count=5, rounds=5)
    ok(session.post("notes", text=f"cloudy {HOSTILE}", trial=3))
    page = visit(server, f"/#/sessions/{session.id}/results")
    page.emulate_media(color_scheme="dark")
    trials = page.get_by_role("region", name="Trials", exact=True)
    page.get_by_label("Search trials").fill("Cloudy")
    expect(trials.locator("tbody td:first-child")).to_have_text(["3"])
    expect(region(page, "Notes")).to_contain_text(f"trial 3: cloudy {HOSTILE}")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    page.get_by_role("link", name="Report").click()
    expect(page.get_by_role("button", name="Print")).to_be_enabled()
    expect(page.locator(".report")).to_contain_text(f"cloudy {HOSTILE}")
    expect(page.locator(".report :is(a:not(.screen *), img, b)")).to_have_count(0)
    effect = page.get_by_role("img", name="The effect of")
    assert effect.evaluate("plot => plot.layout.xaxis.type") == "log"


@pytest.mark.soak
def test_what_the_hardware_allows(visit, server):
    page, session = visit(server, "/#/new", allowed=["422"]), Remote(server.http, "rig")
    page.get_by_label("Session name").fill("rig")
    press(page, "Add parameter")
    tilt, room = page.get_by_role("group", name="Parameter").all()
    for row, name in [(tilt, "tilt"), (room, "room")]:
        row.get_by_text("What the hardware allows").click()
        for label, text in [("Name", name), ("Lowest", "0"), ("Highest", "10")]:
            row.get_by_label(label).fill(text)
    tilt.get_by_label("Largest move").fill("2")
    tilt.get_by_label("Where it is now").fill("3,5")
    room.get_by_label("It is set").select_option("context")
    press(page, "Create session")
    press(page, "Ask for a batch")
    expect(page.get_by_text("Give the present ['room']")).to_be_visible()
    page.get_by_label("Present room").fill("4")
    press(page, "Ask for a batch")
    expect(page.get_by_label("value of trial 8")).to_be_visible()
    assert session.points()[0] == [3.5, 4]
    assert {(trial["worker"], trial["x"][1]) for trial in session.trials()} == {("default", 4)}

    grid = [[a, b] for a in range(0, 11, 2) for b in range(1, 11, 2)]
    ok(session.post("trials", trials=[{"x": x, "value": (x[0] - x[1]) ** 2} for x in grid]))
    tab(page, "Understand")
    page.get_by_label("Best for room").fill("7.5")
    page.keyboard.press("Tab")
    expect(region(page, "What the trials say").locator("dd")).to_have_text(
        [re.compile(r"^7\.[3-6]"), "7.5"]
    )
