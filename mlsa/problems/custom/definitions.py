"""Named parts of formulas, which are written out wherever they are used."""

import graphlib
from collections.abc import Mapping

from mlsa.errors import InputError
from mlsa.samplers.formulas.tree import Node, name

MOST_OPERATIONS = 12_000  # in a compiled step
_DEEPEST = 100  # a formula's tree, once it is written out


class Definitions:
    """They may use each other, in any order, but not in a circle."""

    def __init__(self, formulas: Mapping[str, Node]) -> None:
        self._written_out: dict[Node, Node] = {}
        self._shapes: dict[str, tuple[int, int]] = {}  # the operations and the depth of each
        self._added = 0
        uses = {word: sorted(tree.names & formulas.keys()) for word, tree in formulas.items()}
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            first, *others = reversed(error.args[1])
            raise InputError(
                f"problem.definitions go in a circle: {first} uses {', which uses '.join(others)}."
                " Write one of them without the next."
            ) from None
        for word in order:
            self._shapes[word] = self._checked_shape(formulas[word], f"problem.definitions: {word}")
            self._written_out[name(word)] = formulas[word].replaced(self._written_out)

    def written_out(self, formula: Node, key: str) -> Node:
        """The formula without any defined name. Messages call it `key`."""
        if not formula.names & self._shapes.keys():
            return formula
        self._added += self._checked_shape(formula, key)[0]
        if self._added > 2 * MOST_OPERATIONS:
            raise InputError(
                f"problem.definitions make the formulas too large: written out, they have more than"
                f" the {MOST_OPERATIONS:,} operations that can be compiled. Simplify them."
            )
        return formula.replaced(self._written_out)

    def _checked_shape(self, formula: Node, key: str) -> tuple[int, int]:
        """Counted before it is written out, since each definition can double the one before."""
        operations, depth = self._shape(formula)
        if operations > MOST_OPERATIONS or depth > _DEEPEST:
            raise InputError(
                f"{key} has {operations:,} operations, nested {depth} deep, once its definitions"
                f" are written out. At most {MOST_OPERATIONS:,} operations, nested {_DEEPEST} deep,"
                " can be compiled. Simplify it."
            )
        return operations, depth

    def _shape(self, node: Node) -> tuple[int, int]:
        if node.kind == "name":
            return self._shapes.get(node.value, (1, 1))
        parts = [self._shape(argument) for argument in node.arguments]
        return 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)
