"""A user's formulas in LaTeX, one line for each."""

from mlsa.problems.custom.dates import listed_dates
from mlsa.problems.custom.objective import CustomObjective, parsed_objective
from mlsa.problems.custom.sde import CustomSde
from mlsa.problems.custom.sde_formulas import SdeFormulas, SdeReader
from mlsa.samplers.formulas.latex import condition, factor, typeset, typeset_name
from mlsa.samplers.formulas.tree import number, spelled

_LONG = 150  # characters of LaTeX
_MOST_LINES = 6  # of one kind


def lines_of(problem: CustomSde | CustomObjective) -> list[str]:
    unknowns = ", ".join(map(_name, problem.unknowns or ()))
    values = [f"{_name(key)} = {value:.6g}" for key, value in problem.parameters.items()]
    if isinstance(problem, CustomObjective):
        lines = [rf"\min_{{{unknowns}}}\; {typeset(parsed_objective(problem))}"]
    else:
        reader = SdeReader(problem)
        typed, defined = reader.typed(), reader.definitions.items()
        lines = [*_equations(problem.states or (), typed), *_noise(typed), *_events(problem, typed)]
        lines += _question(problem, typed, unknowns)
        lines += _shortened([f"{_name(word)} = {typeset(x)}" for word, x in defined], "definitions")
        values.append(f"t \\le {problem.horizon:.6g}")
    return [*map(_breakable, lines), *_rows(values)]


def _breakable(line: str) -> str:
    """A line cannot be broken between brackets that grow, so a long one gets fixed brackets."""
    if len(line) <= _LONG:
        return line
    return line.replace(r"\left(", r"\bigl(").replace(r"\right)", r"\bigr)")


def _equations(states: tuple[str, ...], typed: SdeFormulas) -> list[str]:
    lines, counts = [], _numbered("dN", len(typed.jumps))
    for index, (state, row) in enumerate(zip(states, typed.diffusion, strict=True)):
        factors = typed.drift[index], *row, *(jump.size[index] for jump in typed.jumps)
        parts = zip(factors, ("dt", *_numbered("dW", len(row)), *counts), strict=True)
        terms = [rf"{factor(node)}\,{change}" for node, change in parts if node != number(0)]
        lines.append(rf"d{_name(state)} = {' + '.join(terms) or 0}")
    pairs = zip(states, typed.initial, strict=True)
    return lines + _rows([f"{_name(state)}(0) = {typeset(start)}" for state, start in pairs])


def _noise(typed: SdeFormulas) -> list[str]:
    """The correlations of the Brownian motions, and the rates of the jumps."""
    correlations = [
        rf"dW_{{{j + 1}}}\,dW_{{{i + 1}}} = {factor(entry)}\,dt"
        for i, row in enumerate(typed.correlation)
        for j, entry in enumerate(row[:i])
        if entry != number(0)
    ]
    rates = [
        rf"{count} \text{{ jumps at the rate }} {typeset(jump.rate)}"
        for count, jump in zip(_numbered("N", len(typed.jumps)), typed.jumps, strict=True)
    ]
    return [*_shortened(_rows(correlations), "rows of correlations"), *rates]


def _events(problem: CustomSde, typed: SdeFormulas) -> list[str]:
    lines = [rf"\text{{A path stops when }} {condition(typed.stop)}"] if typed.stop else []
    if dates := [f"{time:.4g}" for time in listed_dates(problem.dates, problem.horizon)]:
        shown = [*dates[:3], r"\ldots", dates[-1]] if len(dates) > _MOST_LINES else dates
        lines.append(rf"\text{{Dates: }} {', '.join(shown)}")
    return lines


def _numbered(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}_{{{k + 1}}}" for k in range(count)]


def _rows(parts: list[str]) -> list[str]:
    return [r",\quad ".join(parts[first : first + 4]) for first in range(0, len(parts), 4)]


def _shortened(lines: list[str], kind: str) -> list[str]:
    if len(lines) <= _MOST_LINES + 1:
        return lines
    return [*lines[:_MOST_LINES], rf"\text{{and {len(lines) - _MOST_LINES} more {kind}}}"]


def _question(problem: CustomSde, typed: SdeFormulas, unknowns: str) -> list[str]:
    outputs = [rf"\bigl[{typeset(output)}\bigr]" for output in typed.output]
    if problem.task == "root":
        return [rf"E{output} = 0 \quad\text{{in }} {unknowns}" for output in outputs]
    if problem.task == "fit":
        means = [rf"\text{{residual}}_{{{k + 1}}} = E{output}" for k, output in enumerate(outputs)]
        return [
            rf"\min_{{{unknowns}}} \textstyle\sum_k \text{{residual}}_k^2",
            *_shortened(means, "outputs"),
        ]
    if problem.task == "mean":
        slopes = [rf"\partial / \partial {_name(word)}" for word in problem.sensitivities or ()]
        also = [rf"\text{{and its derivatives }} {', '.join(slopes)}"] * bool(slopes)
        return [*_shortened([f"E{output}" for output in outputs], "outputs"), *also]
    total = " + ".join(map(_name, problem.unknowns or ())) + " = 1"
    over = total if problem.constraint == "simplex" else unknowns
    operators = {
        "minimum": rf"\min_{{{unknowns}}} E",
        "maximum": rf"\max_{{{unknowns}}} E",
        "quantile": rf"\operatorname{{VaR}}_{{{problem.level}}}",
        "cvar": rf"\min_{{{over}}} " * bool(unknowns)
        + rf"\operatorname{{CVaR}}_{{{problem.level}}}",
    }
    return [operators[problem.task] + outputs[0]]


def _name(text: str) -> str:
    return typeset_name(spelled(text.strip()))
