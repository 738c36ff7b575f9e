"""Start the server, for `mlsa app`."""

import os
import socket

from mlsa.errors import InputError
from mlsa.ui.locations import APP_FOLDER

_LOOPBACK = "127.0.0.1"


def launch(port: int | None) -> None:
    from streamlit.web import cli  # slow to import, and only this command needs it

    # As a flag, so that no setting elsewhere on the machine can open the app to the network.
    arguments = ["run", str(APP_FOLDER / "app.py"), f"--server.address={_LOOPBACK}"]
    if port is not None:
        _check_free(port)
        arguments.append(f"--server.port={port}")
    cli.main(arguments, prog_name="streamlit")


def _check_free(port: int) -> None:
    with socket.socket() as probe:
        if os.name == "posix":  # as the server does, so a port that was just closed counts as free
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_LOOPBACK, port))
        except OSError as error:
            raise InputError(
                f"--port {port} cannot be used: {error.strerror}. Choose another, or leave it out."
            ) from None
