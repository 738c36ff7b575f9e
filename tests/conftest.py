import functools
import os
import re
import shutil

import pytest
from hypothesis import settings
from playwright import sync_api as playwright

import mlsa

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def preset_study():
    """Each preset's study, run once for all tests."""
    return functools.cache(lambda name: mlsa.load(name).run())


@pytest.fixture
def volatility():
    return mlsa.problems.ImpliedVolatility()


@pytest.fixture(scope="session")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    with playwright.sync_playwright() as driver:
        try:
            chromium = driver.chromium.launch(executable_path=path)
        except playwright.Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("No Chromium: install it, or run `playwright install chromium`.")
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A projector-sized tab that may talk to this machine alone."""
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.set_default_timeout(90_000)
    playwright.expect.set_options(timeout=90_000)
    outside, errors = [], []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), refuse)
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert not outside
    assert not errors
