"""An experiment page under Streamlit's test runner."""

from streamlit.testing.v1 import AppTest


class Page:
    waits_for_forecasts = True

    def __init__(self, topic):
        self._path, self._slot, self._opened = topic.path, topic.slot, {}
        self.test = AppTest.from_file(str(topic.script), default_timeout=60)
        self._rerun()
        if self.draft.topic is not topic:
            self.view(topic)

    @property
    def draft(self):
        return self.test.session_state["tab_session"].memory[f"{self._path}/draft"]

    @property
    def text(self):
        kinds = (self.test.markdown, self.test.text, self.test.warning, self.test.info)
        return "\n".join(element.value for kind in kinds for element in kind)

    def value(self, key):
        return self._widget(key).value

    def set(self, key, value):
        self._widget(key).set_value(value)
        self._rerun()

    def open(self, title):
        self._opened[f"{self._path}/{title}"] = True
        self._rerun()

    def view(self, topic):
        self._slot = topic.slot
        self.set("view", topic.view)

    def button(self, label):
        return next(button for button in self.test.button if button.label.startswith(label))

    def click(self, label):
        self.button(label).click()
        self._rerun()

    def run(self):
        self.click("Run")
        assert all(job.wait(120) for job in self.jobs.values())
        self._rerun()

    @property
    def jobs(self):
        return self.test.session_state["tab_session"].runs[self._path + self._slot].jobs

    def _widget(self, key):
        return next(
            w
            for w in self.test.sidebar
            if (getattr(w, "key", "") or "").split("#")[0] == f"{self._path}/{key}"
        )

    def _rerun(self):
        for key, value in self._opened.items():
            self.test.session_state[key] = value
        self.test.run()
        waiting = ("Compiling", "working it out")[: 1 + self.waits_for_forecasts]
        while any(text in markdown.value for markdown in self.test.markdown for text in waiting):
            self.test.run()  # a browser would tick
        assert not self.test.exception
