"""The course in a real browser: on a projector, on a phone, and with a lecturer's own file."""

import re
import secrets

import pytest
from playwright.sync_api import expect

from mlsa.ui.lessons.library import built_in
from tests.support.browsing import drawn, go_to, predict, press, run, shared_link, sideways
from tests.support.waiting import eventually

pytestmark = pytest.mark.browser
PHONE = {"width": 375, "height": 667}
POINTS = ".mark-symbol.role-mark path"
SIZES = (
    "all => all.filter(e => e.checkVisibility()).map(e => parseFloat(getComputedStyle(e).fontSize))"
)


def fits_a_projector(page):
    drawn(page)
    expect(
        page.locator(".st-key-showing svg.marks, .st-key-reading .stRadio").first
    ).to_be_visible()
    expect(page.locator(".katex-error")).to_have_count(0)
    for column in ("reading", "showing"):
        expect(page.locator(f".st-key-{column}")).to_be_in_viewport(ratio=1)
    texts = page.locator(
        ":is(.st-key-lesson, .st-key-stages) :is(p, .mlsa-player button, svg text)"
    )
    assert min(texts.evaluate_all(SIZES)) >= 18


def play_to_the_end(page):
    """The caption and the drawing both change with the frame."""
    caption, marks = page.locator(".mlsa-player p"), page.locator(".st-key-scene .role-mark path")
    expect(marks.first).to_be_attached()
    outlines = "all => all.map(mark => mark.outerHTML).join()"
    before = caption.inner_text(), marks.evaluate_all(outlines)
    press(page, "Step")
    expect(caption).not_to_have_text(before[0])
    page.get_by_role("slider", name="Frame of the picture").press("End")
    assert eventually(lambda: marks.evaluate_all(outlines) != before[1])


@pytest.mark.slow
def test_home_runs_with_no_click_and_leads_through_every_lesson_on_a_projector(new_page, address):
    page = new_page(color_scheme="dark")
    page.goto(address)
    expect(page.locator(f".st-key-figure {POINTS}").first).to_be_in_viewport()
    press(page, "Start the lessons")
    expect(page.locator(".st-key-lessons img")).to_have_count(len(built_in()))
    page.get_by_text("Projector").click()
    expect(page.locator(".stMain .stMarkdown p").first).to_have_css("font-size", "19.2px")
    page.locator(".st-key-lessons a").first.click()
    for number, topic in enumerate(built_in().values(), 1):
        question = topic.lesson.question
        expect(page.locator(".st-key-lesson-title")).to_contain_text(f"{number}. {question}")
        expect(page).to_have_title(question)
        drawn(page)
        play_to_the_end(page)
        fits_a_projector(page)
        press(page, "Go on: make a prediction")
        expect(page.get_by_text("Predict first")).to_be_visible()
        predict(page, topic.lesson.prediction.answer - 1)
        fits_a_projector(page)
        run(page)
        expect(page.locator(".st-key-judgement")).to_contain_text("As you predicted")
        expect(page.get_by_text("Compute these settings")).to_be_hidden()  # it covers a control
        fits_a_projector(page)
        press(page, "Go on: see why")
        expect(page.locator(".st-key-explanation")).to_contain_text(re.compile(r"\d"))
        expect(page.locator(".st-key-figure svg.marks")).to_be_in_viewport(ratio=1)
        fits_a_projector(page)
        press(page, "Go on: try the exercise")
        expect(page.get_by_role("button", name="Set the controls")).to_be_hidden()
        press(page, "Show the answer")
        press(page, "Set the controls to this, and run")
        expect(page.locator(".st-key-learned")).to_be_visible()
        fits_a_projector(page)
        if number < len(built_in()):
            page.get_by_role("link", name="Next lesson:").click()
    chosen = page.locator(".st-key-controls button[aria-checked=true]").first
    expect(chosen).to_have_css("background-color", "rgb(11, 106, 168)")
    expect(chosen.locator("p")).to_have_css("color", "rgb(255, 255, 255)")
    another_day = new_page(context=page.context)
    another_day.goto(f"{address}/lessons")
    expect(
        another_day.get_by_text("Finished", exact=False).filter(has_text="of 17").first
    ).to_contain_text("17 of 17")


def test_a_term_opens_in_place_and_the_glossary_is_searched_on_a_phone(new_page, address):
    phone = new_page(viewport=PHONE)
    phone.goto(address)
    expect(phone.locator(".st-key-figure svg.marks")).to_be_in_viewport(ratio=1)
    phone.goto(f"{address}/lesson-small-gain")
    expect(phone.locator(".mlsa-player")).to_be_visible()
    drawn(phone)
    phone.get_by_role("link", name="gain", exact=True).click()
    entry = phone.get_by_role("dialog")
    expect(entry).to_contain_text("Control: Gain a in lesson 11")
    expect(phone).to_have_url(f"{address}/lesson-small-gain")
    press(phone, "Explained in lesson 4")
    expect(phone).to_have_url(f"{address}/lesson-noisy-root")
    expect(entry).to_have_count(0)
    phone.get_by_role("link", name="Previous").click()
    expect(phone).to_have_url(f"{address}/lesson-bias-and-variance")

    phone.goto(f"{address}/glossary")
    entries = phone.locator(".st-key-glossary p")
    expect(entries.filter(has_text="Gain exponent r1").first).to_contain_text("DMG")
    expect(phone.locator(".katex-error")).to_have_count(0)
    expect(phone.locator(".katex-mathml").first).to_have_css("position", "absolute")  # now styled
    assert sideways(phone) == 0
    phone.get_by_role("searchbox").fill("lambda")
    expect(entries.first).to_contain_text("Attraction")
    expect(entries.filter(has_text="Kesten")).to_have_count(0)


def test_a_lesson_works_on_a_phone_and_its_link_keeps_the_controls(new_page, address):
    phone = new_page(viewport=PHONE, color_scheme="dark")
    phone.goto(f"{address}/lesson-coupling")
    expect(phone.locator(".mlsa-player")).to_be_visible()
    assert sideways(phone) == 0
    press(phone, "Go on: make a prediction")
    predict(phone, 0)
    run(phone)
    expect(phone.locator(".st-key-judgement").get_by_text("Not as you")).to_be_visible()
    assert sideways(phone) == 0
    go_to(phone, "Exercise")
    press(phone, "Show the answer")
    press(phone, "Set the controls to this, and run")
    expect(phone.locator(".st-key-learned")).to_be_visible()
    link, other = shared_link(phone), new_page()
    expect(phone.locator(".st-key-code img")).to_be_visible()
    other.goto(link)
    go_to(other, "Predict")
    predict(other, 1)
    run(other)
    expect(other.locator(".st-key-verdict")).to_contain_text("Theory 0.5")
    expect(other.locator(".st-key-judgement")).to_contain_text("As you predicted")


def test_an_upload_is_confirmed_with_its_slips_and_its_link_carries_it(new_page, address, tmp_path):
    page, other, file = new_page(), new_page(), tmp_path / "mine.toml"
    text = built_in()["averages"].data.decode()
    text = text.replace("How good is an average?", "Is <b>it</b> [good](x) $\\beta$?")

    def upload(contents):
        file.write_text(contents, encoding="utf-8")
        page.goto(f"{address}/lessons")
        page.locator("input[type=file]").set_input_files(file)
        expect(page.locator(".st-key-uploaded")).to_contain_text("mine.toml is now lesson 18")

    upload(text)
    expect(page.locator(".st-key-uploaded")).to_contain_text("\\beta has lost its backslash")
    page.get_by_role("link", name="Open it:").click()
    expect(page.locator(".mlsa-player")).to_be_visible()
    other.goto(shared_link(page))
    expect(other.locator(".st-key-lesson-title")).to_contain_text("Is <b>it</b> [good](x)")
    expect(other).to_have_url(f"{address}/lesson-from-a-link")

    upload(f"# {secrets.token_hex(9000)}\n{text.replace('[good]', '[long]')}")
    page.get_by_role("link", name=re.compile("Open it:.*long")).click()
    expect(page.locator(".mlsa-player")).to_be_visible()
    press(page, "Share")
    expect(page.get_by_role("dialog")).to_contain_text("A link cannot carry this lesson")
