"""A presenter and three students, in real browsers."""

import csv
import re

import pytest
import segno
from playwright.sync_api import expect

from mlsa.ui.lessons.library import built_in
from tests.support import processes
from tests.support.browsing import drawn, go_to, predict, press, run

pytestmark = pytest.mark.browser


def tally(presenter, *counts):
    badges = presenter.locator(".st-key-votes .stMarkdownBadge")
    expect(badges).to_have_text([f"{count} vote{'s' * (count != 1)}" for count in counts])


def test_a_class_votes_runs_and_sees_the_reveal(new_page, tmp_path):
    with processes.classroom() as (address, secret_address):
        presenter, early, reloading, prying = (new_page() for _ in range(4))
        presenter.goto(secret_address)
        expect(presenter.locator(".st-key-invitation")).to_contain_text(address.split("//")[1])
        expect(presenter.get_by_alt_text("QR code")).to_be_in_viewport(ratio=1)
        expect(presenter).to_have_url(f"{address}/presenter")
        assert segno.make_qr("http://192.168.100.200:8501", error="L").version <= 2

        early.goto(f"{address}/glossary")
        expect(early.get_by_text("Words", exact=True)).to_be_visible()
        for guess in ("", "?secret=", f"?secret={secret_address[-15:]}é"):
            prying.goto(f"{address}/presenter{guess}")
            expect(prying.get_by_text("This page is for the presenter")).to_be_visible()
            expect(prying.get_by_role("button", name="Send everyone")).to_have_count(0)
        press(presenter, "Send everyone there")
        reloading.goto(address)  # a latecomer, by the short address
        students = early, reloading, prying
        for student in students:
            expect(student).to_have_url(f"{address}/lesson-averages")
            expect(student.locator(".mlsa-player")).to_be_visible()

        press(presenter, "Ask for predictions")
        for student, choice in zip(students, (1, 1, 0), strict=True):
            predict(student, choice)
        tally(presenter, 1, 2, 0)
        reloading.reload()
        expect(reloading.get_by_role("radio", name="100 times")).to_be_checked()
        predict(reloading, 2)
        tally(presenter, 1, 1, 1)
        second_tab = new_page(context=early.context)
        second_tab.goto(address)
        expect(second_tab.get_by_text("Your choice is your vote")).to_be_visible()
        tally(presenter, 1, 1, 1)
        predict(second_tab, 0)
        tally(presenter, 2, 0, 1)  # it has changed that browser's vote, and added none
        second_tab.close()
        reloading.goto(address)  # the short address leads back to the class
        expect(reloading).to_have_url(f"{address}/lesson-averages")
        presenter.reload()
        tally(presenter, 2, 0, 1)
        for student in students:
            expect(student.get_by_text(re.compile(r"\d of \d in the class"))).to_have_count(0)

        press(presenter, "Reveal to the class")
        for student in students:
            badges = student.locator(".st-key-reading .stRadio .stMarkdownBadge")
            expect(badges).to_have_text([f"{count} of 3 in the class" for count in (2, 0, 1)])
        predict(prying, 1)  # persuaded by a neighbour
        for student, verdict in zip(students, ("As you", "Not as you", "As you"), strict=True):
            run(student)
            expect(student.locator(".st-key-judgement")).to_contain_text(verdict)
        tally(presenter, 0, 2, 1)
        presenter.get_by_text("Runs", exact=True).click()
        expect(presenter.locator(".st-key-class-runs")).to_contain_text("3 runs. Of 3 intervals")
        chart = presenter.locator(".st-key-class-runs svg.marks")
        expect(chart.locator(".mark-symbol.role-mark path")).to_have_count(3)
        expect(chart).to_be_in_viewport(ratio=1)

        presenter.get_by_role("button", name="More").click()
        with presenter.expect_download() as started:
            press(presenter, "All answers as CSV")
        rows = list(csv.DictReader(started.value.path().read_text("utf-8-sig").splitlines()))
        assert sorted(row["choice_at_reveal"] + row["choice"] for row in rows) == ["AB", "AB", "CC"]
        assert len({row["value"] for row in rows}) == 3  # each has had a seed of their own

        own = tmp_path / "own.toml"
        own.write_bytes(built_in()["averages"].data.replace(b"How good is", b"How dear is"))
        presenter.locator("input[type=file]").set_input_files(own)
        number = len(built_in()) + 1
        expect(presenter.get_by_text(f"own.toml is now lesson {number}")).to_be_visible()
        presenter.keyboard.press("Escape")
        drawn(presenter)
        chosen = presenter.get_by_role("combobox", name="Lesson")
        expect(chosen).to_have_value(f"{number}. How dear is an average?")
        press(presenter, "Send everyone there")
        expect(early.locator(".st-key-lesson-title")).to_contain_text("How dear is an average?")
        go_to(early, "Predict")
        expect(early.get_by_text("Your choice is your vote")).to_be_visible()
        for page in (presenter, *students):
            page.goto("about:blank")
