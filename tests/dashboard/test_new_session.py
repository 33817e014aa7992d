"""The form for a new session: what is possible, and which limits would be lost."""

from playwright.sync_api import expect

from tests.dashboard.using import press, region, tab
from tests.harness import Remote
from tests.sessions.test_dropped_limits import PARTS, WHOLE


def test_a_lost_mixture_rule_is_shown_before_creating(visit, server, create):
    old = create(parameters=PARTS, constraints=[WHOLE])
    page = visit(server, "/#/new", allowed=["422"])
    page.get_by_label("Session name").fill("recipes")
    page.get_by_label("Reuse data of").fill(old.id)
    page.get_by_label("Least possible").fill("0")
    page.get_by_label("Most possible").fill("100")
    press(page, "Add limit or rule")
    page.get_by_role("textbox", name="Outcome").fill("heat")
    page.get_by_label("At most").fill("hot")
    press(page, "Create session")
    expect(page.get_by_text("In limit 1, At most: 'hot' is not a number")).to_be_visible()
    expect(page.get_by_label("At most")).to_be_focused()
    expect(page.locator("label:has([aria-invalid=true])")).to_contain_text("'hot' is not a number")

    page.get_by_label("At most").fill("80")
    page.keyboard.press("Tab")
    expect(page.get_by_text("a + b + c = 100")).to_be_visible()
    press(page, "Create session")
    expect(page.get_by_role("dialog")).to_contain_text("a + b + c = 100")
    assert server.http.get("/sessions/recipes").status_code == 404
    press(page, "Create without them")
    tab(page, "Setup")
    expect(region(page, "Limits and rules")).to_contain_text("value can only be between 0 and 100")
    assert len(Remote(server.http, "recipes").get()["constraints"]) == 1
