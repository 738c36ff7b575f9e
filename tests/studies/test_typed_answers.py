"""`solve`, studies and level diagnostics on several outputs, sensitivities, fits and weights."""

import json

import numpy as np
import pytest
from scipy import stats

import mlsa
from mlsa.problems import CustomSampler, CustomSde
from tests.support import typed_models as models
from tests.support.typed_models import CASES, FITTED, STRIKES, WEIGHTS

QUICK = ("bond", "monthly dates", "merton", "greeks", "fit to a smile", "least cvar")
COSTLY = ("exit from a disc", "ruin", "far tail and a zero weight", "fit of a jump rate", "hedge")


@pytest.mark.parametrize(
    "name",
    [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in CASES],
)
def test_intervals_hold_the_right_values(name):
    """So many misses have a chance below 1 in 1,000. benchmarks/typed_models.py has 100 seeds."""
    case, seeds = CASES[name], 2 if name in COSTLY else 12
    runs = [mlsa.solve(case.problem, case.tolerance, seed=seed) for seed in range(1, seeds + 1)]
    assert [run.notes[0] for run in runs if not run.solved] == []
    assert sum(not case.covered_by(run) for run in runs) <= stats.binom.isf(0.001, seeds, 0.03)
    assert max(np.linalg.norm(run.estimate - case.right) for run in runs) < 4 * case.tolerance


def test_results_are_labelled_and_a_small_output_has_a_small_interval():
    solution = mlsa.solve(CASES["greeks"].problem, 0.2)
    assert solution.labels == ["Mean", "Derivative in spot", "Derivative in sigma"]
    assert "Derivative in spot" in str(solution)
    _, delta, vega = solution.high - solution.low
    assert delta < vega / 20


@pytest.mark.parametrize(
    "method",
    [
        mlsa.MultilevelMonteCarlo(tolerances=[0.4]),
        mlsa.MultilevelMonteCarlo(tolerances=[0.4], allocation="a-priori"),
        mlsa.MultilevelMonteCarlo(tolerances=[0.4], extrapolate=True),
        mlsa.MonteCarlo(tolerances=[0.4]),
    ],
)
def test_the_tolerance_bounds_the_euclidean_error_of_a_study(method, tmp_path):
    case = CASES["monthly dates"]
    study = mlsa.study(case.problem.replace(reference=case.right), method, replications=100)
    errors = np.linalg.norm(study.trajectories[:, 0] - case.right, axis=1)
    assert study.table.error[0] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert study.table.error_low[0] < 0.4
    mlsa.save_study(study, tmp_path / "study.json")
    assert json.loads((tmp_path / "study.json").read_text("utf-8"))["labels"] == list(
        case.keys["output"]
    )
    assert (mlsa.load_study(tmp_path / "study.json").estimate == study.estimate).all()


def test_the_levels_of_several_outputs_are_those_of_the_vector():
    case = CASES["monthly dates"]
    table = mlsa.levels(case.problem, levels=2, samples=20_000).table
    assert table.fine_mean[2] == pytest.approx(np.linalg.norm(case.right), rel=0.01)
    assert table.check.max() < 1


def test_levels_that_differ_by_rounding_alone_get_no_rate():
    rate = mlsa.levels(CASES["least cvar"].problem, levels=4, samples=2000).rates["variance_rate"]
    assert (rate.fitted, rate.verdict) == (None, "inconclusive")
    assert "exact" in rate.explanation


def powers(level, samples, parameters, generator):
    """The first three moments of a uniform number, times a scale, by ever finer midpoints."""
    u = generator.random(samples)

    def on(cells):
        x = parameters.get("scale", 1) * (np.floor(u * cells) + 0.5) / cells
        return x[:, None] ** [1, 2, 3] - parameters.get("quotes", 0)

    return on(2 * 2**level), on(2**level)


def test_a_python_sampler_may_return_several_outputs():
    problem = CustomSampler(function=powers)
    solution = mlsa.solve(problem, 0.002)
    assert np.linalg.norm(solution.estimate - [1 / 2, 1 / 3, 1 / 4]) < 4 * 0.002
    named = problem.replace(outputs=["first", "second", "third"])
    study = mlsa.study(named, mlsa.MultilevelMonteCarlo(tolerances=[0.01]), replications=5)
    assert dict(zip(study.labels, study.estimate, strict=True))["third"] == pytest.approx(
        0.25, abs=0.02
    )


def test_a_python_sampler_may_be_fitted():
    quotes = np.array([1.3, 1.0, 2.2])
    keys = {"task": "fit", "unknowns": "scale", "start": 1, "parameters": {"quotes": quotes}}
    solution = mlsa.solve(CustomSampler(function=powers, **keys), 0.002)
    right = models.best_fit(lambda x: x ** np.arange(1, 4) / np.arange(2, 5), quotes, [2])
    assert float(solution) == pytest.approx(right[0], abs=4 * 0.002)


def test_a_fit_reports_its_residuals():
    case = CASES["fit to a smile"]
    solution = mlsa.solve(case.problem, case.tolerance)
    right = models.call(STRIKES, case.right[0]) - models.SMILE
    assert solution.residuals == pytest.approx(right, abs=0.05)
    assert any("does not fit exactly" in note for note in solution.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("diffusion", "named"),
    [("a * b * S", "a and b:"), ("sqrt(a^2 + b^2) * S", "a and b:"), ("a * S + 0 * b", "b:")],
)
def test_a_fit_says_which_unknowns_the_quotes_do_not_determine(diffusion, named):
    keys = CASES["fit to a smile"].keys | {
        "diffusion": diffusion,
        "unknowns": ["a", "b"],
        "start": [0.2, 0.3],
    }
    solution = mlsa.solve(CustomSde(**keys), 0.01)
    assert (solution.solved, solution.estimate) == (False, None)
    assert solution.notes[0].startswith(f"The outputs do not determine {named}")


@pytest.mark.slow
def test_a_recursion_finds_a_fit():
    problem = CustomSde(**FITTED, output=CASES["exact fit"].keys["output"], reference=0.25)
    study = mlsa.study(problem, mlsa.PolyakRuppert(steps=300), replications=20)
    assert study.table.error.iloc[-1] < 0.01


def test_the_weights_of_least_cvar_come_with_their_value_at_risk():
    solution = mlsa.solve(CASES["least cvar"].problem, 1e-4)
    _, weights = models.least_normal_cvar(models.MEANS, np.diag(models.DEVIATIONS**2), 0.95, 0.5)
    risk = (
        stats.norm.ppf(0.95) * np.linalg.norm(weights * models.DEVIATIONS) - weights @ models.MEANS
    )
    assert solution.minimiser == pytest.approx([*weights, risk], abs=0.01)
    assert (solution.minimiser[2], solution.minimiser[:3].sum()) == (0.5, pytest.approx(1))
    assert solution.minimiser_labels == ["a", "b", "c", "Value at risk"]


@pytest.mark.slow
def test_a_zero_weight_is_a_normal_answer_of_a_sample_average():
    covariance = models.LINKED * np.outer(models.DEVIATIONS, models.DEVIATIONS)
    least, weights = models.least_normal_cvar(models.MEANS, covariance, 0.95, 1)
    problem = CustomSde(**WEIGHTS, correlation=models.LINKED, reference=least)
    study = mlsa.study(problem, mlsa.SampleAverage(tolerances=[0.001]), replications=20)
    assert study.minimiser[:3] == pytest.approx(weights, abs=0.02)
    assert study.minimiser[0] == 0
    assert study.table.error_low[0] < 0.001
    assert not any("edge" in note for note in study.notes)


def test_a_python_sampler_may_have_weights():
    def losses(level, samples, parameters, generator):
        returns = generator.normal(models.MEANS, models.DEVIATIONS, (samples, 3))
        return -returns @ [parameters[name] for name in "abc"], None

    keys = {key: WEIGHTS[key] for key in ("task", "level", "unknowns", "constraint")}
    solution = mlsa.solve(CustomSampler(function=losses, exact=True, **keys), 1e-3)
    assert float(solution) == pytest.approx(CASES["weights in the paths"].right, abs=4e-3)


@pytest.mark.slow
def test_a_cvar_that_falls_without_end_is_not_solved():
    keys = CASES["hedge"].keys | {"drift": [0, 5]}
    solution = mlsa.solve(CustomSde(**keys), 0.3)
    assert not solution.solved
    assert "keeps falling" in solution.notes[0]
