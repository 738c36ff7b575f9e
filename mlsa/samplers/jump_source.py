"""The lines of code that make a path jump, after each step of its scheme.

A term jumps whenever the integral of its rate has used up a standard exponential wait. The waits
and the sizes' random numbers come from the path's key and the jump's number. So the fine and the
coarse path share their jumps, and each has the law that it would have alone. This random change of
time is right for rates that depend on the states too, and needs no bound on them.

Within a step the jumps come in their true order, and each renews the rates (Anderson's modified
next reaction method, 2007). The few paths of a block that are due to jump are gathered side by
side, so that their jumps are vectorised too.
"""

import math
from collections.abc import Sequence

import sympy

from mlsa.kernels.events import MOST_JUMPS
from mlsa.samplers.formulas.code import assignments
from mlsa.samplers.formulas.real_functions import Where
from mlsa.samplers.formulas.symbolic import parse
from mlsa.samplers.path_writer import PathWriter
from mlsa.samplers.sde_model import JUMP_NORMAL, JUMP_UNIFORM
from mlsa.samplers.source import copy, indented, symbols

_GAUSS_POINTS = 0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6  # a rate is averaged over these


class JumpWriter:
    def __init__(self, writer: PathWriter) -> None:
        self._writer, slots = writer, writer.inputs.slots
        self._rates = symbols("rate", len(writer.model.jumps))
        self._terms = list(zip(self._rates, writer.waits, strict=True))
        # For the gathered paths: their own slots, their unknowns, and what is left of the step.
        self._gathered = slots.take(len(writer.path))
        self._unknowns = slots.take(len(writer.inputs.unknown_slots))
        self._left, self._due = slots.take(2)

    def lines(self, path: Sequence[str]) -> list[str]:
        """Most paths only shorten their waits. The others jump in rounds, until none is due."""
        writer = self._writer
        waits = [writer.slot(path, wait) for wait in writer.waits]
        first = [*copy(writer.path, path), "left = h", *self._wait(), *copy(waits, writer.waits)]
        loaded = [*writer.path, *writer.inputs.unknowns[: len(self._unknowns)], "left"]
        kept = [*self._gathered, *self._unknowns, self._left]
        one_round = [
            "for i in range(due):",
            *indented(
                [
                    "place, due_keys[i] = places[i], keys[places[i]]",
                    *copy(kept[:-1], map(_at_place, [*path, *writer.inputs.unknown_slots])),
                ]
            ),
            "for i in range(due if due < 2 else (due + 7) // 8 * 8):",
            *indented([*copy(loaded, kept), *self._jump(), *self._wait(), *copy(kept, loaded)]),
            "done, due = due, 0",
            "for i in range(done):",
            *indented(
                [
                    "place = places[i]",
                    *copy(map(_at_place, path), self._gathered),
                    f"places[due], {self._left.replace('+ i]', '+ due]')} = place, {self._left}",
                    f"due += {self._due} > 0",
                ]
            ),
        ]
        return [
            *writer.over_paths(first),
            "due = 0",
            "for i in range(width):",
            *indented(["places[uint64(due)] = i", f"due += {self._due} > 0"]),
            "for i in range(due):",
            f"    {self._left} = h",
            "while due:",
            *indented(one_round),
        ]

    def _renewed_rates(self) -> list[str]:
        writer, times = self._writer, (self._writer.t + x * self._writer.h for x in _GAUSS_POINTS)
        at_points = [writer.names | {"t": time} for time in times]
        averages = (
            sum(parse(x.rate, names) for names in at_points) / 2 for x in writer.model.jumps
        )
        return assignments(dict(zip(map(str, self._rates), averages, strict=True)))

    def _wait(self) -> list[str]:
        """Note whether a jump is due in what is `left` of the step. If not, that time passes."""
        writer, terms = self._writer, self._terms
        sound = [f"({rate} >= 0)" for rate in self._rates]
        sound += [f"({count} < {MOST_JUMPS})" for count in writer.counts]
        going = " & (running > 0)" if writer.model.stop else ""
        return [
            *self._renewed_rates(),
            f"sound = {' & '.join(sound)}",
            f"soon = {' | '.join(f'({rate} * left > {wait})' for rate, wait in terms)}",
            f"{self._due} = 1.0 if sound & soon{going} else 0.0",
            *(f"{wait} = {wait} if soon else {wait} - {rate} * left" for rate, wait in terms),
            # A wait of NaN marks the path as broken, and is never due.
            f"{writer.waits[0]} = math.nan if (not sound){going} else {writer.waits[0]}",
        ]

    def _jump(self) -> list[str]:
        """Go on to the first jump of any term, and make it."""
        writer, model = self._writer, self._writer.model
        term, normal, uniform, now = sympy.symbols("term normal uniform now", real=True)
        lines = [*self._renewed_rates(), "passed, term, number = math.inf, 0.0, 0.0"]
        for k, ((rate, wait), count) in enumerate(zip(self._terms, writer.counts, strict=True)):
            lines += [
                f"until = {wait} / {rate} if {rate} > 0 else math.inf",
                f"term = {k}.0 if until < passed else term",
                f"number = {count} if until < passed else number",
                "passed = min(passed, until)",
            ]
        lines += [
            "left = max(left - passed, 0.0)",
            "now = t + (h - left)",
            "normal = jump_normal(due_keys[i], term, number)",
            "uniform = jump_uniform(due_keys[i], term, number)",
            "fresh = jump_wait(due_keys[i], term, number + 1)",
        ]
        for k, ((rate, wait), count) in enumerate(zip(self._terms, writer.counts, strict=True)):
            lines += [
                f"{wait} = fresh if term == {k} else max({wait} - {rate} * passed, 0.0)",
                f"{count} = {count} + 1 if term == {k} else {count}",
            ]
        before = writer.names | {"t": now, JUMP_NORMAL: normal, JUMP_UNIFORM: uniform}
        moved = {}
        for j, (new, x) in enumerate(zip(writer.new, writer.x, strict=True)):
            gain = parse(model.jumps[0].size[j], before)
            for k, jump in enumerate(model.jumps[1:], 1):
                gain = Where(term, k, gain, parse(jump.size[j], before))
            moved[str(new)] = x + gain
        after = before | dict(zip(model.states, writer.new, strict=True))
        renewed = {
            writer.names[x.name]: parse(x.at_jump, after) for x in model.trackers if x.at_jump
        }
        if model.stop:
            renewed |= {writer.running: 1 - parse(model.stop, after), writer.stopped_at: now}
        results = symbols("renewed", len(renewed))
        lines += assignments(moved)
        lines += assignments(dict(zip(map(str, results), renewed.values(), strict=True)))
        return lines + copy([*writer.x, *renewed], [*writer.new, *results])


def _at_place(slot: str) -> str:
    """The same slot of the path whose index is `place`."""
    return slot.replace("+ i]", "+ place]")
