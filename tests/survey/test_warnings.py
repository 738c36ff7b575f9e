"""`mlsa levels`, studies and `solve` read one survey, and so warn of the same things."""

import pytest

import mlsa
from mlsa.problems import Option, RandomPde
from tests.support.hard_cases import KINDS
from tests.support.models import CALL

PROBLEMS = {case.name: case.problem for cases in KINDS.values() for case in cases}
STUDY = mlsa.MultilevelMonteCarlo(tolerances=[1.0])


def notes_of_all(problem):
    results = (
        mlsa.levels(problem, samples=20_000),
        mlsa.study(problem, STUDY, replications=2),
        mlsa.solve(problem, 0.01 if problem.needs_input else 0.5),
    )
    return [" ".join(result.notes) for result in results]


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (PROBLEMS["miscoupled"], "The telescoping check fails"),
        (PROBLEMS["pareto-claims"], "The tails are too heavy"),
        (PROBLEMS["unseen-overload"], "samples were equal"),
        (PROBLEMS["stiff-pair"].replace(coarsest_steps=1), "unstable"),
        (PROBLEMS["daily-cycle"].replace(coarsest_steps=1), "oarser grids"),
        (PROBLEMS["rare-loss"], "importance sampling"),
        (Option(payoff="digital"), "High kurtosis"),
        (PROBLEMS["well-coupled"].replace(variance_rate=3), "decay more slowly"),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_all_three_warn(problem, words):
    assert [words in notes for notes in notes_of_all(problem)] == [True] * 3
    assert not any(words in notes for notes in notes_of_all(CALL))


def test_a_root_method_warns_of_a_miscoupled_sampler():
    def shifted(level, samples, parameters, generator):
        fine, _ = PROBLEMS["miscoupled"].function(level, samples, parameters, generator)
        return (fine - parameters["m"],) * 2

    problem = mlsa.problems.CustomSampler(function=shifted, task="root", unknowns=["m"], start=[0])
    study = mlsa.study(problem, mlsa.RobbinsMonro(steps=3), replications=2)
    assert "the coarse value equals the fine one" in " ".join(study.notes)
    assert "the coarse value equals the fine one" in mlsa.solve(problem, 0.01).notes[0]


@pytest.mark.parametrize("finest_scheme", ["same", "milstein"])
def test_a_study_with_importance_sampling_meets_its_tolerance_for_less(finest_scheme):
    def study(tilted):
        method = mlsa.MultilevelMonteCarlo(
            tolerances=[5e-4], importance_sampling=tilted, finest_scheme=finest_scheme
        )
        return mlsa.study(Option(strike=200), method, replications=200 if tilted else 6)

    tilted, plain = study(True), study(False)
    assert "The tolerance is missed" not in " ".join(tilted.notes)
    assert tilted.table.cost[0] < plain.table.cost[0] / 20
    assert "Importance sampling is on" in " ".join(tilted.notes)
    assert "inflated noise" not in " ".join(tilted.notes)
    assert "method.importance_sampling = true" in " ".join(plain.notes)


def test_importance_sampling_needs_an_sde():
    with pytest.raises(mlsa.InputError, match=r"needs an SDE.* Leave importance_sampling out"):
        mlsa.study(RandomPde(), mlsa.MonteCarlo(importance_sampling=True))
