import re
import sys

import pytest
from playwright.sync_api import expect

from mlsa.experiments.files import preset_path
from tests.support.browsing import enter, finished, press, run, settled, upload
from tests.support.processes import server

pytestmark = pytest.mark.browser
FOLDED_CHARTS = {  # of the Levels page, by the title of their fold
    "A fine and a coarse path": "picture",
    "How many samples each level needs": "level-samples",
}
FULL_SIZE_MILLISECONDS = 600_000  # the wait for a whole preset, which a slow processor needs


def test_a_deep_link_on_a_first_start_runs_draws_live_and_stops(page, tmp_path):
    with server(MLSA_CACHE_DIR=str(tmp_path)) as address:
        page.goto(f"{address}/stochastic-approximation")
        status = page.locator(".st-key-status")
        expect(status).to_contain_text(re.compile("Compiling|Estimated"))
        enter(page, "Replications", 20_000)
        expect(status).to_contain_text("cost 5.2e+11")
        page.get_by_role("button", name="Run", exact=True).click()

        point = page.locator(".st-key-slope-error .mark-symbol.role-mark path").last
        expect(point).to_be_visible()
        expect(point).not_to_have_attribute("aria-label", point.get_attribute("aria-label"))
        expect(status).to_contain_text("Running")

        # Neither a widget nor another page may end the run.
        enter(page, "Gain", 0.1)
        expect(page.locator(".st-key-stale")).to_contain_text("They had Gain = 0.6023")
        expect(page.get_by_text("The gain is too small")).to_be_visible()
        before = finished(page)
        page.get_by_role("link", name="mlsa").click()
        expect(page.get_by_text("What the chart shows")).to_be_visible()
        page.get_by_role("link", name="Stochastic approximation").click()
        expect(status).to_contain_text("Running")
        expect(page.get_by_role("spinbutton", name="Gain", exact=True)).to_have_value("0.1")

        page.get_by_role("button", name="Stop").last.click()
        expect(status).to_contain_text("Stopped")
        assert before <= finished(page) < 20_000
        expect(page.locator(".st-key-slope-cost")).to_contain_text("agrees")
        settled(page)  # or the fold may move under the click
        page.get_by_text("Single runs, the local slope").click()
        expect(page.locator(".st-key-trajectory-estimate svg.marks")).to_be_visible()


def test_one_click_from_home_gives_verdicts_that_fit_a_projector(page):
    with server([sys.executable, "-m", "streamlit", "run", "app.py", "--server.port"]) as address:
        page.goto(address)
        page.get_by_role("button", name="Change this run").click()
        expect(page.locator(".st-key-status")).to_contain_text("Finished: 200 of 200")
        for name in ("error", "cost", "complexity"):
            panel = page.locator(f".st-key-slope-{name}")
            expect(panel).to_contain_text("agrees")
            expect(panel.locator("svg.marks")).to_be_in_viewport(ratio=1)


def test_the_levels_and_estimators_pages_draw_their_charts(page, address):
    for path, charts, words in (
        ("levels", ["level-variance", "level-mean", "level-cost"], "Declared β"),
        ("estimators", ["compare-error", "compare-complexity"], "saves a factor of"),
    ):
        page.goto(f"{address}/{path}")
        preset = page.get_by_role("combobox", name="Preset")
        expect(preset).to_have_value(re.compile("levels pay"))
        if path == "estimators":  # its rival is plain Monte Carlo, which is slow by design
            enter(page, "Replications", 20)
            expect(preset).to_have_value("")
        run(page)
        expect(page.get_by_text(words)).to_be_visible()
        for chart in charts:
            point = page.locator(f".st-key-{chart} .mark-symbol.role-mark path").first
            expect(point).to_be_in_viewport()
        for fold, chart in FOLDED_CHARTS.items() if path == "levels" else ():
            page.get_by_text(fold, exact=True).click()
            point = page.locator(f".st-key-{chart} .mark-symbol.role-mark path").first
            point.scroll_into_view_if_needed()
            expect(point).to_be_in_viewport()


@pytest.mark.slow
def test_the_estimators_page_draws_its_default_preset_at_full_size(page, address):
    page.goto(f"{address}/estimators")
    preset = page.get_by_role("combobox", name="Preset")
    expect(preset).to_have_value("The coarse levels pay")
    press(page, "Run")
    expect(page.locator(".st-key-status")).to_contain_text(
        "Finished", timeout=FULL_SIZE_MILLISECONDS
    )
    expect(page.get_by_text("saves a factor of")).to_be_visible()
    expect(preset).to_have_value("The coarse levels pay")
    for chart in ("compare-error", "compare-complexity"):
        point = page.locator(f".st-key-{chart} .mark-symbol.role-mark path").first
        expect(point).to_be_in_viewport()


@pytest.mark.slow
def test_a_gain_that_was_just_typed_shows_in_the_measured_slope(page, address):
    page.goto(f"{address}/stochastic-approximation")
    expect(page.locator(".st-key-status")).to_contain_text("Estimated")
    page.get_by_role("spinbutton", name="Gain", exact=True).fill("0.1")
    page.get_by_role("button", name="Run", exact=True).click(delay=700)
    expect(page.locator(".st-key-status")).to_contain_text(
        "Finished", timeout=FULL_SIZE_MILLISECONDS
    )
    expect(page.locator(".st-key-slope-error")).to_contain_text("measured −0.5")


def test_a_slow_click_on_run_takes_the_value_that_was_just_typed(page, address):
    page.goto(f"{address}/stochastic-approximation")
    enter(page, "Replications", 20)
    expect(page.locator(".st-key-status")).to_contain_text("cost 5.2e+08")
    page.get_by_role("spinbutton", name="Gain", exact=True).fill("0.1")
    page.get_by_role("button", name="Run", exact=True).click(delay=700)
    expect(page.locator(".st-key-status")).to_contain_text("Finished")
    expect(page.locator(".st-key-slope-error")).to_contain_text("Theory's slope −0.56")
    expect(page.get_by_text("Out of date")).to_have_count(0)


def test_a_typed_model_is_typeset_solved_studied_saved_and_reopened(page, address, tmp_path):
    title = "=[link](http://example.org) <img src=x> **bold**"
    text = preset_path("custom-root").read_text(encoding="utf-8")
    text = text.replace("Your own root", title).replace("replications = 200", "replications = 20")
    (tmp_path / "model.toml").write_text(text, encoding="utf-8")
    page.goto(f"{address}/your-model")
    output = page.get_by_role("textbox", name="Output")
    output.fill("2S")
    expect(page.get_by_text("An operator is missing here").first).to_be_visible()
    output.fill("S / 4321")
    expect(page.locator(".st-key-typeset")).to_contain_text("4321")
    page.get_by_role("button", name="Solve").click()
    expect(page.locator(".st-key-solution")).to_contain_text("95%")

    upload(page, tmp_path / "model.toml")
    expect(page.get_by_text(title, exact=True)).to_be_visible()
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.get_by_text("Finished: 20 of 20")).to_be_visible()
    page.locator(".st-key-downloads button").first.click()
    for label in ("SVG", "Table, as CSV", "Study, to reopen"):
        with page.expect_download() as download:
            page.get_by_role("button", name=label, exact=True).click()
        download.value.save_as(tmp_path / download.value.suggested_filename)
    assert "Error against n" in (tmp_path / "chart.svg").read_text(encoding="utf-8")
    assert f"\n'{title}," in (tmp_path / "table.csv").read_text(encoding="utf-8")

    page.goto(f"{address}/your-model")
    upload(page, tmp_path / "study.json")
    expect(page.get_by_text("These results come from a file")).to_be_visible()
    expect(page.get_by_text(title, exact=True)).to_be_visible()
    expect(page.get_by_text("Out of date")).to_have_count(0)
