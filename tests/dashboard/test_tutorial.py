"""The steps of docs/tutorial.md. With DIAGOPT_PICTURES=docs/images, it renews the pictures."""

import os
import re
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.dashboard.using import check_file, press, region, tab
from tests.harness import Remote, Server

ROOT = Path(__file__).parents[2]
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text()
PICTURES = os.environ.get("DIAGOPT_PICTURES")


def table(first_heading):
    lines = re.search(rf"^\| {first_heading} .*\n.*\n((?:\|.*\n)+)", TUTORIAL, re.M)[1].splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def choose(page, name):
    assert f"**{name}**" in " ".join(TUTORIAL.split())
    press(page, name)


def picture(part, name):
    assert f"images/tutorial-{name}.png" in TUTORIAL
    if PICTURES:
        part.scroll_into_view_if_needed()
        part.page.wait_for_timeout(2500)
        part.screenshot(path=f"{PICTURES}/tutorial-{name}.png")


def describe(page):
    page.get_by_role("link", name="New session").click()
    for label, text in table("Field"):
        field = page.get_by_label(label)
        field.select_option(label=text) if label == "Goal" else field.fill(text)
    for index, (name, kind, items, unit) in enumerate(table("Name")):
        if index:
            choose(page, "Add parameter")
        row = page.get_by_role("group", name="Parameter").last
        row.get_by_label("Kind").select_option(label=kind)
        for label, text in [("Name", name), ("List", items), ("Unit", unit)]:
            row.get_by_role("textbox", name=label, exact=True).fill(text)
    picture(page.locator("main"), "form")
    choose(page, "Create session")


def run_batch(page, folder, number):
    """Returns what the laboratory printed."""
    tab(page, "Run")
    choose(page, "Ask for a batch")
    expect(page.get_by_label(f"yield of trial {8 * number}")).to_be_visible()
    with page.expect_download() as download:
        choose(page, "Worklist (xlsx)")
    if number == 1:
        picture(region(page, "Measure a batch"), "batch")
    script, name = re.search(r'python "\$DIAGOPT_HOME/(\S+)" (\S+)', TUTORIAL).groups()
    assert download.value.suggested_filename == name
    download.value.save_as(sheet := folder / name)
    printed = subprocess.check_output([sys.executable, ROOT / script, sheet], text=True)
    if number == 2:
        book = openpyxl.load_workbook(sheet)
        book.active["G2"] = 990
        book.save(sheet)
    choose(page, "Upload results")
    preview = check_file(page, sheet.read_bytes(), name)
    expect(preview).to_contain_text("8 results for pending trials. Nothing is stored yet.")
    if number == 1:
        picture(preview, "upload")
    choose(page, "Store")
    choose(page, "Done")
    expect(page.get_by_text(f"{8 * number} of 48").first).to_be_visible()
    return printed


def correct_the_typo(page, right):
    tab(page, "Results")
    expect(region(page, "Best setting").locator(".figure")).to_have_text("990 %")
    expect(page.get_by_text("1 value far off the scale")).to_be_visible()
    trials = page.get_by_role("region", name="Trials", exact=True)
    for order in ("ascending", "descending"):
        trials.get_by_role("button", name="yield (%)").click()
        expect(trials.locator(f"[aria-sort={order}]")).to_be_visible()
    trials.get_by_role("button", name="Correct").first.click()
    page.get_by_label("Right value").fill(right)
    choose(page, "Save correction")
    expect(page.get_by_text("far off the scale")).to_have_count(0)
    page.get_by_role("textbox", name="Note").fill("Trial 9 was mistyped as 990.")
    choose(page, "Add note")


@pytest.mark.soak
def test_the_tutorial_from_an_empty_folder_to_the_report(visit, tmp_path):
    with Server(tmp_path / "diagopt.db") as server:
        page, session = visit(server, "/"), Remote(server.http, "arylation")
        page.set_viewport_size({"width": 1100, "height": 1400})
        describe(page)
        printed = ""
        for number in range(1, 7):
            printed += run_batch(page, tmp_path, number)
            if number == 1:
                tab(page, "Understand")
                expect(region(page, "What the trials say")).to_contain_text("draws no curves")
            if number == 2:
                correct_the_typo(page, re.search(r"Trial 9: .* gives (\S+)%", printed)[1])
        yields = [float(text) for text in re.findall(r"gives (\S+)%", printed)]
        assert [trial["value"] for trial in session.trials()] == yields
        expect(page.get_by_role("button", name="Carry on")).to_be_visible()
        tab(page, "Understand")
        advice = session.get("insight")["advice"]["text"]
        assert max(yields) < 100 or "likely to pay" not in advice
        expect(region(page, "What the trials say")).to_contain_text(advice)
        picture(region(page, "What the trials say"), "insight")

        page.get_by_role("link", name="Report").click()
        expect(page.get_by_role("button", name="Print")).to_be_enabled()
        for text in (f"{max(yields):g} %", advice, "mistyped as 990"):
            expect(page.locator(".report")).to_contain_text(text)
        expect(page.locator(".report .plot:not(:has(.point))")).to_have_count(0)
        picture(page.locator(".report"), "report")
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) in (1, 2)
        page.evaluate("addEventListener('beforeprint', () => document.title = 'printing')")
        choose(page, "Print")
        expect(page).to_have_title("printing")
        page.close()
