"""The small sketch that stands beside a lesson in the list."""

import functools
import tomllib
from pathlib import Path

from mlsa.charts.style import FORECAST, MEASURED, SERIES, SHADE, THEORY
from mlsa.ui.lessons.topic import LessonTopic

# A lecturer's lesson gets the sketch of a built-in one that has the same kind of picture.
_BY_PICTURE = {
    "histogram": "averages",
    "paths": "random-paths",
    "coupling": "coupling",
    "samples": "three-regimes",
    "points": "even-points",
    "hops": "noisy-root",
    "iterates": "step-rules",
    "probes": "values-alone",
    "objective": "optimising-a-sample",
}
_STYLE = (
    f"path{{fill:none;stroke-width:2.5;stroke-linejoin:round}}.blue{{stroke:{MEASURED}}}"
    f".orange{{stroke:{THEORY};stroke-dasharray:5 3;stroke-width:2}}.yellow{{stroke:{SERIES[1]}}}"
    f".green{{stroke:{FORECAST}}}.grey{{stroke:{SHADE};stroke-width:1.5}}.bars{{stroke-width:8}}"
)


def thumbnail(topic: LessonTopic) -> str:
    """As SVG."""
    sketches, picture = _sketches(), topic.lesson.picture
    alike = _BY_PICTURE[picture.kind] if picture else "small-gain"
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 96 60">'
        f"<style>{_STYLE}</style>{sketches.get(topic.name, sketches[alike])}</svg>"
    )


@functools.cache
def _sketches() -> dict[str, str]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
