"""Write the `draw` kernel of one SDE, with the model and the schemes fused into its loops."""

import importlib
from collections.abc import Sequence

import sympy

from mlsa.samplers import source
from mlsa.samplers.formulas.code import assignments
from mlsa.samplers.formulas.symbolic import parse
from mlsa.samplers.schemes import SCHEMES
from mlsa.samplers.schemes.base import Equation, Increment
from mlsa.samplers.sde_model import SdeModel, Tracker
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
    noise = open_noise(piece, capacity + 8)
    z = noise.normals
    work = np.zeros({work_size})
    {open_noise}
    broken = 0
    for first in range(0, count, {block}):
        width = min({block}, count - first)
        # Whole vectors are faster than a remainder. The added paths are never read.
        padded = width if width < 3 else (width + 7) // 8 * 8
        {spread}
        {begin_block}
        row = {normals} * width
        h, t = fine_h, 0.0
        {start}
        used = filled = 0
        for step in range(0, steps, group):
            if used == filled:
                filled = min(steps - step, capacity // (row * group) * group) * row
                {fill}
                used = 0
            if not coupled:
                h, t = fine_h, step * fine_h
                {uncoupled_step}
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
            {antithetic_output}
            h = group * fine_h
            {coarse_output}
        {end_block}
    return broken
"""
# One parameter more than the model's own says that the caller has chosen the noise. The draw is
# then not coupled, and `coarse` holds the normals: a row for each step and kind, a column a path.
_PLAIN_NOISE = {
    "open_noise": ["given = len(parameters) > {own}"],
    "begin_block": [],
    "fill": [
        "if not given:",
        "    next_normals(noise, first, width, step * {normals}, filled)",
        "for j in range(filled // width if given else 0):",
        "    source = uint64(step * {normals} + j)",
        "    for i in range(width):",
        "        z[uint64(j * width + i)] = coarse[source, uint64(first + i)]",
    ],
    "end_block": [],
}
# With importance sampling, the parameters end with the table of `mlsa.kernels.tilt`.
_TILTED_NOISE = {
    "open_noise": ["table = parameters[{own}:]", "tilt = tilt_state(table)"],
    "begin_block": ["choose_routes(table, tilt, noise.stream, noise.bits, width)"],
    "fill": [
        "next_normals(noise, first, width, step * {normals}, filled)",
        "shift_normals(table, tilt, z, step, step + filled // row, steps, {normals}, width)",
    ],
    "end_block": ["weigh(table, tilt, fine, coarse, coupled, first, width)"],
}
_GRID_PARAMETERS = 3


def kernel_source(
    model: SdeModel,
    fine_scheme: str,
    coarse_scheme: str,
    per_path: bool,
    apart: bool,
    tilted: bool = False,
) -> str:
    """The source of the module that holds `draw`.

    With `per_path`, each path has its own unknowns. With `apart`, the two antithetic paths get
    separate rows of `fine`, and are not averaged. `tilted` adds importance sampling.
    """
    writer = PathWriter(model, SCHEMES[fine_scheme].signs or SCHEMES[coarse_scheme].signs, per_path)
    slots, over_paths = writer.inputs.slots, writer.over_paths
    fine, coarse, summed = (
        slots.take(len(writer.path)),
        slots.take(len(writer.path)),
        slots.take(len(writer.dw)),
    )
    antithetic = slots.take(len(writer.path)) if SCHEMES[fine_scheme].antithetic else []

    add = [f"{slot} += {dw}" for slot, dw in zip(summed, writer.dw, strict=True)]
    clear = [f"{slot} = 0.0" for slot in summed]
    fine_step = over_paths(writer.noise("at") + add + writer.advance(fine, fine_scheme))
    if antithetic:
        fine_step += over_paths(writer.noise("mirrored") + writer.advance(antithetic, fine_scheme))
    # A coarse step's signs need only be independent of its increments, so it takes those of its
    # first fine step.
    coarse_noise = writer.noise("used") + copy(writer.dw, summed) + clear
    if any(tracker.bridged for tracker in model.trackers):
        coarse_step = writer.bridged(coarse, coarse_scheme, coarse_noise, slots)
    else:
        coarse_step = over_paths(coarse_noise + writer.advance(coarse, coarse_scheme))
    antithetic_store = "fine[{place}] = 0.5 * (fine[{place}] + {value})"
    if apart:
        antithetic_store = f"fine[{len(model.output)} + {{place}}] = {{value}}"
    normals, own = len(writer.dw + writer.signs + writer.extra), len(model.parameters)
    noise = {
        part: [line.format(normals=normals, own=_GRID_PARAMETERS + own) for line in lines]
        for part, lines in (_TILTED_NOISE if tilted else _PLAIN_NOISE).items()
    }
    return source.fill(
        _TEMPLATE,
        **noise,
        normals=normals,
        work_size=slots.size,
        constants=writer.inputs.once,
        spread=writer.inputs.each_block,
        start=over_paths(writer.start(fine + coarse + antithetic) + clear),
        uncoupled_step=over_paths(writer.noise("used") + writer.advance(fine, fine_scheme)),
        fine_step=fine_step,
        coarse_step=coarse_step,
        fine_output=writer.finish(fine, "fine[{place}] = {value}"),
        antithetic_output=antithetic and writer.finish(antithetic, antithetic_store),
        coarse_output=writer.finish(coarse, "coarse[{place}] = {value}"),
    )


class PathWriter:
    """The model in SymPy symbols, and the lines of code that advance a path.

    A path is given as a list of slots: one for each state, and then one for each tracker.
    """

    def __init__(self, model: SdeModel, signs: bool, per_path: bool = False) -> None:
        self.model = model
        noises, size = len(model.diffusion[0]), len(model.states)
        self.x, self.new = symbols("x", size), symbols("new", size)
        self.path = self.x + symbols("a", len(model.trackers))
        self.dw, self.extra = symbols("dw", noises), symbols("extra", len(model.extra_normals))
        self.signs = symbols("sign", noises - 1 if signs else 0)
        self.h, self.t = sympy.Symbol("h", positive=True), sympy.Symbol("t", real=True)
        self.inputs = source.KernelInputs(
            model.unknowns, model.parameters, _GRID_PARAMETERS, per_path
        )
        self.fixed = {"t": self.t, "h": self.h} | self.inputs.names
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
        return self.inputs.over_paths(body, "padded")

    def start(self, slots: Sequence[str]) -> list[str]:
        """The lines that set the slots of one or more paths to their initial values."""
        texts = [*self.model.initial, *(tracker.initial for tracker in self.model.trackers)]
        values = [parse(text, self.fixed) for text in texts] * (len(slots) // len(texts))
        return assignments(dict(zip(slots, values, strict=True)))

    def noise(self, start: str) -> list[str]:
        """The lines that read a step's increments, signs and extra normals, from offset `start`."""
        forms = ["root * {}"] * len(self.dw) + ["math.copysign(1.0, {})"] * len(self.signs)
        forms += ["{}"] * len(self.extra)
        values = (form.format(source.normal(start, row)) for row, form in enumerate(forms))
        return copy(self.dw + self.signs + self.extra, values)

    def advance(self, path: Sequence[str], scheme: str, bridged_too: bool = True) -> list[str]:
        """The lines that take one step, and update the trackers."""
        forecast = self.equation.states + self.equation.drift * self.h
        trackers = [each for each in self.model.trackers if bridged_too or not each.bridged]
        tracking = self._track(path, trackers, self.x, self.new, forecast, self.h)
        return (
            copy(self.path, path)
            + self.step(scheme)
            + tracking
            + copy(path[: len(self.x)], self.new)
        )

    def bridged(
        self, path: Sequence[str], scheme: str, noise: list[str], slots: source.Slots
    ) -> list[str]:
        """A coarse step, and then its bridged trackers on the fine grid."""
        size, noises = len(self.x), len(self.dw)
        states, origin = path[:size], slots.take(size)
        whole, partial = slots.take(noises), slots.take(noises)
        step = noise + self.advance(path, scheme, bridged_too=False) + copy(origin, self.x)
        step += copy(whole + partial, self.dw + [0.0] * noises)

        # The Brownian motions' rise since the step began, and over the whole step.
        w, total = sympy.Matrix(symbols("w", noises)), sympy.Matrix(symbols("total", noises))
        early, late, fine_h = sympy.symbols("early late fine_h", real=True)
        x, scale, w_after = self.equation.states, self.equation.diffusion, w + sympy.Matrix(self.dw)
        before, after = (
            x + (sympy.Matrix(self.new) - x) * share + scale * (so_far - share * total)
            for share, so_far in ((early, w), (late, w_after))
        )
        forecast = x + self.equation.drift * self.h + scale * w
        trackers = [each for each in self.model.trackers if each.bridged]
        part = self.noise("at") + copy(self.path, [*origin, *path[size:]]) + copy(self.new, states)
        part += copy([*w, *total], partial + whole)
        part += self._track(path, trackers, before, after, forecast, fine_h)
        part += copy(partial, w_after)
        position = "at, early, late = used + k * row, k / group, (k + 1) / group"
        return [
            *self.over_paths(step),
            "for k in range(group):",
            *indented([position, *self.over_paths(part)]),
        ]

    def finish(self, path: Sequence[str], store: str) -> list[str]:
        """The lines that store a path's outputs by the format `store`, or NaN if it has broken."""
        outputs = {f"y{j}": parse(text, self.names) for j, text in enumerate(self.model.output)}
        stores = [
            store.format(place=f"{j}, uint64(first + i)", value=f"({y} if sound else math.nan)")
            for j, y in enumerate(outputs)
        ]
        # A payoff can hide a diverged path, as max(0, nan) does, so the state is checked too.
        outputs |= {f"c{j}": parse(text, self.names) for j, text in enumerate(self.model.checked)}
        check = source.count_broken([*self.x, *outputs])
        return self.inputs.over_paths(
            [*copy(self.path, path), *assignments(outputs), *check, *stores]
        )

    def step(self, scheme: str) -> list[str]:
        """The lines that set `new` from `x` and the step's noise."""
        name = SCHEMES[scheme].module
        if name in self._steps:
            return self._steps[name]
        module = importlib.import_module(f"mlsa.samplers.schemes.{name}")
        increment = Increment(self.h, sympy.Matrix(self.dw), tuple(self.signs))
        if SCHEMES[scheme].implicit:
            self._steps[name] = module.lines(self.equation, increment, self.new)
        else:
            # A state that is a factor of several terms multiplies them once.
            stepped = [
                x + sympy.collect(new - x, x, exact=True)
                for x, new in zip(self.x, module.step(self.equation, increment), strict=True)
            ]
            self._steps[name] = assignments(dict(zip(map(str, self.new), stepped, strict=True)))
        return self._steps[name]

    def _track(
        self,
        path: Sequence[str],
        trackers: Sequence[Tracker],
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
            names |= {f"{state}_scale{k}": b for k, b in enumerate(self.equation.diffusion[j, :])}
        slots = dict(zip(model.trackers, path[len(self.x) :], strict=True))
        return assignments({slots[each]: parse(each.update, names) for each in trackers})
