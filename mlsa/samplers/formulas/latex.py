"""A formula's tree, typeset in the order in which it was typed."""

import math
import re

from mlsa.samplers.formulas.tree import GREEK, Node

_SUM, _PRODUCT, _POWER = range(3)  # precedences, from the loosest to the tightest
_FORMS = {
    "sqrt": r"\sqrt{{{}}}",
    "abs": r"\left|{}\right|",
    "floor": r"\left\lfloor {}\right\rfloor",
    "ceil": r"\left\lceil {}\right\rceil",
    "normal_cdf": r"\Phi\left({}\right)",
    "average": r"\overline{{{}}}",
    "integral": r"\left(\textstyle\int {}\,dt\right)",
    "date_average": r"\operatorname*{{average}}_\text{{dates}}\left({}\right)",
    "date_min": r"\min_\text{{dates}}\left({}\right)",
    "date_max": r"\max_\text{{dates}}\left({}\right)",
    "minimum": r"\bigl(\min_t {}\bigr)",
    "maximum": r"\bigl(\max_t {}\bigr)",
}


def typeset_name(name: str) -> str:
    """A name in LaTeX. It has only letters, digits and underscores, so it cannot hold a command."""
    found = re.fullmatch(r"([^\W\d_]+)_?(\w*)", name)
    stem, index = found.groups() if found else (name, "")
    if stem in GREEK.values():
        stem = rf"{{\{stem}}}"
    elif not (len(stem) == 1 and stem.isascii() and stem.isalpha()):
        stem = rf"\text{{{_escaped(stem)}}}"
    return rf"{stem}_{{\text{{{_escaped(index)}}}}}" if index else stem


def typeset(node: Node, binding: int = _SUM) -> str:
    text, loosest = _unbracketed(node)
    return rf"\left({text}\right)" if loosest < binding else text


def factor(node: Node) -> str:
    return typeset(node, _PRODUCT)


def condition(node: Node) -> str:
    """A formula as the statement that holds where it is not 0."""
    if node.is_comparison:
        return (" < " if node.kind == "<" else r" \le ").join(map(typeset, node.arguments))
    chained = node.kind == "product" and all(part.is_comparison for part in node.arguments)
    if not (chained or node.kind in ("and", "or")):
        return rf"{typeset(node)} \ne 0"
    parts = (f"({condition(x)})" if x.kind == "or" else condition(x) for x in node.arguments)
    return rf" \text{{ {'and' if chained else node.kind} }} ".join(parts)


def _unbracketed(node: Node) -> tuple[str, int]:
    """A node's LaTeX without outer brackets, and the precedence of its outermost operator."""
    parts = node.arguments
    match node.kind:
        case "number":
            return _number(node.value)
        case "name":
            return typeset_name(node.value), _POWER
        case "sum":
            later = (typeset(x) if x.kind == "negative" else f"+ {factor(x)}" for x in parts[1:])
            return " ".join([typeset(parts[0]), *later]), _SUM
        case "negative":
            return f"- {factor(parts[0])}", _SUM
        case "product":
            return _product(parts)
        case "power":
            return f"{{{typeset(parts[0], _POWER)}}}^{{{typeset(parts[1])}}}", _PRODUCT
        case "<" | "<=" | "and" | "or":
            return rf"\mathbf{{1}}\{{{condition(node)}\}}", _POWER
        case _ if node.calls("where"):
            yes = rf"{typeset(parts[1])} & \text{{if }} {condition(parts[0])}"
            no = rf"{typeset(parts[2])} & \text{{otherwise}}"
            return rf"\left(\begin{{array}}{{ll}}{yes} \\ {no}\end{{array}}\right)", _POWER
        case _ if node.calls("at"):
            return rf"\left[{typeset(parts[0])}\right]_{{t = {typeset(parts[1])}}}", _POWER
        case _ if node.calls("integral"):
            return _FORMS["integral"].format(factor(parts[0])), _POWER
    form = _FORMS.get(node.value, rf"\operatorname{{{{{node.value}}}}}\left({{}}\right)")
    return form.format(", ".join(map(typeset, parts))), _POWER


def _product(parts: tuple[Node, ...]) -> tuple[str, int]:
    if parts[0].kind == "negative":
        return f"- {_product((*parts[0].arguments, *parts[1:]))[0]}", _SUM
    above = [part for part in parts if part.kind != "inverse"]
    below = [part.arguments[0] for part in parts if part.kind == "inverse"]
    if not below:
        return _juxtaposed(above), _PRODUCT
    top, bottom = (
        typeset(side[0]) if len(side) == 1 else _juxtaposed(side) for side in (above, below)
    )
    return rf"\frac{{{top}}}{{{bottom}}}", _PRODUCT


def _juxtaposed(factors: list[Node]) -> str:
    first, *others = map(factor, factors)
    dotted = (text.lstrip("{")[0].isdigit() or text.startswith(r"\text") for text in others)
    return first + "".join(
        (r" \cdot " if dot else r"\, ") + text for dot, text in zip(dotted, others, strict=True)
    )


def _number(value: float) -> tuple[str, int]:
    if value in (math.pi, math.e):
        return r"\pi" if value == math.pi else "e", _POWER
    digits, _, power = f"{value:.12g}".partition("e")
    return (rf"{digits} \cdot 10^{{{int(power)}}}", _PRODUCT) if power else (digits, _POWER)


def _escaped(text: str) -> str:
    return text.replace("_", r"\_")
