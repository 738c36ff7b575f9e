"""A real Dask scheduler and its workers, as processes on loopback."""

import contextlib
import subprocess
import sys

import distributed

from tests.support.processes import free_port

_DASK = [sys.executable, "-m", "dask"]
_LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Processes:
    def __init__(self):
        self._port, self._started = free_port(), []
        self.address = f"tcp://127.0.0.1:{self._port}"

    def _start(self, *arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._started.append(subprocess.Popen([*_DASK, *arguments, *_LOCAL], **quiet))
        return self._started[-1]

    def add_worker(self, *flags):
        count = len(self.client.nthreads())
        worker = self._start("worker", self.address, "--nthreads", "1", "--no-nanny", *flags)
        self.client.wait_for_workers(count + 1, timeout=60)
        return worker


@contextlib.contextmanager
def cluster(workers):
    own = Processes()
    try:
        own.scheduler = own._start("scheduler", "--port", str(own._port))
        own.client = distributed.Client(own.address, timeout=60, set_as_default=False)
        own.workers = [own.add_worker() for _ in range(workers)]
        yield own
    finally:
        with contextlib.suppress(AttributeError, TimeoutError):
            own.client.close(timeout=2)
        for process in own._started:
            process.kill()
            process.wait()


def outcome(study):
    """All of a study but its duration, in a form that compares to the last bit."""
    records = study._records
    kept = [
        array[index, :rows].tobytes()
        for array in records.arrays
        for index, rows in enumerate(records.rows[: len(array)])
    ]
    return kept, records.status.tolist(), records.causes, study.notes, study.state
