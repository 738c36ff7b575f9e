"""What a user does in a browser."""

import re

from playwright.sync_api import expect

from tests.support.waiting import eventually


def status(page):
    return page.locator(".st-key-status")


def enter(page, label, value):
    field = page.get_by_role("spinbutton", name=label, exact=True)
    field.fill(str(value))
    field.press("Enter")


def press(page, label):
    page.get_by_role("button", name=label, exact=True).last.click()


def run(page):
    press(page, "Run")
    expect(status(page)).to_contain_text("Finished")
    # The status is drawn first, and what lies below it may still be the last tick's.
    expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")


def finished(page):
    return int(eventually(lambda: re.search(r"(\d+) of", status(page).inner_text()))[1])


def shared_link(page):
    press(page, "Share")
    return page.locator(".st-key-link code").inner_text()
