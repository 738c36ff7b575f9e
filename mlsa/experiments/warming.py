"""Let a second process compile, since one process can use only one core for that.

Both use the same cache on disk, so whatever the helper has compiled, this process only loads. The
helper changes no number, and nothing depends on its success.
"""

import atexit
import contextlib
import json
import multiprocessing
import os
import subprocess
import sys
import threading
from pathlib import Path

from mlsa import problems
from mlsa.experiments.document import named
from mlsa.forecasts import prepare_forecast
from mlsa.kernels.cache import cache_folder, leave_out_addressed_kernels
from mlsa.methods import OptimalityGap, SampleAverage
from mlsa.methods.base import Method
from mlsa.studies.turns import CORES

EVERYTHING = "everything"
# A method's own loops are the same for all problems of a kind.
_STAND_INS = problems.RandomPde, problems.SmoothBowl, problems.PutCvar


def marker(subject: str) -> Path | None:
    """The file that says that a method, or EVERYTHING, needs no helper any more."""
    folder = cache_folder()
    return folder and folder / f"warm-{subject}"


def compile_ahead(method: Method) -> None:
    """On a method's first use: have its loops compiled, while the caller compiles the model."""
    if not (done := _still_to_do(method.name)):
        return
    with contextlib.suppress(OSError):
        done.touch()
    if _may_fork():
        _fork(method)
    else:
        _start("--method", json.dumps(named(method)))


def compile_loops(method: Method) -> None:
    """The helper's work: the loops of a method and of its forecast. It can run nothing after."""
    leave_out_addressed_kernels()
    if isinstance(method, OptimalityGap):  # it has the same loops, but a point of the real problem
        method = SampleAverage()
    problem = next(problem for kind in _STAND_INS if (problem := kind()).poses(method.solves))
    plan = method.plan(problem)
    plan.prepare_loops()
    prepare_forecast(plan)


def warm_in_background() -> None:
    """Have every page and lesson compiled, with whatever processor time is left over."""
    if _still_to_do(EVERYTHING):
        _start("--background")


def _still_to_do(subject: str) -> Path | None:
    done, wanted = marker(subject), CORES > 1 and os.environ.get("MLSA_WARM") != "0"
    return done if wanted and done and not done.exists() else None


def _may_fork() -> bool:
    """A copy of this process need not import mlsa again. Only here is making one safe."""
    return sys.platform == "linux" and threading.active_count() == 1


def _fork(method: Method) -> None:
    def work() -> None:
        nowhere = os.open(os.devnull, os.O_RDWR)
        for stream in range(3):  # whoever reads the command's output must not wait for this
            os.dup2(nowhere, stream)
        compile_loops(method)

    with contextlib.suppress(OSError):
        helper = multiprocessing.get_context("fork").Process(target=work, daemon=True)
        helper.start()
        atexit.register(helper.kill)


def _start(*arguments: str) -> None:
    # With -P, a folder named mlsa in the working directory cannot stand in for this package.
    command, quiet = [sys.executable, "-P", "-m", "mlsa", "warm", *arguments], subprocess.DEVNULL
    with contextlib.suppress(OSError):
        helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
        atexit.register(helper.wait)
        atexit.register(helper.kill)  # the later one runs first
