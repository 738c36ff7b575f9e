"""Compile and time what the widgets describe, in the background, before Run is pressed."""

import functools
import importlib
from collections.abc import Callable, Iterable
from concurrent import futures
from dataclasses import dataclass, field
from typing import TypeVar

from mlsa.methods.base import Method
from mlsa.problems.base import Problem
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign

_PATIENCE_SECONDS = 0.3  # a cached model is ready by then, and its page need not flicker
_worker = futures.ThreadPoolExecutor(1, thread_name_prefix="mlsa-prepare")
_picture_workers = futures.ThreadPoolExecutor(2, thread_name_prefix="mlsa-picture")
_T = TypeVar("_T")


@dataclass(frozen=True)
class _Preparation:
    """A cache key: designs with the same problem and method need only one rehearsal."""

    key: tuple[Problem, Method | None]
    rehearse: Callable[[], None] = field(compare=False)


@functools.lru_cache(maxsize=128)
def _submit(subject: _Preparation) -> futures.Future[None]:
    return _worker.submit(subject.rehearse)


def prepared(designs: Iterable[Design | LevelDesign], wait: bool = False) -> bool:
    """Start to compile and time these designs, and say whether that is done for all.

    Only then are their cost and speed known. With `wait`, it waits a moment first. A failure counts
    as done, and is reported when the design runs.
    """
    subjects = (_Preparation((d.problem, getattr(d, "method", None)), d.rehearse) for d in designs)
    return not futures.wait(list(map(_submit, subjects)), _PATIENCE_SECONDS if wait else 0).not_done


def import_in_background(module: str) -> None:
    _worker.submit(importlib.import_module, module)


def for_a_picture(draw: Callable[[], _T]) -> futures.Future[_T]:
    """A lesson's picture has threads of its own, so that it need not wait behind other models."""
    return _picture_workers.submit(draw)


def shut_down() -> None:
    for workers in (_worker, _picture_workers):
        workers.shutdown(wait=False, cancel_futures=True)
