"""A user's SDE, from the text of its formulas to the model that is compiled."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mlsa.errors import InputError
from mlsa.problems.custom import names
from mlsa.problems.custom.running import RunningValue
from mlsa.samplers.formulas.syntax import read
from mlsa.samplers.formulas.tree import RUNNING, Node, name, number
from mlsa.samplers.sde_model import Formula, SdeModel

_MOST_OPERATIONS = 12_000  # operations in a compiled step


@dataclass(frozen=True)
class ParsedSde:
    """The formulas as trees, in the user's names."""

    initial: tuple[Node, ...]
    drift: tuple[Node, ...]
    diffusion: tuple[tuple[Node, ...], ...]
    output: tuple[Node, ...]
    places: dict[Node, Node]  # each of the user's names, to its positional name: s0, u0, p0, ...

    @classmethod
    def of(cls, problem: Any) -> Self:
        """Parse the formulas of a `CustomSde`, and check that their shapes agree."""
        given = {"states": problem.states, "unknowns": problem.unknowns or ()}
        places = names.positions(["t"], **given, parameters=list(problem.parameters))
        places = {name("T"): name("horizon"), name("t"): name("t")} | places
        known = [node.value for node in places]
        states = [node.value for node, place in places.items() if place.value[0] == "s"]
        size, noises = len(states), len(problem.diffusion[0])
        for key in ("initial", "drift", "diffusion"):
            names.require_length(key, getattr(problem, key), size, "one for each state")
        for row, texts in enumerate(problem.diffusion):
            width = min(max(noises, 1), names.MOST_STATES)
            names.require_length(
                f"diffusion[{row}]",
                texts,
                width,
                f"one for each Brownian motion, of which there may be {names.MOST_STATES}",
            )
        if (
            sum(map(len, (text for row in problem.diffusion for text in row)))
            > 10 * _MOST_OPERATIONS
        ):
            raise InputError("problem.diffusion is too large to compile. Simplify it.")

        def trees(
            key: str, texts: Iterable[str], allowed: list[str], running: Any = ()
        ) -> tuple[Node, ...]:
            return tuple(
                read(text, allowed, running, f"problem.{key}[{j}]") for j, text in enumerate(texts)
            )

        return cls(
            initial=trees(
                "initial", problem.initial, [word for word in known if word not in states]
            ),
            drift=trees("drift", problem.drift, known),
            diffusion=tuple(
                trees(f"diffusion[{j}]", row, known) for j, row in enumerate(problem.diffusion)
            ),
            output=trees("output", problem.output, known, states),
            places=places,
        )

    @property
    def dynamics(self) -> list[Node]:
        return [*self.initial, *self.drift, *(entry for row in self.diffusion for entry in row)]

    @functools.cached_property
    def model(self) -> SdeModel:
        """The model in positional names.

        So renaming a state compiles nothing, and no user's name reaches the generated code.
        """
        places = dict(self.places)
        initial = tuple(node.replaced(places) for node in self.initial)
        for node, running in self._running_values.items():
            value, per_time = name(running.name), Node("inverse", None, (name("t"),))
            is_average = running.kind == "average"
            places[node] = Node("product", None, (value, per_time)) if is_average else value
        tracked = self._running_values.values()
        tests = (
            part for output in self.output for part in output.walk() if part.kind in ("<", "<=")
        )
        compared = [side for test in tests for side in test.arguments]
        stems = {
            stem: tuple(p.value for p in self.places.values() if p.value[0] == stem)
            for stem in "sup"
        }
        return SdeModel(
            states=stems["s"],
            initial=initial,
            drift=tuple(node.replaced(places) for node in self.drift),
            diffusion=tuple(tuple(node.replaced(places) for node in row) for row in self.diffusion),
            output=tuple(node.replaced(places) for node in self.output),
            unknowns=stems["u"],
            parameters=("horizon", *stems["p"]),
            trackers=tuple(each.tracker(initial[each.index]) for each in tracked),
            extra_normals=tuple(word for each in tracked for word in each.normals),
            checked=tuple(side.replaced(places) for side in compared if side.arguments),
        )

    @functools.cached_property
    def unknowns_in_dynamics(self) -> list[str]:
        """The unknowns that the paths depend on."""
        used = {self.places[name(word)].value for node in self.dynamics for word in node.names}
        return [unknown for unknown in self.model.unknowns if unknown in used]

    def with_gradient(self) -> SdeModel:
        """The model whose outputs are the value and then its pathwise derivative in each unknown.

        Where the paths depend on an unknown, their derivatives in it become further states.
        """
        model = self.model
        whole, [output], initial = model, as_trees(model.output), as_trees(model.initial)
        for unknown in model.unknowns:
            moving = (
                (*model.states, *(t.name for t in model.trackers))
                if unknown in self.unknowns_in_dynamics
                else ()
            )
            changes = ((unknown, number(1)), *((x, name(f"{x}_{unknown}")) for x in moving))

            def along(node: Node, changes: Any = changes) -> Node:
                return Node(
                    "tangent", tuple(pair for pair in changes if pair[0] in node.names), (node,)
                )

            whole = replace(whole, output=(*whole.output, along(output)))
            if moving:
                whole = replace(
                    whole,
                    states=(*whole.states, *(f"{x}_{unknown}" for x in model.states)),
                    initial=(*whole.initial, *map(along, initial)),
                    drift=(*whole.drift, *map(along, as_trees(model.drift))),
                    diffusion=(
                        *whole.diffusion,
                        *(tuple(map(along, as_trees(row))) for row in model.diffusion),
                    ),
                    trackers=(
                        *whole.trackers,
                        *(
                            each.derivative(unknown, along(initial[each.index]))
                            for each in self._running_values.values()
                        ),
                    ),
                )
        return whole

    @functools.cached_property
    def _running_values(self) -> dict[Node, RunningValue]:
        """Each average(x), min(x) and max(x) in the outputs."""
        values: dict[Node, RunningValue] = {}
        for node in dict.fromkeys(part for output in self.output for part in output.walk()):
            if node.kind == "call" and node.value in RUNNING:
                index = int(self.places[node.arguments[0]].value[1:])
                noises = [k for k, entry in enumerate(self.diffusion[index]) if entry != number(0)]
                is_first = not any(each.normals for each in values.values())
                follows = is_first and node.value != "average" and bool(noises)
                values[node] = RunningValue(node.value, index, tuple(noises), follows)
        return values

    def jumps_in_unknowns(self) -> bool:
        """Whether a comparison depends on the unknowns. Pathwise derivatives miss its jump."""
        moving = {
            node.value
            for node, place in self.places.items()
            if place.value[0] == "u" or (self.unknowns_in_dynamics and place.value[0] == "s")
        }
        parts = (part for node in (*self.dynamics, *self.output) for part in node.walk())
        return any(part.kind in ("<", "<=") and part.names & moving for part in parts)

    def check_size(self, scheme: str, derivatives: bool) -> None:
        """Refuse formulas whose step under this scheme has too many operations to compile."""

        def size(nodes: Iterable[Node]) -> int:
            return sum(1 for node in nodes if node != number(0) for _ in node.walk())

        noise, noises = (
            size(entry for row in self.diffusion for entry in row),
            len(self.diffusion[0]),
        )
        extra = {
            "euler": 0,
            "tamed-euler": 0,
            "implicit-euler": 3 * size(self.drift) + len(self.drift) ** 3 // 3,
            "ri6": 2 * size(self.drift) + 5 * noise * min(noises, 8),
        }.get(scheme, 3 * noise * noises)
        total = (size(self.dynamics) + extra + size(self.output)) * (
            1 + 3 * len(self.unknowns_in_dynamics) * derivatives
        )
        if total > _MOST_OPERATIONS:
            raise InputError(
                f"The formulas have about {total:,} operations under problem.scheme = {scheme!r},"
                f" and at most {_MOST_OPERATIONS:,} can be compiled. Simplify"
                f" them{', or use euler' * (scheme != 'euler')}."
            )


def as_trees(formulas: Sequence[Formula]) -> tuple[Node, ...]:
    """The formulas of a user's model, which are all trees. Only built-in models hold text."""
    trees = tuple(formula for formula in formulas if isinstance(formula, Node))
    assert len(trees) == len(formulas)
    return trees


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
