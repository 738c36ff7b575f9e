import ast
import graphlib

from tests.support.processes import ROOT

PACKAGES = ("problems", "samplers", "survey")


def named_modules(path):
    """Every name that may be a module: in imports at any depth, and in strings for importlib."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant):
            yield node.value


def test_no_import_cycle_even_through_a_lazy_import():
    paths = (path for package in PACKAGES for path in (ROOT / "mlsa" / package).rglob("*.py"))
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}
    graph = {name: modules.keys() & set(named_modules(path)) for name, path in modules.items()}
    assert "mlsa.samplers.sde_source" in graph["mlsa.samplers.sde"]
    graphlib.TopologicalSorter(graph).prepare()  # it raises a CycleError that lists the cycle
