"""Links, the projector and a shared server, in a real browser."""

import json
import re

import pytest
from playwright.sync_api import expect

from mlsa.experiments.files import preset_path
from tests.support import processes
from tests.support.browsing import enter, finished, press, run, shared_link, status, upload
from tests.support.waiting import eventually

pytestmark = pytest.mark.browser
POINTS = ".mark-symbol.role-mark path"


def test_a_link_gives_the_same_numbers_on_a_fresh_server(new_page, address):
    page, other = new_page(), new_page()
    page.goto(f"{address}/your-model")
    upload(page, preset_path("custom-root"))
    enter(page, "Replications", 30)
    enter(page, "Seed", 4321)
    expect(page.get_by_role("combobox", name="Preset")).to_have_value("")
    run(page)
    numbers = page.locator(".st-key-answer").inner_text()
    slope = page.locator(".st-key-slope-error p").first.inner_text()
    link = shared_link(page)
    assert link.startswith(address)
    with processes.server() as fresh:
        other.goto(link.replace(address, fresh))
        expect(other.locator(".st-key-stale")).to_contain_text("Nothing runs until you press Run")
        run(other)
        expect(other.locator(".st-key-answer")).to_have_text(numbers, use_inner_text=True)
        expect(other.locator(".st-key-slope-error p").first).to_have_text(slope)
        expect(other).not_to_have_url(re.compile("experiment="))
    report = json.loads(processes.run("run", link, "--json").stdout)
    assert f"{report['slopes']['error']['fitted']:.2f}".replace("-", "−") in slope

    page.goto(link[:-20])
    expect(page.locator(".st-key-bad-link")).to_contain_text("damaged, or was cut short")
    expect(page.get_by_role("button", name="Run", exact=True)).to_be_visible()


def test_a_run_survives_a_reload_and_another_students_stop(new_page, address):
    first, second = pages = new_page(), new_page()
    for page in pages:
        page.goto(f"{address}/stochastic-approximation")
        enter(page, "Replications", 1900)
        expect(status(page)).to_contain_text("cost 4.9e+10")
    for page in pages:
        press(page, "Run")
        expect(status(page)).to_contain_text("Running")
    expect(status(second)).to_contain_text("shared with another tab")
    press(first, "Stop")
    expect(status(first)).to_contain_text("Stopped")
    second.reload()
    expect(status(second)).to_contain_text(re.compile(r"Running: \d+ of 1900"))
    assert eventually(lambda: finished(second) > finished(first))
    press(second, "Stop")
    enter(second, "Replications", 2000)
    expect(second.get_by_text("this server's cap for a run is 5e+10")).to_be_visible()


@pytest.mark.parametrize("path", ["sample-average", "kiefer-wolfowitz"])
def test_a_projector_gets_one_large_chart_with_its_verdict(page, address, path):
    page.goto(f"{address}/{path}")
    page.get_by_text("Projector").click()
    expect(page.locator(".st-key-verdict")).to_be_visible()
    enter(page, "Replications", 8)
    expect(page.get_by_role("combobox", name="Preset")).to_have_value("")
    run(page)
    chart = page.locator(".st-key-figure svg.marks")
    expect(chart.locator(POINTS).first).to_be_visible()
    expect(chart).to_be_in_viewport(ratio=1)
    expect(page.locator(".st-key-verdict")).to_be_in_viewport(ratio=1)
    expect(chart.locator(".role-legend")).to_have_count(0)
    # One study has its measured, forecast and theory lines. Rivals have one label each.
    labels = 3 if path == "kiefer-wolfowitz" else 2
    expect(chart.locator(".mark-text.role-mark text")).to_have_count(labels)
    sizes = "texts => texts.map(text => parseFloat(getComputedStyle(text).fontSize))"
    assert min(chart.locator("text").evaluate_all(sizes)) >= 18
    assert min(page.locator(".st-key-verdict .stMarkdownBadge").evaluate_all(sizes)) >= 18
