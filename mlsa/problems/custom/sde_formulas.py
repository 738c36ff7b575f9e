"""Read the formulas of a typed SDE, and check that their shapes agree."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from mlsa.errors import InputError
from mlsa.problems.custom import names
from mlsa.problems.custom.correlation import Matrix
from mlsa.problems.custom.definitions import MOST_OPERATIONS, Definitions
from mlsa.problems.custom.events import require_jump_tables, stop_condition
from mlsa.samplers.formulas.syntax import read
from mlsa.samplers.formulas.tree import PATH_FUNCTIONS, Node, name, spelled
from mlsa.samplers.sde_model import JUMP_NORMAL, JUMP_UNIFORM, Jump

# From a formula's text, its key, and its kind (the first word of that key), to its tree.
_Reading = Callable[[str, str, str], Node]
_OF_A_JUMP = {name("Z"): name(JUMP_NORMAL), name("U"): name(JUMP_UNIFORM)}
_MOST_CHARACTERS = 10 * MOST_OPERATIONS  # of one key's formulas together


@dataclass(frozen=True)
class SdeFormulas:
    initial: tuple[Node, ...]
    drift: tuple[Node, ...]
    diffusion: Matrix
    correlation: Matrix
    jumps: tuple[Jump, ...]
    stop: Node | None
    output: tuple[Node, ...]

    @classmethod
    def of(cls, problem: Any, tree: _Reading) -> Self:
        def trees(key: str, texts: Iterable[str], kind: str = "") -> tuple[Node, ...]:
            return tuple(tree(x, f"problem.{key}[{j}]", kind or key) for j, x in enumerate(texts))

        def rows(key: str) -> Matrix:
            return tuple(trees(f"{key}[{j}]", x) for j, x in enumerate(getattr(problem, key) or ()))

        return cls(
            initial=trees("initial", problem.initial),
            drift=trees("drift", problem.drift),
            diffusion=rows("diffusion"),
            correlation=rows("correlation"),
            jumps=tuple(
                Jump(
                    tree(table["rate"], f"problem.jumps[{j}].rate", "rate"),
                    trees(f"jumps[{j}].size", table["size"], "size"),
                )
                for j, table in enumerate(problem.jumps or ())
            ),
            stop=tree(problem.stop, "problem.stop", "stop") if problem.stop else None,
            output=trees("output", problem.output),
        )

    @property
    def dynamics(self) -> list[Node]:
        """All but the outputs."""
        entries = (entry for row in self.diffusion + self.correlation for entry in row)
        of_jumps = (formula for jump in self.jumps for formula in (jump.rate, *jump.size))
        return [*self.initial, *self.drift, *entries, *of_jumps, *filter(None, [self.stop])]


class SdeReader:
    """Reads the formulas of a `CustomSde`, as they were typed or ready for a kernel."""

    def __init__(self, problem: Any) -> None:
        given = {"states": problem.states, "unknowns": problem.unknowns or ()}
        texts = problem.definitions or {}
        own = names.positions(
            ["t"], **given, parameters=list(problem.parameters), definitions=list(texts)
        )
        built_in = {name("T"): name("horizon"), name("t"): name("t")}
        # Each of the user's names, to its positional name: s0, u0, p0, ...
        self.places = built_in | (_OF_A_JUMP if problem.jumps else {}) | own
        self._problem = problem
        self._states = [node.value for node, place in own.items() if place.value[0] == "s"]
        self._of_a_jump = {x.value for x in _OF_A_JUMP if self.places.get(x) == _OF_A_JUMP[x]}
        _require_shapes(problem)
        self.definitions = {
            spelled(word.strip()): self._as_typed(
                text, f"problem.definitions: {word}", "definition"
            )
            for word, text in texts.items()
        }

    def typed(self) -> SdeFormulas:
        """In the user's names, with the definitions left as names."""
        return SdeFormulas.of(self._problem, self._as_typed)

    def positional(self) -> SdeFormulas:
        """So renaming a state compiles nothing, and no user's name reaches the generated code."""
        definitions = Definitions(self.definitions)

        def tree(text: str, key: str, kind: str) -> Node:
            whole = definitions.written_out(self._as_typed(text, key, kind), key)
            if wrong := sorted(whole.names - set(self._names_for(kind))):
                owner = "the size of a jump" if wrong[0] in self._of_a_jump else "later times"
                raise InputError(
                    f"{key} reads {wrong[0]} through a definition, but {wrong[0]} has a value only"
                    f" for {owner}. Write it without that definition."
                )
            if kind != "output" and any(part.calls(*PATH_FUNCTIONS) for part in whole.walk()):
                raise InputError(
                    f"{key} reads a function of the whole path through a definition, and only"
                    " outputs may. For an integral up to now, add a state with that drift."
                )
            return (stop_condition(whole) if kind == "stop" else whole).replaced(self.places)

        return SdeFormulas.of(self._problem, tree)

    def _as_typed(self, text: str, key: str, kind: str) -> Node:
        of_a_path = self._states if kind in ("output", "definition") else ()
        return read(text, self._names_for(kind), of_a_path, key)

    def _names_for(self, kind: str) -> Collection[str]:
        hidden = set() if kind in ("size", "definition") else set(self._of_a_jump)
        hidden |= set(self._states if kind == "initial" else ())
        return [node.value for node in self.places if node.value not in hidden]


def _require_shapes(problem: Any) -> None:
    size, noises = len(problem.states), len(problem.diffusion[0])
    for key in ("initial", "drift", "diffusion"):
        names.require_length(key, getattr(problem, key), size, "one for each state")
    width = min(max(noises, 1), names.MOST_STATES)
    for row, texts in enumerate(problem.diffusion):
        each = f"one for each Brownian motion, of which there may be {names.MOST_STATES}"
        names.require_length(f"diffusion[{row}]", texts, width, each)
    each = "one for each Brownian motion, which is a column of problem.diffusion"
    names.require_length("correlation", problem.correlation, width, each)
    for row, texts in enumerate(problem.correlation or ()):
        names.require_length(f"correlation[{row}]", texts, width, each)
    require_jump_tables(problem.jumps or ())
    for index, table in enumerate(problem.jumps or ()):
        names.require_length(f"jumps[{index}].size", table["size"], size, "one for each state")
    groups: dict[str, Iterable[Sequence[str]]] = {
        "diffusion": problem.diffusion,
        "correlation": problem.correlation or (),
        "jumps": ([table["rate"], *table["size"]] for table in problem.jumps or ()),
        "definitions": [list((problem.definitions or {}).values())],
        "output": [problem.output],
    }
    for key, rows in groups.items():
        if sum(len(text) for row in rows for text in row) > _MOST_CHARACTERS:
            raise InputError(f"problem.{key} is too large to compile. Simplify it.")
