"""Several objectives in the dashboard."""

import os

import pytest
from playwright.sync_api import expect

from tests.dashboard.using import press, region, tab
from tests.harness import Remote
from tests.sessions.test_fronts import outcomes, run


@pytest.mark.soak
def test_from_the_form_to_a_click_on_the_front(visit, server):
    page, session = visit(server, "/#/new"), Remote(server.http, "three")
    for label, text in [("Session name", "three"), ("What you measure", "yield")]:
        page.get_by_label(label).fill(text)
    page.get_by_label("Goal").select_option("maximize")
    for name, aim in [("cost", "minimize"), ("pH", "match")]:
        press(page, "Add objective")
        page.keyboard.type(name)
        page.get_by_label("Its aim").last.select_option(aim)
    page.get_by_label("Its value to match").last.fill("0,5")
    page.get_by_label("Weight in the compromise").first.fill("2")
    press(page, "Add parameter")
    for row, name in zip(page.get_by_role("group", name="Parameter").all(), "ab", strict=True):
        for label, text in [("Name", name), ("Lowest", "-1"), ("Highest", "2")]:
            row.get_by_label(label).fill(text)
    press(page, "Create session")
    press(page, "Next setting")
    expect(region(page, "by hand").get_by_label("yield")).to_be_focused()
    page.keyboard.type("\n3\n1\n")
    expect(page.get_by_text("Trial 1 is saved")).to_be_visible()
    assert session.trials()[0]["outcomes"] == {"cost": 3, "pH": 1}
    assert [(o["weight"], o.get("match")) for o in session.get()["objectives"]] == [
        (2, None),
        (1, None),
        (1, 0.5),
    ]

    run(session, 4, lambda x: outcomes(x) | {"pH": x[1]})
    tab(page, "Results")
    card, shown = region(page, "The front"), session.get("front")["trials"]
    card.scroll_into_view_if_needed()
    markers = card.locator(".plot").first.locator(".trace").nth(1).locator(".point")
    expect(markers).to_have_count(len(shown))
    expect(card.get_by_role("status")).to_contain_text(f"Trial {session.get()['best']['id']}, the")
    cheapest = min(range(len(shown)), key=lambda index: shown[index]["outcomes"]["yield"])
    markers.nth(cheapest).click(force=True)
    expect(card.get_by_role("status").locator(".advice")).to_have_text(
        f"Trial {shown[cheapest]['id']}"
    )
    expect(card.get_by_role("img", name="parallel").locator(".xtick")).to_have_count(3)
    if folder := os.environ.get("DIAGOPT_PICTURES"):
        card.screenshot(path=f"{folder}/front.png")
    tab(page, "Understand")
    page.get_by_label("Insight into").select_option(label="cost")
    expect(region(page, "What the trials say")).to_contain_text("the best cost")
    page.get_by_role("link", name="Report").click()
    expect(page.get_by_role("button", name="Print")).to_be_enabled()
    expect(page.locator(".report")).to_contain_text(f"front of {len(shown)} trials")
    for name in ("yield", "cost", "pH"):
        expect(page.get_by_role("heading", name=name, exact=True)).to_be_visible()
        expect(page.get_by_role("img", name=f"What matters for {name}")).to_be_visible()
