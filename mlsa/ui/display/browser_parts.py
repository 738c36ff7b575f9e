"""The few parts of a page that run in the browser. Each is a file of the folder `scripts`."""

import functools
from pathlib import Path
from typing import Any

import streamlit as st

_FOLDER = Path(__file__).parent / "scripts"


@functools.cache
def script(name: str) -> str:
    return (_FOLDER / f"{name}.js").read_text(encoding="utf-8")


def mount(name: str, data: Any = None, event: str = "") -> Any:
    """Run a script on `data`. Returns what it has just sent as its `event`, or else None.

    A script must treat its data as text, since it may come from a user's file.
    """
    part = st.components.v2.component(f"mlsa_{name}", js=script(name), isolate_styles=False)
    listening: dict[str, Any] = {f"on_{event}_change": lambda: None} if event else {}
    return part(key=f"part-{name}", data=data, **listening).get(event)
