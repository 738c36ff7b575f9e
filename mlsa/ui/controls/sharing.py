"""The tools that pages have in common: Undo, the projector, and Share with its QR code."""

import io
from collections.abc import Callable
from urllib.parse import urlsplit

import segno
import streamlit as st

from mlsa.errors import InputError
from mlsa.experiments.document import Document
from mlsa.experiments.links import QUERY_KEY, Link
from mlsa.ui.controls.draft import Draft, ParsedDraft
from mlsa.ui.controls.run_bar import PageState
from mlsa.ui.display import appearance
from mlsa.ui.runs.history import History
from mlsa.ui.server_config import SERVER

# Returns a path and query, which is empty if there is nothing valid to share. Its InputError says
# why something valid cannot be shared.
Linker = Callable[[], str]

_QR_PIXELS = 420


def path_with(path: str, link: Link) -> str:
    return f"/{path}?{QUERY_KEY}={link.text}"


def path_to(document: Document | None, path: str, page: dict[str, str]) -> str:
    return path_with(path, Link.to(document, page)) if document else ""


def linker(draft: Draft, parsed: ParsedDraft) -> Linker:
    """A function that builds the link to this draft, to be called only when Share is open."""
    topic = draft.topic
    return lambda: path_to(
        PageState.now(draft, parsed).document, topic.shared_path, topic.link_keys
    )


def show_tools(path: Linker, history: History | None = None, sidebar: bool = False) -> None:
    """Share and the projector's switch.

    A page with settings also gets Undo and Redo, and may have all of these in its `sidebar`.
    """
    with (st.sidebar if sidebar else st).container(
        horizontal=True, vertical_alignment="center", width="content", gap="xsmall", key="tools"
    ):
        if history:
            _show_undo(history)
        if st.button(
            "Share",
            icon=None if history else ":material/share:",
            help="A link to this, and its QR code.",
        ):
            st.session_state["sharing"] = True
        appearance.show_switch()
    if st.session_state.get("sharing"):  # a run that ends redraws the page, and must not close it
        _dialog(path)


def _show_undo(history: History) -> None:
    for label, steps, act in (
        ("Undo", history.past, history.undo),
        ("Redo", history.future, history.redo),
    ):
        st.button(
            label,
            icon=f":material/{label.lower()}:",
            disabled=not steps,
            on_click=act,
            key=label.lower(),
            help=f"{label} {steps[-1].change}."
            if steps
            else f"There is nothing to {label.lower()}.",
        )


def _close() -> None:
    st.session_state["sharing"] = False


@st.dialog("Share", width="medium", on_dismiss=_close)
def _dialog(linker: Linker) -> None:
    try:
        path = linker()
    except InputError as error:
        st.text(str(error))
        return
    if not path:
        st.markdown("These settings describe no experiment yet. Mend them, and share again.")
        return
    own = urlsplit(st.context.url or "")
    address = (SERVER.address or f"{own.scheme}://{own.netloc}") + path
    if SERVER.classroom:
        show_code(address)
    with st.container(key="link"):
        st.code(address, language=None, wrap_lines=not SERVER.classroom)
    held = "It holds the whole experiment, with its seed. " * (QUERY_KEY in path)
    reach = (
        f"Anyone on this network can open it. The app itself is at {SERVER.address}."
        if SERVER.classroom
        else "It opens wherever mlsa runs at this address. To let a class reach this computer, and"
        " for a QR code, start `mlsa app --classroom`."
    )
    st.caption(held + reach)


def show_code(address: str, pixels: int = _QR_PIXELS) -> None:
    try:
        code = segno.make_qr(address, error="L")
    except segno.DataOverflowError:
        st.markdown("This link is too long for a QR code. Send it, or send the experiment's file.")
        return
    picture = io.BytesIO()
    code.save(picture, kind="svg", omitsize=True, light="white", xmldecl=False)
    with st.container(horizontal_alignment="center", key="code"):
        st.image(picture.getvalue().decode(), width=pixels, alt="A QR code of the link")
