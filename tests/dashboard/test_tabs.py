"""Every page at two widths and in two themes. With DIAGOPT_SCREENS, each is saved to look at."""

import os
import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.dashboard.using import press, region, tab
from tests.harness import Server, ok, wait_for

PARTS = ["epoxy resin", "amine hardener", "fumed silica", "reactive diluent"]
ADHESIVE = {
    "title": "A tougher adhesive",
    "parameters": [
        *({"name": name, "low": 0, "high": 70, "step": 1, "unit": "%"} for name in PARTS),
        {"name": "curing temperature", "low": 20, "high": 160, "unit": "°C"},
        {"name": "accelerator", "choices": ["none", "2-methylimidazole", "benzyldimethylamine"]},
    ],
    "objectives": [
        {"name": "shear strength", "unit": "MPa", "direction": "maximize", "noise": "auto"},
        {"name": "cost", "unit": "€/kg", "direction": "minimize", "worst": 14},
    ],
    "constraints": [{"coefficients": dict.fromkeys(PARTS, 1), "min": 100, "max": 100}],
}
CUT_OFF = """() => [...document.querySelectorAll("html, main .scroll, main .card")]
    .filter((one) => one.scrollWidth > one.clientWidth + 1).length"""
JARGON = re.compile(
    r"\b(told|tell|(is|are|still) out|points?|vertex|vertices|descent|lease|worker|boxes)\b", re.I
)


@pytest.fixture
def adhesive(create):
    session = create(**ADHESIVE)
    for _ in range(4):
        results = [
            {"id": trial["id"], "outcomes": _measured(*trial["x"])}
            for trial in session.ask(count=6)["trials"]
        ]
        session.tell(results=results)
    ok(session.post("notes", text="The second tin of hardener was opened today.", trial=24))
    ok(session.post("amend", max_trials=60))
    return session


def _measured(resin, hardener, silica, diluent, heat, accelerator):
    strength = 30 - (resin - 50) ** 2 / 150 - abs(heat - 110) / 10 + silica / 9 + 2 * accelerator
    return {
        "shear strength": round(strength, 1),
        "cost": (12 * resin + 20 * hardener + diluent) / 100,
    }


def settle(page):
    for plot in page.locator(".plot:visible").all():
        plot.scroll_into_view_if_needed()
        expect(plot.locator(".main-svg").first).to_be_visible()


@pytest.mark.parametrize(
    ("width", "theme"),
    [
        (768, "light"),
        pytest.param(1366, "dark", marks=pytest.mark.soak),
        pytest.param(768, "dark", marks=pytest.mark.soak),
        pytest.param(1366, "light", marks=pytest.mark.soak),
    ],
)
def test_nothing_is_cut_off_inaccessible_or_in_jargon(visit, server, adhesive, width, theme):
    own = f"sessions/{adhesive.id}"
    page = visit(server, f"/#/{own}")
    page.set_viewport_size({"width": width, "height": 900})
    page.emulate_media(color_scheme=theme)
    press(page, "Ask for a batch")
    expect(page.get_by_label("cost of trial 32")).to_be_visible()
    press(page, "Next setting")
    last_drawn = {
        f"{own}/run": "Set trial 33",
        f"{own}/results": "no other trial beats",
        f"{own}/understand": "The estimate over two parameters",
        f"{own}/setup": "Changes so far",
        f"{own}/report": "What was searched",
        f"{own}/change": "Review the changes",
        "new": "What are you working on?",
        "": ADHESIVE["title"],
    }
    for address, text in last_drawn.items():
        page.goto(f"{server.url}/#/{address}")
        if not address:  # Other tests may have filled the list's first page.
            page.get_by_label("Search sessions").fill(adhesive.id)
            expect(page.locator("tbody tr")).to_have_count(1)
        expect(page.get_by_text(text).first).to_be_visible()
        settle(page)
        # A table is fitted a frame after it is drawn. The page forbids the `eval` with which
        # Playwright's own `wait_for_function` tries again.
        wait_for(lambda: not page.evaluate(CUT_OFF))
        found = Axe().run(page).response["violations"]
        serious = [one for one in found if one["impact"] in ("serious", "critical")]
        assert [(one["id"], one["nodes"][0]["html"]) for one in serious] == []
        assert JARGON.findall(page.locator("main").inner_text()) == []
        if folder := os.environ.get("DIAGOPT_SCREENS"):
            name = address.rpartition("/")[2] or "list"
            page.screenshot(path=f"{folder}/{name}-{width}-{theme}.png", full_page=True)


def test_a_new_session_has_no_plot_and_a_tab_keeps_what_is_typed(visit, server, create):
    page = visit(server, f"/#/sessions/{create().id}")
    expect(page.get_by_text("Next: ask for the first settings")).to_be_visible()
    press(page, "Next setting")
    page.get_by_label("Measured value").fill("7")
    for name, text in [("Results", "Go to trial"), ("Understand", "After a few results")]:
        tab(page, name)
        expect(page.get_by_text(text)).to_be_visible()
        assert page.url.endswith(name.lower())
        expect(page.locator(".plot:visible")).to_have_count(0)
    page.go_back()
    page.go_back()
    expect(page.get_by_label("Measured value")).to_have_value("7")


def test_the_front_shows_its_limit_is_saved_and_a_trial_is_repeated(visit, server, adhesive):
    page = visit(server, f"/#/sessions/{adhesive.id}/results")
    front = region(page, "The front")
    front.scroll_into_view_if_needed()
    expect(front.locator(".shape-label-text")).to_have_text("of no interest beyond 14 €/kg")
    with page.expect_download() as download:
        front.get_by_role("button", name="Save as a picture").click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")
    front.get_by_text("under one condition").click()
    front.get_by_label("Only with accelerator").select_option("none")
    total = adhesive.get("front", accelerator="none")["total"]
    expect(front.get_by_role("cell", name="none", exact=True)).to_have_count(total)
    expect(front.locator("tbody tr")).to_have_count(total)

    press(page, "Repeat trial 24")
    expect(page.get_by_text("Trial 25 will repeat trial 24")).to_be_visible()
    assert adhesive.points()[24] == adhesive.points()[23]


@pytest.mark.soak
def test_the_examples_of_the_docs_page_work_from_the_top_down(visit, database):
    with Server(database) as server:
        page = visit(server, "/docs")
        expect(page.locator(".opblock").first).to_be_visible()
        shown = page.locator(".opblock-summary").evaluate_all(
            """(all) => all.map((one) => [
                one.querySelector(".opblock-summary-method").innerText.toLowerCase(),
                one.querySelector(".opblock-summary-path").dataset.path])"""
        )
        paths = ok(server.http.get("/openapi.json"))["paths"]
        assert len(shown) == sum(map(len, paths.values()))
        for method, path in shown:
            if "{key}" not in path:  # Its key must be copied from the trash.
                try_examples(server.http, method, path, paths[path][method])


def try_examples(http, method, path, operation):
    given = {
        parameter["name"]: parameter["examples"]["example"]["value"]
        for parameter in operation.get("parameters", [])
        if parameter["required"]
    }
    query = {name: value for name, value in given.items() if f"{{{name}}}" not in path}
    content = operation.get("requestBody", {}).get("content", {})
    bodies = [
        one["value"] for kind in content.values() for one in kind.get("examples", {}).values()
    ]
    for body in bodies or [None]:
        sent = {"content": body} if isinstance(body, str) else {"json": body}
        reply = http.request(method, path.format(**given), params=query, **sent)
        assert reply.is_success, (method, path, reply.text)
