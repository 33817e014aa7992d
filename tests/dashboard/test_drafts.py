"""What is typed and not yet saved outlives a reload, or a look at another page."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.using import fill_in, press, tab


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
def test_a_form_is_kept_until_it_is_cancelled(visit, server, create):
    page = visit(server, f"/#/sessions/{create().id}/change")
    fill_in(page, Most_trials=77)
    tab(page, "Sessions")
    expect(page.get_by_role("heading", name="Sessions")).to_be_visible()
    page.go_back()
    expect(page.get_by_label("Most trials")).to_have_value("77")
    tab(page, "Cancel")
    tab(page, "Change this campaign")
    expect(page.get_by_label("Most trials")).not_to_have_value("77")
