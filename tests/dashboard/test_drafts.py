"""What is typed and not yet saved outlives a reload, or a look at another page."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.using import fill_in, press, tab
from tests.harness import ok


def test_a_result_and_a_note_outlive_a_reload_until_they_are_saved(visit, server, create):
    session = create()
    page = visit(server, f"/#/sessions/{session.id}/results")
    page.get_by_role("textbox", name="Note").fill("Cloudy")
    tab(page, "Run")
    press(page, "Next setting")
    page.get_by_label("Measured value").fill("7.77")
    page.reload()
    press(page, "Save")
    expect(page.get_by_text("Trial 1 is saved")).to_be_visible()
    tab(page, "Results")
    press(page, "Add note")
    expect(page.locator(".note")).to_contain_text("Cloudy")
    assert session.trials()[0]["value"] == 7.77
    page.reload()
    expect(page.get_by_role("textbox", name="Note")).to_be_empty()


@pytest.mark.soak
def test_a_form_is_kept_until_it_is_cancelled_or_outdated(visit, server, create):
    session = create()
    page = visit(server, f"/#/sessions/{session.id}/change")
    fill_in(page, Most_trials=77)
    tab(page, "Sessions")
    expect(page.get_by_role("heading", name="Sessions")).to_be_visible()
    page.go_back()
    expect(page.get_by_label("Most trials")).to_have_value("77")
    tab(page, "Cancel")
    tab(page, "Change this campaign")
    expect(page.get_by_label("Most trials")).not_to_have_value("77")
    fill_in(page, Most_trials=77)
    page.go_back()
    expect(page.get_by_role("link", name="Change this campaign")).to_be_visible()
    ok(session.post("amend", max_trials=50))
    page.go_forward()
    expect(page.get_by_label("Most trials")).to_have_value("50")


@pytest.mark.soak
def test_the_bench_leaves_the_draft_of_a_machines_batch_alone(visit, server, create):
    session = create(parameters=[{"name": "a", "low": 0, "high": 1, "max_move": 0.1}])
    page = visit(server, f"/#/sessions/{session.id}")
    press(page, "Ask for a batch")
    page.get_by_label("value of trial 1").fill("0.01")
    page.get_by_label("Failure of trial 1").check()
    page.reload()
    expect(page.get_by_label("Measured value")).to_be_empty()
    expect(page.get_by_label("Failure of trial 1")).to_be_checked()
