"""A user's formulas in LaTeX, one line for each."""

from mlsa.problems.custom.objective import CustomObjective, parsed_objective
from mlsa.problems.custom.parsed_sde import ParsedSde
from mlsa.problems.custom.sde import CustomSde
from mlsa.samplers.formulas.latex import factor, typeset, typeset_name
from mlsa.samplers.formulas.tree import number, spelled

_LONG = 150  # characters of LaTeX


def lines_of(problem: CustomSde | CustomObjective) -> list[str]:
    unknowns = ", ".join(map(_name, problem.unknowns or ()))
    values = [f"{_name(key)} = {value:.6g}" for key, value in problem.parameters.items()]
    if isinstance(problem, CustomObjective):
        lines = [rf"\min_{{{unknowns}}}\; {typeset(parsed_objective(problem))}"]
    else:
        parsed = ParsedSde.of(problem)
        lines = [*_equations(problem.states or (), parsed), *_question(problem, parsed, unknowns)]
        values.append(f"t \\le {problem.horizon:.6g}")
    return [*map(_breakable, lines), *_rows(values)]


def _breakable(line: str) -> str:
    """A line cannot be broken between brackets that grow, so a long one gets fixed brackets."""
    if len(line) <= _LONG:
        return line
    return line.replace(r"\left(", r"\bigl(").replace(r"\right)", r"\bigr)")


def _equations(states: tuple[str, ...], parsed: ParsedSde) -> list[str]:
    lines = []
    for state, drift, row in zip(states, parsed.drift, parsed.diffusion, strict=True):
        noises = [f"dW_{{{k + 1}}}" for k in range(len(row))] if len(row) > 1 else ["dW"]
        parts = zip((drift, *row), ("dt", *noises), strict=True)
        terms = [rf"{factor(node)}\,{change}" for node, change in parts if node != number(0)]
        lines.append(rf"d{_name(state)} = {' + '.join(terms) or 0}")
    pairs = zip(states, parsed.initial, strict=True)
    return lines + _rows([f"{_name(state)}(0) = {typeset(start)}" for state, start in pairs])


def _rows(parts: list[str]) -> list[str]:
    return [r",\quad ".join(parts[first : first + 4]) for first in range(0, len(parts), 4)]


def _question(problem: CustomSde, parsed: ParsedSde, unknowns: str) -> list[str]:
    outputs = [rf"\bigl[{typeset(output)}\bigr]" for output in parsed.output]
    if problem.task == "root":
        return [rf"E{output} = 0 \quad\text{{in }} {unknowns}" for output in outputs]
    operators = {
        "minimum": rf"\min_{{{unknowns}}} E",
        "maximum": rf"\max_{{{unknowns}}} E",
        "quantile": rf"\operatorname{{VaR}}_{{{problem.level}}}",
        "cvar": rf"\operatorname{{CVaR}}_{{{problem.level}}}",
    }
    return [operators.get(problem.task, "E") + outputs[0]]


def _name(text: str) -> str:
    return typeset_name(spelled(text.strip()))
