"""Hold forecasts against large studies: of every preset, and of settings drawn at random.

Usage: python benchmarks/forecasts.py [presets | steps | tolerances | times] [COUNT [SEED]]

A case is right if the forecast is within a factor of 1.2 of the study's error in every row of the
fit window. For a method with tolerances, its cost must be within a factor of 1.5 instead.
"""

import collections
import math
import random
import sys
import time

import numpy as np

import mlsa
from mlsa.experiments.experiment import design_of
from mlsa.experiments.files import preset_names
from mlsa.methods import METHODS
from mlsa.studies.forecast import _kept_curves

ROOTS = {
    "implied-volatility": ("euler", "milstein"),
    "gbm-quantile": ("euler", "milstein"),
    "newsvendor": ("euler", "milstein"),
    "put-cvar": ("euler", "milstein"),
    "linear": (),
    "nested-cvar": (),
    "random-pde": (),
    "regression": (),
}
MEANS = ("option", "heston", "linear-sde", "nonlinear-sde", "random-pde")
MINIMA = ("newsvendor", "put-cvar", "nested-cvar", "regression")
REPLICATIONS, REPLICATION_WORK, PRESET_WORK = 2000, 1e6, 3e10


def on_sliders(rng, method):
    """A value for each of a method's sliders, uniform on its range."""
    sliders = {key: p.slider for key, p in METHODS[method].declared().items() if p.slider}
    return {
        key: round(low + step * rng.randint(0, round((high - low) / step)), 3)
        for key, (low, high, step) in sliders.items()
    }


def with_steps(rng):
    """A random recursion. Its gain is the default times a factor from 1/4 to 4."""
    method = {"rule": rng.choice(["plain"] * 5 + ["kesten", "momentum", "adam"])}
    method["name"] = rng.choice(["robbins-monro", "polyak-ruppert", "kiefer-wolfowitz"])
    if method["name"] == "kiefer-wolfowitz":
        problem = {"name": rng.choice(["smooth-bowl", "skewed-quartic"])}
        problem["dimension"] = rng.choice([1, 2, 5])
        method["gradient"] = rng.choice(["central", "spsa", "fabian", "random-direction"])
        method["variant"] = rng.choice(["plain", "averaged", "averaged", "newton"])
    else:
        problem = {"name": rng.choice(list(ROOTS))}
        if schemes := ROOTS[problem["name"]]:
            problem["scheme"] = rng.choice(schemes)
        others = ["single-level", "fixed-schedule", "randomised"]
        method["estimator"] = rng.choice(["multilevel"] * 3 + others)
    method |= on_sliders(rng, method["name"])
    if method.get("estimator") == "fixed-schedule":
        del method["noise_exponent"]  # it follows from the bias exponent
    tables = {"problem": problem, "method": method, "replications": REPLICATIONS}
    usual = design_of(mlsa.Experiment.from_dict(tables)).method
    method["gain"] = float(f"{usual.gain * 4 ** rng.uniform(-1, 1):.3g}")
    method["steps"] = rng.choice([30, 100, 1000, 10_000])
    while design_of(mlsa.Experiment.from_dict(tables)).plan.workload()[1] > REPLICATION_WORK:
        method["steps"] = int(method["steps"] * 0.7)
    return tables if method["steps"] >= 8 else None


def with_tolerances(rng):
    name = rng.choice([name for name, kind in METHODS.items() if "tolerances" in kind.declared()])
    method, problems = {"name": name}, {"coupled-levels": list(ROOTS)}.get(name, MINIMA)
    if name.endswith("monte-carlo"):
        problems = MEANS
    elif name != "coupled-levels":
        method["estimator"] = rng.choice(["multilevel", "single-level"])
    if name == "multilevel-monte-carlo":
        extras = [
            {},
            {},
            {"allocation": "a-priori"},
            {"extrapolate": True},
            {"finest_scheme": "ri6"},
        ]
        method |= rng.choice(extras)
    if name == "sample-average":
        method["allocation"] = rng.choice(["adaptive", "adaptive", "a-priori", "theoretical"])
    problem = {"name": rng.choice(problems)}
    if problem["name"] not in ("random-pde", "nested-cvar", "linear", "heston"):
        problem["scheme"] = rng.choice(["euler", "milstein"])
    if problem["name"] == "option":
        problem["payoff"] = rng.choice(mlsa.problems.Option.declared()["payoff"].choices)
    tables = {"problem": problem, "method": method, "replications": 200}
    usual = design_of(mlsa.Experiment.from_dict(tables)).method.tolerances
    factor = 4 ** rng.uniform(0, 1)
    method["tolerances"] = [float(f"{tolerance * factor:.3g}") for tolerance in usual[-3:]]
    design = design_of(mlsa.Experiment.from_dict(tables))
    design.plan.prepare()
    return tables if design.plan.cost < 20 * REPLICATION_WORK else None


def drawn(draw, count, seed):
    """Settings that mlsa refuses, or that are too costly for a large study, are drawn again."""
    rng = random.Random(seed)
    while count:
        try:
            if tables := draw(rng):
                experiment = mlsa.Experiment.from_dict(tables)
                design_of(experiment).check()
                count -= 1
                yield f"{tables['problem']} {tables['method']}", experiment
        except mlsa.InputError:
            continue


def presets():
    """Each with up to 2,000 replications. One that cannot afford its own count is left out."""
    for name in preset_names():
        design = design_of(mlsa.load(name))
        design.plan.prepare()
        most = REPLICATIONS if design.plan.axis == "n" else 200
        count = min(int(PRESET_WORK / design.plan.workload()[1]), most)
        if count >= design.options.replications / 2:
            yield name, mlsa.load(name, {"replications": max(count, design.options.replications)})


def measured(experiment):
    study = experiment.run()
    return study.table, study.replications.finished / study.replications.requested


def worst_factor(forecast, table, column):
    rows = forecast.table.iloc[:, 0].between(*forecast.window).to_numpy()
    if len(table) < len(rows):
        return math.inf
    ours, theirs = forecast.table[column].to_numpy()[rows], table[column].to_numpy()[rows]
    with np.errstate(all="ignore"):
        return float(np.exp(abs(np.log(np.where(ours == theirs, 1.0, ours / theirs))).max()))


def compare(cases):
    counts = collections.defaultdict(collections.Counter)
    for label, experiment in cases:
        (table, finished), tally = measured(experiment), collections.Counter(cases=1)
        has_steps = "steps" in experiment.method.declared()
        try:
            forecast = experiment.forecast()
        except mlsa.InputError as reason:
            print(f"absent, with {finished:.0%} finished: {label}: {reason}")
            tally["absent"], tally["of those, the study diverged"] = 1, finished < 0.2
        else:
            error, cost = (worst_factor(forecast, table, column) for column in ("error", "cost"))
            far = error > 1.5
            tally.update(
                right=error <= 1.2 if has_steps else cost <= 1.5, marked=not forecast.trusted
            )
            tally.update({"error within 1.2": error <= 1.2, "error beyond 1.5": far})
            tally["of those, marked"] = far and not forecast.trusted
            if error > (1.2 if has_steps else 1.5) or cost > 1.5:
                doubt = "trusted" if forecast.trusted else forecast.notes[0][33:70]
                print(f"error {error:.2f}, cost {cost:.2f} ({doubt}): {label}", flush=True)
        counts[experiment.method.name].update(tally)
        counts["all"].update(tally)
    headings = "cases", "right", "error within 1.2", "error beyond 1.5", "of those, marked"
    headings += "marked", "absent", "of those, the study diverged"
    print(f"{'':24}", *headings, sep="  ")
    for family, tally in sorted(counts.items()):
        print(f"{family:24}", *(f"{tally[key]:{len(key)}}" for key in headings), sep="  ")


def times():
    """The first forecast for a problem includes its survey. Nothing is compiled in either."""
    for name in preset_names():
        experiment, seconds = mlsa.load(name), []
        design_of(experiment).rehearse()
        mlsa.load(
            name, {"budget": 1e7, "replications": 1}
        ).forecast()  # compiles, with a small survey
        for _ in range(4):
            _kept_curves.cache_clear()
            began = time.perf_counter()
            _ = experiment.forecast().table
            seconds.append(time.perf_counter() - began)
        unknowns = design_of(experiment).plan.dimension
        print(f"{name:28}{unknowns:3} unknowns: {seconds[0]:.2f} s, then {min(seconds[1:]):.3f} s")


def main(part="", count=None, seed="1"):
    if part in ("", "presets"):
        compare(presets())
    if part in ("", "steps"):
        compare(drawn(with_steps, int(count or 200), int(seed)))
    if part in ("", "tolerances"):
        compare(drawn(with_tolerances, int(count or 60), int(seed)))
    if part in ("", "times"):
        times()


if __name__ == "__main__":
    main(*sys.argv[1:])
