"""The same work in mlsa and in its peers, each written as a competent user would."""

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    """A contender returns its estimate and its units of work. The first is mlsa, on one thread."""

    title: str
    unit: str
    contenders: dict[str, Callable[[], tuple[float, float]]]
    exact: float
    slack: float  # an estimate further off than this shows that the work was not the same
    normals: float | None  # that mlsa draws for one unit


def if_installed(package, name, make):
    if importlib.util.find_spec(package):
        return {name: make()}
    print(f'{name} is left out. To get it: pip install ".[bench]"')
    return {}
