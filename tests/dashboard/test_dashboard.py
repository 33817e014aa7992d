"""The dashboard and /docs in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.using import HOSTILE, check_file, press, region, tab
from tests.harness import Remote, Server, ok
from tests.proxy import PrefixProxy


def test_the_whole_flow_by_hand(visit, database):
    with Server(database) as server:
        page, session = visit(server, "/"), Remote(server.http, "bench")
        expect(page.get_by_text("No sessions yet")).to_be_visible()
        page.get_by_role("link", name="New session").click()
        page.get_by_label("Session name").fill("bench")
        page.get_by_label("Goal").select_option("maximize")
        press(page, "Add parameter")
        for index, texts in enumerate([["tilt", "-5", "10", "mrad"], ["power", "8", "9,8", "W"]]):
            for label, text in zip(["Name", "Lowest", "Highest", "Unit"], texts, strict=True):
                page.locator("fieldset").nth(index).get_by_label(label, exact=True).fill(text)
        press(page, "Create session")

        bench, best = (
            page.get_by_role("region", name=name) for name in ("by hand", "Best setting")
        )
        press(page, "Next setting")
        expect(bench).to_contain_text("2.5 mrad")
        for next_trial, value in [(2, "3,25"), (3, "410")]:  # by keyboard alone
            expect(page.get_by_label("Measured value")).to_be_focused()
            page.keyboard.type(value + "\n")
            expect(bench).to_contain_text(f"Set trial {next_trial}")
        press(page, "Can't be measured")
        expect(best).to_contain_text("410")
        expect(bench).to_contain_text("Set trial 4")
        page.reload()
        expect(bench).to_contain_text("Set trial 4")

        tab(page, "Results")
        press(page, "Correct trial 2")
        page.get_by_label("Right value").fill("4.10")
        page.get_by_label("Reason").fill("typo")
        page.keyboard.press("Enter")
        expect(best.locator(".figure")).to_have_text("4.1")
        press(page, "Pause")
        expect(page.get_by_text("paused", exact=True)).to_be_visible()
        press(page, "Resume")
        tab(page, "Run")
        press(page, "Put back")
        expect(page.get_by_text("the next to ask")).to_be_visible()
        with page.expect_download() as download:
            press(page, "Download CSV")
        assert download.value.path().read_text("utf-8-sig").count("\n") == 5
        assert [trial["value"] for trial in session.trials()] == [3.25, 4.1, None, None]

        session.run(rounds=30)  # a program joins in, and the page follows
        expect(page.get_by_text("33 of 100")).to_be_visible()
        tab(page, "Results")
        press(page, "Older")
        expect(page.get_by_text("1 to 20 of 34")).to_be_visible()
        page.get_by_role("link", name="Sessions").click()
        expect(page.get_by_role("heading", name="Sessions")).to_be_visible()
        expect(page.get_by_role("row", name="bench")).to_contain_text("33 of 100")
        page.close()


@pytest.mark.soak
def test_every_plot_is_drawn_and_text_stays_text(visit, server, create):
    parameters = [{"name": name, "low": 0, "high": 1, "unit": HOSTILE} for name in (HOSTILE, "b")]
    session = create(parameters=parameters, max_trials=100)
    session.run(lambda x: (x[0] - 0.3) ** 2 + x[1] ** 4, rounds=60)
    session.ask(worker=HOSTILE)
    page = visit(server, f"/#/sessions/{session.id}")
    expect(region(page, "Best so far").locator(".point").first).to_be_attached()
    tab(page, "Understand")
    page.get_by_text("For specialists").click()
    expect(page.locator(".plot:visible")).to_have_count(9)
    for plot in page.locator(".plot").all():
        plot.scroll_into_view_if_needed()
        expect(plot.locator(".point").first).to_be_attached()
    for title in ("Value against", "The effect of"):
        plot = page.get_by_role("img", name=f"{title} {HOSTILE}")
        expect(plot.locator(".xtitle")).to_have_text(f"{HOSTILE} ({HOSTILE})")
    boxes = page.get_by_role("figure", name="boxes around")
    boxes.get_by_label("Across").select_option("1")
    expect(boxes.locator(".xtitle")).to_have_text(f"b ({HOSTILE})")
    expect(page.locator("main a:not(.button, .tabs *), main img, main b")).to_have_count(0)
    tab(page, "Run")
    expect(region(page, "Pending trials")).to_contain_text(HOSTILE)
    expect(page.locator("main a:not(.button, .tabs *), main img, main b")).to_have_count(0)


def test_a_refusal_is_shown_and_keeps_what_was_typed(visit, server, create):
    page = visit(server, f"/#/sessions/{create().id}", allowed=["422"])
    press(page, "Next setting")
    page.get_by_label("Measured value").fill("1,500")
    press(page, "Save")
    expect(page.get_by_text("ambiguous")).to_be_visible()
    expect(page.get_by_label("Measured value")).to_have_value("1,500")


@pytest.mark.soak
def test_tokens_in_the_dashboard_and_in_the_docs_under_a_path_prefix(visit, database):
    with (
        Server(database, "--token", "write", "--read-token", "look") as server,
        PrefixProxy(server, "/lab/diagopt") as proxy,
    ):
        page = visit(proxy, "/docs")
        page.get_by_role("button", name="Authorize").first.click()
        page.locator(".modal-ux input").fill("write")
        page.locator(".modal-ux button.authorize").click()
        page.locator(".modal-ux button.btn-done").click()
        create = page.locator(".opblock-post").first
        create.locator(".opblock-summary-control").click()
        create.get_by_role("button", name="Try it out").click()
        create.get_by_role("button", name="Execute").click()
        expect(create.locator(".live-responses-table tbody .response-col_status")).to_have_text(
            "201"
        )
        ok(server.http.get("/sessions/laser-1", headers={"Authorization": "Bearer look"}))

        page = visit(proxy, "/#/sessions/laser-1", allowed=["401"])
        for token, is_reader in [("look", True), ("write", False)]:
            page.get_by_label("Token", exact=True).fill(token)
            press(page, "Continue")
            with page.expect_download():
                press(page, "Download CSV")
            writing = page.get_by_role("button", name=re.compile("Pause|Next setting|Stop"))
            expect(writing).to_have_count(0 if is_reader else 3)
            expect(page.get_by_role("link", name="Trash")).to_have_count(0 if is_reader else 1)
            press(page, "Forget token")
        page.close()


@pytest.mark.soak
def test_a_real_experiment_by_hand(visit, server):
    page, session = visit(server, "/#/new"), Remote(server.http, "reactor")
    page.get_by_label("Session name").fill("reactor")
    page.get_by_label("Do repeats").select_option("known")
    page.get_by_label("Noise").fill("0.5")
    press(page, "Add parameter")
    volume, solvent = page.locator("fieldset").all()
    for label, text in [("Name", "a"), ("Lowest", "0"), ("Highest", "100")]:
        volume.get_by_label(label).fill(text)
    solvent.get_by_label("Name").fill("solvent")
    solvent.get_by_label("Kind").select_option("choices")
    solvent.get_by_role("textbox", name="List").fill("water; <i>oil</i>")
    press(page, "Add limit or rule")
    page.get_by_role("textbox", name="Outcome").fill("heat")
    page.get_by_label("At most").fill("80")
    press(page, "Add limit or rule")
    page.get_by_label("Kind of limit").last.select_option("sum")
    page.get_by_label("Weight of a").fill("2")
    page.get_by_label("At most").last.fill("90")
    press(page, "Create session")
    tab(page, "Setup")
    expect(region(page, "Limits and rules").locator("li")).to_have_text(
        ["heat must be at most 80.", "2 \u00d7 a is at most 90."]
    )
    tab(page, "Run")

    press(page, "Add earlier data")
    table = b"a;solvent;value;heat\n10;water;1,5;95\n20;<i>oil</i>;;\n70;water;1;1\n"
    preview = check_file(page, table)
    expect(preview).to_contain_text("1 earlier measurement, 1 setting to try first, 1 row left out")
    expect(preview).to_contain_text("breaks a linear constraint")
    assert session.trials() == []
    press(page, "Store")
    press(page, "Done")
    press(page, "Next setting")
    page.get_by_label("Measured value").fill("4")
    page.get_by_role("textbox", name="heat").fill("70")
    press(page, "Save")
    about_the_noise = re.compile(
        r"An estimate of the true value, ± 0\.[45]\d?\. Trial 2 measured 4"
    )
    expect(page.get_by_role("region", name="Best setting")).to_contain_text(about_the_noise)
    tab(page, "Results")
    expect(page.get_by_role("cell", name="beyond a limit")).to_be_visible()
    tab(page, "Understand")
    page.get_by_role("img", name="Value against solvent").scroll_into_view_if_needed()
    expect(page.locator(".xtick", has_text="<i>oil</i>").first).to_be_attached()
    assert session.get()["best"]["parameters"] == {"a": 20, "solvent": "<i>oil</i>"}


@pytest.mark.soak
def test_a_session_is_deleted_restored_and_erased(visit, server, create):
    session = create()
    session.run(rounds=3)
    page = visit(server, f"/#/sessions/{session.id}", allowed=["404", "409"])

    def delete():
        tab(page, "Setup")
        press(page, "Delete")
        press(page, "Move to trash")
        expect(page.get_by_role("row", name=session.id)).to_contain_text("3 results")

    delete()
    press(page, f"Restore {session.id}")
    expect(page.get_by_role("heading", name=session.id)).to_be_visible()
    delete()
    create(id=session.id)
    press(page, f"Restore {session.id}")
    page.get_by_label("New name").fill(renamed := f"{session.id}-old")
    press(page, "Restore")
    expect(page.get_by_role("heading", name=renamed)).to_be_visible()
    assert Remote(server.http, renamed).get()["counts"]["completed"] == 3

    delete()
    press(page, f"Erase {renamed}")
    page.get_by_label("to confirm").fill(session.id)
    press(page, "Erase for good")
    expect(page.get_by_text("Nothing was erased")).to_be_visible()
    assert renamed in server.http.get("/trash").text
    page.get_by_label("to confirm").fill(renamed)
    press(page, "Erase for good")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert renamed not in server.http.get("/trash").text


def test_a_typed_value_outlives_its_session_and_reaches_no_other(visit, server, create):
    session = create()
    key = session.get()["key"]
    page = visit(server, f"/#/sessions/{session.id}", allowed=["404", "409"])
    press(page, "Next setting")
    page.get_by_label("Measured value").fill("7.25")
    server.http.delete(session.path)
    expect(page.get_by_text("once it is restored")).to_be_visible()

    create(id=session.id).ask()
    untouched = session.snapshot()
    expect(page.get_by_text("note down what you typed")).to_be_visible()
    press(page, "Save")
    expect(page.get_by_text("Not saved: another session")).to_be_visible()
    press(page, "Stop")
    expect(page.get_by_text("Not done: another session")).to_be_visible()
    tab(page, "Setup")
    press(page, "Delete")
    press(page, "Move to trash")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_be_visible()
    press(page, "Cancel")
    tab(page, "Run")
    assert session.snapshot() == untouched

    server.http.delete(session.path, params={"purge": True})
    ok(server.http.post(f"/trash/{key}/restore"))
    press(page, "Save")
    expect(page.get_by_text("Trial 1 is saved")).to_be_visible()
    expect(page.get_by_text("has been deleted")).to_have_count(0)
    assert session.trials()[0]["value"] == 7.25


def test_an_outcome_may_be_left_unread(visit, server, create):
    session = create(constraints=[{"outcome": "heat", "max": 80}])
    page = visit(server, f"/#/sessions/{session.id}")
    bench, best = (page.get_by_role("region", name=name) for name in ("by hand", "Best setting"))
    legend = page.locator(".plot").first.locator(".legendtext")
    press(page, "Next setting")
    page.get_by_label("Measured value").fill("4")
    page.keyboard.press("Enter")
    expect(bench.get_by_label("heat")).to_be_focused()
    page.keyboard.press("Enter")
    expect(bench.locator(".warning")).to_contain_text("heat")
    tab(page, "Results")
    expect(page.get_by_role("cell", name="not read")).to_be_visible()
    expect(legend).to_have_text(["outcome not read"])

    for heat, verdict in [("70", "in trial 1"), ("", "No trial is known to keep the limits")]:
        press(page, "Correct trial 1")
        page.get_by_role("dialog").get_by_label("heat").fill(heat)
        press(page, "Save correction")
        expect(best).to_contain_text(verdict)

    tab(page, "Run")
    press(page, "Add earlier data")
    preview = check_file(page, b"x1,x2,value,heat\n2,2,1,\n")
    expect(preview.locator(".warning")).to_contain_text("heat")


def test_repeated_readings_and_their_error_by_hand(visit, server, create):
    session = create(noise="auto", tolerance=0.25)
    session.run(count=5, rounds=2)
    page = visit(server, f"/#/sessions/{session.id}/run")
    expect(page.get_by_role("region", name="Progress")).to_contain_text(re.compile(r"about \d"))
    press(page, "Next setting")
    page.get_by_label("Measured value").fill("70,5; 72")
    region(page, "by hand").get_by_label("Standard error").fill("0.8")
    press(page, "Save")
    tab(page, "Results")
    expect(page.get_by_text("(mean of 2)")).to_be_visible()
    assert {"value": 71.25, "error": 0.8}.items() <= session.trials()[15].items()
