"""The compiler's own output shows that the loops over paths use vectors."""

import platform
import re

import numba
import pytest

from mlsa.kernels.blocks import DRAW
from mlsa.kernels.numba_libraries import optimising_once
from mlsa.problems import NoncommutativeSde
from mlsa.samplers.sde_model import SdeModel
from mlsa.samplers.sde_source import kernel_source

pytestmark = pytest.mark.skipif(
    numba.config.BOUNDSCHECK or platform.machine().lower() not in ("x86_64", "amd64"),
    reason="It reads x86 assembly, without bounds checks.",
)


def vector_loops(model):
    """The instructions of each innermost loop that computes with packed doubles."""
    scope = {}
    exec(kernel_source(model, "euler", "euler", False, False), scope)
    with optimising_once():  # as the engine compiles it
        scope["draw"].compile(DRAW)
    assembly = scope["draw"].inspect_asm(scope["draw"].signatures[0])
    blocks = re.split(r"(?m)^\.?(LBB\w+):", assembly)[1:]
    loops = (
        found[1]
        for label, text in zip(blocks[::2], blocks[1::2], strict=True)
        if (found := re.match(rf"(?s)(.*?)\sj\w+\s+\.?{label}\n", text))
    )
    return [loop for loop in loops if "mulpd" in loop and "call" not in loop]


def test_four_states_with_six_noises():
    model = NoncommutativeSde().mean_task().sampler.model
    assert sum(loop.count("sqrtpd") >= 6 for loop in vector_loops(model)) >= 3  # lone, fine, coarse


def test_elementary_functions():
    model = SdeModel(
        states=("x",),
        initial=("1",),
        drift=("exp(-x) + sin(x) * cos(x)",),
        diffusion=(("log(2 + x^2) + abs(x)^0.7",),),
        output=("x",),
    )
    assert sum("divpd" in loop for loop in vector_loops(model)) >= 3  # only the logarithm divides


def test_error_and_hyperbolic_functions():
    model = SdeModel(
        states=("x",),
        initial=("1",),
        drift=("tanh(x) + erf(x)",),
        diffusion=(("erfc(x) + tan(x / 9)",),),
        output=("x",),
    )
    assert sum("divpd" in loop for loop in vector_loops(model)) >= 3
