import dataclasses
import json
import tracemalloc

import numpy as np
import pytest

import mlsa
from mlsa.problems import Heston, LinearSde, Option, RandomPde
from mlsa.samplers.sde import SdeSampler
from mlsa.studies.levels import run as level_run
from tests.support.processes import run


@pytest.mark.parametrize("chunk_cost", [2**23, 100])
def test_1001_samples_are_1001_on_any_threads(chunk_cost, monkeypatch):
    monkeypatch.setattr(level_run, "_CHUNK_COST", chunk_cost)
    one, two = (mlsa.levels(Option(), levels=3, samples=1001, threads=n).table for n in (1, 2))
    assert one.samples.tolist() == [1001] * 4
    assert one.cost.tolist() == [1, 4, 16, 64]
    assert one.equals(two)


def test_the_rates_of_the_pde():
    rates = mlsa.levels(RandomPde(), samples=10_000).rates
    assert [rate.fitted for rate in rates.values()] == pytest.approx([2, 4, 1], abs=0.03)
    assert {rate.verdict for rate in rates.values()} == {"agrees"}


def test_the_intervals_are_as_wide_as_the_fits_scatter():
    problem = Option(scheme="milstein")
    reports = [mlsa.levels(problem, levels=4, samples=4000, seed=seed).rates for seed in range(100)]
    for name in ("bias_rate", "variance_rate"):
        fits, widths = np.array([(r[name].fitted, r[name].high - r[name].low) for r in reports]).T
        assert widths.mean() / (2 * 1.96 * fits.std()) == pytest.approx(1, abs=0.25)


def test_a_wrong_coupling_fails_the_telescoping_check(monkeypatch):
    problem = Option(scheme="milstein")
    assert "telescoping" not in " ".join(mlsa.levels(problem, levels=2, samples=10**6).notes)
    task, unknowns = problem.probe()
    wrong = dataclasses.replace(
        task, sampler=dataclasses.replace(task.sampler, coarse_scheme="ri6")
    )
    monkeypatch.setattr(Option, "probe", lambda _: (wrong, unknowns))
    notes = mlsa.levels(problem, levels=2, samples=10**6).notes
    assert notes[0].startswith("The telescoping check fails on levels 1, 2")


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (Option(payoff="digital"), "High kurtosis on level"),
        (Heston(volatility_of_variance=1), "Feller condition is broken"),
        (Option(strike=1e6), "No slope for β"),
    ],
)
def test_warnings(problem, words):
    assert words in " ".join(mlsa.levels(problem, samples=20_000).notes)
    assert words not in " ".join(mlsa.levels(Heston(), samples=20_000).notes)


def test_a_broken_path_is_reported_with_its_level_and_the_others_are_kept():
    """|1 - 10,000 h| to the power of the steps overflows for middling h, and not for the finest."""
    report = mlsa.levels(LinearSde(rate=-100, horizon=100), levels=14, samples=100)
    assert report.notes[0].startswith("A sample on level 6 (h = 1.56) was not finite")
    assert "unstable" in report.notes[0]
    assert report.table.level.tolist() == [0, 1, 2, 3, 4, 5, 14]


def test_memory_does_not_grow_with_the_samples():
    def peak(samples):
        tracemalloc.start()
        mlsa.levels(Option(), levels=0, samples=samples, threads=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(10)
    assert peak(10**8) < peak(10**6) + 1e6


def test_a_huge_mean_leaves_the_variance_accurate():
    problem = Option(spot=1e8, strike=1e-6, rate=0, volatility=1e-4, horizon=1e-4)
    row = mlsa.levels(problem, levels=0, samples=10**6).table.iloc[0]
    assert row["mean"] == pytest.approx(1e8)
    assert row.variance == pytest.approx(100**2, rel=4 * (2 / 10**6) ** 0.5)


def test_a_root_problem_is_sampled_at_its_root(volatility):
    table = mlsa.levels(volatility, samples=200_000).table
    assert abs(table["mean"].sum()) < 4 * np.sqrt((table.variance / table.samples).sum())


def test_the_pictures_paths_share_their_noise():
    sampler: SdeSampler = Option().mean_task().sampler
    picture, other = (sampler.picture(3, np.empty(0), seed) for seed in (1, 2))
    assert picture.fine.shape == (2, 65)
    assert picture.fine[:, ::4] == pytest.approx(picture.coarse, rel=0.02)
    assert picture.fine[:, ::4] != pytest.approx(other.coarse, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 1}, "samples = 1 "),
        ({"levels": 20}, "at most 13"),
        ({"samples": 1e13}, "budget"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(mlsa.InputError, match=message):
        mlsa.levels(Option(), **options)


def test_the_command_needs_only_a_problem(tmp_path):
    (path := tmp_path / "problem.toml").write_text('seed = 5\n[problem]\nname = "option"')
    arguments = ("levels", path, "--levels", 3, "--samples", "1e3")
    result = json.loads(run(*arguments, "--json").stdout, parse_constant=pytest.fail)
    report = mlsa.levels(Option(), levels=3, samples=1000, seed=5)
    assert result["levels"][1:] == report.table[1:].to_dict("records")
    assert result["rates"]["variance_rate"]["fitted"] == report.rates["variance_rate"].fitted
    assert result["notes"] == report.notes
    assert "variance_rate β" in run(*arguments).stdout
    assert report.chart().to_dict(validate=True)["hconcat"]
