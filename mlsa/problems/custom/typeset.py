"""A typed problem in LaTeX, a line a formula."""

from typing import Any

from mlsa.samplers.formulas.latex import factor, typeset, typeset_name
from mlsa.samplers.formulas.tree import Node, number, spelled


def lines_of(problem: Any) -> list[str]:
    unknowns = ", ".join(map(_name, problem.unknowns or ()))
    values = [f"{_name(key)} = {value:.6g}" for key, value in problem.parameters.items()]
    if isinstance(problem._typed, Node):
        lines = [rf"\min_{{{unknowns}}}\; {typeset(problem._typed)}"]
    else:
        lines = [*_equations(problem), *_question(problem, unknowns)]
        values.append(f"t \\le {problem.horizon:.6g}")
    return lines + _rows(values)


def _equations(problem: Any) -> list[str]:
    typed, lines = problem._typed, []
    for state, drift, row in zip(problem.states, typed.drift, typed.diffusion, strict=True):
        noises = [f"dW_{{{k + 1}}}" for k in range(len(row))] if len(row) > 1 else ["dW"]
        parts = zip((drift, *row), ("dt", *noises), strict=True)
        terms = [rf"{factor(node)}\,{change}" for node, change in parts if node != number(0)]
        lines.append(rf"d{_name(state)} = {' + '.join(terms) or 0}")
    pairs = zip(problem.states, typed.initial, strict=True)
    return lines + _rows([f"{_name(state)}(0) = {typeset(start)}" for state, start in pairs])


def _rows(parts: list[str]) -> list[str]:
    return [r",\quad ".join(parts[first : first + 4]) for first in range(0, len(parts), 4)]


def _question(problem: Any, unknowns: str) -> list[str]:
    outputs = [rf"\left[{typeset(output)}\right]" for output in problem._typed.output]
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
