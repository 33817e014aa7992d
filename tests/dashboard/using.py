"""What a person does on a page."""

from playwright.sync_api import expect

HOSTILE = "<a href='http://127.0.0.1:1/'><b>x</b></a><img src=x onerror=alert(1)>"


def press(page, name):
    """A card ignores its buttons until its last action has ended."""
    expect(getattr(page, "page", page).locator("[data-busy]")).to_have_count(0)
    page.get_by_role("button", name=name, exact=True).click()


def region(page, name):
    return page.get_by_role("region", name=name)


def check_file(page, content, name="a.csv"):
    file = {"name": name, "mimeType": "text/csv", "buffer": content}
    page.locator("input[type=file]").set_input_files(file)
    press(page, "Check the file")
    return page.get_by_role("dialog", name="How the file was read")


def tab(page, name):
    page.get_by_role("link", name=name, exact=True).click()


def fill_in(scope, **texts):
    """Each keyword is a label, with underscores for its spaces."""
    for label, text in texts.items():
        scope.get_by_label(label.replace("_", " "), exact=True).fill(str(text))


def rows(page, name):
    found = page.get_by_role("group", name=name, exact=True)
    found.first.wait_for()
    return found
