"""A lesson's picture for each setting of its controls, drawn in the background."""

import functools
import json
from collections.abc import Callable
from concurrent import futures
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from mlsa.charts.scenes import SCENES, View
from mlsa.ui.lessons.lesson import Choices
from mlsa.ui.lessons.topic import LessonTopic
from mlsa.ui.runs import preparation


class Drawn(NamedTuple):
    table: pd.DataFrame
    arguments: tuple[Any, ...]  # of `scene_layout`
    captions: list[str]


@dataclass(frozen=True)
class _Order:
    """A cache key. The same settings and seed give the same picture, so tabs share it."""

    key: tuple[str, str]
    draw: Callable[[], Drawn] = field(compare=False)


def draw(topic: LessonTopic, choices: Choices, seed: int) -> Drawn:
    """It may compile first. Settings that cannot be drawn raise an InputError."""
    picture = topic.lesson.picture
    assert picture
    design = topic.picture_design(choices, seed)
    scene = SCENES[picture.kind].draw(design, View(picture.range, picture.mark))
    return Drawn(scene.table, scene.arguments, scene.captions)


def order(topic: LessonTopic, choices: Choices, seed: int) -> futures.Future[Drawn]:
    key = topic.path, json.dumps([list(choices), seed])
    return _submit(_Order(key, functools.partial(draw, topic, list(choices), seed)))


@functools.lru_cache(maxsize=128)
def _submit(wanted: _Order) -> futures.Future[Drawn]:
    return preparation.for_a_picture(wanted.draw)
