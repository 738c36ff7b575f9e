"""The lines of code for a step of a path that ends when a condition first holds.

Looking only at the grid's points would miss the exits between them, with a bias of order √h. So a
comparison's *margin*, the difference of its two sides, is taken to be a Brownian bridge within the
step. A bridge from a < 0 to b < 0, with the variance v over the step, reaches 0 with the chance
exp(-2ab/v) (Gobet, 2000). That gives weak order 1. The exponent 2ab/v is called the *distance*.

Of several comparisons, a step follows one: the nearest of those joined by `or`, and the farthest of
those joined by `and`. The coarse path cuts that bridge at the fine grid's points, and shares the
fine path's random numbers. Its chance of an exit stays the same, so the levels add up.

A path that exits is moved onto the boundary, since an output may tell the two sides apart.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from mlsa.samplers.formulas.code import assignments
from mlsa.samplers.formulas.pieces import guarded
from mlsa.samplers.formulas.real_functions import RealAbs
from mlsa.samplers.formulas.symbolic import parse
from mlsa.samplers.formulas.tree import Node
from mlsa.samplers.path_writer import PathWriter
from mlsa.samplers.sde_model import STOP_NORMALS
from mlsa.samplers.source import copy, indented, symbols

_NEWTON_STEPS = 6  # onto the boundary
_BEYOND = 1e-12  # the path ends this far past it, relative to the sides, so that the stop holds
_FAR = 1e300


class _Boundary(NamedTuple):
    """One comparison of the stop, in the symbols of a step's start."""

    holds: sympy.Expr
    margin: sympy.Expr  # negative where it does not hold
    size: sympy.Expr  # of its two sides
    gradient: sympy.Matrix  # the margin's, as a row
    loadings: sympy.Matrix  # the margin's diffusion coefficients, as a row


class StopWriter:
    def __init__(self, writer: PathWriter) -> None:
        assert writer.model.stop
        self._writer, self._stop, slots = writer, writer.model.stop, writer.inputs.slots
        self._comparisons = _comparisons_in(self._stop)
        self._boundaries = [self._boundary(node) for node in self._comparisons]
        # What is known of the comparison that a step follows: its number, its distance, its
        # margins at both ends, and its loadings.
        self._bridge = ["which", "distance", "before", "after"]
        self._bridge += map(str, symbols("loading", len(writer.dw)))
        self._kept_bridge, self._kept_new = slots.take(len(self._bridge)), slots.take(len(writer.x))
        # Whether the path exits; then the share of the step at which it does; and the margin's
        # noise over the step and over its parts so far.
        self._exits, self._share, self._whole, self._partial = slots.take(4)
        u, v, w = (writer.extra[writer.model.extra_normals.index(word)] for word in STOP_NORMALS)
        self._exponential = f"0.5 * ({u} * {u} + {v} * {v})"
        # The angle of (u, v) is independent of their length, which has decided on the exit.
        self._uniform, self._square = f"math.atan(abs({u} / {v})) * (2 / math.pi)", f"{w} * {w}"

    def step(
        self, path: Sequence[str], scheme: str, noise: list[str], start: str, in_parts: bool
    ) -> list[str]:
        """Loops that take a step, decide on an exit, move to the boundary, and keep the result."""
        writer = self._writer
        lines = [*noise, *copy(writer.path, path), *writer.step(scheme), *self._nearest_bridge()]
        states = (f"{new} if running else {x}" for new, x in zip(writer.new, writer.x, strict=True))
        lines += copy(self._kept_new + self._kept_bridge, [*states, *self._bridge])
        chance = "0.0" if in_parts else self._exponential
        lines += [f"{self._exits} = 0.0 if distance > {chance} else running"]
        if in_parts:
            lines += [f"{self._whole} = {self._margin_noise}", f"{self._partial} = 0.0"]
        loops = writer.over_paths([*lines, f"{self._share} = running"])
        if in_parts:
            loops += self._exits_in_parts(path)
        return loops + self._onto_the_boundary(path, start) + self._keep(path, start)

    @property
    def _margin_noise(self) -> str:
        pairs = zip(self._bridge[4:], self._writer.dw, strict=True)
        return " + ".join(f"{loading} * {dw}" for loading, dw in pairs)

    @property
    def _variance_rate(self) -> str:
        return " + ".join(f"{loading} * {loading}" for loading in self._bridge[4:])

    def _boundary(self, comparison: Node) -> _Boundary:
        names, equation = self._writer.names, self._writer.equation
        small, large = (parse(side, names) for side in comparison.arguments)
        gradient = sympy.Matrix([large - small]).jacobian(equation.states).applyfunc(guarded)
        size, holds = RealAbs(small) + RealAbs(large), parse(comparison, names)
        return _Boundary(holds, large - small, size, gradient, gradient * equation.diffusion)

    def _at(self, formulas: Sequence[sympy.Expr], time: sympy.Expr) -> sympy.Matrix:
        """The formulas at the states `new`."""
        writer = self._writer
        return writer.equation.at(sympy.Matrix(formulas), time, sympy.Matrix(writer.new))

    def _nearest_bridge(self) -> list[str]:
        """The lines that describe each comparison's bridge, and then choose one."""
        writer, lines = self._writer, []
        for k, boundary in enumerate(self._boundaries):
            after, holds = self._at([boundary.margin, boundary.holds], writer.t + writer.h)
            values = [boundary.holds, holds, boundary.margin, after, *boundary.loadings]
            lines += assignments(
                dict(zip(["held", "holds", *self._bridge[2:]], values, strict=True))
            )
            lines += [
                f"variance = h * ({self._variance_rate})",
                f"distance = -1.0 if holds else {_FAR}",
                "distance = 2.0 * before * after / variance if variance > 0 else distance",
                f"which, distance = {k}.0, {-_FAR} if held else distance",
                *copy(self._named(k), self._bridge),
            ]
        choice, chosen = self._choice(self._stop, "whole")
        return lines + choice + copy(self._bridge, self._named(chosen))

    def _named(self, label: object) -> list[str]:
        return [f"{word}_{label}" for word in self._bridge]

    def _choice(self, node: Node, label: str) -> tuple[list[str], object]:
        """The lines that choose a bridge for a part of the stop, and the label of its names."""
        if node.is_comparison:
            return [], self._comparisons.index(node)
        lines, own = [], self._named(label)
        for place, argument in enumerate(node.arguments):
            more, other = self._choice(argument, f"{label}_{place}")
            better = f"distance_{other} {'<' if node.kind == 'or' else '>'} distance_{label}"
            lines += [*more, f"better = {better}" if place else "better = True"]
            pairs = zip(self._named(other), own if place else self._named(other), strict=True)
            lines += copy(own, (f"{new} if better else {old}" for new, old in pairs))
        return lines, label

    def _exits_in_parts(self, path: Sequence[str]) -> list[str]:
        writer = self._writer

        def margin(share: str, noise: str) -> str:
            return f"before + (after - before - {self._whole}) * {share} + {noise}"

        body = [
            *writer.noise("at"),
            *copy(self._bridge, self._kept_bridge),
            f"so_far = {self._partial} + {self._margin_noise}",
            f"product = ({margin('early', self._partial)}) * ({margin('late', 'so_far')})",
            f"reached = 2.0 * product < fine_h * ({self._variance_rate}) * {self._exponential}",
            f"reached &= distance < {_FAR}",
            f"{self._exits} = max({self._exits}, {writer.slot(path, writer.running)} * reached)",
            f"{self._partial} = so_far",
        ]
        position = "at, early, late = used + k * row, k / group, (k + 1) / group"
        return ["for k in range(group):", *indented([position, *writer.over_paths(body)])]

    def _onto_the_boundary(self, path: Sequence[str], start: str) -> list[str]:
        """Draw the share of the step at which the bridge reaches 0, and move the states there.

        The odds of that share are inverse Gaussian, with the mean |before / after|. They are drawn
        as by Michael, Schucany and Haas (1976). Without noise, the share is the linear one.
        """
        writer = self._writer
        states = list(zip(writer.x, writer.new, strict=True))
        body = [
            *copy(writer.path, path),
            *copy([*writer.new, *self._bridge], self._kept_new + self._kept_bridge),
            *writer.noise(start),
            f"spread = h * ({self._variance_rate}) * {self._square} / (2 * abs(before * after) +"
            " 1e-150)",
            "factor = 1 / (1 + spread + math.sqrt(spread) * math.sqrt(spread + 2))",
            f"factor = factor if {self._uniform} * (1 + factor) <= 1 else 1 / factor",
            "share = factor * abs(before) / (factor * abs(before) + abs(after) + 1e-300)",
            "share = min(share, 1 - 1e-9) if share > 1e-9 else 1e-9",
            "now = t + share * h",
        ]
        for k, boundary in enumerate(self._boundaries):
            body += [f"if which == {k}:", *indented(self._newton_steps(boundary, states))]
        body += copy([*self._kept_new, self._share], [*writer.new, "share"])
        return writer.inputs.over_paths([f"if {self._exits}:", *indented(body)])

    def _newton_steps(
        self, boundary: _Boundary, states: list[tuple[sympy.Symbol, sympy.Symbol]]
    ) -> list[str]:
        """They go the way in which the margin's noise moves the states, or else along the step."""
        writer, ways = self._writer, symbols("way", len(states))
        now, stride = sympy.symbols("now stride", real=True)
        noisy = writer.equation.diffusion * boundary.loadings.T
        lines = assignments(
            {"size": boundary.size, **dict(zip(map(str, ways), noisy, strict=True))}
        )
        lines += [f"target = {_BEYOND} * size + 1e-300", f"diffuses = {self._variance_rate} > 0"]
        for way, (x, new) in zip(ways, states, strict=True):
            lines += [f"{way} = {way} if diffuses else {new} - {x}"]
            lines += [f"{new} = {x} + share * ({new} - {x})"]
        [slope] = boundary.gradient * sympy.Matrix(ways)
        margin, slope = self._at([boundary.margin, slope], now)
        moved = {new: new + stride * way for new, way in zip(writer.new, ways, strict=True)}
        iteration = [
            *assignments({"margin": margin, "slope": slope}),
            "stride = (target - margin) / slope",
            *assignments({"tried": margin.xreplace(moved)}),
            "if not abs(tried - target) < abs(margin - target):",
            "    break",
            *copy(
                writer.new,
                (f"{new} + stride * {way}" for new, way in zip(writer.new, ways, strict=True)),
            ),
        ]
        return [*lines, f"for _ in range({_NEWTON_STEPS}):", *indented(iteration)]

    def _keep(self, path: Sequence[str], start: str) -> list[str]:
        """A path that runs takes its new states, and its trackers the part of the step it ran."""
        writer, span = self._writer, sympy.Symbol("span", positive=True)
        updated, trackers = symbols("updated", len(writer.trackers)), writer.stepwise_trackers
        lines = [*writer.noise(start), *copy(writer.path, path), *copy(writer.new, self._kept_new)]
        lines += [f"span = h * {self._share}", *copy(path[: len(writer.x)], writer.new)]
        targets = list(map(str, writer.x + updated))
        lines += writer.track(targets, trackers, writer.x, writer.new, writer.new, span)
        for tracker, old, new in zip(writer.model.trackers, writer.trackers, updated, strict=True):
            if not tracker.on_dates:
                lines.append(f"{writer.slot(path, old)} = {new} if running else {old}")
        lines += [
            f"{writer.slot(path, writer.stopped_at)} = t + span if running else stopped_at",
            f"{writer.slot(path, writer.running)} = running - {self._exits}",
        ]
        return writer.over_paths(lines)


def _comparisons_in(stop: Node) -> list[Node]:
    if stop.is_comparison:
        return [stop]
    return list(dict.fromkeys(each for part in stop.arguments for each in _comparisons_in(part)))
