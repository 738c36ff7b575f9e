"""How long users wait: for a first start, a forecast, the first points, Stop and Ctrl-C."""

import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.processes import MLSA, server

ROUNDS = 5
POINT = ".st-key-slope-error .mark-symbol.role-mark path"


def until(page, condition):
    began = time.perf_counter()
    page.wait_for_function(condition, polling=20, timeout=120_000)
    return time.perf_counter() - began


def status_has(text):
    return f"document.querySelector('.st-key-status')?.innerText.includes('{text}')"


def press(page, name):
    """From the press itself, without the time that the driver takes to find the button."""
    box = page.get_by_test_id("stMain").get_by_role("button", name=name, exact=True).bounding_box()
    began = time.perf_counter()
    page.mouse.click(box["x"] + 20, box["y"] + 20)
    return time.perf_counter() - began


def forecast_waits(page):
    """From a key press on a slider, until the chart has drawn the new curve."""
    curve = """document.querySelector(".st-key-slope-error .role-mark path[opacity='0.5']")"""
    until(page, curve)
    page.get_by_role("slider").nth(1).focus()
    for _ in range(2 * ROUNDS):
        time.sleep(1)
        before, began = page.evaluate(f"{curve}.getAttribute('d')"), time.perf_counter()
        page.keyboard.press("ArrowLeft")
        until(page, f"{curve} && {curve}.getAttribute('d') !== '{before}'")
        yield "A slider, to the new forecast", time.perf_counter() - began


def home_wait(browser, address):
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    began = time.perf_counter()
    page.goto(address, wait_until="commit")
    until(page, f"document.querySelector('{POINT.replace('slope-error', 'figure')}')")
    waited = time.perf_counter() - began
    until(page, status_has("Finished"))  # so that the next visit has a run of its own
    page.close()
    return waited


def app_waits(browser, cache):
    began = time.perf_counter()
    with server(MLSA_CACHE_DIR=cache) as address:
        for index in range(1 + ROUNDS):
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            page.goto(f"{address}/stochastic-approximation")
            until(page, status_has("Estimated" if index else "Compiling"))
            time.sleep(2 if index else 0)
            drawn = press(page, "Run") + until(page, f"document.querySelector('{POINT}')")
            if index:
                yield "Run, to the first points", drawn
                time.sleep(1)
                yield "Stop", press(page, "Stop") + until(page, status_has("Stopped"))
                yield "Home page in a new browser, to the first points", home_wait(browser, address)
            else:
                yield "Empty cache: server start, to the first points", time.perf_counter() - began
                until(page, status_has("Finished"))
            page.close()
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto(f"{address}/stochastic-approximation")
        yield from forecast_waits(page)


def command_waits():
    for _ in range(ROUNDS):
        command = [*MLSA, "run", "gain-too-small", "--set", "replications=20000"]
        with subprocess.Popen(
            command,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            time.sleep(4)
            began = time.perf_counter()
            process.send_signal(signal.SIGINT)
        yield "Ctrl-C, to the report and exit", time.perf_counter() - began


def main():
    waits = {}
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as cache:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for name, seconds in (*app_waits(browser, cache), *command_waits()):
            waits.setdefault(name, []).append(seconds)
    for name, values in waits.items():
        print(f"{name:50}median {statistics.median(values):5.2f} s, worst {max(values):5.2f} s")


if __name__ == "__main__":
    main()
