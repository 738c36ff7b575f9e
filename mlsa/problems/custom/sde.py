"""An SDE that is typed as formulas."""

import functools
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import field_validator, model_validator

from mlsa.errors import InputError
from mlsa.notes import Caution
from mlsa.problems import sde
from mlsa.problems.custom import names
from mlsa.problems.custom.base import CustomProblem, View, findings
from mlsa.problems.custom.derivatives import as_trees
from mlsa.problems.custom.formula_objective import FormulaObjective
from mlsa.problems.custom.parsed_sde import ParsedSde, is_additive, is_commutative
from mlsa.problems.objectives import Objective, SampledObjective
from mlsa.samplers.formulas.syntax import read
from mlsa.samplers.formulas.tree import Node, name
from mlsa.samplers.levels import LevelRates, LevelSampler
from mlsa.samplers.schemes import SCHEMES
from mlsa.samplers.sde_model import SdeModel
from mlsa.settings import TextRows, Texts, parameter

_HORIZON = "The time at which paths end. Formulas may call it T."


class CustomSde(sde.SdeProblem, CustomProblem):
    """Ask a mean, root, optimum, fit, quantile or CVaR of an SDE that you type as formulas.

        dX = drift(t, X, θ) dt + diffusion(t, X, θ) dW,    X₀ = initial.

    X holds the `states`, θ the `unknowns`, and W Brownian motions, which are independent unless
    they have a `correlation`. The path may also have `jumps`. Y is the `output` at the horizon T,
    or at the `stop`. It may read the path too: integral(f), average(f), min(x), max(x), at(f,
    time), and over the `dates`, date_average(f), date_min(f) and date_max(f). `task` chooses the
    answer:

        mean                E[Y], and then its `sensitivities`
        root                the θ with E[Y(θ)] = 0
        minimum, maximum    the optimum of E[Y(θ)] over θ
        fit                 the θ that minimises |E[Y(θ)]|²
        quantile            the θ with P(Y ≤ θ) = level
        cvar                min over θ of θ + E[(Y - θ)₊] / (1 - level), and over any unknowns

    `states`, `initial`, `drift`, `diffusion` and `output` are required. A root, an optimum or a fit
    also needs `unknowns` and `start`, and a quantile or a CVaR needs `level`.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.CustomSde(
    ...     states=["S"],
    ...     initial=[100],
    ...     drift=["r * S"],
    ...     diffusion=[["σ * S"]],
    ...     output=["exp(-r * T) * max(S - 100, 0)"],
    ...     parameters={"r": 0.05, "σ": 0.2},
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
        "Formulas in the last states and the path. A mean or a fit may have several, and a root has"
        " one for each unknown.",
        '["max(x - 1, 0)"]',
    )
    parameters: dict[str, float] = names.values_parameter()

    definitions: dict[str, str] | None = parameter(
        None,
        "Names for parts of formulas. They may use each other, in any order.",
        hint='a table of names and formulas, such as { vol = "sqrt(max(v, 0))" }',
    )
    correlation: TextRows = parameter(
        None,
        "Of the Brownian motions, with a row and a column for each. By default they are"
        " independent.",
        hint='a list of lists of numbers or formulas, such as [[1, "rho"], ["rho", 1]]',
    )
    dates: int | tuple[float, ...] | None = parameter(
        None,
        "The times that date_average, date_min and date_max read. Every level's grid holds them.",
        hint="a count of equally spaced dates that end at the horizon, or a list of times",
        typed=True,
    )
    stop: str | None = parameter(
        None,
        "A path ends when this first holds. The outputs then read t and the states there.",
        hint='a condition, such as "x <= 0 or x >= 1"',
    )
    jumps: tuple[dict[str, Any], ...] | None = parameter(
        None,
        "Compound Poisson terms. `rate` is the mean number of jumps per unit of time, and `size` is"
        " what each state gains. A size may read the jump's own normal Z and uniform U.",
        hint='a list of tables, such as [{ rate = "0.5", size = ["0.1 * Z"] }]',
    )
    sensitivities: Texts = names.texts_parameter(
        "For a mean: the parameters in which its derivatives are estimated too.", '["sigma"]'
    )

    @field_validator("initial", "drift", "output", "diffusion", "correlation", mode="before")
    @classmethod
    def _numbers_are_formulas(cls, value: Any, info: Any) -> Any:
        depth = 1 + (info.field_name in ("diffusion", "correlation"))
        return None if value is None else _as_texts(value, depth)

    @field_validator("definitions", mode="before")
    @classmethod
    def _defined_numbers_are_formulas(cls, value: Any) -> Any:
        return {k: _as_texts(x, 0) for k, x in value.items()} if isinstance(value, dict) else value

    @field_validator("jumps", mode="before")
    @classmethod
    def _numbers_of_jumps_are_formulas(cls, value: Any) -> Any:
        def term(table: Any) -> Any:
            if not isinstance(table, dict):
                return table
            return {key: _as_texts(x, key == "size") for key, x in table.items()}

        terms = [value] if isinstance(value, dict) else value
        return [term(each) for each in terms] or None if isinstance(terms, list | tuple) else terms

    @model_validator(mode="after")
    def _formulas_can_be_read(self) -> Self:
        names.require(self, "states", "initial", "drift", "diffusion", "output")
        if self.sensitivities and self.task != "mean":
            raise InputError(
                f"problem.sensitivities does not go with problem.task = {self.task!r}. Leave it"
                " out, or choose the task 'mean'."
            )
        if self.task not in ("mean", "fit"):
            wanted = (
                (self._size, "one for each unknown")
                if self.task == "root"
                else (1, "the one output")
            )
            names.require_length("output", self.output, *wanted)
        count = len(self.output or ())
        self._require_outputs(count, "problem.output", count * (1 + len(self.sensitivities or ())))
        self._parsed.check_size(self.scheme, self._follows_gradients)
        return self

    def __hash__(self) -> int:
        return hash(repr(dict(self)))

    @property
    def headline(self) -> str:
        asked = {"cvar": "least CVaR" if self.unknowns else "CVaR", "fit": "best fit"}
        return f"Find the {asked.get(self.task, self.task)} for your SDE."

    def filled(self) -> Self:
        if self.coarsest_steps:
            return super().filled()
        steps = min(round(findings(self).sampler.coarsest_cost), 2**16)
        return self.replace(coarsest_steps=steps).filled()

    def with_scheme(self, scheme: str) -> Self:
        return super().with_scheme(scheme).replace(bias_rate=None, variance_rate=None)

    def component_names(self) -> tuple[str, ...]:
        """A mean's outputs are named by their formulas."""
        outputs = [" ".join(text.split()) for text in self.output or ()]
        if self.task != "mean" or (len(outputs) == 1 and not self.sensitivities):
            return super().component_names()
        if len(outputs) == 1:
            return "Mean", *(f"Derivative in {word}" for word in self.sensitivities or ())
        derivatives = (
            f"Derivative of {y} in {x}" for x in self.sensitivities or () for y in outputs
        )
        return *outputs, *derivatives

    def _grid(self) -> tuple[int, int]:
        """Level 0 has a step for each interval between two dates."""
        (refinement, steps), fixed = super()._grid(), self._parsed.fixed_times
        least = len(fixed.times) - 1 if self.coarsest_steps else fixed.usual_steps
        return refinement, max(steps, least)

    @functools.cached_property
    def _parsed(self) -> ParsedSde:
        return ParsedSde(self)

    @functools.cached_property
    def _commutative(self) -> bool:
        parsed = self._parsed
        near = np.array(self.first_point() if self.unknowns else ())
        return is_commutative(parsed.model, list(parsed.values.values()), near)

    @property
    def _follows_gradients(self) -> bool:
        return self.task in ("minimum", "maximum") or self._chooses_weights

    @property
    def _weight_keys(self) -> tuple[str, ...]:
        return self._parsed.model.unknowns

    @property
    def _caveats(self) -> tuple[str, tuple[str, ...]]:
        warning, notes = "", tuple[str, ...]()
        if self.scheme in ("milstein", "ri6") and not self._commutative:
            notes += (
                f"The noises do not commute, so {self.scheme} has at most β = 1. The scheme"
                " antithetic-milstein does better.",
            )
        if self._follows_gradients and (obstacle := self._parsed.obstacle_to_gradients):
            warning = Caution(
                f"The output jumps as an unknown changes, since {obstacle}. Gradients do not see"
                " the jumps, so the optimum may be wrong. Write it with max or min, or smooth it."
            )
        return warning, notes

    @property
    def _root_outputs_jump(self) -> bool:
        model = self._parsed.model
        parts = [part for node in as_trees(model.output) for part in node.walk()]
        steps = bool(model.stop) or any(part.is_step for part in parts)
        # An optimum is sought along the gradient, which jumps where the output has a kink.
        kinked = any(part.calls("abs", "max", "min") for part in parts)
        return self.task == "cvar" or steps or (kinked and self.task not in ("root", "fit"))

    def _usual_bias_rate(self) -> float:
        return min(1 if self._parsed.has_extremes else 2, self._highest_bias_rate)

    @property
    def _highest_bias_rate(self) -> float:
        """Jumps and exits are placed only to within a step.

        An extreme and an exit are drawn independently within a step, which costs another half.
        """
        model, order = self._parsed.model, SCHEMES[self.scheme].weak_order
        if model.stop and self._parsed.has_extremes:
            return 0.5
        return min(order, 1) if model.jumps or model.stop else order

    def _sampler_of(self, view: View, preconditioner: np.ndarray | None = None) -> LevelSampler:
        model, values = self._model_for(view)
        outputs = as_trees(model.output)
        if self.task == "root" or (self.task == "fit" and preconditioner is not None):
            matrix = np.eye(self._size) if preconditioner is None else preconditioner
            values |= {f"m{i}_{j}": float(entry) for (i, j), entry in np.ndenumerate(matrix)}
            rows = (
                (Node("product", None, (name(f"m{i}_{j}"), y)) for j, y in enumerate(outputs))
                for i in range(self._size)
            )
            outputs = tuple(Node("sum", None, tuple(row)) for row in rows)
        if (self.task == "maximum") != (view == "descent"):
            outputs = tuple(Node("negative", None, (y,)) for y in outputs)
        if view == "descent":
            outputs = outputs[1:]  # the gradient, without the value
        return self._sampler_for_model(replace(model, output=outputs), values)

    def _model_for(self, view: View) -> tuple[SdeModel, dict[str, Any]]:
        """With the further parameters that it reads. Its outputs have neither sign nor matrix."""
        parsed, values = self._parsed, dict[str, Any]()
        model = parsed.model
        if self._chooses_weights and view in ("value", "shortfall"):
            values = dict(zip(model.unknowns, self.first_point(), strict=True))
            model = replace(model, unknowns=())
        if view in _TAIL_OUTPUTS or (self._chooses_weights and view in ("joint", "objective")):
            values["level"] = self.level
            formula = _TAIL_OUTPUTS.get(view, _TAIL_OUTPUTS["shortfall"])
            model = replace(
                model,
                unknowns=(*model.unknowns, "theta"),
                output=(formula.replaced({name("loss"): as_trees(model.output)[0]}),),
                checked=(*model.checked, *model.output),
            )
        variables = model.unknowns if view in ("descent", "objective") else parsed.sensitive
        return parsed.with_derivatives(model, variables), values

    def _scenarios(self) -> tuple[LevelSampler, Objective]:
        if self._parsed.unknowns_in_dynamics:
            return self._sampler_of("objective"), SampledObjective()
        model, values = self._model_for("joint" if self._chooses_weights else "value")
        [output] = as_trees(model.output)
        constants = ({} if model.stop else {"t": self.horizon}) | self._parsed.values | values
        paths = (
            *model.states,
            *(tracker.name for tracker in model.trackers),
            *["t"] * bool(model.stop),
        )
        kept = tuple(word for word in paths if word in output.names) or paths[:1]
        objective = FormulaObjective(
            Node("negative", None, (output,)) if self.task == "maximum" else output,
            model.unknowns,
            (*constants, *kept),
            tuple(constants.values()),
        )
        return self._sampler_for_model(
            replace(model, output=kept, unknowns=(), checked=()), {}
        ), objective

    def _sampler_for_model(self, model: SdeModel, values: dict[str, Any]) -> LevelSampler:
        parsed, scheme = self._parsed, SCHEMES[self.scheme]
        smooth = is_additive(model) or (scheme.corrects_noise and self._commutative)
        rough = parsed.is_rough or (model.has_events and self.task == "quantile")
        variance_rate = (2 if smooth or scheme.antithetic else 1) / (2 if rough else 1)
        rates = LevelRates(self._highest_bias_rate, variance_rate)
        model = replace(model, parameters=(*model.parameters, *values))
        return replace(
            self._sampler(model, rates, **parsed.values, **values),
            label=(self.states or "x")[0],
            fixed_times=parsed.fixed_times.times,
            is_date=parsed.fixed_times.is_date,
            rarest_jump=parsed.rarest_jump,
        )


def _as_texts(item: Any, depth: int) -> Any:
    """Numbers as formulas, in tuples that are nested so deep. A single entry counts as a list."""
    item = item.tolist() if isinstance(item, np.ndarray | np.generic) else item
    if depth:
        return tuple(
            _as_texts(x, depth - 1) for x in (item if isinstance(item, list | tuple) else [item])
        )
    return repr(item) if type(item) in (int, float) else item


_TAIL_OUTPUTS = {
    view: read(text, ("loss", "level", "theta"))
    for view, text in (
        ("indicator", "level - (loss <= theta)"),
        ("shortfall", "theta + max(loss - theta, 0) / (1 - level)"),
    )
}
