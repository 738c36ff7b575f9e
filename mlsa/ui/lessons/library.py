"""The lessons on offer: the built-in ones, the lecturer's folder, and this tab's own."""

import functools
import re
from pathlib import Path

from mlsa.errors import InputError
from mlsa.ui.lessons.topic import LessonTopic
from mlsa.ui.runs import current_tab
from mlsa.ui.server_config import SERVER

_BUILT_IN = Path(__file__).parent / "files"


@functools.cache
def lessons_in(folder: Path) -> dict[str, LessonTopic]:
    """A folder's lessons in file order, each named by its file without the leading number."""
    lessons: dict[str, LessonTopic] = {}
    for path in sorted(folder.glob("[!.]*.toml")):
        name = re.sub(r"^\d+-(?=.)", "", re.sub(r"[\W_]+", "-", path.stem.lower()))
        if name in lessons:
            raise InputError(f"Two lessons in {folder} are named {name!r}. Rename {path.name}.")
        try:
            lessons[name] = LessonTopic(name, path.read_bytes(), path.name)
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Mend or move it.") from None
        if folder != _BUILT_IN:  # the test suite checks the built-in ones
            lessons[name].check()
    if not lessons:
        raise InputError(f"--lessons {folder} holds no .toml file. Give a folder of lesson files.")
    return lessons


def built_in() -> dict[str, LessonTopic]:
    return lessons_in(_BUILT_IN)


def offered() -> dict[str, LessonTopic]:
    """This tab's lessons. A lecturer's lesson replaces a built-in one of the same name."""
    own = lessons_in(SERVER.lessons) if SERVER.lessons else {}
    return built_in() | own | current_tab.memory().get("lessons", {})


def number_of(topic: LessonTopic) -> int:
    return list(offered()).index(topic.name) + 1


def part_of(topic: LessonTopic) -> str:
    """A lesson that replaces a built-in one keeps its place in the list, unless it names a part."""
    replaced = built_in().get(topic.name, topic)
    return (topic if "part" in topic.lesson.model_fields_set else replaced).lesson.part


def add(name: str, data: bytes, file_name: str) -> LessonTopic:
    """Check a lesson, and offer it in this tab."""
    topic = LessonTopic(name, data, file_name, in_one_tab=True)
    topic.check()
    keep(topic)
    return topic


def keep(topic: LessonTopic) -> None:
    """Offer a lesson in this tab, in place of any earlier one of that name."""
    own = current_tab.memory().setdefault("lessons", {})
    if (earlier := own.get(topic.name)) and earlier.path != topic.path:
        current_tab.forget(earlier.job_key)
    own[topic.name] = topic
