"""Conventions of the package's source that ruff, mypy and import-linter do not check."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

import grimp
import pytest

import mlsa

PACKAGE = Path(mlsa.__file__).parent
# chart() imports the charts when it is called. pyproject.toml allows the same imports.
ALLOWED_IMPORTS = {
    ("mlsa.studies.results", "mlsa.charts"),
    ("mlsa.studies.forecast", "mlsa.charts"),
    ("mlsa.studies.judgement", "mlsa.charts"),
    ("mlsa.studies.levels.results", "mlsa.charts"),
}


@pytest.fixture(scope="module")
def trees():
    return {
        path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
        for path in sorted(PACKAGE.rglob("*.py"))
    }


def is_any(annotation):
    """`Any` itself, however it is spelled, or a union with it. `dict[str, Any]` is not."""
    match annotation:
        case ast.Name(id="Any") | ast.Attribute(attr="Any"):
            return True
        case ast.Constant(value=str(text)):
            return is_any(ast.parse(text, mode="eval").body)
        case ast.BinOp(left=left, right=right):
            return is_any(left) or is_any(right)
    return False


def lines_with_any_locals(node, in_function=False):
    """The fields of a class, and attributes such as `self.x`, are no locals."""
    match node:
        case ast.FunctionDef() | ast.AsyncFunctionDef():
            in_function = True
        case ast.ClassDef():
            in_function = False
        case ast.AnnAssign(target=ast.Name()) if in_function and is_any(node.annotation):
            yield node.lineno
    for child in ast.iter_child_nodes(node):
        yield from lines_with_any_locals(child, in_function)


def repeated_classes(trees):
    places = defaultdict(list)
    for name, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                places[node.name].append(f"{name}:{node.lineno}")
    return {name: found for name, found in places.items() if len(found) > 1}


def a_cycle(imports):
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return None


def test_no_local_is_typed_any(trees):
    found = [f"{name}:{n}" for name, tree in trees.items() for n in lines_with_any_locals(tree)]
    assert not found, f"Narrow the type with isinstance, or add a typed accessor: {found}"


def test_no_class_name_is_defined_twice(trees):
    assert repeated_classes(trees) == {}


def test_no_modules_import_each_other_in_a_cycle():
    """Imports in functions and under TYPE_CHECKING count too.

    The contract in pyproject.toml compares siblings only, so it misses a cycle between a package's
    `__init__` and one of its own modules.
    """
    graph = grimp.build_graph("mlsa", cache_dir=None)
    imports = {
        module: [
            imported
            for imported in graph.find_modules_directly_imported_by(module)
            if (module, imported) not in ALLOWED_IMPORTS
        ]
        for module in graph.modules
    }
    assert a_cycle(imports) is None


@pytest.mark.parametrize(
    ("source", "lines"),
    [
        ("def f():\n if f:\n  x: Any = 1", [3]),
        ("class A:\n def f(self):\n  x: 'typing.Any | None'", [3]),
        ("def f():\n x: dict[str, Any] = {}", []),
        ("def f():\n class A:\n  x: Any = None", []),
    ],
)
def test_the_check_tells_any_locals_from_their_lookalikes(source, lines):
    assert list(lines_with_any_locals(ast.parse(source))) == lines


def test_the_checks_find_a_repeated_class_and_a_cycle():
    tree = ast.parse("class A: ...")
    assert repeated_classes({"a": tree, "b": tree}) == {"A": ["a:1", "b:1"]}
    assert set(a_cycle({"a": ["b"], "b": ["c"], "c": ["a"], "d": ["a"]})) == {"a", "b", "c"}
