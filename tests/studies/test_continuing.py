"""Stopped states are cut from whole runs, so that no test depends on timing."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

import mlsa
from mlsa.problems import (
    CustomObjective,
    CustomSde,
    ImpliedVolatility,
    Linear,
    Option,
    PutCvar,
    Regression,
    SmoothBowl,
)
from mlsa.studies.cluster.run import start_run
from mlsa.studies.continuing import more_replications, reproducible
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign, LevelOptions
from mlsa.studies.levels.results import level_analysis_of
from mlsa.studies.levels.run import LevelRun
from mlsa.studies.options import MOST_REPLICATIONS, Options
from mlsa.studies.results import analysis_of
from tests.support.synthetic import stopped

NEAR_AN_EDGE = CustomObjective(objective="x - log(x)", unknowns=["x"], start=[1], noise=0.3)
FAMILIES = {
    "monte-carlo": (Option(), mlsa.MonteCarlo(tolerances=[1, 0.5])),
    "multilevel": (Option(), mlsa.MultilevelMonteCarlo(tolerances=[0.5, 0.2])),
    "robbins-monro": (ImpliedVolatility(), mlsa.RobbinsMonro(steps=10)),
    "polyak-ruppert in batches": (Linear(), mlsa.PolyakRuppert(steps=50)),
    "randomised": (ImpliedVolatility(), mlsa.RobbinsMonro(estimator="randomised", steps=50)),
    "coupled-levels": (ImpliedVolatility(), mlsa.CoupledLevels(tolerances=[0.04, 0.02])),
    "sample-average": (PutCvar(), mlsa.SampleAverage(tolerances=[1, 0.5])),
    "optimality-gap": (PutCvar(), mlsa.OptimalityGap(tolerances=[1, 0.5])),
    "kiefer-wolfowitz": (SmoothBowl(), mlsa.KieferWolfowitz(gradient="spsa", steps=50)),
    "some diverge": (NEAR_AN_EDGE, mlsa.KieferWolfowitz(span=0.6, steps=50)),
}
RANDOM_COSTS = {
    "multilevel": FAMILIES["multilevel"],
    "sample-average": FAMILIES["sample-average"],
    "randomised": FAMILIES["randomised"],
    "growing counts": (Regression(volatility_scale=0.7), mlsa.RobbinsMonro(steps=8)),
}
each_family = pytest.mark.parametrize("family", FAMILIES)


def ended(job):
    assert job.wait(300)
    return job.snapshot()


def run(parts, earlier=None, **options):
    return ended(start_run(Design.of(*parts, Options(**options)), None, None, earlier))


def batch_of(parts):
    return Design.of(*parts, Options()).plan.batch


def assert_same_results(one, other):
    assert one.table.equals(other.table)
    np.testing.assert_array_equal(one.trajectories, other.trajectories)
    np.testing.assert_array_equal(one.estimate, other.estimate)
    fits = ([(s.fitted, s.low, s.high) for s in x.slopes.values()] for x in (one, other))
    assert next(fits) == next(fits)
    assert analysis_of(one).records.causes == analysis_of(other).records.causes


@each_family
def test_more_replications_give_the_numbers_of_a_fresh_run(family):
    parts = FAMILIES[family]
    batch = batch_of(parts)
    few, many = 2 * batch + 2, 3 * batch + 5  # a batch of 128 is partial in both
    fresh, earlier = run(parts, replications=many), run(parts, replications=few)
    for start in (earlier, stopped(earlier, 1), stopped(fresh, batch)):
        continued = run(parts, start, replications=many)
        assert_same_results(continued, fresh)
        assert continued.replications == fresh.replications
        sketches = (analysis_of(x).usable.sketches for x in (continued, fresh))
        np.testing.assert_array_equal(*sketches)


@each_family
def test_what_had_ended_is_not_run_again(family):
    parts = FAMILIES[family]
    batch = batch_of(parts)
    earlier = run(parts, replications=batch)
    analysis_of(earlier).records.arrays.estimates[:] = 123.0
    continued = run(parts, earlier, replications=batch + 1)
    assert (analysis_of(continued).records.arrays.estimates[:batch] == 123).all()


def tight_share(parts, count):
    """A share that the design's check accepts, and that the costliest replication passes."""
    analysis = analysis_of(run(parts, replications=count))
    plan = analysis.design.plan
    costs = plan.total_costs(analysis.records.arrays)
    assert costs.max() > plan.cost
    return max(1.0001 * plan.cost, float(np.median(costs)))


@pytest.mark.parametrize("family", RANDOM_COSTS)
def test_a_changed_share_of_the_budget_is_honoured(family):
    parts = RANDOM_COSTS[family]
    few = max(batch_of(parts), 20)
    budget = 2 * few * tight_share(parts, few)
    earlier = run(parts, replications=few, budget=budget)
    fresh = run(parts, replications=2 * few, budget=budget)
    assert fresh.replications.over_budget > earlier.replications.over_budget
    assert_same_results(run(parts, earlier, replications=2 * few, budget=budget), fresh)
    assert_same_results(run(parts, fresh, replications=2 * few), run(parts, replications=2 * few))


def test_another_study_is_not_continued():
    parts = FAMILIES["robbins-monro"]
    with pytest.raises(mlsa.InputError, match="cannot continue"):
        run(parts, run(parts, replications=2), replications=4, seed=2)


@each_family
def test_a_stopped_study_is_cut_to_what_a_smaller_run_gives(family):
    parts = FAMILIES[family]
    batch = batch_of(parts)
    kept = max(batch, 3)
    study = stopped(run(parts, replications=kept + 2 * batch + 1), kept + batch - 1)
    shown, changes = reproducible(study)
    assert changes == {"replications": kept}
    assert shown.state == "stopped"
    assert analysis_of(shown).design is analysis_of(study).design
    assert_same_results(shown, run(parts, **changes))
    assert reproducible(study)[0] is shown


@pytest.mark.parametrize("family", RANDOM_COSTS)
def test_the_smaller_run_keeps_a_share_that_ended_replications(family):
    parts = RANDOM_COSTS[family]
    kept = max(batch_of(parts), 20)
    whole = run(parts, replications=kept + 7, budget=(kept + 7) * tight_share(parts, kept))
    shown, changes = reproducible(stopped(whole, kept))
    assert shown.replications.over_budget
    assert changes.keys() == {"replications", "budget"}
    assert_same_results(shown, run(parts, **changes))


def test_results_with_nothing_to_cut_come_back_themselves():
    whole = run(FAMILIES["robbins-monro"], replications=3)
    running, nothing = replace(whole, state="running"), stopped(whole, 0)
    assert reproducible(whole) == (whole, {})
    assert reproducible(running) == (running, {})
    assert reproducible(nothing) == (nothing, None)


@pytest.mark.parametrize("unfinished", [(), (0,), (2,)])
def test_a_cut_does_not_keep_its_result_alive(unfinished):
    study = stopped(run(FAMILIES["robbins-monro"], replications=3), *unfinished)
    reproducible(study)
    watch = weakref.ref(study)
    del study
    gc.collect()
    assert watch() is None


STIFF = CustomSde(
    states=["x"], initial=[5], drift=["-x^3"], diffusion=[[1]], output=["x"], coarsest_steps=2
)
LEVELS = {"option": Option(), "several chunks": PutCvar(), "broken levels": STIFF}


def levels_run(problem, earlier=None, **options):
    options = LevelOptions(**{"levels": 5, "samples": 10_000} | options)
    return ended(LevelRun(LevelDesign.of(problem, options), earlier=earlier))


def stopped_in(levels, level):
    """As if it was stopped with half of this level drawn."""
    half = levels_run(levels.problem, samples=5000)
    moments, broken = level_analysis_of(levels).moments.copy(), level_analysis_of(levels).broken
    moments[level], moments[level + 1 :] = level_analysis_of(half).moments[level], 0
    broken = {k for k in broken if k < level}
    return replace(levels, _moments=moments, _broken=broken, state="stopped")


@pytest.mark.parametrize("level", [0, 1, 4, 5])
@pytest.mark.parametrize("name", LEVELS)
def test_stopped_levels_go_on_and_are_reproduced(name, level):
    whole = levels_run(LEVELS[name])
    assert bool(level_analysis_of(whole).broken) == (name == "broken levels")
    partial = stopped_in(whole, level)
    continued = levels_run(LEVELS[name], partial)
    assert continued.table.equals(whole.table)
    assert (continued.rates, continued.notes) == (whole.rates, whole.notes)
    shown, changes = reproducible(partial)
    assert reproducible(partial)[0] is shown
    if level == 0:
        assert (shown, changes) == (partial, None)
    else:
        assert (shown.state, changes) == ("stopped", {"levels": level - 1})
        fresh = levels_run(LEVELS[name], **changes)
        assert shown.table.equals(fresh.table)
        assert shown.rates == fresh.rates
        assert levels_run(LEVELS[name], shown).rates == whole.rates


def test_finished_levels_are_not_drawn_again():
    partial = stopped_in(levels_run(Option()), 3)
    level_analysis_of(partial).moments[1, :, 1] = 123.0
    assert levels_run(Option(), partial).table["mean"][1] == 123
    with pytest.raises(mlsa.InputError, match="cannot continue"):
        levels_run(Option(), partial, seed=2)


def test_following_the_advised_counts_decides_the_slopes():
    parts = Linear(), mlsa.RobbinsMonro(steps=300)
    study = run(parts, replications=5)
    assert more_replications(study) == 50
    while (count := more_replications(study)) is not None:
        assert 2 * study.replications.requested <= count <= MOST_REPLICATIONS
        study = run(parts, study, replications=count)
    assert {slope.verdict for slope in study.slopes.values()} == {"agrees"}


def test_no_count_is_advised_where_more_would_not_help():
    lost = run(FAMILIES["some diverge"], replications=100)
    one_row = run((Option(), mlsa.MultilevelMonteCarlo(tolerances=[0.5])), replications=5)
    few = run(FAMILIES["robbins-monro"], replications=5)
    assert lost.replications.diverged
    for study in (lost, one_row, stopped(few, 4)):
        assert study.slopes["error"].verdict == "inconclusive"
        assert more_replications(study) is None
