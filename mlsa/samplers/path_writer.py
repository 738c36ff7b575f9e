"""The lines of code that start one path of an SDE, advance it by a step, and read its outputs."""

import importlib
import re
from collections.abc import Sequence

import sympy

from mlsa.samplers import source
from mlsa.samplers.formulas.code import assignments
from mlsa.samplers.formulas.symbolic import parse
from mlsa.samplers.schemes import SCHEMES
from mlsa.samplers.schemes.base import Equation, Increment
from mlsa.samplers.sde_model import SdeModel, Tracker
from mlsa.samplers.source import copy, indented, symbols

GRID_PARAMETERS = 3  # the refinement, the steps and the horizon come before the model's parameters
# A kernel holds its step three or four times. A step with more characters than this becomes a
# function, which numba has to analyse only once.
_LONGEST_REPEATED_STEP = 1700


class PathWriter:
    """The model in SymPy symbols, and the lines of code that advance a path.

    A path is given as a list of slots: one for each state, and then one for each tracker. Each jump
    term adds two more, and so does a stop.
    """

    def __init__(self, model: SdeModel, signs: bool, per_path: bool = False) -> None:
        self.model = model
        noises, size = len(model.diffusion[0]), len(model.states)
        self.x, self.new = symbols("x", size), symbols("new", size)
        self.trackers = symbols("a", len(model.trackers))
        # Of each jump term: the integral of its rate that is left until the next jump, and its
        # count.
        self.waits, self.counts = (symbols(stem, len(model.jumps)) for stem in ("wait", "jumps"))
        # 1 until the path stops and then 0, and the time at which it did.
        self.running, self.stopped_at = sympy.symbols("running stopped_at", real=True)
        self.path = self.x + self.trackers + self.waits + self.counts
        self.path += [self.running, self.stopped_at] if model.stop else []
        self.dw, self.extra = symbols("dw", noises), symbols("extra", len(model.extra_normals))
        self.signs = symbols("sign", noises - 1 if signs else 0)
        self.h, self.t = sympy.Symbol("h", positive=True), sympy.Symbol("t", real=True)
        self.inputs = source.KernelInputs(
            model.unknowns, model.parameters, GRID_PARAMETERS, per_path
        )
        self.fixed = {"t": self.t, "h": self.h} | self.inputs.names
        path_names = [*model.states, *(tracker.name for tracker in model.trackers)]
        self.names = self.fixed | dict(zip(path_names, self.x + self.trackers, strict=True))
        self.equation = Equation(
            self.t,
            sympy.Matrix(self.x),
            sympy.Matrix([parse(text, self.names) for text in model.drift]),
            sympy.Matrix([[parse(text, self.names) for text in row] for row in model.diffusion]),
        )
        self._steps: dict[str, list[str]] = {}
        self._long_steps: set[str] = set()
        self.functions: list[str] = []  # the lines that define what the kernel's lines call

    def over_paths(self, body: Sequence[str]) -> list[str]:
        return self.inputs.over_paths(body, "padded")

    def slot(self, path: Sequence[str], symbol: sympy.Symbol) -> str:
        return path[self.path.index(symbol)]

    def start(self, slots: Sequence[str]) -> list[str]:
        """The lines that set the slots of one or more paths to their initial values."""
        model = self.model
        texts = [*model.initial, *(tracker.initial for tracker in model.trackers)]
        values = [parse(text, self.fixed) for text in texts]
        first_waits = symbols("first_wait", len(model.jumps))
        lines = [f"{wait} = jump_wait(keys[i], {k}.0, 0.0)" for k, wait in enumerate(first_waits)]
        values += [*first_waits, *[sympy.S.Zero] * len(model.jumps)]
        if model.stop:
            at_start = self.fixed | dict(zip(model.states, values, strict=False))
            values += [1 - parse(model.stop, at_start), sympy.S.Zero]
        values *= len(slots) // len(values)
        return lines + assignments(dict(zip(slots, values, strict=True)))

    def noise(self, start: str) -> list[str]:
        """The lines that read a step's increments, signs and extra normals, from offset `start`."""
        forms = ["root * {}"] * len(self.dw) + ["math.copysign(1.0, {})"] * len(self.signs)
        forms += ["{}"] * len(self.extra)
        values = (form.format(source.normal(start, row)) for row, form in enumerate(forms))
        return copy(self.dw + self.signs + self.extra, values)

    def advance(self, path: Sequence[str], scheme: str, bridged_too: bool = True) -> list[str]:
        """The lines that take one step, and update the trackers."""
        forecast = self.equation.states + self.equation.drift * self.h
        trackers = [each for each in self.stepwise_trackers if bridged_too or not each.bridged]
        tracking = self.track(path, trackers, self.x, self.new, forecast, self.h)
        return (
            copy(self.path, path)
            + self.step(scheme)
            + tracking
            + copy(path[: len(self.x)], self.new)
        )

    @property
    def stepwise_trackers(self) -> list[Tracker]:
        return [each for each in self.model.trackers if not each.on_dates]

    def observe(self, path: Sequence[str]) -> list[str]:
        """The lines that update the trackers on dates. A stopped path keeps its last values."""
        lines, names = self._loaded(path)
        names |= {"date": self.t, "is_date": sympy.Symbol("is_date", real=True)}
        updates = {
            self.slot(path, self.names[each.name]): parse(each.update, names)
            for each in self.model.trackers
            if each.on_dates
        }
        return self.over_paths(lines + assignments(updates)) if updates else []

    def _loaded(self, path: Sequence[str]) -> tuple[list[str], dict[str, sympy.Expr]]:
        """The lines that load a path, and the names for formulas on it. Its t ends at a stop."""
        if not self.model.stop:
            return copy(self.path, path), dict(self.names)
        lines = [*copy(self.path, path), "own_t = t if running else stopped_at"]
        return lines, self.names | {"t": sympy.Symbol("own_t", real=True)}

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
        part += self.track(path, trackers, before, after, forecast, fine_h)
        part += copy(partial, w_after)
        position = "at, early, late = used + k * row, k / group, (k + 1) / group"
        return [
            *self.over_paths(step),
            "for k in range(group):",
            *indented([position, *self.over_paths(part)]),
        ]

    def finish(self, path: Sequence[str], store: str) -> list[str]:
        """The lines that store a path's outputs by the format `store`, or NaN if it has broken."""
        lines, outputs, checked = self.outputs(path)
        stores = [
            store.format(place=f"{j}, uint64(first + i)", value=f"({y} if sound else math.nan)")
            for j, y in enumerate(outputs)
        ]
        return self.inputs.over_paths([*lines, *source.count_broken(checked + outputs), *stores])

    def outputs(self, path: Sequence[str]) -> tuple[list[str], list[str], list[str]]:
        """Lines of code, the names of the outputs that they set, and what else must be finite.

        A payoff can hide a diverged path, as max(0, nan) does, so the states are among those.
        """
        lines, names = self._loaded(path)
        outputs = {f"y{j}": parse(text, names) for j, text in enumerate(self.model.output)}
        checked = {f"c{j}": parse(text, names) for j, text in enumerate(self.model.checked)}
        return (
            lines + assignments(outputs | checked),
            list(outputs),
            [*map(str, self.x + self.waits[:1]), *checked],
        )

    def step(self, scheme: str) -> list[str]:
        """The lines that set `new` from `x` and the step's noise."""
        name = SCHEMES[scheme].module
        if name in self._steps:
            return self._steps[name]
        module = importlib.import_module(f"mlsa.samplers.schemes.{name}")
        increment = Increment(self.h, sympy.Matrix(self.dw), tuple(self.signs))
        if SCHEMES[scheme].implicit:
            lines = module.lines(self.equation, increment, self.new)
        else:
            # A state that is a factor of several terms multiplies them once.
            stepped = [
                x + sympy.collect(new - x, x, exact=True)
                for x, new in zip(self.x, module.step(self.equation, increment), strict=True)
            ]
            lines = assignments(dict(zip(map(str, self.new), stepped, strict=True)))
        if sum(map(len, lines)) > _LONGEST_REPEATED_STEP:
            self._long_steps.add(name)
            lines = [self._call_of(f"{name}_step", lines)]
        self._steps[name] = lines
        return lines

    def is_long(self, scheme: str) -> bool:
        """Whether the scheme's step is so long that it is a function of its own."""
        self.step(scheme)
        return SCHEMES[scheme].module in self._long_steps

    def _call_of(self, name: str, step: list[str]) -> str:
        """Add a step to `functions`, and return the line that calls it."""
        words = set(re.findall(r"\w+", " ".join(step)))
        known = map(str, [*self.x, *self.dw, *self.signs, *self.fixed.values()])
        call = f"{name}({', '.join(word for word in known if word in words)})"
        results = f"({', '.join(map(str, self.new))},)"
        self.functions += ["", "", "@part", f"def {call}:", *indented([*step, f"return {results}"])]
        return f"{results} = {call}"

    def track(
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
        slots = dict(zip(model.trackers, path[len(self.x) :], strict=False))
        return assignments({slots[each]: parse(each.update, names) for each in trackers})
