"""The pages in a real browser: what is in view, the keyboard, and a restart of the server."""

import contextlib
import re

import pytest
from playwright.sync_api import expect

from mlsa.ui.topics import TOPICS
from tests.support import processes
from tests.support.browsing import (
    choose,
    download,
    enter,
    press,
    run,
    settled,
    shared_link,
    status,
    upload,
)

pytestmark = pytest.mark.browser
# By page: a box and a value that make its run small.
SMALL = {topic.path: ("Replications", 7) for topic in TOPICS} | {"levels": ("Samples N", 777)}
MAIN_CONTROLS = re.compile("^(Problem|Scheme|Replications|Samples N)$|exponent")


def compute(page):
    """Run or solve, and return the answer as it is shown."""
    if "your-model" in page.url:
        press(page, "Solve")
        expect(page.locator(".st-key-answer")).to_contain_text("95% interval")
    else:
        run(page)
    return page.locator(".st-key-answer").inner_text()


def small_box(page, path):
    if path == "your-model":
        return page.get_by_role("textbox", name="Tolerance ε"), "1/7"
    label, value = SMALL[path]
    return page.get_by_role("spinbutton", name=label, exact=True), str(value)


@pytest.mark.slow
def test_each_page_comes_back_after_a_restart_from_its_draft_its_file_and_its_link(
    new_page, tmp_path
):
    port, state = processes.free_port(), {"MLSA_STATE_DIR": str(tmp_path / "state")}
    page, kept = new_page(), {}
    with processes.server(port=port, **state) as address:
        for path in (*SMALL, "your-model"):
            page.goto(f"{address}/{path}")
            settled(page)
            box, value = small_box(page, path)
            box.fill(value)
            box.press("Enter")
            expect(page.get_by_role("button", name="Undo").last).to_be_enabled()
            answer = compute(page)
            (tmp_path / f"{path}.toml").write_text(download(page, "Experiment file"), "utf-8")
            kept[path] = answer, shared_link(page)
            page.keyboard.press("Escape")
        page.goto("about:blank")
    with processes.server(port=port, **state):
        for path, (answer, link) in kept.items():
            page.goto(f"{address}/{path}")
            with (
                contextlib.closing(new_page()) as by_link,
                contextlib.closing(new_page()) as by_file,
            ):
                by_link.goto(link)
                by_file.goto(f"{address}/{'levels' if path == 'your-model' else 'your-model'}")
                upload(by_file, tmp_path / f"{path}.toml")
                for each in (page, by_link, by_file):
                    expect(each).to_have_url(f"{address}/{path}")
                    box, value = small_box(each, path)
                    expect(box).to_have_value(re.compile(f"^({value}|0.142857\\d+)$"))
                    settled(each)
                    assert compute(each) == answer


def test_download_holds_an_edit_that_was_never_solved(page, address):
    page.goto(f"{address}/your-model")
    page.get_by_role("textbox", name="Output").fill("S / 4321")
    expect(page.locator(".st-key-typeset")).to_contain_text("4321")
    assert '"S / 4321"' in download(page, "Experiment file")


@pytest.mark.parametrize(
    ("path", "preset"),
    [
        *((path, None) for path in SMALL),
        ("stochastic-approximation", "Averaging reaches the same rate"),
        ("kiefer-wolfowitz", "Averaging forgives the gain"),
    ],
)
def test_the_controls_the_answer_and_the_main_chart_fit_a_projector(page, address, path, preset):
    page.goto(f"{address}/{path}")
    if preset:
        choose(page, "Preset", preset)
        expect(page.get_by_role("combobox", name="Preset")).to_have_value(preset)
    settled(page)
    enter(page, *SMALL[path])
    expect(page.get_by_role("combobox", name="Preset")).to_have_value("")
    run(page)
    labels = page.get_by_test_id("stWidgetLabel").filter(has_text=MAIN_CONTROLS)
    assert labels.count() >= 3
    chart = page.locator(".st-key-page svg.marks").first
    for part in (*labels.locator("..").all(), page.locator(".st-key-answer"), chart):
        expect(part).to_be_in_viewport(ratio=0.99)
    expect(page.get_by_role("link", name="Glossary")).to_be_visible()
    expect(page.get_by_text(re.compile(r"^\d more$")).filter(visible=True)).not_to_be_in_viewport()


@pytest.mark.parametrize("path", [*SMALL, "your-model"])
def test_a_page_does_not_scroll_sideways_on_a_phone(new_page, address, path):
    phone = new_page(viewport={"width": 375, "height": 667})
    phone.goto(f"{address}/{path}")
    settled(phone)
    expect(phone.locator(".st-key-title h3")).to_be_in_viewport(ratio=1)
    expect(phone.locator(".st-key-page svg.marks").first).to_be_visible()
    expect(phone.locator(".katex-mathml").first).to_have_css("position", "absolute")  # now styled
    main = phone.get_by_test_id("stMain")
    expect(main).to_have_js_property("scrollWidth", main.evaluate("main => main.clientWidth"))


def test_a_tooltip_at_the_top_stays_below_the_navigation(page, address):
    page.goto(f"{address}/levels")
    settled(page)
    header = page.get_by_test_id("stHeader").bounding_box()
    for name in ("Help for Preset", "Help for Projector"):
        page.get_by_role("button", name=name).hover()
        tip = page.get_by_role("tooltip")
        expect(tip).to_have_count(1)
        expect(tip).to_have_css("translate", re.compile("px"))
        assert tip.bounding_box()["y"] >= header["y"] + header["height"] - 1
        page.mouse.move(800, 700)
        expect(tip).to_have_count(0)


def tab_to(page, name):
    """Press Tab until the control with this name has the focus."""
    focused = "() => (e => e.ariaLabel || e.innerText)(document.activeElement).trim()"
    for _ in range(200):
        page.keyboard.press("Tab")
        if re.fullmatch(rf"(\w+\s+)?{name}(\s+\w+)?", page.evaluate(focused)):
            return
    pytest.fail(f"Tab never reaches {name}.")


@pytest.mark.parametrize("path", [*SMALL, "your-model"])
def test_the_keyboard_alone_sets_runs_pins_and_downloads(page, address, path):
    page.goto(f"{address}/{path}")
    settled(page)
    label, value = SMALL.get(path, ("Tolerance ε", 0.2))
    tab_to(page, label)
    page.keyboard.type(f"{value}\n")
    expect(page.get_by_role("button", name="Undo").last).to_be_enabled()
    tab_to(page, "Run" if path in SMALL else "Solve")
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Pin this run").last).to_be_visible()
    if path in SMALL:
        expect(status(page)).to_contain_text("Finished")
    settled(page)
    tab_to(page, "Pin this run")
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Pinned as A").last).to_be_visible()
    settled(page)
    tab_to(page, "Download")
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Experiment file", exact=True).last).to_be_visible()
    tab_to(page, "Experiment file")
    with page.expect_download() as started:
        page.keyboard.press("Enter")
    assert f"= {value}\n" in started.value.path().read_text(encoding="utf-8")


def test_a_method_keeps_its_settings_while_its_model_is_edited(page, address):
    page.goto(f"{address}/your-model")
    press(page, "Multilevel Monte Carlo")
    enter(page, "Replications", 12)
    expect(page.get_by_role("button", name="Undo").last).to_be_enabled()
    press(page, "Edit the model")
    page.get_by_role("textbox", name="Output").fill("S / 4321")
    expect(page.locator(".st-key-typeset")).to_contain_text("4321")
    press(page, "Multilevel Monte Carlo")
    expect(page.locator(".st-key-question")).to_contain_text("4321")
    expect(page.get_by_role("spinbutton", name="Replications")).to_have_value("12")


def test_typing_keeps_its_place_while_a_box_is_marked_and_while_states_change(page, address):
    page.goto(f"{address}/your-model")
    settled(page)
    states, drift = (page.get_by_role("textbox", name=name) for name in ("States", "Drift of S"))
    states.fill("S, v")
    drift.click()
    expect(page.get_by_role("textbox", name="Drift of v")).to_be_visible()
    page.keyboard.press("End")
    page.keyboard.type(" + (1")
    page.get_by_role("textbox", name="Initial value of v").fill("1")
    drift.press("End")
    expect(drift).to_have_css("box-shadow", re.compile(r"rgb\(224, 49, 49\)"))
    page.keyboard.type(" - S)")
    expect(drift).to_have_css("box-shadow", "none")
    page.keyboard.type(" / 2")
    expect(drift).to_have_value("r * S + (1 - S) / 2")
