import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlsa
from mlsa.notes import BoxCaution
from mlsa.problems import (
    CustomObjective,
    CustomSde,
    GbmQuantile,
    ImpliedVolatility,
    Linear,
    NestedCvar,
    Newsvendor,
    PutCvar,
    RandomPde,
    Regression,
    SkewedQuartic,
    SmoothBowl,
)

USUAL = {
    PutCvar: (23, 25),
    NestedCvar: (1, 4),
    Newsvendor: (60, 150),
    GbmQuantile: (120, 170),
    ImpliedVolatility: (0.05, 0.5),
    RandomPde: (0.25, 4),
}


def box_cautions(notes):
    return [note for note in notes if isinstance(note, BoxCaution)]


@pytest.mark.parametrize("kind", USUAL)
def test_the_usual_box_is_there_to_read(kind):
    lower, upper = USUAL[kind]
    assert (kind().lower, kind().upper) == (lower, upper)
    assert kind() == kind(lower=lower, upper=upper) == kind(lower=None, upper=None)


def test_only_an_end_that_was_left_out_follows_a_change():
    moved = PutCvar(level=0.99)
    for problem in (PutCvar(), PutCvar().filled(), pickle.loads(pickle.dumps(PutCvar()))):
        assert problem.replace(level=0.99) == moved
    half = PutCvar(lower=23).replace(level=0.99)
    assert (half.lower, half.upper) == (23, moved.upper)
    assert PutCvar(level=0.99, upper=25).lower == 23  # the moved end would leave no interval


def scale(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


LEVEL = st.floats(1e-6, 1 - 1e-6)
GBM = {"initial": scale(-3, 6), "volatility": scale(-4, 0.3), "horizon": scale(-3, 0.7)}


@given(
    st.builds(PutCvar, level=LEVEL, strike=scale(-3, 6), **GBM)
    | st.builds(GbmQuantile, level=LEVEL, **GBM)
    | st.builds(Newsvendor, price=st.floats(5.001, 1e5), **GBM)
    | st.builds(NestedCvar, level=LEVEL, risk_horizon=st.floats(1e-3, 0.999))
    | st.builds(ImpliedVolatility, volatility=scale(-3.9, 0.9))
    | st.builds(RandomPde, conductivity=scale(-1.9, 1.9))
)
def test_a_default_box_holds_the_answer_and_the_start(problem):
    task = problem.root_task()
    assert problem.lower < task.reference[0] < problem.upper
    assert problem.lower <= task.start[0] <= problem.upper
    assert type(problem)(**problem.model_dump()) == problem


def test_the_regressions_box_grows_with_its_minimiser():
    problem = Regression(volatility_scale=1.6)
    root = problem.root_task().reference
    assert abs(root).max() > 10
    assert problem.minimum_task().minimiser == pytest.approx(root)


@pytest.mark.parametrize(
    ("preset", "level", "cvar"), [("cvar-put", 0.99, 38.17), ("cvar-nested", 0.9, 1.696)]
)
def test_a_preset_at_another_level_gives_its_cvar(preset, level, cvar):
    changes = {"problem.level": level, "method.tolerances": [0.1], "replications": 20}
    study = mlsa.load(preset, changes).run()
    assert study.reference[0] == pytest.approx(cvar, abs=0.005)
    assert study.estimate[0] == pytest.approx(cvar, abs=0.2)
    assert not box_cautions(study.notes)


BOWL = CustomObjective(objective="(x - 3)^2", unknowns=["x"], start=[0], upper=1)


@pytest.mark.parametrize(
    ("problem", "method", "answer"),
    [
        (PutCvar(level=0.99, lower=23, upper=25), mlsa.SampleAverage(), "38.1"),
        (NestedCvar(upper=1.5), mlsa.OptimalityGap(), "2.90113"),
        (Newsvendor(upper=70), mlsa.SampleAverage(), "347.27"),
        (Regression(upper=1), mlsa.SampleAverage(), "(2.00447, 0.340574, -0.501804)"),
        (Regression(radius=1), mlsa.PolyakRuppert(), "(2.00447, 0.340574, -0.501804)"),
        (Linear(root=7, upper=2), mlsa.RobbinsMonro(rule="adam"), "7,"),
        (RandomPde(lower=2), mlsa.CoupledLevels(), "1,"),
        (SmoothBowl(upper=1.5), mlsa.KieferWolfowitz(), "(2, 1)"),
        (SkewedQuartic(dimension=2, lower=0.5), mlsa.KieferWolfowitz(rule="adam"), "(0, 0)"),
        (BOWL, mlsa.KieferWolfowitz(), "at 3,"),
    ],
)
def test_a_binding_box_is_named_before_the_run(problem, method, answer):
    def notes(problem):
        return method.filled(problem).plan(problem).prediction.notes

    first = notes(problem)[0]
    assert isinstance(first, BoxCaution)
    assert answer in first
    keys = [key for key in ("lower", "upper", "radius") if f"problem.{key}" in first]
    assert not box_cautions(notes(problem.replace(**dict.fromkeys(keys))))


@pytest.mark.parametrize(("objective", "binds"), [("x", True), ("x^2", False), ("sqrt(x)", False)])
def test_an_edge_binds_only_with_better_values_beyond_it(objective, binds):
    problem = CustomObjective(objective=objective, unknowns=["x"], start=[1], lower=0)
    assert bool(problem.observed_task().binding) == binds


@pytest.mark.parametrize(
    "keys",
    [
        {"task": "cvar", "level": 0.9, "output": ["x"]},
        {"task": "minimum", "unknowns": ["m"], "start": [0], "output": ["(x + 2 - m)^2"]},
    ],
)
def test_a_typed_problems_binding_box_leads_the_notes(keys):
    free = CustomSde(states=["x"], initial=[0], drift=["-x"], diffusion=[[1]], **keys)
    method = mlsa.SampleAverage(tolerances=[0.2])
    bound = mlsa.study(free.replace(lower=-1, upper=0.2), method, replications=10)
    assert isinstance(bound.notes[0], BoxCaution)
    assert np.allclose(bound.minimiser, 0.2)
    assert not box_cautions(mlsa.study(free, method, replications=10).notes)
