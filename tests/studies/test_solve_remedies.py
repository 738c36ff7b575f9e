"""Where `solve` or a survey names a value, applying it must remove that complaint."""

import re

import pytest

import mlsa
from mlsa.problems import CustomSampler, ImpliedVolatility, Option, PutCvar
from tests.support.hard_cases import KINDS
from tests.support.models import decay

CASES = {case.name: case for cases in KINDS.values() for case in cases}
PROBLEMS = {
    "mean": (Option(), 0.02),
    "root": (ImpliedVolatility(), 3e-4),
    "cvar": (PutCvar(), 0.05),
    "stiff": (CASES["stiff-pair"].problem, 2e-4),
    "sampler": (CustomSampler(function=decay, coarsest_cost=4), 3e-4),
}


def value_of(key, message):
    found = re.search(rf"(?:Use|or) (?:problem\.)?{key} = ([\d.e+-]*\d)", message)
    return found and float(found[1])


@pytest.mark.parametrize("budget", [10, 3e4, 1e6])
@pytest.mark.parametrize("name", PROBLEMS)
def test_each_remedy_for_a_budget_leads_to_an_answer(name, budget):
    """A budget that pays for no pilot is told only what the pilot needs, so it takes two steps."""
    problem, tolerance = PROBLEMS[name]

    def refusal(budget):
        try:
            solution = mlsa.solve(problem, tolerance, budget=budget)
        except mlsa.InputError as error:
            return str(error)
        return "" if solution.solved else solution.notes[0]

    message = refusal(budget)
    assert message
    if "does not even pay" in message:
        budget = value_of("budget", message)
        message = refusal(budget)
        assert "does not even pay" not in message
    if "would cost" in message:
        assert not refusal(value_of("budget", message))
        if looser := value_of("tolerance", message):
            assert mlsa.solve(problem, looser, budget=budget).solved
    else:
        assert "budget" in message or not message


def test_the_tolerance_that_the_finest_level_allows_is_solved():
    problem = CustomSampler(function=decay, finest_level=2)
    looser = value_of("tolerance", mlsa.solve(problem, 1e-3).notes[0])
    assert mlsa.solve(problem, looser).solved


@pytest.mark.parametrize(("name", "words"), [("stiff-pair", "unstable"), ("daily-cycle", "miss")])
def test_the_coarsest_steps_that_are_advised_remove_the_warning(name, words):
    def warning(steps):
        problem = CASES[name].problem.replace(coarsest_steps=steps)
        return " ".join(note for note in mlsa.levels(problem, samples=200).notes if words in note)

    assert not warning(int(value_of("coarsest_steps", warning(1))))


def test_a_python_sampler_is_never_told_to_set_a_key_of_an_sde():
    def undefined(level, samples, parameters, generator):
        return (generator.standard_normal(samples) ** 0.5,) * 2

    with pytest.raises(mlsa.InputError, match="not finite") as refusal:
        mlsa.solve(CustomSampler(function=undefined), 0.1)
    with pytest.raises(mlsa.InputError, match="fewer than three levels") as too_few:
        mlsa.solve(CustomSampler(function=decay, refinement=64, cost_rate=4), 0.1)
    assert not re.search("coarsest_steps|scheme", f"{refusal.value} {too_few.value}")
