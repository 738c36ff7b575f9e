"""A lesson's runs, and its page under Streamlit's test runner."""

from urllib.parse import parse_qs, urlsplit

from streamlit.testing.v1 import AppTest

from mlsa.ui.controls import sharing
from mlsa.ui.lessons.outcome import Outcome
from mlsa.ui.locations import ROUTER
from tests.support.pages import text_of


def results_of(topic, tables):
    request = topic.read(tables)
    for design in request.designs.values():
        design.rehearse()
    jobs = {label: topic.start(design) for label, design in request.designs.items()}
    return {label: job.snapshot() for label, job in jobs.items() if job.wait()}


def outcome_of(topic, choices, seed=None):
    """A run's outcome, and the seconds that it took."""
    results = results_of(topic, topic.lesson.tables(choices, seed))
    return Outcome.of(topic.lesson, results), max(each.seconds for each in results.values())


def link_to(topic, choices=None, seed=None):
    tables = topic.lesson.tables(choices or topic.lesson.first_choices, seed)
    return sharing.path_to(topic.read(tables).document, topic.shared_path, topic.link_keys)


class LessonPage:
    """A new tab that has opened this link."""

    def __init__(self, link):
        self.test = AppTest.from_file(str(ROUTER), default_timeout=60)
        self.test.query_params.update(parse_qs(urlsplit(link).query))
        self._rerun()

    @property
    def tab(self):
        return self.test.session_state["tab_session"]

    @property
    def address(self):
        return self.test.session_state["address"]

    @property
    def text(self):
        return text_of(self.test)

    def choose(self, choice):
        self.test.radio[0].set_value(choice)
        self._rerun()

    def go_to(self, stage):
        self.set("stage", stage)

    def set(self, name, option):
        widgets = (*self.test.button_group, *self.test.select_slider)
        next(each for each in widgets if each.key.endswith(f"/{name}")).set_value(option)
        self._rerun()

    def click(self, label):
        next(button for button in self.test.button if button.label == label).click()
        self._rerun()
        assert all(job.wait(120) for run in self.tab.runs.values() for job in run.jobs.values())
        self._rerun()

    def _rerun(self):
        self.test.run()
        while any(words in self.text for words in ("Compiling", "working it out")):
            self.test.run()  # a browser would tick
        assert [each.value for each in self.test.exception] == []
