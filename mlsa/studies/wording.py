"""Results in words, the same in the terminal, the charts and the app.

It also offers the names of `number_text`, so that the layers above need only this module.
"""

from mlsa.methods.sample_average.plan import ValuePlan
from mlsa.problems.base import Problem
from mlsa.studies.levels.rates import FittedRate
from mlsa.studies.levels.results import Levels, level_analysis_of
from mlsa.studies.number_text import cell_text as cell_text
from mlsa.studies.number_text import fitted_text as fitted_text
from mlsa.studies.number_text import interval_numbers
from mlsa.studies.number_text import interval_text as interval_text
from mlsa.studies.number_text import signed as signed
from mlsa.studies.number_text import slope_titles as slope_titles
from mlsa.studies.number_text import theory_text as theory_text
from mlsa.studies.number_text import vector_text as vector_text
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.solution import Solution
from mlsa.studies.verdicts import Slope
from mlsa.theory.prediction import Claim

Fitted = Slope | FittedRate

# The headings and formats of a method's own table, in the order of the papers' tables.
_OWN_COLUMNS = {
    "tolerance": ("tolerance", ".4g"),
    "h": ("h", ".4g"),
    "bias": ("bias", ".2e"),
    "variance": ("variance", ".2e"),
    "gap": ("gap", ".5g"),
    "upper_bound": ("upper bound", ".5g"),
    "covered": ("covered", ".0%"),
    "error": ("error", ".3g"),
    "beyond": ("beyond tolerance", ".0%"),
    "cost": ("cost", ".2e"),
    "value": ("value", ".6g"),
}


def progress_text(result: Study | Levels | Solution) -> str:
    if isinstance(result, Solution):
        return f"{result.progress:.0%} of the samples"
    if isinstance(result, Levels):
        analysis = level_analysis_of(result)
        return f"{sum(analysis.ended)} of {len(analysis.design.levels)} levels"
    counts = result.replications
    fates = {"diverged": counts.diverged, "over budget": counts.over_budget}
    lost = "".join(f", {count} {fate}" for fate, count in fates.items() if count)
    return f"{counts.finished} of {counts.requested} replications{lost}"


def duration_text(seconds: float) -> str:
    if seconds < 1:
        return "under a second"
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"about {seconds / size:,.0f} {unit}"
    return f"about {seconds:.0f} s"


def own_table(study: Study) -> tuple[list[str], list[list[str]]]:
    """The headings and rows of a study of optimal values or gaps, laid out as in the papers."""
    table = analysis_of(study).columns
    shown = {name: style for name, style in _OWN_COLUMNS.items() if name in table}
    cells = ([cell_text(x, form) for x in table[name]] for name, (_, form) in shown.items())
    return [heading for heading, _ in shown.values()], list(map(list, zip(*cells, strict=True)))


def minimiser_text(study: Study) -> str:
    if study.minimiser is None:
        return ""
    exact = analysis_of(study).design.plan_as(ValuePlan).task.minimiser
    known = "" if exact is None else f"; the true point is {vector_text(exact)}"
    return f"Attained at {vector_text(study.minimiser)} on average{known}."


def claim_text(claim: Claim) -> str:
    cost = claim.cost
    return f"For {claim.criterion}: cost ε^{cost.slope:.3g} |log ε| ({cost.source}; not measured)."


def optimum_text(study: Study) -> str:
    best = " and ".join(f"{key} = {value:.3g}" for key, value in study.prediction.optimum.items())
    return f"This variant's asymptotic error is least with {best}." if best else ""


def limit_text(study: Study) -> str:
    """Only Kiefer-Wolfowitz tabulates the second moment, and knows its limit without samples."""
    table = analysis_of(study).columns
    if study.method.name != "kiefer-wolfowitz" or (limit := study.prediction.limit) is None:
        return ""
    seen = f", measured {table['second_moment'][-1]:.4g}" if study.replications.finished else ""
    return f"Second moment of the error over its rate: predicted {limit.second_moment:.4g}{seen}."


def solution_numbers(solution: Solution) -> list[tuple[str, ...]]:
    """Each component's estimate and limits, with as many digits as its interval supports."""
    if solution.estimate is None or solution.low is None or solution.high is None:
        return []
    return interval_numbers(solution.estimate, solution.low, solution.high)


def solution_lines(problem: Problem, solution: Solution) -> list[str]:
    """A line for each component of the answer."""
    if not (numbers := solution_numbers(solution)):
        return ["No answer."]
    lines = [
        f"{label} = {value}   (95%: {low} to {high})"
        for label, (value, low, high) in zip(solution.labels, numbers, strict=True)
    ]
    if solution.minimiser is not None:
        weights = zip(problem.weight_names(), solution.minimiser, strict=False)
        lines += [f"Weight of {label}: {weight:.4g}" for label, weight in weights]
        lines.append(f"Value at risk, roughly: {solution.minimiser[-1]:.5g}")
    if solution.residuals is not None:
        lines.append(f"Residuals: {', '.join(f'{value:.3g}' for value in solution.residuals)}")
    return lines if solution.solved else ["Not to the tolerance:", *lines]
