"""Results as strict JSON."""

import dataclasses
import json
import math
from typing import Any

import numpy as np

from mlsa.experiments.document import FORMAT_VERSION, named
from mlsa.experiments.experiment import Experiment
from mlsa.problems.base import Problem
from mlsa.studies.forecast import Forecast, curves_of
from mlsa.studies.judgement import Judgement, columns_of
from mlsa.studies.levels.results import Levels, level_analysis_of
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.solution import Solution, SolveOptions


def report(experiment: Experiment, study: Study) -> dict[str, Any]:
    forecast = study.forecast if study.state == "finished" else None
    return {
        "version": FORMAT_VERSION,
        "experiment": experiment.to_dict(),
        "state": study.state,
        "reference": study.reference,
        "estimate": study.estimate,
        "labels": study.labels,
        "minimiser": study.minimiser,
        "replications": study.replications,
        "table": _rows(analysis_of(study).columns),
        "slopes": dict(study.slopes),
        "prediction": {
            key: getattr(study.prediction, key)
            for key in ("error", "cost", "conditions", "others", "limit", "optimum")
        },
        "forecast": _forecast(forecast) if forecast else None,
        "forecast_match": study.forecast_match if forecast else None,
        "notes": study.notes,
        "seconds": study.seconds,
    }


def forecast_report(experiment: Experiment, forecast: Forecast) -> dict[str, Any]:
    return {"version": FORMAT_VERSION, "experiment": experiment.to_dict(), **_forecast(forecast)}


def _forecast(forecast: Forecast) -> dict[str, Any]:
    keys = ("slopes", "window", "trusted", "replications_needed", "notes")
    return {
        "table": _rows(curves_of(forecast).columns),
        **{key: getattr(forecast, key) for key in keys},
    }


def judgement_report(judgement: Judgement) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "replications": judgement.replications,
        "table": _rows(columns_of(judgement)),
        "slopes": dict(judgement.slopes),
        "notes": judgement.notes,
    }


def levels_report(levels: Levels) -> dict[str, Any]:
    analysis = level_analysis_of(levels)
    return {
        "version": FORMAT_VERSION,
        "problem": named(levels.problem),
        "seed": analysis.design.options.seed,
        "state": levels.state,
        "levels": _rows(analysis.columns),
        **({"variance_by_count": _rows(analysis.by_count)} if analysis.design.sobol else {}),
        "rates": levels.rates,
        "notes": levels.notes,
        "seconds": levels.seconds,
    }


def solution_report(problem: Problem, options: SolveOptions, solution: Solution) -> dict[str, Any]:
    fields = {key: value for key, value in vars(solution).items() if key != "progress"}
    return {"version": FORMAT_VERSION, "problem": named(problem), **dict(options), **fields}


def _rows(columns: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def to_json(value: Any, indent: int | None = 2) -> str:
    return json.dumps(_plain(value), indent=indent, allow_nan=False)


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
