"""The page Judge, in a real browser."""

import numpy as np
import pytest
from playwright.sync_api import expect

import mlsa
from tests.support.browsing import drawn, press, sideways
from tests.support.waiting import eventually

pytestmark = pytest.mark.browser


def test_the_example_pasted_cells_and_a_file_are_judged(new_page, address, tmp_path):
    page = new_page()
    page.goto(f"{address}/judge")
    press(page, "Fill in an example")
    results = page.locator(".st-key-judged")
    expect(results).to_contain_text("400 replications, each one run")
    expect(results.locator("svg.marks")).to_be_in_viewport(ratio=1)
    drawn(page)

    cells = page.get_by_role("textbox", name="Pasted cells")
    cells.fill("n\terror\n10\t[x](y)\n100\t0,1")
    cells.blur()
    expect(results).to_contain_text("line 2: '[x](y)' in column 2 (error) is not a number")

    n = np.array([10, 100, 1000])
    errors = np.random.default_rng(1).standard_normal((len(n), 500)) / n[:, None]
    rows = (
        ";".join(map(str, [k, *own])).replace(".", ",") for k, own in zip(n, errors, strict=True)
    )
    header = ";".join(["N", *(f"Run {k}" for k in range(500))])
    (tmp_path / "mine.csv").write_text("\n".join([header, *rows]), encoding="utf-8-sig")
    page.locator("input[type=file]").set_input_files(tmp_path / "mine.csv")
    fitted = mlsa.judge(n, errors.T).slopes["error"].fitted
    expect(results).to_contain_text(f"measured −{-fitted:.2f}")
    expect(results).to_contain_text("steeper")
    page.set_viewport_size({"width": 375, "height": 667})
    expect(results.locator("svg.marks")).to_be_visible()
    assert eventually(lambda: sideways(page) == 0)
