"""The command and the server, as real processes on loopback."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MLSA = [sys.executable, "-m", "mlsa"]


posix_only = pytest.mark.skipif(os.name != "posix", reason="It needs signals, links or pipes.")


def heed_ctrl_c():
    """For `preexec_fn`. The child of a background job would ignore Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def run(*arguments, command=MLSA, cwd=ROOT, **environment):
    return subprocess.run(
        [*command, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        cwd=cwd,
        env=os.environ | environment,
        timeout=300,
        check=False,
    )


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def server(command=(*MLSA, "app", "--port"), cwd=ROOT, port=None, log=None, **environment):
    """A fresh server's address. `command` ends with the flag that takes the port.

    What the server prints goes to the file at `log`, if one is given.
    """
    port = port or free_port()
    address = f"http://127.0.0.1:{port}"
    environment = os.environ | {"STREAMLIT_SERVER_HEADLESS": "true"} | environment
    with (
        log.open("w+") if log else tempfile.TemporaryFile("w+") as log,
        tempfile.TemporaryDirectory() as state,
    ):
        environment.setdefault("MLSA_STATE_DIR", state)
        process = subprocess.Popen(
            [*command, str(port)], cwd=cwd, env=environment, stdout=log, stderr=log
        )
        try:
            _wait_for(address, process)
            yield address
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()
                log.seek(0)
                print(output := log.read())
        assert "Traceback" not in output
        assert "deprecat" not in output.lower()


@contextlib.contextmanager
def classroom():
    """The address of a fresh classroom on loopback, and that of its presenter's page."""
    command = (*MLSA, "app", "--classroom", "--address", "127.0.0.1", "--port")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log"
        with server(command, log=log) as address:
            yield address, re.search(r"http\S+secret=\S+", log.read_text("utf-8"))[0]


def _wait_for(address, process):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(600):
        with contextlib.suppress(OSError), direct.open(f"{address}/_stcore/health", timeout=5):
            return
        assert process.poll() is None, "the server ended"
        time.sleep(0.1)
    raise TimeoutError(address)
