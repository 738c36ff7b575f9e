"""A nested simulation as formulas, from which a kernel is generated."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class NestedModel:
    """E[output], where `output` reads `mean` = E[value | outer]. All named noises are N(0, 1)."""

    outer: tuple[str, ...]
    inner: tuple[str, ...]
    value: str
    output: tuple[str, ...]
    unknowns: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
