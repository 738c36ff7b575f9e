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


def go_to(page, stage):
    page.locator(".st-key-stages").get_by_text(stage, exact=True).click()


def predict(page, choice):
    page.locator(".st-key-reading [role=radiogroup] label").nth(choice).click()
    expect(page.locator(".st-key-commit button").last).to_be_enabled()
    drawn(page)


def sideways(page):
    return page.get_by_test_id("stMain").evaluate("main => main.scrollWidth - main.clientWidth")


def finished(page):
    return int(eventually(lambda: re.search(r"(\d+) of", status(page).inner_text()))[1])


def shared_link(page):
    press(page, "Share")
    return page.locator(".st-key-link code").inner_text()


def settled(page):
    """Wait until the page is drawn, compiled and forecast."""
    expect(page.locator(".st-key-page .st-key-downloads")).to_be_visible()
    expect(page.get_by_text(re.compile("Compiling|working it out"))).to_have_count(0)
    drawn(page)


def drawn(page):
    """Wait until the script has ended, and the browser has drawn all that it sent.

    The browser fetches each kind of widget's code on first use, and shows a placeholder until then.
    """
    expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")
    expect(page.get_by_test_id("stSkeleton")).to_have_count(0)


def choose(page, label, option):
    page.get_by_role("combobox", name=label, exact=True).click()
    page.get_by_role("option", name=option, exact=True).click()


def upload(page, path):
    page.get_by_text("Open a file", exact=True).filter(visible=True).click()
    page.locator("input[type=file]").set_input_files(path)


def download(page, label):
    """The text of a file from the Download menu."""
    page.locator(".st-key-downloads button").first.click()
    with page.expect_download() as started:
        press(page, label)
    page.keyboard.press("Escape")
    return started.value.path().read_text(encoding="utf-8")
