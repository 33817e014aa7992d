"""The form, begun from a mixture, from rules, from earlier results and from a list."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.using import check_file, fill_in, press, region, rows, tab
from tests.harness import Remote, ok, wait_for


def choose_sheet(page, text):
    file = {"name": "a.csv", "mimeType": "text/csv", "buffer": text.encode()}
    page.locator("input[type=file]").set_input_files(file)


def test_a_mixture_adds_up_and_what_if_keeps_it_so(visit, server):
    page, session = visit(server, "/#/new", allowed=["422"]), Remote(server.http, "glaze")
    page.get_by_role("radio", name="A mixture").check()
    fill_in(page, Session_name="glaze", What_you_measure="gloss", Measured_in="GU")
    for row, name in zip(rows(page, "Parameter").all(), ["clay", "frit", "talc"], strict=True):
        fill_in(row, Name=name, Step_you_can_set=1, Highest=30)
    press(page, "Add parameter")
    fill_in(rows(page, "Parameter").last, Name="kiln", Lowest=900, Highest=1200, Unit="°C")
    expect(page.get_by_role("checkbox", checked=True)).to_have_count(3)
    press(page, "Create session")
    expect(page.get_by_role("alert")).to_contain_text("clay + frit + talc can only be 0 to 90")
    for row in rows(page, "Parameter").all()[:3]:
        fill_in(row, Highest=80)
    press(page, "Create session")
    tab(page, "Setup")
    expect(page.get_by_text("clay, frit and talc add up to 100 %.")).to_be_visible()

    session.run(
        lambda x: (x[0] - 30) ** 2 / 20 + x[1] / 5 + abs(x[3] - 1000) / 30, count=6, rounds=4
    )
    tab(page, "Understand")
    card = region(page, "What if")
    expect(card).to_contain_text("Estimated gloss")
    card.get_by_label("clay (%)", exact=True).fill("47")
    card.get_by_label("Slider for kiln").fill("500")
    card.get_by_label("Slider for clay").press("ArrowRight")
    expect(card.get_by_label("clay (%)", exact=True)).to_have_value("48")
    press(page, "Queue this setting")
    expect(card).to_contain_text("It is queued")
    queued = session.trials()[-1]
    assert (queued["origin"], sum(queued["x"][:3]), queued["x"][::3]) == ("user", 100, [48, 1050])
    (expected,) = session.post("predict", trials=[{"x": queued["x"]}]).json()["predictions"]
    near = pytest.approx(expected["mean"], abs=expected["standard_error"] / 10)
    wait_for(lambda: float(card.locator("dd").inner_text().split()[0]) == near)

    recipe = {"clay": "20", "frit": "45", "talc": "35"}
    for name, text in recipe.items():
        card.get_by_label(f"{name} (%)", exact=True).fill(text)
        page.keyboard.press("Tab")
    for name, text in recipe.items():
        expect(card.get_by_label(f"{name} (%)", exact=True)).to_have_value(text)


def test_rules_are_written_and_shown_as_sentences(visit, server):
    page, session = visit(server, "/#/new", allowed=["422"]), Remote(server.http, "ruled")
    fill_in(page, Session_name="ruled")
    for _ in range(2):
        press(page, "Add parameter")
    solvent, heat, dose = rows(page, "Parameter").all()
    solvent.get_by_label("Kind").select_option("Choices")
    fill_in(solvent, Name="solvent", List="water; ether")
    fill_in(heat, Name="heat", Lowest=0, Highest=90, Unit="°C")
    fill_in(dose, Name="dose", Lowest=0, Highest=2)
    dose.get_by_text("Used only when").click()
    press(dose, "Add condition")
    dose.get_by_role("combobox", name="Parameter").select_option("solvent")
    fill_in(dose, These_settings="ether")
    for kind in ("forbid", "at_most"):
        press(page, "Add limit or rule")
        page.get_by_label("Kind of limit").last.select_option(kind)
    never, few = rows(page, "Limit").all()
    press(never, "Add condition")
    first, second = rows(never, "Condition").all()
    first.get_by_role("combobox", name="Parameter").select_option("solvent")
    fill_in(first, These_settings="ehter")
    second.get_by_role("combobox", name="Parameter").select_option("heat")
    second.get_by_label("Relation").select_option("is at least")
    fill_in(second, From=35)
    few.get_by_label("How many").fill("1")
    few.get_by_role("checkbox", name="dose").check()
    fill_in(heat, Name="warmth")
    press(page, "Create session")
    expect(page.get_by_role("alert")).to_contain_text("did you mean 'ether'")
    fill_in(first, These_settings="ether")
    press(page, "Create session")
    tab(page, "Setup")
    expect(region(page, "Limits and rules").locator("li")).to_have_text(
        [
            "Never use a setting where solvent is ether and warmth is at least 35 °C.",
            "Use at most 1 of warmth and dose at once.",
        ]
    )
    expect(region(page, "Parameters")).to_contain_text("used only when solvent is ether")
    tab(page, "Run")
    press(page, "Ask for a batch")
    expect(page.get_by_label("value of trial 8")).to_be_visible()
    absent = sum("dose" not in trial["parameters"] for trial in session.trials())
    assert absent
    expect(region(page, "Measure a batch").get_by_text("not used")).to_have_count(absent)


def test_a_campaign_begins_from_a_sheet_of_results(visit, server):
    page, session = visit(server, "/#/new"), Remote(server.http, "earlier")
    choose_sheet(
        page,
        "Screening, May\nEntry;Solvent;T (°C);Yield (%);Purity;Notes\n1;water;20;41,5;97;\n"
        "2;ether;35,5;62;>99;cloudy\n3;water;60;55;98;\n4;ether;41;70;91;\nMean;;;57,1;;\n",
    )
    page.get_by_label("Use of Purity").select_option("Neither")
    page.get_by_label("Use of Yield").select_option("A result")
    page.get_by_label("Use of Purity").select_option("A result")
    expect(page.get_by_label("What you measure")).to_have_value("Yield")
    fill_in(rows(page, "Parameter").last, Name="heat", Highest=90)
    fill_in(page, Session_name="earlier")
    for label in ("Goal", "Its aim"):
        expect(page.get_by_label(label)).to_have_value("")
        page.get_by_label(label).select_option("Maximize")
    press(page, "Create session")
    preview = page.get_by_role("dialog", name="How the file was read")
    expect(preview).to_contain_text("4 earlier measurements, 1 row left out")
    expect(preview).to_contain_text("In row 4, the Purity “>99” is no number")
    expect(preview).to_contain_text("kept only as remarks: Entry and Notes.")
    press(page, "Store")
    press(page, "Done")
    assert session.get()["parameters"][1].items() >= {"low": 20, "high": 90, "unit": "°C"}.items()
    assert session.trials()[0]["outcomes"] == {"Yield": 41.5, "Purity": 97}


def test_a_list_of_candidates_comes_from_a_sheet_and_grows(visit, server):
    page, session = visit(server, "/#/new", allowed=["422"]), Remote(server.http, "shelf")
    page.get_by_role("radio", name="A list of candidates").check()
    fill_in(page, Session_name="shelf")
    press(page, "Create session")
    expect(page.get_by_role("alert")).to_contain_text("Choose the sheet")
    choose_sheet(page, "amine,mass,price\nA,31,5\nB,45.5,7\nC,,2\nD,73,\n")
    page.get_by_label("Use of price").select_option("Neither")
    expect(page.get_by_text("will be left out: 4.")).to_be_visible()
    press(page, "Create session")
    tab(page, "Setup")
    expect(page.get_by_text("Only the 3 listed candidates for amine and mass")).to_be_visible()
    press(page, "Add candidates")
    check_file(page, sheet := b"Name,mass\nC,59\n")
    page.get_by_label("Column for amine").select_option("Name")
    expect(check_file(page, sheet)).to_contain_text("1 new candidate, which makes 4")
    press(page, "Store")
    expect(page.get_by_text("Only the 4 listed candidates")).to_be_visible()
    assert session.get("candidates")["candidates"][-1] == {"amine": "C", "mass": 59}


def test_what_if_moves_from_candidate_to_candidate(visit, server, create):
    listed = [{"compound": f"C{n}", "mass": 100 + n * 9.87654} for n in range(9)]
    compound = {"name": "compound", "choices": [row["compound"] for row in listed]}
    mass = {"name": "mass", "low": 100, "high": 200}
    session = create(parameters=[compound, mass], candidates=listed)
    ok(session.post("trials", trials=[{"parameters": r, "value": r["mass"]} for r in listed[:5]]))
    page = visit(server, f"/#/sessions/{session.id}/understand")
    card = region(page, "What if")
    card.get_by_role("combobox").select_option(label="C8")
    expect(card.get_by_label("mass", exact=True)).to_have_value(re.compile("^179"))
    card.get_by_label("mass", exact=True).fill("160")
    page.keyboard.press("Tab")
    expect(card.get_by_role("combobox")).to_have_value("6")
    press(page, "Queue this setting")
    expect(card).to_contain_text("It is queued")
    assert session.trials()[-1]["parameters"] == listed[6]


def test_what_if_shows_the_safe_limits_before_it_queues(visit, server, create):
    limit = {"outcome": "heat", "unit": "°C", "max": 60, "safe": True}
    session = create(bounds=[[0, 10]], constraints=[limit])
    told = [{"x": [n], "value": -n, "outcomes": {"heat": 30 + 5 * n}} for n in range(6)]
    ok(session.post("trials", trials=told))
    page = visit(server, f"/#/sessions/{session.id}/understand")
    expect(region(page, "What if")).to_contain_text("Estimated heat")
    fill_in(page, x1=8)
    page.keyboard.press("Tab")
    expect(region(page, "What if")).to_contain_text("beyond its limit, at most 60 °C")
    press(page, "Queue this setting")
    for words in "heat must be at most 60 °C", "°C beyond its limit":
        expect(page.get_by_role("dialog", name="Is this setting safe?")).to_contain_text(words)
    assert len(session.trials()) == 6
    press(page, "Queue it")
    expect(region(page, "What if")).to_contain_text("It is queued")
    assert session.points()[-1] == [8]
