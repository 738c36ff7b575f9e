"""The registry as a whole. benchmarks/walk.py adds every scheme and payoff."""

import json
import math
import os
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mlsa
from mlsa.experiments.report import report, to_json
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.ui.display.figures import FIGURES
from mlsa.ui.topics import topic_of
from tests.support.walk import combinations, walk

EXAMPLES = int(os.environ.get("MLSA_EXAMPLES", "6"))  # for each problem and method


def fits(problem, method):
    return issubclass(PROBLEMS[problem["name"]], METHODS[method].solves)


def test_every_method_refuses_the_problems_of_another_kind_with_a_reason():
    misfits = [pair for pair in combinations(every_scheme=False) if not fits(*pair)]
    assert {walk(*pair) for pair in misfits} == {"refused"}


@pytest.mark.parametrize("method", METHODS)
def test_defaults_move_toward_the_reference(method):
    problems = (each for each, own in combinations(every_scheme=False) if own == method)
    assert walk(next(each for each in problems if fits(each, method)), method).startswith("ran")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "method"),
    [pair for pair in combinations(every_scheme=False) if fits(*pair)],
    ids=lambda part: part if isinstance(part, str) else part["name"],
)
def test_defaults_move_toward_the_reference_on_every_problem_that_fits(problem, method):
    assert walk(problem, method).startswith("ran")


# Each other scheme or payoff would compile, and the last two multiply the time but not the cost.
_KEPT = ("steps", "scheme", "finest_scheme", "payoff", "batches", "starts")


def values_of(parameter):
    if parameter.choices:
        return st.sampled_from(parameter.choices)
    bounds = parameter.bounds
    low, high = bounds.get("ge", bounds.get("gt", -9)), bounds.get("le", bounds.get("lt", 9))
    if parameter.kind is int:
        return st.sampled_from([int(low), int(high)]) | st.integers(int(low), int(high))
    if parameter.kind is bool:
        return st.booleans()
    low = math.nextafter(low, high) if "gt" in bounds else low
    high = math.nextafter(high, low) if "lt" in bounds else high
    return st.sampled_from([low, high]) | st.floats(low, high)


def settings_of(kind):
    optional = {name: values_of(p) for name, p in kind.declared().items() if name not in _KEPT}
    some = st.lists(st.sampled_from(sorted(optional)), max_size=3, unique=True)
    required = {"name": st.just(kind.name)}
    return some.flatmap(
        lambda names: st.fixed_dictionaries(required | {n: optional[n] for n in names})
    )


def fitting_pairs():
    pairs = [
        (p, m)
        for m in METHODS.values()
        for p in PROBLEMS.values()
        if issubclass(p, m.solves) and not p.needs_input
    ]
    return pytest.mark.parametrize(("problem", "method"), pairs, ids=lambda kind: kind.name)


@fitting_pairs()
def test_any_declared_values_run_to_strict_json_or_are_refused(problem, method):
    ran = []

    @settings(max_examples=EXAMPLES, suppress_health_check=list(HealthCheck))
    @given(
        settings_of(problem), settings_of(method), st.integers(1, 12), st.sampled_from([1, 2, 25])
    )
    def check(problem_table, method_table, steps, replications):
        size = {"steps": steps} if "steps" in method.declared() else {}
        tables = {
            "problem": problem_table,
            "method": method_table | size,
            "replications": min(replications, 2) if "starts" in method.declared() else replications,
            "budget": 2e7,
        }
        try:
            experiment, study = run_within_budget(tables)
        except mlsa.InputError as refusal:
            refused = str(refusal)
            assert "problem." in refused or "method." in refused or "budget" in refused
            return
        ran.append(tables)
        assert_sound(experiment, study)

    check()
    assert ran, "Every example was refused, so no result was checked."


def run_within_budget(tables):
    """Many default tolerances cost more than the test's budget. The refusal names larger ones."""
    experiment = mlsa.Experiment.from_dict(tables)
    try:
        return experiment, experiment.run()
    except mlsa.InputError as refusal:
        if not (advice := re.search(r"use tolerances = (\[.*?\])", str(refusal))):
            raise
    method = tables["method"] | {"tolerances": json.loads(advice[1])}
    experiment = mlsa.Experiment.from_dict(tables | {"method": method})
    return experiment, experiment.run()


def assert_sound(experiment, study):
    method, replications = experiment.method, experiment.options.replications
    result = json.loads(to_json(report(experiment, study)))
    counts = result["replications"]
    assert counts["finished"] + counts["diverged"] + counts["over_budget"] == replications
    measured = study.reference is not None or len(study.trajectories) > 1
    for row in result["table"]:
        assert (row["error"] is not None, row["cost"] > 0) == (measured, True)
    assert "nan" not in " ".join(result["notes"]).lower().split()
    for name in topic_of(method.name).figures:
        if FIGURES[name].fits(study._design):
            numbers = FIGURES[name].draw({"": study})[0].select_dtypes("number")
            assert not np.isinf(numbers).any(axis=None), name
