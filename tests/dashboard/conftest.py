import pytest
from playwright.sync_api import expect, sync_playwright

from tests.harness import program

expect.set_options(timeout=30_000)


@pytest.fixture(scope="package")
def browser():
    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test on a console error or a request to another host."""
    faults, context = [], browser.new_context(viewport={"width": 820, "height": 1180})

    def open_page(server, path, allowed=()):
        def note(message):
            if message.type == "error" and not any(text in message.text for text in allowed):
                faults.append(message.text)

        page, own = context.new_page(), (server.url + "/", "data:", "blob:")
        page.on("console", note)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        page.goto(server.url + path)
        return page

    yield open_page
    context.close()
    assert faults == []
