"""Likely slips in a typed model, found by reading it: no pilot runs, and nothing compiles."""

import functools

from mlsa.notes import Caution
from mlsa.problems.base import Problem
from mlsa.problems.custom.objective import CustomObjective, parsed_objective
from mlsa.problems.custom.sde import CustomSde
from mlsa.problems.custom.sde_formulas import SdeReader
from mlsa.samplers.formulas.tree import spelled


def queries_about(problem: Problem) -> list[str]:
    """Notes on what a typed model probably does not mean; none for any other problem."""
    return list(_queries(problem)) if isinstance(problem, CustomSde | CustomObjective) else []


@functools.lru_cache(maxsize=64)
def _queries(problem: CustomSde | CustomObjective) -> tuple[str, ...]:
    if isinstance(problem, CustomSde):
        reader = SdeReader(problem)
        typed = reader.typed()
        formulas = [*typed.dynamics, *typed.output, *reader.definitions.values()]
    else:
        formulas = [parsed_objective(problem)]
    used = set().union(*(formula.names for formula in formulas))
    idle = [text for text in problem.parameters if spelled(text.strip()) not in used]
    horizon = _other_horizon(problem, "T" in used) if isinstance(problem, CustomSde) else ""
    unused = f"No formula uses the parameter{'s' * (len(idle) > 1)} {', '.join(idle)}." * bool(idle)
    hidden = _hidden_jump_names(problem) if isinstance(problem, CustomSde) else ""
    return tuple(filter(None, [horizon, hidden, unused]))


def _hidden_jump_names(problem: CustomSde) -> str:
    """A name that the user declares wins, so a size that reads it is not random in that way."""
    reader = SdeReader(problem)
    sizes = (size for jump in reader.typed().jumps for size in jump.size)
    read = set().union(*(size.names for size in sizes))
    declared = [*problem.parameters, *(problem.states or ()), *(problem.unknowns or ())]
    if not (word := min({"Z", "U"} & read & {text.strip() for text in declared}, default="")):
        return ""
    return (
        f"In the size of a jump, {word} is your own {word}, and not the jump's random number. To"
        " use that, give yours another name."
    )


def _other_horizon(problem: CustomSde, used: bool) -> str:
    """A parameter T hides the horizon's name in formulas, and does not set the horizon."""
    value = {text.strip(): value for text, value in problem.parameters.items()}.get("T")
    if value is None or value == problem.horizon:
        return ""
    effect = f"the formulas read T as {value:.12g}" if used else "this parameter has no effect"
    return Caution(
        f"Did you mean T = {value:.12g} to be the horizon? A parameter does not set the horizon, so"
        f" the paths now end at time {problem.horizon:.12g}, and {effect}. If you did, set"
        f" problem.horizon = {value:.12g} and remove T from the parameters. If T stands for"
        " something else, give it another name."
    )
