"""`mlsa warm`: compile now what the app would compile on first use."""

import contextlib
import json
import os
from collections.abc import Iterator
from typing import Any

import psutil

from mlsa.errors import InputError
from mlsa.experiments.warming import EVERYTHING, compile_loops, marker
from mlsa.kernels import cache
from mlsa.methods import METHODS
from mlsa.studies.design import Design
from mlsa.studies.forecast import attempt_forecast


def warm_method(table: str) -> None:
    """Compile the loops of a method and of its forecast. `table` is the method's, in JSON."""
    values = json.loads(table)
    compile_loops(METHODS[values.pop("name")](**values))


def warm_everything(background: bool) -> None:
    """In the `background` it gives way to all other work, and ends when its parent does."""
    if not (done := marker(EVERYTHING)):
        raise InputError(
            "There is no writable cache folder, so nothing could be kept. Name one in the"
            " environment variable MLSA_CACHE_DIR."
        )
    parent = psutil.Process().parent() if background else None
    if background:
        psutil.Process().nice(19 if os.name == "posix" else psutil.IDLE_PRIORITY_CLASS)
        cache.keep_nobody_waiting()
    for title, designs in _subjects():
        print(f"Compiling {title}", flush=True)
        for design in designs:
            if parent and not parent.is_running():
                return
            design.rehearse()
            if isinstance(design, Design):
                attempt_forecast(design)
    with contextlib.suppress(OSError):
        done.touch()
    print("Every page and lesson is ready.")


def _subjects() -> Iterator[tuple[str, list[Any]]]:
    """Each page as it opens, and each lesson with every value of each of its controls."""
    from mlsa.ui.lessons.lesson import neighbours  # these load Streamlit
    from mlsa.ui.lessons.library import built_in
    from mlsa.ui.topics import TOPICS

    for page in TOPICS:
        request = page.read(page.tables(page.first_presets[0]))
        yield f"the page {page.title}", list(request.designs.values())
    for name, topic in built_in().items():
        lesson = topic.lesson
        settings = neighbours(lesson.controls, lesson.first_choices)
        designs = [d for each in settings for d in topic.read(lesson.tables(each)).designs.values()]
        if lesson.picture:
            settings = neighbours(lesson.picture.controls, lesson.first_picture_choices)
            designs += [topic.picture_design(each, seed=1) for each in settings]
        yield f"the lesson {name}", designs
