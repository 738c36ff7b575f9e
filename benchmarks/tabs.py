"""A browser tab's side of Streamlit's protocol, without the drawing.

Thirty browsers on the server's own cores would measure the browsers.
"""

import asyncio
import contextlib
import re
import time
from urllib.parse import urlsplit

import pyarrow
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.asyncio.client import connect

PATIENCE_SECONDS = 120
_FINISHED = (ForwardMsg.FINISHED_SUCCESSFULLY, ForwardMsg.FINISHED_FRAGMENT_RUN_SUCCESSFULLY)


class Tab:
    def __init__(self, socket, address):
        self._socket, self._address, self._page = socket, address, ""
        self._elements = {}  # by place: the element, and its fragment
        self._values, self._ticks = {}, []
        self._drawn = asyncio.Condition()

    @classmethod
    @contextlib.asynccontextmanager
    async def open(cls, address, path, query=""):
        stream = address.replace("http", "ws") + "/_stcore/stream"
        options = {"max_size": None, "proxy": None, "open_timeout": 60, "ping_interval": None}
        async with (
            connect(stream, subprotocols=["streamlit"], **options) as socket,
            asyncio.TaskGroup() as group,
        ):
            tab = cls(socket, address)
            tasks = group.create_task(tab._listen()), group.create_task(tab._ask_for_news())
            try:
                await tab._rerun(page_name=path, query_string=query)
                yield tab
            finally:
                for task in tasks:
                    task.cancel()
                tab._set_timers({})

    def shows(self, words):
        return any(words in e.markdown.body + e.progress.text for e in self._all())

    def find(self, pattern):
        return re.search(pattern, " ".join(element.markdown.body for element in self._all()))[1]

    def has_button(self, label):
        return any(element.button.label == label for element in self._all())

    def points(self):
        """The measured values in the first chart."""
        for element in self._all():
            if element.HasField("vega_lite_chart"):
                table = pyarrow.ipc.open_stream(element.vega_lite_chart.data.data).read_pandas()
                return table["y"][
                    (table["part"] == "line") & (table["line"] == "measured")
                ].tolist()
        return []

    async def until(self, condition):
        """Seconds until a completely drawn page meets the condition."""
        began = time.perf_counter()
        try:
            async with self._drawn, asyncio.timeout(PATIENCE_SECONDS):
                await self._drawn.wait()
                await self._drawn.wait_for(condition)
        except TimeoutError as error:
            texts = (e.markdown.body + e.progress.text + e.exception.message for e in self._all())
            error.add_note(f"After {self._values}, the page says: {[t[:80] for t in texts if t]}")
            raise
        return time.perf_counter() - began

    async def enter(self, values):
        for label, value in values.items():
            self._values[self._widget("number_input", label)[0]] = value
        await self._rerun()

    async def press(self, label):
        button, fragment = self._widget("button", label)
        await self._rerun(button, fragment_id=fragment)

    async def choose(self, label, place):
        """Choose an option of a radio group or of a list."""
        widgets = (each for element in self._all() for each in (element.radio, element.selectbox))
        widget = next(each for each in widgets if each.label == label)
        self._values[widget.id] = widget.options[place]
        await self._rerun()

    async def _ask_for_news(self):
        """As the page's own script does in a classroom: once a second, on one connection."""
        place = urlsplit(self._address)
        reader, writer = await asyncio.open_connection(place.hostname, place.port)
        with contextlib.closing(writer):
            known = None
            while True:
                writer.write(f"GET /class-news HTTP/1.1\r\nHost: {place.netloc}\r\n\r\n".encode())
                head = await reader.readuntil(b"\r\n\r\n")
                news = await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
                if known not in (None, news):
                    await self._rerun()
                known = news
                await asyncio.sleep(1)

    def _all(self):
        return [element for _, (element, _) in sorted(self._elements.items())]

    def _widget(self, kind, label):
        found = ((getattr(e, kind), fragment) for e, fragment in self._elements.values())
        return next((widget.id, fragment) for widget, fragment in found if widget.label == label)

    async def _rerun(self, button=None, **fields):
        message = BackMsg(rerun_script={"page_script_hash": self._page, **fields})
        message.rerun_script.context_info.url = self._address
        states = message.rerun_script.widget_states.widgets
        for widget, value in self._values.items():
            kind = "string_value" if isinstance(value, str) else "double_value"
            states.add(id=widget, **{kind: value})
        if button:
            states.add(id=button, trigger_value=True)
        await self._socket.send(message.SerializeToString())

    async def _tick(self, fragment, seconds):
        while True:
            await asyncio.sleep(seconds)
            await self._rerun(fragment_id=fragment, is_auto_rerun=True)

    def _set_timers(self, timers):
        for task in self._ticks:
            task.cancel()
        self._ticks = [asyncio.create_task(self._tick(*timer)) for timer in timers.items()]

    async def _listen(self):
        fresh, timers = {}, {}
        async for data in self._socket:
            message = ForwardMsg.FromString(data)
            match message.WhichOneof("type"):
                case "new_session":
                    fresh, timers = {}, {}
                case "navigation":
                    self._page = message.navigation.page_script_hash
                case "auto_rerun":
                    timers[message.auto_rerun.fragment_id] = message.auto_rerun.interval
                case "delta":
                    place = tuple(message.metadata.delta_path)
                    fresh[place] = message.delta.new_element, message.delta.fragment_id
                case "script_finished" if message.script_finished in _FINISHED:
                    if message.script_finished == ForwardMsg.FINISHED_SUCCESSFULLY:
                        self._set_timers(timers)
                    else:
                        fresh |= {place: e for place, e in self._elements.items() if not e[1]}
                    self._elements = dict(fresh)
                    async with self._drawn:
                        self._drawn.notify_all()
