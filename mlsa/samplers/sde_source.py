"""Write the `draw` kernel of one SDE, with the model and the schemes fused into its loops."""

import importlib
from collections.abc import Sequence

import sympy

from mlsa.samplers import source
from mlsa.samplers.formulas.code import assignments
from mlsa.samplers.formulas.symbolic import parse
from mlsa.samplers.schemes import SCHEMES
from mlsa.samplers.schemes.base import Equation, Increment
from mlsa.samplers.sde import SdeModel
from mlsa.samplers.source import copy, indented, symbols

_TEMPLATE = """\
    refinement, steps, horizon = int(parameters[0]), int(parameters[1]), parameters[2]
    {constants}
    for _ in range(level):
        steps *= refinement
    fine_h = horizon / steps
    root = math.sqrt(fine_h)
    group = refinement if coupled else 1
    capacity = max(4, {normals} * group) * {block}
    stream = open_stream(key)
    bits, z = normal_buffers(capacity + 8)
    work = np.zeros({work_size})
    broken = 0
    for first in range(0, count, {block}):
        width = min({block}, count - first)
        # Whole vectors are faster than a remainder. The added paths are never read.
        padded = width if width < 3 else (width + 7) // 8 * 8
        {spread}
        row = {normals} * width
        h, t = fine_h, 0.0
        {start}
        used = filled = 0
        for step in range(0, steps, group):
            if used == filled:
                filled = min(steps - step, capacity // (row * group) * group) * row
                fill_normals(stream, bits, z, filled)
                used = 0
            if not coupled:
                h, t = fine_h, step * fine_h
                {lone_step}
            else:
                for k in range(group):
                    h, t = fine_h, (step + k) * fine_h
                    at, mirrored = used + k * row, used + (group - 1 - k) * row
                    {fine_step}
                h, t = group * fine_h, step * fine_h
                {coarse_step}
            used += group * row
        h, t = fine_h, horizon
        {fine_output}
        if coupled:
            {twin_output}
            h = group * fine_h
            {coarse_output}
    return broken
"""


def kernel_source(
    model: SdeModel, fine_scheme: str, coarse_scheme: str, per_path: bool, apart: bool
) -> str:
    writer = PathWriter(model, SCHEMES[fine_scheme].signs or SCHEMES[coarse_scheme].signs, per_path)
    slots, over_paths = writer.constants.slots, writer.over_paths
    fine, coarse, summed = (
        slots.take(len(writer.path)),
        slots.take(len(writer.path)),
        slots.take(len(writer.dw)),
    )
    twin = slots.take(len(writer.path)) if SCHEMES[fine_scheme].antithetic else []

    add = [f"{slot} += {dw}" for slot, dw in zip(summed, writer.dw, strict=True)]
    clear = [f"{slot} = 0.0" for slot in summed]
    fine_step = over_paths(writer.noise("at") + add + writer.advance(fine, fine_scheme))
    if twin:
        fine_step += over_paths(writer.noise("mirrored") + writer.advance(twin, fine_scheme))
    # The coarse step's signs need only be independent of its increments: the first will do.
    coarse_noise = writer.noise("used") + copy(writer.dw, summed) + clear
    if model.bridge:
        coarse_step = writer.bridged(coarse, coarse_scheme, coarse_noise, slots)
    else:
        coarse_step = over_paths(coarse_noise + writer.advance(coarse, coarse_scheme))
    twin_store = "fine[{place}] = 0.5 * (fine[{place}] + {value})"
    if apart:
        twin_store = f"fine[{len(model.output)} + {{place}}] = {{value}}"
    return source.fill(
        _TEMPLATE,
        normals=len(writer.dw + writer.signs + writer.extra),
        work_size=slots.size,
        constants=writer.constants.once,
        spread=writer.constants.each_block,
        start=over_paths(writer.start(fine + coarse + twin) + clear),
        lone_step=over_paths(writer.noise("used") + writer.advance(fine, fine_scheme)),
        fine_step=fine_step,
        coarse_step=coarse_step,
        fine_output=writer.finish(fine, "fine[{place}] = {value}"),
        twin_output=twin and writer.finish(twin, twin_store),
        coarse_output=writer.finish(coarse, "coarse[{place}] = {value}"),
    )


class PathWriter:
    """The model in symbols, and the lines that move a path: its states, then its trackers."""

    def __init__(self, model: SdeModel, signs: bool, per_path: bool = False) -> None:
        self.model = model
        noises, size = len(model.diffusion[0]), len(model.states)
        self.x, self.new = symbols("x", size), symbols("new", size)
        self.path = self.x + symbols("a", len(model.trackers))
        self.dw, self.extra = symbols("dw", noises), symbols("extra", len(model.extra_normals))
        self.signs = symbols("sign", noises - 1 if signs else 0)
        self.h, self.t = sympy.Symbol("h", positive=True), sympy.Symbol("t", real=True)
        self.constants = source.Constants(model.unknowns, model.parameters, 3, per_path)
        self.fixed = {"t": self.t, "h": self.h} | self.constants.names
        path_names = [*model.states, *(tracker.name for tracker in model.trackers)]
        self.names = self.fixed | dict(zip(path_names, self.path, strict=True))
        self.equation = Equation(
            self.t,
            sympy.Matrix(self.x),
            sympy.Matrix([parse(text, self.names) for text in model.drift]),
            sympy.Matrix([[parse(text, self.names) for text in row] for row in model.diffusion]),
        )
        self._steps: dict[str, list[str]] = {}

    def over_paths(self, body: Sequence[str]) -> list[str]:
        return self.constants.over_paths(body, "padded")

    def start(self, slots: Sequence[str]) -> list[str]:
        texts = [*self.model.initial, *(tracker.initial for tracker in self.model.trackers)]
        values = [parse(text, self.fixed) for text in texts] * (len(slots) // len(texts))
        return assignments(dict(zip(slots, values, strict=True)))

    def noise(self, start: str) -> list[str]:
        forms = ["root * {}"] * len(self.dw) + ["math.copysign(1.0, {})"] * len(self.signs)
        forms += ["{}"] * len(self.extra)
        values = (form.format(source.normal(start, row)) for row, form in enumerate(forms))
        return copy(self.dw + self.signs + self.extra, values)

    def advance(self, path: Sequence[str], scheme: str) -> list[str]:
        forecast = self.equation.states + self.equation.drift * self.h
        tracking = self._track(path, self.x, self.new, forecast, self.h)
        return (
            copy(self.path, path)
            + self.step(scheme)
            + tracking
            + copy(path[: len(self.x)], self.new)
        )

    def bridged(
        self, path: Sequence[str], scheme: str, noise: list[str], slots: source.Slots
    ) -> list[str]:
        """A coarse step, then its trackers on the fine grid, along the step's Brownian bridge."""
        size = len(self.x)
        states, origin, (whole, partial) = path[:size], slots.take(size), slots.take(2)
        step = noise + copy(self.x, states) + self.step(scheme) + copy(origin, self.x)
        step += copy(states, self.new) + copy([whole, partial], [self.dw[0], 0.0])

        w, total, early, late, fine_h = sympy.symbols("w total early late fine_h", real=True)
        x, scale = self.equation.states, self.equation.diffusion[:, 0]
        before, after = (
            x + (sympy.Matrix(self.new) - x) * share + scale * (so_far - share * total)
            for share, so_far in ((early, w), (late, w + self.dw[0]))
        )
        forecast = x + self.equation.drift * self.h + scale * w
        part = self.noise("at") + copy(self.path, [*origin, *path[size:]]) + copy(self.new, states)
        part += copy([w, total], [partial, whole]) + self._track(
            path, before, after, forecast, fine_h
        )
        part.append(f"{partial} = w + {self.dw[0]}")
        position = "at, early, late = used + k * row, k / group, (k + 1) / group"
        return [
            *self.over_paths(step),
            "for k in range(group):",
            *indented([position, *self.over_paths(part)]),
        ]

    def finish(self, path: Sequence[str], store: str) -> list[str]:
        outputs = {f"y{j}": parse(text, self.names) for j, text in enumerate(self.model.output)}
        stores = [
            store.format(place=f"{j}, uint64(first + i)", value=y) for j, y in enumerate(outputs)
        ]
        # A payoff can hide a diverged path, as max(0, nan) does, so the state is checked too.
        outputs |= {f"c{j}": parse(text, self.names) for j, text in enumerate(self.model.checked)}
        check = source.count_broken([*self.x, *outputs])
        return self.constants.over_paths(
            [*copy(self.path, path), *assignments(outputs), *stores, check]
        )

    def step(self, scheme: str) -> list[str]:
        module = SCHEMES[scheme].module
        if module not in self._steps:
            step = importlib.import_module(f"mlsa.samplers.schemes.{module}").step
            stepped = step(
                self.equation, Increment(self.h, sympy.Matrix(self.dw), tuple(self.signs))
            )
            # A state that is a factor of several terms multiplies them once.
            stepped = [
                x + sympy.collect(new - x, x, exact=True)
                for x, new in zip(self.x, stepped, strict=True)
            ]
            self._steps[module] = assignments(dict(zip(map(str, self.new), stepped, strict=True)))
        return self._steps[module]

    def _track(
        self,
        path: Sequence[str],
        before: Sequence[sympy.Expr],
        after: Sequence[sympy.Expr],
        forecast: Sequence[sympy.Expr],
        h: sympy.Expr,
    ) -> list[str]:
        model = self.model
        names = self.names | {"h": h} | dict(zip(model.extra_normals, self.extra, strict=True))
        for j, state in enumerate(model.states):
            names[state], names[f"{state}_before"] = after[j], before[j]
            names[f"{state}_forecast"] = forecast[j]
            names[f"{state}_scale"] = self.equation.diffusion[j, 0]
        updates = (parse(tracker.update, names) for tracker in model.trackers)
        return assignments(dict(zip(path[len(self.x) :], updates, strict=True)))
