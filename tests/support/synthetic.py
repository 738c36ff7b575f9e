"""Studies of made-up replications, whose true slope is known."""

import dataclasses

import numpy as np

import mlsa
from mlsa.algorithms.records import Status
from mlsa.studies.design import Design
from mlsa.studies.options import Options
from mlsa.studies.records import Records
from mlsa.studies.results import Study, analysis_of


def noise(seed, replications, rows, correlation=0.8):
    """Standard normals that are correlated along each replication, as checkpoints are."""
    values = np.random.default_rng(seed).standard_normal((replications, rows))
    for row in range(1, rows):
        fresh = np.sqrt(1 - correlation**2) * values[:, row]
        values[:, row] = correlation * values[:, row - 1] + fresh
    return values


def study_of(errors, replications=200, seed=1, method=None, reference=True, lost=None, **options):
    """`errors(n, z)` gives the signed errors. Theory is that of `method`: by default -2 and 4."""
    options = Options(replications=replications, seed=seed, **options)
    design = Design.of(mlsa.problems.ImpliedVolatility(), method or mlsa.RobbinsMonro(), options)
    if not reference:
        design = dataclasses.replace(design, plan=dataclasses.replace(design.plan, reference=None))
    n = design.plan.points.astype(float)
    records = Records.empty(design.plan, replications)
    records.arrays.estimates[:, :, 0] = 0.2 + errors(n, noise(seed, replications, len(n)))
    records.arrays.costs[:], records.rows[:], records.status[:] = n**4, len(n), Status.FINISHED
    if lost:
        records.status[0], records.rows[0], records.causes[0] = lost, 3, "Its cause."
    return mlsa.Study(design, records, "finished", 0.0)


def stopped(study, *unfinished):
    """As if it was stopped while these replications had only their first row."""
    records = analysis_of(study).records.frozen()
    for index in unfinished:
        records.status[index], records.rows[index] = Status.UNFINISHED, 1
        records.causes.pop(index, None)
    return Study(analysis_of(study).design, records, "stopped", study.seconds)
