"""End the `mlsa` command quietly if Ctrl-C comes while it is still importing the package.

Python imports the whole package before it calls the command, so the command cannot catch that
Ctrl-C itself. The package therefore imports this module first. A program that merely imports mlsa
keeps its own handling of Ctrl-C.
"""

import os
import signal
import sys
import threading

from mlsa import garbage

INTERRUPTED = 130  # the exit status that shells give a program ended by Ctrl-C


def imported() -> None:
    """The package calls this as its last line."""
    if signal.getsignal(signal.SIGINT) is _exit_at_once:
        garbage.resume()


def finished() -> None:
    """From now on Ctrl-C raises KeyboardInterrupt again, so that finished work can be kept."""
    if signal.getsignal(signal.SIGINT) is _exit_at_once:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _exit_at_once(*_: object) -> None:
    os._exit(INTERRUPTED)  # a library that is half imported may turn an exception into another


def _is_the_command() -> bool:
    if sys.argv[:1] == ["-m"]:  # Python is still looking for the module that it is to run
        return sys.orig_argv[-len(sys.argv)] in ("mlsa", "-mmlsa")
    return bool(sys.argv) and os.path.basename(sys.argv[0]) in ("mlsa", "mlsa.exe")  # noqa: PTH119


if (
    _is_the_command()
    and threading.current_thread() is threading.main_thread()
    and signal.getsignal(signal.SIGINT) is signal.default_int_handler
):
    signal.signal(signal.SIGINT, _exit_at_once)
    garbage.spare_the_start()
