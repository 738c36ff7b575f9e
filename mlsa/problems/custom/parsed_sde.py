"""A user's SDE, from its formulas to the model that is compiled and the numbers that it reads."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from mlsa.errors import InputError, suggest
from mlsa.problems.custom.correlation import mixed_diffusion
from mlsa.problems.custom.dates import edges_of_short_windows
from mlsa.problems.custom.definitions import MOST_OPERATIONS
from mlsa.problems.custom.derivatives import Dependence, as_trees, with_derivatives
from mlsa.problems.custom.events import rarest_jump
from mlsa.problems.custom.path_values import PathValues
from mlsa.problems.custom.sde_formulas import SdeReader
from mlsa.samplers.formulas.numeric import Values, value_of
from mlsa.samplers.formulas.tree import Node, name, number, spelled
from mlsa.samplers.sde_model import STOP_NORMALS, SdeModel

_CHECKED_TIMES = 33  # at which a correlation that reads the time is examined


class ParsedSde:
    """The `model` of a `CustomSde`, in positional names, and the `values` of its parameters."""

    def __init__(self, problem: Any) -> None:
        reader = SdeReader(problem)
        formulas, self._places = reader.positional(), reader.places
        states, unknowns, parameters = (
            tuple(x.value for x in reader.places.values() if x.value[0] == stem) for stem in "sup"
        )
        self.values: dict[str, float] = {"horizon": problem.horizon}
        self.values |= zip(parameters, problem.parameters.values(), strict=True)
        constants = {word: np.float64(value) for word, value in self.values.items()}
        self.sensitive = self._sensitive(problem.sensitivities or (), list(problem.parameters))
        at_start: Values = constants | dict(
            zip(unknowns, np.array(problem.first_point()), strict=False)
        )
        for state, formula in zip(states, formulas.initial, strict=True):
            at_start[state] = value_of(formula, at_start | {"t": np.float64(0)})

        diffusion = formulas.diffusion
        if correlation := formulas.correlation:
            used = set().union(*(entry.names for row in correlation for entry in row))
            count = _CHECKED_TIMES if "t" in used and not used.intersection(states) else 1
            diffusion, factor = mixed_diffusion(
                diffusion,
                correlation,
                at_start | {"t": np.linspace(0, problem.horizon, count)},
                ["t", *states, *unknowns, *self.sensitive],
            )
            self.values |= factor
        path = self._path = PathValues(
            formulas.output, formulas.initial, diffusion, bool(formulas.stop)
        )
        integrands = (call for call in path.trackers if call.calls("integral"))
        edges = edges_of_short_windows([*formulas.dynamics, *integrands], constants)
        self.fixed_times, of_dates = path.fixed_times(problem.dates, edges, constants)
        self.values |= of_dates
        self.rarest_jump = (
            rarest_jump(formulas.jumps, at_start, states) if formulas.jumps else math.inf
        )

        output = tuple(node.replaced(path.replacements) for node in formulas.output)
        normals = [word for each in path.extremes.values() for word in each.normals]
        self.model = SdeModel(
            states=states,
            initial=formulas.initial,
            drift=formulas.drift,
            diffusion=diffusion,
            output=output,
            unknowns=unknowns,
            parameters=tuple(self.values),
            trackers=tuple(path.trackers.values()),
            extra_normals=(*normals, *(STOP_NORMALS if formulas.stop else ())),
            checked=tuple(dict.fromkeys(_compared([*output, *filter(None, [formulas.stop])]))),
            jumps=formulas.jumps,
            stop=formulas.stop,
            dated=problem.dates is not None or bool(path.times or edges),
        )
        for word, text in zip(self.sensitive, problem.sensitivities or (), strict=True):
            self._require_derivative(word, text)

    @property
    def has_extremes(self) -> bool:
        return bool(self._path.extremes)

    @functools.cached_property
    def is_rough(self) -> bool:
        """Whether an output can jump between two paths that hardly differ, which halves β.

        Among several outputs, or on the long paths that events need, a pilot would miss those. With
        one output and no events, the pilot's fit alone decides.
        """
        model = self.model
        random = {*model.states, *(tracker.name for tracker in model.trackers)}
        parts = [part for x in as_trees(model.output) for part in x.walk() if part.names & random]
        if self.sensitive:  # a derivative jumps at a kink
            return any(part.calls("max", "min", "abs") for part in parts)
        coefficients = as_trees(
            [*model.drift, *(entry for row in model.diffusion for entry in row)]
        )
        if model.stop and any(formula.names & random for formula in coefficients):
            return True
        several = len(model.output) > len(model.unknowns) and len(model.output) > 1
        return (model.has_events or several) and any(part.is_step for part in parts)

    @functools.cached_property
    def unknowns_in_dynamics(self) -> list[str]:
        """The unknowns that the paths depend on."""
        return [word for word in self.model.unknowns if self._dependence(word).moves_paths]

    def with_derivatives(self, model: SdeModel, variables: Sequence[str]) -> SdeModel:
        """`model` is this one, perhaps with other outputs. Their derivatives follow them."""
        return with_derivatives(model, self._path.extremes, variables)

    @property
    def obstacle_to_gradients(self) -> str:
        """Why pathwise derivatives in an unknown would be wrong; empty if they are right."""
        obstacles = (self._dependence(word).obstacle for word in self.model.unknowns)
        return next(filter(None, obstacles), "")

    def check_size(self, scheme: str, gradients: bool) -> None:
        """Refuse formulas whose step under this scheme has too many operations to compile."""

        def size(formulas: Iterable[object]) -> int:
            trees = (each for each in formulas if isinstance(each, Node) and each != number(0))
            return sum(1 for tree in trees for _ in tree.walk())

        model, noises = self.model, len(self.model.diffusion[0])
        noise = size(entry for row in model.diffusion for entry in row)
        extra = {
            "euler": 0,
            "tamed-euler": 0,
            "implicit-euler": 3 * size(model.drift) + len(model.drift) ** 3 // 3,
            "ri6": 2 * size(model.drift) + 5 * noise * min(noises, 8),
        }.get(scheme, 3 * noise * min(noises, 4))
        events = size(x for jump in model.jumps for x in (jump.rate, jump.rate, *jump.size))
        events += (10 * size([model.stop]) + 2 * noise) if model.stop else 0
        plain = size(
            [*model.initial, *model.drift, *model.output, *(x.update for x in model.trackers)]
        )
        derivatives = len(self.unknowns_in_dynamics) * gradients + len(self.sensitive)
        if (total := (plain + noise + extra + events) * (1 + 3 * derivatives)) > MOST_OPERATIONS:
            raise InputError(
                f"The formulas have about {total:,} operations under problem.scheme = {scheme!r},"
                f" and at most {MOST_OPERATIONS:,} can be compiled. Simplify"
                f" them{', or use euler' * (scheme != 'euler')}"
                f"{', or ask for fewer sensitivities' * bool(self.sensitive)}."
            )

    def _dependence(self, variable: str) -> Dependence:
        return Dependence(self.model, self._path.extremes, variable)

    def _sensitive(self, texts: Sequence[str], parameters: Sequence[str]) -> list[str]:
        """The positional names of the parameters whose sensitivities are asked for."""
        words: list[str] = []
        for text in texts:
            word = self._places.get(name(spelled(text.strip())), name("none")).value
            if not word.startswith("p"):
                raise InputError(
                    f"problem.sensitivities has {text!r:.60}, which is not one of"
                    f" problem.parameters. {suggest(text, parameters)} For a derivative in an"
                    " initial value, make that value a parameter."
                )
            if word in words:
                raise InputError(f"problem.sensitivities has {text!r} twice. Remove one.")
            words.append(word)
        return words

    def _require_derivative(self, word: str, text: str) -> None:
        dependence = self._dependence(word)
        obstacle = dependence.obstacle
        if dependence.divides_by_a_size:
            obstacle = "it moves a divisor abs(...), and a quotient such as x / abs(x) jumps"
        if any(word in time.names for time in self._path.times.values()):
            obstacle = "it moves a time that at(f, time) reads"
        if obstacle:
            raise InputError(
                f"problem.sensitivities has {text!r}, but {obstacle}. The derivative along each"
                " path does not see that, so its mean would be wrong. Where the output is in fact"
                " continuous, write it with max and min. Otherwise smooth it with normal_cdf, or"
                " solve at two values of the parameter and take the difference."
            )


def _compared(formulas: Iterable[Node]) -> Iterator[Node]:
    """What a comparison or the like reads. It would turn a NaN there into an ordinary number."""
    for node in formulas:
        if node.is_step:
            yield from (side for side in node.arguments if side.arguments)
        # The branch that `where` does not choose may rightly have no value.
        yield from _compared(node.arguments[:1] if node.calls("where") else node.arguments)


def is_additive(model: SdeModel) -> bool:
    """Whether the diffusion is independent of the states."""
    entries = (entry for row in model.diffusion for entry in as_trees(row))
    return not any(entry.names & set(model.states) for entry in entries)


def is_commutative(model: SdeModel, values: list[float], near: np.ndarray) -> bool:
    """Whether (b_j · ∇) b_k = (b_k · ∇) b_j, at scattered states, for these parameter values."""
    if len(model.diffusion[0]) == 1 or is_additive(model):
        return True
    from mlsa.samplers.commutators import commutes  # it loads SymPy

    return commutes(model, values, near)
