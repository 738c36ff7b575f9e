"""The lines of code that make a path jump, after each step of its scheme.

A term jumps whenever the integral of its rate has used up a standard exponential wait. The waits
and the sizes' random numbers come from the path's key and the jump's number. So the fine and the
coarse path share their jumps, and each has the law that it would have alone. This random change of
time is right for rates that depend on the states too, and needs no bound on them.

Within a step the jumps come in their true order, and each renews the rates (Anderson's modified
next reaction method, 2007).
"""

import math
from collections.abc import Sequence

import sympy

from mlsa.kernels.events import MOST_JUMPS
from mlsa.samplers.formulas.code import assignments
from mlsa.samplers.formulas.symbolic import parse
from mlsa.samplers.path_writer import PathWriter
from mlsa.samplers.sde_model import JUMP_NORMAL, JUMP_UNIFORM
from mlsa.samplers.source import copy, indented, symbols

_GAUSS_POINTS = 0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6  # a rate is averaged over these


def jump_lines(writer: PathWriter, path: Sequence[str]) -> list[str]:
    """A loop over the block's paths. Most of them only shorten their waits."""
    model = writer.model
    if not model.jumps:
        return []
    rates, times = symbols("rate", len(model.jumps)), symbols("until", len(model.jumps))
    terms = list(zip(rates, writer.waits, strict=True))
    waits = [writer.slot(path, wait) for wait in writer.waits]
    averaged = {
        str(rate): sum(
            parse(jump.rate, writer.names | {"t": writer.t + point * writer.h}) / 2
            for point in _GAUSS_POINTS
        )
        for rate, jump in zip(rates, model.jumps, strict=True)
    }
    calm = " & ".join(f"({rate} >= 0) & ({rate} * left <= {wait})" for rate, wait in terms)
    sound = " & ".join(
        [*(f"({rate} >= 0)" for rate in rates), *(f"({n} < {MOST_JUMPS})" for n in writer.counts)]
    )
    body = [
        *copy(writer.path, path),
        *assignments(averaged),
        f"if {calm}:",
        *indented([*copy(waits, (f"{wait} - {rate} * left" for rate, wait in terms)), "break"]),
        f"if not ({sound}):",
        *indented([f"{path[0]} = math.nan", "break"]),
        *copy(times, (f"{wait} / {rate} if {rate} > 0 else math.inf" for rate, wait in terms)),
        f"passed = min(math.inf, {', '.join(map(str, times))})",
        "left = max(left - passed, 0.0)",
        "now = t + (h - left)",
        *copy(waits, (f"max({wait} - {rate} * passed, 0.0)" for rate, wait in terms)),
    ]
    for term, time in enumerate(times):
        body.append(f"{'elif' if term else 'if'} passed == {time}:")
        body += indented(_one_jump(writer, path, term))
    going = writer.slot(path, writer.running) if model.stop else "True"
    return writer.inputs.over_paths(["left = h", f"while {going}:", *indented(body)])


def _one_jump(writer: PathWriter, path: Sequence[str], term: int) -> list[str]:
    model, count = writer.model, writer.counts[term]
    normal, uniform, now = sympy.symbols("normal uniform now", real=True)
    before = writer.names | {"t": now, JUMP_NORMAL: normal, JUMP_UNIFORM: uniform}
    after = before | dict(zip(model.states, writer.new, strict=True))
    sizes = (parse(size, before) for size in model.jumps[term].size)
    moved = {str(new): x + size for new, x, size in zip(writer.new, writer.x, sizes, strict=True)}
    renewed = {
        writer.slot(path, writer.names[each.name]): parse(each.at_jump, after)
        for each in model.trackers
        if each.at_jump
    }
    if model.stop:
        renewed[writer.slot(path, writer.running)] = 1 - parse(model.stop, after)
        renewed[writer.slot(path, writer.stopped_at)] = now
    return [
        f"normal = jump_normal(keys[i], {term}, {count})",
        f"uniform = jump_uniform(keys[i], {term}, {count})",
        *assignments(moved),
        *assignments(renewed),
        *copy(path[: len(writer.x)], writer.new),
        f"{writer.slot(path, count)} = {count} + 1",
        f"{writer.slot(path, writer.waits[term])} = jump_wait(keys[i], {term}, {count} + 1)",
    ]
