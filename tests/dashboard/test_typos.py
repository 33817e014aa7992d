"""A doubtful number is shown where it was typed, and is easy to put right."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.using import HOSTILE, check_file, press, region
from tests.harness import ok
from tests.sessions.test_odd_values import LINE, USUAL


@pytest.fixture
def session(create):
    objectives = [{"name": "strength", "direction": "maximize"}]
    limits = [{"outcome": HOSTILE, "max": 1}]
    session = create(parameters=LINE, objectives=objectives, constraints=limits)
    trials = [
        {"x": [9 * n + 1], "value": value, "outcomes": {HOSTILE: value / 100}}
        for n, value in enumerate(USUAL)
    ]
    ok(session.post("trials", trials=trials))
    return session


def results(session):
    return [(trial["value"], trial["outcomes"][HOSTILE]) for trial in session.trials()[10:12]]


def test_one_click_corrects_a_typo_at_the_bench(visit, server, session):
    page = visit(server, f"/#/sessions/{session.id}")
    bench = region(page, "Measure by hand")
    press(page, "Next setting")
    bench.get_by_label("Measured strength").fill("261")
    bench.get_by_label(HOSTILE).fill("0.2")
    press(page, "Save")
    expect(bench).to_contain_text("261 for 'strength' of trial 11")
    press(page, "Correct to 26.1")
    expect(bench).to_contain_text("Trial 11 is corrected")
    expect(region(page, "Best setting").locator(".figure")).to_have_text("26.1")


def test_each_typo_of_a_batch_has_its_own_correction(visit, server, session):
    page = visit(server, f"/#/sessions/{session.id}")
    page.get_by_label("Batch size").fill("2")
    page.keyboard.press("Enter")
    expect(page.get_by_label("strength of trial 11")).to_be_focused()
    page.keyboard.type("20\n22\n777\n0.2\n\n")
    press(page, "Correct to 0.22")
    expect(page.get_by_text("Trial 11 is corrected")).to_be_visible()
    press(page.get_by_role("group", name="Doubtful strength of trial 12"), "Correct")
    page.get_by_label("Right value").fill("17.7")
    press(page, "Save correction")
    expect(page.get_by_text("Trial 12 is corrected")).to_be_visible()
    assert results(session) == [(20, 0.22), (17.7, 0.2)]


def test_a_fixed_sheet_offers_to_replace_its_values(visit, server, session):
    (out,) = session.ask()["trials"]
    sheet = f"id\tt\tstrength\t{HOSTILE}\n11\t{out['x'][0]}\t{{}}\t0.2\n\t3.21\t{{}}\t0.3\n"
    page = visit(server, f"/#/sessions/{session.id}")
    press(page, "Upload results")
    expect(check_file(page, sheet.format(261, 199).encode())).to_contain_text("261 for 'strength'")
    press(page, "Store")
    stored = page.get_by_role("dialog", name="Stored")
    expect(stored.get_by_role("button", name="Correct to")).to_have_count(2)
    press(page, "Done")

    press(page, "Upload results")
    plan = check_file(page, sheet.format("26; 26.5", 19.9).encode())
    expect(plan).to_contain_text("Trial 11 has 261")
    assert results(session) == [(261, 0.2), (199, 0.3)]
    press(page, "Replace all 2")
    expect(plan).to_contain_text("Trial 12 now has the result in row 3")
    assert results(session) == [(26.25, 0.2), (19.9, 0.3)]
    assert session.trials()[10]["readings"] == [26, 26.5]
