"""Start the server, for `mlsa app`."""

import errno
import ipaddress
import os
import secrets
import socket
from pathlib import Path

from mlsa.errors import InputError
from mlsa.experiments.files import load, preset_path
from mlsa.experiments.warming import compile_ahead
from mlsa.studies.cluster.connection import Cluster
from mlsa.ui.locations import APP_FOLDER
from mlsa.ui.server_config import (
    CLASSROOM_COST_CAP,
    CLASSROOM_RECORD_BYTES,
    HOME_PRESET,
    PRESENTER_PATH,
    SERVER,
)

_LOOPBACK, _EVERYWHERE = "127.0.0.1", "0.0.0.0"
_USUAL_PORTS = range(8501, 8601)
# Interfaces of containers, virtual machines and tunnels, which no student is on.
_VIRTUAL = ("docker", "br-", "veth", "virbr", "vbox", "virtualbox", "vm", "tun", "utun", "wg")


def launch(
    port: int | None,
    classroom: bool = False,
    address: str | None = None,
    cost_cap: float | None = None,
    lessons: Path | None = None,
    scheduler: str | None = None,
) -> None:
    if scheduler is not None:
        SERVER.cluster = Cluster.at(scheduler)
        SERVER.cluster.check()
        print(f"Studies run on the {SERVER.cluster.threads} threads of {scheduler}.", flush=True)
    flags = configure(port, classroom, address, cost_cap, lessons)
    compile_ahead(load(preset_path(HOME_PRESET)).method)
    from streamlit.web import cli  # slow to import, and only this command needs it

    cli.main(["run", str(APP_FOLDER / "app.py"), *flags], prog_name="streamlit")


def configure(
    port: int | None,
    classroom: bool,
    address: str | None,
    cost_cap: float | None,
    lessons: Path | None,
) -> list[str]:
    """Fill in `SERVER`, and return Streamlit's command-line flags.

    Flags override Streamlit's files and environment variables, so none of those can open the app to
    the network.
    """
    if address and not classroom:
        raise InputError(f"--address {address} opens the app to others. Add --classroom.")
    if cost_cap is not None:
        if not cost_cap > 0:
            raise InputError(f"--cost-cap {cost_cap:g} is not allowed. Use a number such as 1e10.")
        SERVER.cost_cap = cost_cap
    if lessons:
        from mlsa.ui.lessons.library import lessons_in

        SERVER.lessons = lessons.absolute()
        for topic in lessons_in(SERVER.lessons).values():  # a fault shows now, not in the lecture
            for slip in topic.slips:
                print(f"A formula will not show as meant. {slip}", flush=True)
    if not classroom:
        chosen = [f"--server.port={_free_port(_LOOPBACK, port)}"] if port else []
        return [f"--server.address={_LOOPBACK}", *chosen]

    listening, reachable = address or _EVERYWHERE, _reachable(address)
    port = _free_port(listening, port)
    SERVER.classroom, SERVER.address = True, f"http://{reachable[0]}:{port}"
    SERVER.presenter_secret = secrets.token_urlsafe(12)
    SERVER.cost_cap = cost_cap or CLASSROOM_COST_CAP
    SERVER.record_bytes = CLASSROOM_RECORD_BYTES
    print(_announcement(reachable), flush=True)
    return [
        f"--server.address={listening}",
        f"--server.port={port}",
        # Without it, Streamlit would ask an outside host for this computer's address.
        f"--browser.serverAddress={reachable[0]}",
        "--server.maxUploadSize=20",
        "--client.showErrorDetails=type",
    ]


def _announcement(reachable: list[str]) -> str:
    lines = [
        "Classroom mode: anyone on this network can connect, with no password or encryption.",
        f"Students open {SERVER.address}, or scan the code on the presenter's page.",
        "The presenter's page, whose address you should keep to yourself:",
        f"  {SERVER.address}/{PRESENTER_PATH}?secret={SERVER.presenter_secret}",
        f"A run may cost at most {SERVER.cost_cap:.2g} (--cost-cap).",
    ]
    if reachable[0] == _LOOPBACK:
        lines.append(f"Only this computer can reach {_LOOPBACK}. For a class, join its network.")
    if others := reachable[1:]:
        lines.append(f"If they cannot reach it, try --address with: {', '.join(others)}.")
    return "\n".join(lines)


def _reachable(address: str | None) -> list[str]:
    """This computer's IPv4 addresses, with the one that students most likely reach first."""
    import psutil

    states = psutil.net_if_stats()
    own = {
        entry.address: interface.lower()
        for interface, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET and interface in states and states[interface].isup
    }
    if address and address != _EVERYWHERE:
        if address not in own:
            raise InputError(
                f"--address {address} is not this computer's. Choose from: {', '.join(own)}."
            )
        return [address]

    def rank(text: str) -> tuple[bool, ...]:
        number = ipaddress.ip_address(text)
        return own[text].startswith(_VIRTUAL), number.is_link_local, not number.is_private

    outward = (text for text in own if not ipaddress.ip_address(text).is_loopback)
    return sorted(outward, key=rank) or [_LOOPBACK]


def _free_port(address: str, wanted: int | None) -> int:
    for port in [wanted] if wanted else _USUAL_PORTS:
        with socket.socket() as probe:
            if os.name == "posix":  # as the server does, so a port just closed counts as free
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind((address, port))
                return port
            except OSError as error:
                # Windows reserves ranges of ports for itself, and refuses them with EACCES.
                if wanted or error.errno not in (errno.EADDRINUSE, errno.EACCES):
                    raise InputError(
                        f"--port {port} cannot be used: {error.strerror}. Choose another, or leave"
                        " it out."
                    ) from None
    raise InputError(f"Ports {_USUAL_PORTS[0]} to {_USUAL_PORTS[-1]} are not free. Give a --port.")
