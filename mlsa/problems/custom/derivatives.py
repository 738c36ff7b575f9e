"""Pathwise derivatives of a typed model's outputs, in its unknowns or its parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from mlsa.problems.custom.extremes import Extreme
from mlsa.samplers.formulas.tree import Node, name, number
from mlsa.samplers.sde_model import Formula, Jump, SdeModel, Tracker


def as_trees(formulas: Sequence[Formula]) -> tuple[Node, ...]:
    """The formulas of a user's model, which are all trees. Only built-in models hold text."""
    trees = tuple(formula for formula in formulas if isinstance(formula, Node))
    assert len(trees) == len(formulas)
    return trees


class Dependence:
    """How a model depends on one variable. `extremes` are its trackers of min(x) and max(x)."""

    def __init__(self, model: SdeModel, extremes: Mapping[str, Extreme], variable: str) -> None:
        self._model, self._extremes, self._variable = model, extremes, variable
        reads = {state: _names(self._formulas_of(j)) for j, state in enumerate(model.states)}
        for each in model.trackers:
            extreme = extremes.get(each.name)
            reads[each.name] = {f"s{extreme.index}"} if extreme else _names([each.update])
        self._moving = {variable}
        while more := {x for x, used in reads.items() if used & self._moving} - self._moving:
            self._moving |= more | {f"{x}_before" for x in more}

    @property
    def moves_paths(self) -> bool:
        """Whether anything but the outputs' own formulas depends on the variable."""
        events = [self._model.stop, *(jump.rate for jump in self._model.jumps)]
        return len(self._moving) > 1 or self._reaches(x for x in events if x)

    @property
    def obstacle(self) -> str:
        """What makes an output jump as the variable changes; empty if nothing does.

        The mean of the pathwise derivative is then not the derivative of the mean.
        """
        model = self._model
        if model.stop and self._reaches([model.stop]):
            return "it moves the time at which a path stops"
        if self._reaches(jump.rate for jump in model.jumps):
            return "it changes a jump rate, and so the number of jumps"
        if self._reaches(step for part in self._parts for step in _steps_of(part)):
            return "it moves a comparison, or a floor, ceil or sign, whose value then jumps"
        return ""

    @property
    def divides_by_a_size(self) -> bool:
        """Whether it moves something like x / abs(x), which is a sign in disguise."""
        divisors = (part.arguments[0] for part in self._parts if part.kind == "inverse")
        return self._reaches(divisor for divisor in divisors if divisor.calls("abs"))

    @property
    def _parts(self) -> Iterable[Node]:
        model = self._model
        formulas = [x for j in range(len(model.states)) for x in self._formulas_of(j)]
        formulas += [x.update for x in model.trackers if isinstance(x.update, Node)]
        return (part for x in (*formulas, *as_trees(model.output)) for part in x.walk())

    def added_to(self, whole: SdeModel) -> SdeModel:
        """`whole` with each output's derivative as a further output.

        The derivatives of the states and the trackers that move become further ones of those.
        """
        model, along = self._model, self._along
        moving = [j for j, state in enumerate(model.states) if state in self._moving]

        def of_states(formulas: Sequence[Formula]) -> tuple[Node, ...]:
            return tuple(along(as_trees(formulas)[j]) for j in moving)

        return replace(
            whole,
            output=(*whole.output, *map(along, as_trees(model.output))),
            states=(*whole.states, *(self._derivative(model.states[j]) for j in moving)),
            initial=(*whole.initial, *of_states(model.initial)),
            drift=(*whole.drift, *of_states(model.drift)),
            diffusion=(
                *whole.diffusion,
                *(tuple(map(along, as_trees(model.diffusion[j]))) for j in moving),
            ),
            jumps=tuple(
                Jump(so_far.rate, (*so_far.size, *of_states(own.size)))
                for so_far, own in zip(whole.jumps, model.jumps, strict=True)
            ),
            trackers=(
                *whole.trackers,
                *(self._tracker(each) for each in model.trackers if each.name in self._moving),
            ),
        )

    def _formulas_of(self, state: int) -> tuple[Node, ...]:
        model = self._model
        own = [model.initial[state], model.drift[state], *model.diffusion[state]]
        return as_trees([*own, *(jump.size[state] for jump in model.jumps)])

    def _reaches(self, formulas: Iterable[Node]) -> bool:
        return any(formula.names & self._moving for formula in formulas)

    def _derivative(self, word: str) -> str:
        stem, before, _ = word.partition("_before")
        return f"{stem}_{self._variable}{before}"

    def _along(self, node: Node) -> Node:
        changes = (
            (word, number(1) if word == self._variable else name(self._derivative(word)))
            for word in sorted(node.names & self._moving)
        )
        return Node("tangent", tuple(changes), (node,))

    def _tracker(self, tracker: Tracker) -> Tracker:
        initial = self._along(*as_trees([tracker.initial]))
        if extreme := self._extremes.get(tracker.name):
            return extreme.derivative(self._variable, initial)
        update = self._along(*as_trees([tracker.update]))
        return Tracker(self._derivative(tracker.name), initial, update, on_dates=tracker.on_dates)


def with_derivatives(
    model: SdeModel, extremes: Mapping[str, Extreme], variables: Iterable[str]
) -> SdeModel:
    """The model whose outputs are its own, and then all of their derivatives in each variable."""
    whole = model
    for variable in variables:
        whole = Dependence(model, extremes, variable).added_to(whole)
    return whole


def _names(formulas: Sequence[Formula]) -> set[str]:
    return set().union(*(formula.names for formula in as_trees(formulas)))


def _steps_of(node: Node) -> tuple[Node, ...]:
    """The formulas that must not move, if the node's value is not to jump."""
    if node.is_comparison and node.arguments[1] == number(1e308):
        return ()  # a tracker's test that a value is finite
    if node.calls("where") and not node.arguments[0].is_comparison:
        return node.arguments[:1]
    return (node,) if node.is_step or node.kind in ("and", "or") else ()
