"""An SDE that is typed as formulas."""

import functools
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import field_validator, model_validator

from mlsa.notes import Caution
from mlsa.problems import sde
from mlsa.problems.custom import names
from mlsa.problems.custom.base import CustomProblem, View, findings
from mlsa.problems.custom.parsed_sde import ParsedSde, as_trees, is_additive, is_commutative
from mlsa.problems.objectives import DifferentiableObjective, Objective, SampledObjective
from mlsa.samplers.formulas.syntax import read
from mlsa.samplers.formulas.tree import Node, name
from mlsa.samplers.levels import LevelRates, LevelSampler
from mlsa.samplers.schemes import SCHEMES
from mlsa.samplers.sde_model import SdeModel
from mlsa.settings import TextRows, Texts, parameter

_HORIZON = "The time at which paths end. Formulas may call it T."


class CustomSde(sde.SdeProblem, CustomProblem):
    """Ask a mean, root, optimum, quantile or CVaR of an SDE that you type as formulas.

        dX = drift(t, X, θ) dt + diffusion(t, X, θ) dW,    X₀ = initial.

    X holds the `states`, θ the `unknowns`, and W independent Brownian motions. Y is the `output` at
    the horizon T. It may also read average(x), min(x) and max(x) over the path of a state x. `task`
    chooses the answer:

        mean                E[Y]
        root                the θ with E[Y(θ)] = 0
        minimum, maximum    the optimum of E[Y(θ)] over θ
        quantile            the θ with P(Y ≤ θ) = level
        cvar                min over θ of θ + E[(Y - θ)₊] / (1 - level)

    `states`, `initial`, `drift`, `diffusion` and `output` are required. A root or an optimum also
    needs `unknowns` and `start`, and a quantile or a CVaR needs `level`.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.CustomSde(
    ...     states=["S"], initial=[100], drift=["r * S"], diffusion=[["σ * S"]],
    ...     output=["exp(-r * T) * max(S - 100, 0)"], parameters={"r": 0.05, "σ": 0.2},
    ... )
    >>> round(float(mlsa.solve(problem, tolerance=0.05).estimate[0]))
    10
    """

    name: ClassVar[str] = "custom-sde"
    statement: ClassVar[str] = r"$dX = \text{drift}\,dt + \text{diffusion}\,dW$, as you typed it."
    needs_input: ClassVar[bool] = True

    coarsest_steps: int | None = sde.steps_parameter(
        None, "; by default the fewest that are stable"
    )
    horizon: float = parameter(1.0, _HORIZON, symbol="T", ge=1e-9, le=1e9)
    states: Texts = names.texts_parameter("The names of the states.", '["x"]')
    initial: Texts = names.texts_parameter("Each state at time 0.", '["0.04"]')
    drift: Texts = names.texts_parameter("Each state's drift.", '["speed * (m - x)"]')
    diffusion: TextRows = parameter(
        None,
        "A row a state, and a column a Brownian motion.",
        hint='a list of lists of texts, such as [["0.2 * x"]]',
    )
    output: Texts = names.texts_parameter(
        "Of the last states: one formula, or for a root one for each unknown.", '["max(x - 1, 0)"]'
    )
    parameters: dict[str, float] = names.values_parameter()

    @field_validator("initial", "drift", "output", "diffusion", mode="before")
    @classmethod
    def _numbers_are_formulas(cls, value: Any, info: Any) -> Any:
        def texts(item: Any, depth: int) -> Any:
            item = item.tolist() if isinstance(item, np.ndarray | np.generic) else item
            if depth:
                return [
                    texts(x, depth - 1)
                    for x in (item if isinstance(item, list | tuple) else [item])
                ]
            return repr(item) if type(item) in (int, float) else item

        return None if value is None else texts(value, 1 + (info.field_name == "diffusion"))

    @model_validator(mode="after")
    def _formulas_can_be_read(self) -> Self:
        names.require(self, "states", "initial", "drift", "diffusion", "output")
        wanted = (
            (self._size, "one for each unknown") if self.task == "root" else (1, "the one output")
        )
        names.require_length("output", self.output, *wanted)
        self._parsed.check_size(self.scheme, self.task in ("minimum", "maximum"))
        return self

    def __hash__(self) -> int:
        return hash(repr(dict(self)))

    @property
    def headline(self) -> str:
        return f"Find the {self.task.replace('cvar', 'CVaR')} for your SDE."

    def filled(self) -> Self:
        if self.coarsest_steps:
            return super().filled()
        steps = min(round(findings(self).sampler.coarsest_cost), 2**16)
        return self.replace(coarsest_steps=steps).filled()

    def with_scheme(self, scheme: str) -> Self:
        return super().with_scheme(scheme).replace(bias_rate=None, variance_rate=None)

    @functools.cached_property
    def _parsed(self) -> ParsedSde:
        return ParsedSde.of(self)

    @functools.cached_property
    def _commutative(self) -> bool:
        values = [self.horizon, *self.parameters.values()]
        return is_commutative(
            self._parsed.model, values, np.array(self.start if self.unknowns else ())
        )

    @property
    def _caveats(self) -> tuple[str, tuple[str, ...]]:
        parsed, warning = self._parsed, ""
        notes: tuple[str, ...] = ()
        if self.scheme in ("milstein", "ri6") and not self._commutative:
            notes += (
                f"The noises do not commute, so {self.scheme} has at most β = 1. The scheme"
                " antithetic-milstein does better.",
            )
        if self.task in ("minimum", "maximum") and parsed.jumps_in_unknowns():
            warning = Caution(
                "A comparison makes the output jump as the unknowns change. Gradients do not see"
                " the jumps, so the optimum may be wrong. Write it with max or min, or smooth it."
            )
        return warning, notes

    @property
    def _root_outputs_jump(self) -> bool:
        parts = [part for node in self._parsed.output for part in node.walk()]
        compares = any(part.kind in ("<", "<=") for part in parts)
        # An optimum is sought along the gradient, which jumps where the output has a kink.
        kinked = any(part.kind == "call" and part.value in ("abs", "max", "min") for part in parts)
        return self.task == "cvar" or compares or (kinked and self.task != "root")

    def _usual_bias_rate(self) -> float | None:
        extremes = any(not t.name.startswith("average") for t in self._parsed.model.trackers)
        return 1 if extremes else SCHEMES[self.scheme].weak_order

    def _sampler_of(self, view: View, preconditioner: np.ndarray | None = None) -> LevelSampler:
        parsed, values = self._parsed, dict[str, Any]()
        model = parsed.with_gradient() if view in ("descent", "objective") else parsed.model
        outputs = as_trees(model.output)
        if self.task == "root":
            matrix = np.eye(self._size) if preconditioner is None else preconditioner
            values = {f"m{i}_{j}": float(entry) for (i, j), entry in np.ndenumerate(matrix)}
            rows = (
                (Node("product", None, (name(f"m{i}_{j}"), y)) for j, y in enumerate(outputs))
                for i in range(self._size)
            )
            outputs = tuple(Node("sum", None, tuple(row)) for row in rows)
        elif view in _TAIL_OUTPUTS:
            values, model = {"level": self.level}, replace(model, unknowns=("theta",))
            outputs = (_TAIL_OUTPUTS[view].replaced({name("loss"): outputs[0]}),)
            model = replace(model, checked=(*model.checked, *model.output))
        elif (self.task == "maximum") != (view == "descent"):
            outputs = tuple(Node("negative", None, (y,)) for y in outputs)
        if view == "descent":
            outputs = outputs[1:]  # the gradient, without the value
        return self._sampler_for_model(replace(model, output=outputs), values)

    def _scenarios(self) -> tuple[LevelSampler, Objective]:
        model = self._parsed.model
        if self._parsed.unknowns_in_dynamics:
            return self._sampler_of("objective"), SampledObjective()
        [output] = as_trees(model.output)
        paths = (*model.states, *(tracker.name for tracker in model.trackers))
        kept = tuple(word for word in paths if word in output.names) or paths[:1]
        objective = _FormulaObjective(
            Node("negative", None, (output,)) if self.task == "maximum" else output,
            model.unknowns,
            ("t", *model.parameters, *kept),
            (self.horizon, self.horizon, *self.parameters.values()),
        )
        return self._sampler_for_model(
            replace(model, output=kept, unknowns=(), checked=()), {}
        ), objective

    def _sampler_for_model(self, model: SdeModel, values: dict[str, Any]) -> LevelSampler:
        own = {f"p{j}": value for j, value in enumerate(self.parameters.values())}
        smooth = is_additive(model) or (SCHEMES[self.scheme].corrects_noise and self._commutative)
        rates = LevelRates(
            SCHEMES[self.scheme].weak_order, 2 if smooth or SCHEMES[self.scheme].antithetic else 1
        )
        model = replace(model, parameters=(*model.parameters, *values))
        return replace(self._sampler(model, rates, **own, **values), label=(self.states or "x")[0])


_TAIL_OUTPUTS = {
    view: read(text, ("loss", "level", "theta"))
    for view, text in (
        ("indicator", "level - (loss <= theta)"),
        ("shortfall", "theta + max(loss - theta, 0) / (1 - level)"),
    )
}


@dataclass(frozen=True)
class _FormulaObjective(DifferentiableObjective):
    """The output's formula on stored paths, for an SDE whose paths do not depend on x."""

    formula: Node
    unknowns: tuple[str, ...]
    others: tuple[str, ...]  # the names of the constants, and then of a scenario's rows
    constants: tuple[float, ...]

    def values(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        return self._evaluated("value", x, scenarios)[0]

    def totals(
        self, x: np.ndarray, scenarios: np.ndarray, weights: np.ndarray
    ) -> tuple[float, np.ndarray]:
        sums = [
            np.einsum("n,n", weights, part)
            for part in self._evaluated("value_and_gradient", x, scenarios)
        ]
        return sums[0], np.array(sums[1:])

    def _evaluated(self, what: str, x: np.ndarray, scenarios: np.ndarray) -> list[np.ndarray]:
        from mlsa.samplers.formula_surface import symbolic  # it loads SymPy

        function = getattr(symbolic(self.formula, self.unknowns, self.others), what)
        with np.errstate(all="ignore"):
            parts = function(*x, *np.array(self.constants), *scenarios)
        return [np.broadcast_to(part, scenarios.shape[1]) for part in parts]
