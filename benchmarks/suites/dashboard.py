"""A long session's page beside a short one's, on a fresh server and in a fresh Chromium."""

import shutil
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
from playwright.sync_api import Response, sync_playwright

from benchmarks.report import table
from benchmarks.serving import grow, serving

_LAST_DRAWN = {
    "": "[aria-label='Best setting'] .figure",
    "tab-results": ".plot .point",
    "tab-understand": "[aria-label^='Value against'] .point",
}


def main(quick: bool) -> None:
    figures = {}
    for trials in (100, 1000 if quick else 100_000):
        with TemporaryDirectory() as folder:
            grow(Path(folder, "x.db"), "long", "hybrid", trials)
            with serving(Path(folder, "x.db")) as (url, _):
                httpx.get(f"{url}/health", trust_env=False, timeout=60)
                figures[trials] = _visit(f"{url}/#/sessions/long")
    table(
        "Opening a session's page",
        ["Trials", "First tab, s", "Ratio", "Results, s", "Understand, s", "Data, MB", "Code, MB"],
        [
            [
                f"{trials:,}",
                *(f"{figure:.2f}" for figure in (usable, usable / figures[100][0], *rest)),
            ]
            for trials, (usable, *rest) in figures.items()
        ],
    )


def _visit(url: str) -> list[float]:
    """Return when each tab is complete, as they are opened in turn, and the megabytes loaded."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        # A plot is drawn when it comes into view, so the window is as tall as the page.
        page = browser.new_page(viewport={"width": 1280, "height": 6000})
        replies: list[Response] = []
        page.on("response", lambda reply: replies.append(reply))
        start, moments = time.perf_counter(), []
        page.goto(url)
        for tab, mark in _LAST_DRAWN.items():
            page.evaluate("(tab) => tab && document.getElementById(tab).click()", tab)
            page.wait_for_selector(mark, state="attached", timeout=120_000)
            moments.append(time.perf_counter() - start)
        sizes = [(reply.url, int(reply.headers["content-length"]) / 1e6) for reply in replies]
    data = sum(size for address, size in sizes if "/sessions/" in address)
    return [*moments, data, sum(size for _, size in sizes) - data]
