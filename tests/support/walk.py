"""Every built-in problem, scheme and method, with its defaults."""

import itertools
import re

import numpy as np

import mlsa
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS

# At its default volatility no affordable sample sees this objective's tails, and its note says so.
TAMED = {"regression": {"volatility_scale": 0.3}}


def combinations(every_scheme):
    for kind in PROBLEMS.values():
        declared = kind.declared() if every_scheme else {}
        keys = [key for key in ("scheme", "payoff") if key in declared]
        for values in itertools.product(*(declared[key].choices for key in keys)):
            problem = {"name": kind.name, **dict(zip(keys, values, strict=True))}
            yield from ((problem, method) for method in METHODS if not kind.needs_input)


def walk(problem, method, replications=4):
    """What became of it, in words. It raises if that is neither progress nor a reasoned refusal."""
    tables = {"problem": problem, "method": {"name": method}, "replications": replications}
    try:
        study = mlsa.Experiment.from_dict(tables).run()
    except mlsa.InputError as refusal:
        reason = str(refusal)
    else:
        table = study.table
        assert study.replications.finished == replications, study.notes
        assert study.reference is not None
        if any("samples rarely reach" in note for note in study.prediction.notes):
            tamed = walk(problem | TAMED[problem["name"]], method, 2)
            return f"ran with a warning: tamed, it {tamed}"
        first, last = table.error.iloc[[0, -1]]
        met = "tolerance" in table and last <= table.tolerance.iloc[-1]
        distances = np.linalg.norm(study.trajectories - study.reference, axis=-1)
        if first / 2 <= last < first and distances[:, -1].max() ** 2 > replications * last**2 / 2:
            first, last = np.median(distances[:, [0, -1]], axis=0)
            assert last < first / 2, f"The median error went from {first:.3g} to {last:.3g}."
            return f"ran with an outlier: the median {first:.2g} to {last:.2g}"
        assert met or last < first / 2, f"The error went from {first:.3g} to {last:.3g}."
        return f"ran: {first:.2g} to {last:.2g}"
    if steps := re.search(r"Use problem.coarsest_steps = (\d+)", reason):
        return walk(problem | {"coarsest_steps": int(steps[1])}, method, replications)
    assert method in reason or "method." in reason, reason
    assert reason.count(". ") >= 1, f"No remedy follows: {reason}"
    return "refused"
