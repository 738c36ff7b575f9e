"""Write the `draw` kernel of a nested simulation."""

import sympy

from mlsa.samplers import source
from mlsa.samplers.formulas.code import assignments
from mlsa.samplers.formulas.symbolic import parse
from mlsa.samplers.nested_model import NestedModel
from mlsa.samplers.source import copy, symbols

_TEMPLATE = """\
    refinement, samples, antithetic = int(parameters[0]), int(parameters[1]), parameters[2] != 0
    {constants}
    for _ in range(level):
        samples *= refinement
    groups = refinement if coupled else 1
    size, counted = samples // groups, groups if antithetic else 1
    capacity = max(4, {outer}, {inner}) * {block}
    noise = open_noise(piece, capacity, 1, {outer})
    z = noise.normals
    work = np.empty({work_size})
    broken = 0
    for first in range(0, count, {block}):
        width = min({block}, count - first)
        {spread}
        row = {inner} * width
        next_normals(noise, first, width, 0, {outer} * width)
        {start}
        used = filled = 0
        for group in range(groups):
            for sample in range(group * size, (group + 1) * size):
                if used == filled:
                    filled = min(samples - sample, capacity // row) * row
                    next_normals(noise, first, width, {outer} + sample * {inner}, filled)
                    used = 0
                {add}
                used += row
            if coupled and group < counted:
                {coarse_output}
            {close_group}
        {fine_output}
    return broken
"""


def kernel_source(model: NestedModel, per_path: bool, apart: bool) -> str:
    outer, inner = symbols("outer", len(model.outer)), symbols("inner", len(model.inner))
    inputs = source.KernelInputs(model.unknowns, model.parameters, 3, per_path)
    slots, over_paths = inputs.slots, inputs.over_paths
    names = inputs.names | dict(zip(model.outer, outer, strict=True))
    value = parse(model.value, names | dict(zip(model.inner, inner, strict=True)))
    names["mean"] = sympy.Symbol("mean", real=True)
    outputs = {f"y{j}": parse(text, names) for j, text in enumerate(model.output)}

    scenario, sums = slots.take(len(outer)), slots.take(len(outputs))
    part, whole = slots.take(2)

    def evaluate(mean: str) -> list[str]:
        return [*copy(outer, scenario), f"mean = {mean}", *assignments(outputs)]

    def store(array: str, values: list[str], row: str = "0") -> list[str]:
        places = (f"{array}[{row} + {j}, uint64(first + i)]" for j in range(len(values)))
        return copy(places, values)

    start = copy(scenario, (source.normal("0", j) for j in range(len(outer))))
    add = copy(outer, scenario) + copy(inner, (source.normal("used", j) for j in range(len(inner))))
    collect = [f"{slot} += {y} / counted" for slot, y in zip(sums, outputs, strict=True)]
    finish = evaluate(f"{whole} / samples") + store("fine", list(outputs))
    if apart:
        collect += store("coarse", list(outputs), f"group * {len(outputs)}")
    else:
        finish += store("coarse", sums)
    return source.fill(
        _TEMPLATE,
        outer=len(outer),
        inner=len(inner),
        work_size=slots.size,
        constants=inputs.once,
        spread=inputs.each_block,
        start=over_paths(start + [f"{slot} = 0.0" for slot in (*sums, part, whole)]),
        add=over_paths([*add, *assignments({"value": value}), f"{part} += value"]),
        coarse_output=over_paths(evaluate(f"{part} / size") + collect),
        close_group=over_paths([f"{whole} += {part}", f"{part} = 0.0"]),
        fine_output=over_paths([*finish, *source.count_broken(["mean", *outputs, *sums])]),
    )
