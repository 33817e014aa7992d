"""Sheets that need a word from the person who uploads them."""

from openpyxl.comments import Comment
from playwright.sync_api import expect

from tests.dashboard.using import check_file, press
from tests.sessions.test_sheet_remarks import notes, opened, saved
from tests.sessions.test_worklists import values


def test_a_sheet_of_ids_is_confirmed_and_a_comment_alone_can_be_stored(visit, server, create):
    session = create()
    session.ask(count=2)
    sheet = opened(session)
    page = visit(server, f"/#/sessions/{session.id}", allowed=["422"])
    press(page, "Add earlier data")
    check_file(page, table := b"id,value\n2,7\n")
    expect(page.get_by_text("tick “Match rows by id”")).to_be_visible()
    page.get_by_label("Match rows by id").check()
    expect(check_file(page, table)).to_contain_text("The result of trial 2")
    press(page, "Store")
    press(page, "Done")
    assert values(session) == [None, 7]

    sheet["D3"].comment = Comment("Cloudy", "Ann")
    press(page, "Add earlier data")
    expect(check_file(page, saved(sheet))).to_contain_text("Kept as notes")
    press(page, "Store")
    press(page, "Done")
    assert notes(session) == [(2, "Cloudy")]
