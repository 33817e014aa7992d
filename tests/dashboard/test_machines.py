"""Safe limits, drift and a local scope: in the form, on a session's page, and in its report."""

import math

import pytest
from playwright.sync_api import expect

from tests.dashboard.using import HOSTILE, press, region, tab
from tests.harness import Remote, ok
from tests.safe_machine import GUARDED, KNOBS, SAFE_LOSS, UNSAFE_START


def traces(page, name):
    """Return a plot's x and y by the names of its traces, once it is drawn."""
    plot = page.get_by_role("img", name=name)
    plot.scroll_into_view_if_needed()
    expect(plot.locator(".main-svg").first).to_be_visible()
    drawn = plot.evaluate("plot => plot.data.map(({ name, x, y }) => [name ?? '', x, y])")
    return {name: (x, y) for name, x, y in drawn}


def fill_in_a_knob(page, name):
    page.get_by_role("radio", name="A machine").check()
    page.get_by_label("Session name").fill(name)
    knob = page.get_by_role("group", name="Parameter")
    for label, text in {"Name": "x", "Lowest": "0", "Highest": "1"}.items():
        knob.get_by_label(label, exact=True).fill(text)
    knob.get_by_label("Where it is now").fill("0.3")


def save(page, value, loss):
    bench = region(page, "Measure by hand")
    bench.get_by_label("Measured value").fill(value)
    bench.get_by_label("loss", exact=True).fill(loss)
    press(page, "Save")


def test_a_safe_limit_from_the_form_to_a_crossing(visit, server):
    page = visit(server, "/#/new")
    fill_in_a_knob(page, "guarded")
    page.get_by_label("Where to search").select_option("Only near a setting that works")
    press(page, "Add limit or rule")
    page.get_by_role("textbox", name="Outcome").fill("loss")
    page.get_by_label("At most").fill("1")
    page.get_by_label("Safe limit").check()
    expect(page.get_by_text("no interlock")).to_be_visible()
    press(page, "Create session")
    tab(page, "Setup")
    expect(page.get_by_text("loss must be at most 1 in every trial (safe limit)")).to_be_visible()
    expect(region(page, "The campaign")).to_contain_text("stays near what works")
    tab(page, "Run")
    shown = Remote(server.http, "guarded").get()
    assert (shown["scope"], shown["constraints"]) == ("local", [SAFE_LOSS])

    press(page, "Next setting")
    save(page, "5", "0.6")
    expect(page.get_by_text("Set trial 2")).to_be_visible()
    save(page, "4", "1.25")
    expect(region(page, "Measure by hand").locator(".alarm")).to_contain_text("loss")
    crossing = "Trial 2 crossed a safe limit: loss was 1.25, and must be at most 1."
    tab(page, "Results")
    expect(region(page, "Readings and their limits")).to_contain_text(crossing)
    page.get_by_role("link", name="Report").click()
    expect(page.locator(".report")).to_contain_text(crossing)
    drawn = traces(page, "loss and its limits")
    assert (drawn["within"], drawn["beyond"]) == (([1], [0.6]), ([2], [1.25]))
    assert drawn["safe limit 1"][1] == [1, 1]


def test_an_unsafe_start_and_an_unsafe_guess_are_announced(visit, server, create):
    session = create(**GUARDED | {"start": UNSAFE_START})
    page = visit(server, f"/#/sessions/{session.id}")
    bench = region(page, "Measure by hand")
    press(page, "Next setting")
    save(page, "5", "1.8")
    expect(bench).to_contain_text("Trial 1 is saved")
    expect(bench).to_contain_text(detail(session.ask(), "no_safe_setting"))
    expect(bench).not_to_contain_text("Try again shortly")

    ok(session.post("trials", trials=[{"x": [0.1, 0.1]}]))
    press(page, "Ask for a batch")
    expect(region(page, "Measure a batch").locator(".alarm").first).to_contain_text(
        "Not known to keep"
    )


def detail(turn, code):
    return next(warning["detail"] for warning in turn["warnings"] if warning["code"] == code)


@pytest.mark.soak
def test_drift_and_a_floor_on_the_value_from_the_form(visit, server):
    page = visit(server, "/#/new")
    fill_in_a_knob(page, "wandering")
    page.get_by_label("Does the machine drift").select_option(index=1)
    expect(page.get_by_label("Where to search")).to_be_hidden()
    press(page, "Add limit or rule")
    page.get_by_role("textbox", name="Outcome").fill("value")
    page.get_by_label("At most").fill("9")
    page.get_by_label("Safe limit").check()
    press(page, "Create session")
    tab(page, "Setup")
    expect(region(page, "The campaign")).to_contain_text("the setting that is best now")
    tab(page, "Run")
    assert Remote(server.http, "wandering").get()["drift"] is True

    press(page, "Next setting")
    bench = region(page, "Measure by hand")
    expect(bench.get_by_role("textbox", name="value")).to_have_count(1)
    bench.get_by_label("Measured value").fill("9.5")
    press(page, "Save")
    expect(bench).to_contain_text("Trial 1 is saved")
    expect(bench).to_contain_text("Beyond a safe limit: 'value'")
    tab(page, "Results")
    page.reload()
    assert traces(page, "value and its limits")["beyond"] == ([1], [9.5])


@pytest.mark.soak
def test_a_long_drifting_session_shows_its_latest_settings(visit, server, create):
    session = create(parameters=[KNOBS[0], KNOBS[1] | {"name": HOSTILE}], drift=True)
    path = [[0.5 + 0.3 * math.sin(step / 40), step / 300] for step in range(260)]
    ok(session.post("trials", trials=[{"x": x, "value": x[1]} for x in path]))
    page = visit(server, f"/#/sessions/{session.id}/results")
    assert traces(page, "The setting of x,")[""][0] == list(range(61, 261))
    assert traces(page, "Value, over the trials")["best so far"] == ([], [])
    page.get_by_label("Plots cover").select_option("The whole session")
    plot = page.get_by_role("img", name="The setting of x,")
    plot.scroll_into_view_if_needed()
    expect(plot.locator(".point")).to_have_count(260)

    page.get_by_role("link", name="Report").click()
    latest = page.get_by_role("figure", name="The latest readings")
    expect(latest.get_by_role("cell").first).to_have_text("260")
    assert traces(page, "The setting of <a")[""][1] == [x[1] for x in path]
