import pytest

import mlsa
from mlsa.notes import BoxCaution, Caution, ranked
from mlsa.problems import CustomObjective, CustomSampler, CustomSde, Heston, Linear, Option, PutCvar
from mlsa.problems.custom import base
from mlsa.problems.custom.queries import queries_about

MEAN = mlsa.MultilevelMonteCarlo(tolerances=[0.5])
SLIP = CustomSde(
    states=["x"], initial=[0], drift=["-x"], diffusion=[[1]], output=["T * x"], parameters={"T": 4}
)


def cautions(notes):
    assert list(notes) == ranked(notes)
    return " ".join(note for note in notes if isinstance(note, Caution))


@pytest.mark.parametrize(
    ("problem", "method", "words"),
    [
        (Linear(attraction=-1), mlsa.RobbinsMonro(steps=20), "wrong sign"),
        (Linear(), mlsa.RobbinsMonro(steps=20, gain_exponent=1.5), "stall"),
        (Linear(bias=1), mlsa.RobbinsMonro(steps=20, bias_exponent=0), "bias"),
        (Linear(bias=1, noise=0), mlsa.RobbinsMonro(steps=20, bias_exponent=0), "bias"),
        (Linear(), mlsa.PolyakRuppert(steps=200, gain=1e4, step_offset=0), "steps overshoot"),
        (Option(), mlsa.MultilevelMonteCarlo(tolerances=[0.01], max_level=2), "out of reach"),
        (Heston(volatility_of_variance=2), MEAN, "Feller"),
    ],
)
def test_a_study_in_doubt_has_a_caution(problem, method, words):
    assert words in cautions(mlsa.study(problem, method, replications=4).notes)


@pytest.mark.parametrize(
    "preset", ["cvar-put", "gain-too-small", "custom-mean", "custom-objective", "regime-all-levels"]
)
def test_ordinary_remarks_are_no_cautions(preset):
    study = mlsa.load(preset, {"replications": 4}).run()
    assert study.notes
    assert not cautions(study.notes)


def test_a_binding_box_comes_before_other_cautions():
    problem = PutCvar(level=0.99, lower=23, upper=25, scheme="euler")
    method = mlsa.SampleAverage(tolerances=[0.1], max_level=2)
    first, second, *_ = mlsa.study(problem, method, replications=2).notes
    assert (type(first), type(second)) == (BoxCaution, Caution)


def test_the_reason_for_no_solution_is_a_caution():
    solution = mlsa.solve(Linear(upper=0.5), 0.01)
    assert not solution.solved
    assert cautions(solution.notes).startswith("No root was found")


def test_levels_that_do_not_telescope_are_a_caution():
    def miscoupled(level, count, parameters, rng):
        values = rng.normal(size=count)
        return values + 2.0**-level, values + 5 * 2.0**-level

    levels = mlsa.levels(CustomSampler(function=miscoupled), levels=3, samples=2000)
    assert "telescoping check fails" in cautions(levels.notes)


def test_a_parameter_named_like_the_horizon_is_queried_everywhere():
    [query] = queries_about(SLIP)
    assert "paths now end at time 1, and the formulas read T as 4" in query
    study = mlsa.study(SLIP, MEAN, replications=2)
    for result in (study, mlsa.levels(SLIP, levels=2, samples=100), mlsa.solve(SLIP, 0.1)):
        assert query in cautions(result.notes)
    assert queries_about(SLIP.replace(horizon=4, parameters={})) == []
    assert queries_about(SLIP.replace(horizon=4)) == []


def test_queries_need_no_pilot(monkeypatch):
    monkeypatch.setattr(base, "examine", None)
    horizon, unused = queries_about(SLIP.replace(output=["x"]))
    assert "has no effect" in horizon
    assert unused == "No formula uses the parameter T."
    objective = CustomObjective(objective="x^2", unknowns="x", start=1, parameters={"T": 4})
    assert queries_about(objective) == [unused]
    assert queries_about(Option()) == []


@pytest.mark.parametrize(("reference", "doubted"), [(0.5, True), (0.36788, False)])
def test_a_typed_reference_that_all_runs_contradict_is_doubted_first(reference, doubted):
    model = {
        "states": ["x"],
        "initial": [1],
        "drift": ["-x"],
        "diffusion": [[0.3]],
        "output": ["x"],
    }
    problem = mlsa.problems.CustomSde(**model, reference=reference)
    study = mlsa.study(problem, mlsa.MultilevelMonteCarlo(tolerances=[0.004]), replications=10)
    assert ("not with problem.reference" in study.notes[0]) == doubted
