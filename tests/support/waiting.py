"""Waiting for what another thread or process does in its own time."""

import time


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (held := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return held
