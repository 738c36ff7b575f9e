"""Whether an SDE's noises commute, so that Milstein's scheme needs no Lévy areas."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from mlsa.samplers.formulas.code import function_of
from mlsa.samplers.formulas.pieces import guarded
from mlsa.samplers.formulas.symbolic import parse
from mlsa.samplers.sde_model import SdeModel
from mlsa.samplers.source import symbols

_POINTS = 200


@functools.lru_cache(maxsize=64)
def _coefficients(model: SdeModel) -> Callable[..., Any]:
    """The diffusion's entries, each followed by its gradient."""
    words = ("t", *model.states, *model.unknowns, *model.parameters)
    names = dict(zip(words, symbols("v", len(words)), strict=True))
    entries = [parse(entry, names) for row in model.diffusion for entry in row]
    parts = [[b, *(guarded(b.diff(names[x])) for x in model.states)] for b in entries]
    return function_of(list(names.values()), [part for row in parts for part in row])


def commutes(model: SdeModel, values: list[float], unknowns: np.ndarray) -> bool:
    """Test the commutators at random states of many sizes. Symbolic simplification can hang."""
    size, random = len(model.states), np.random.default_rng(0)
    states = 10 ** random.uniform(-3, 3, (size, _POINTS)) * random.choice(
        [1, 1, 1, -1], (size, _POINTS)
    )
    with np.errstate(all="ignore"):
        results = _coefficients(model)(
            random.random(_POINTS), *states, *unknowns, *np.array(values)
        )
        table = np.array([np.broadcast_to(result, _POINTS) for result in results], float)
        table = table.reshape(size, -1, 1 + size, _POINTS)
        products = np.einsum("ljn,ikln->ijkn", table[:, :, 0], table[:, :, 1:])
        sizes = np.einsum("ljn,ikln->ijkn", abs(table[:, :, 0]), abs(table[:, :, 1:]))
        mirror = products.swapaxes(1, 2)
        return not (abs(products - mirror) > 1e-9 * (sizes + sizes.swapaxes(1, 2))).any()
