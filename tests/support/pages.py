"""An experiment page under Streamlit's test runner."""

import re

from streamlit.testing.v1 import AppTest
from streamlit.testing.v1.element_tree import Widget

from mlsa.ui.controls import model_draft


def text_of(test):
    """The page's running text, with the escapes of Markdown undone."""
    kinds = (test.markdown, test.caption, test.text, test.warning, test.info, test.subheader)
    text = "\n".join(element.value for kind in kinds for element in kind)
    return re.sub(r"\\([-.,:;=+/'])|\u2060", lambda found: found[1] or "", text)


def visible_words(test):
    """Every text that the page shows, but for help, code and formulas."""
    texts = [text_of(test)]
    for element in (*test.main, *test.sidebar):
        if isinstance(element, Widget):
            texts += [element.label, getattr(element.proto, "placeholder", "")]
            texts += map(str, getattr(element, "options", ()))
        elif element.type in ("expander", "expandable"):
            texts.append(element.label)
    markup = r"`[^`]*`|\$[^$]+\$|:material/\w+:|:[\w-]+\["
    return re.sub(markup, " ", "\n".join(texts)).replace("\\", "")


class Page:
    waits_for_forecasts = True

    def __init__(self, topic):
        self._path, self._slot, self._opened = topic.path, topic.slot, {}
        self.test = AppTest.from_file(str(topic.script), default_timeout=60)
        self._rerun()
        if self.draft.topic is not topic:
            self.view(topic)

    @property
    def tab(self):
        return self.test.session_state["tab_session"]

    @property
    def draft(self):
        return self.tab.memory[f"{self._path}/draft"]

    @property
    def text(self):
        return text_of(self.test)

    def value(self, key):
        return self._widget(key).value

    def step(self, key):
        return self._widget(key).step

    def set(self, key, value):
        self._widget(key).set_value(value)
        self._rerun()

    def open(self, title):
        self._opened[f"{self._path}/{title}"] = True
        self._rerun()

    def unfold(self):
        """Open every fold, in the sidebar and below the charts."""
        self._opened |= {fold.key: True for fold in self.test.expander if fold.key}
        self._rerun()

    def view(self, topic):
        self._slot = topic.slot
        self.set("view", topic.view)

    def button(self, label):
        return next(button for button in self.test.button if button.label.startswith(label))

    def click(self, label):
        self.button(label).click()
        self._rerun()

    def run(self, button="Run"):
        self.click(button)
        assert all(job.wait(120) for job in self.jobs.values())
        self._rerun()

    @property
    def jobs(self):
        return self.tab.runs[self._path + self._slot].jobs

    def _widget(self, key):
        return next(
            w
            for w in (*self.test.sidebar, *self.test.main)
            if (getattr(w, "key", "") or "").split("#")[0] == f"{self._path}/{key}"
        )

    def _rerun(self):
        for key, value in self._opened.items():
            self.test.session_state[key] = value
        self.test.run()
        waiting = ("Compiling", "working it out")[: 1 + self.waits_for_forecasts]
        while any(text in markdown.value for markdown in self.test.markdown for text in waiting):
            self.test.run()  # a browser would tick
        assert [each.value for each in self.test.exception] == []


class ModelPage(Page):
    """The page Your model, whose boxes are found by their labels."""

    def __init__(self):
        self._path, self._slot, self._opened = model_draft.PATH, "", {}
        self.test = AppTest.from_file(str(model_draft.SCRIPT), default_timeout=60)
        self._rerun()

    @property
    def tables(self):
        return model_draft.tables_of(self.tab.histories[self._path].values)

    def _widget(self, label):
        widgets = (w for w in self.test.main if isinstance(w, Widget))
        return next(w for w in widgets if w.label.replace("\\", "") == label)
