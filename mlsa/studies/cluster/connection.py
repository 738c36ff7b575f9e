"""A connection to a Dask cluster, whose workers must run the same release of mlsa."""

import contextlib
import functools
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from typing import Any, Self

from mlsa.errors import InputError
from mlsa.kernels.cache import release
from mlsa.studies.results import Study

CONNECT_SECONDS = 5.0
PATIENCE_SECONDS = 8.0  # for a first worker, for one that restarts, and for any answer
_WATCH_SECONDS = 1.0
_POLL_SECONDS = 0.1


class ClusterError(InputError):
    """The cluster failed. In a call from Python, `study` holds the finished replications."""

    study: Study | None = None
    sweep: Any = None  # in a sweep, the studies that had finished


def _entry() -> Callable[..., tuple[str, bytes]]:
    """The function that every task runs. It returns the worker's release, and the pickled result.

    It is nested so that cloudpickle sends its code and not its name. The scheduler then needs no
    mlsa, and a worker with another release reports that in place of running the call.
    """

    def mlsa_task(wanted: str = "", call: bytes = b"") -> tuple[str, bytes]:
        try:
            from mlsa.kernels.cache import release
        except ImportError:
            return "no mlsa that can run on a cluster", b""
        found = release()
        return found, pickle.dumps(pickle.loads(call)()) if found == wanted else b""

    return mlsa_task


def pack(value: Any) -> bytes:
    import cloudpickle  # it comes with Dask

    try:
        return cloudpickle.dumps(value)
    except (TypeError, AttributeError, ValueError, pickle.PicklingError) as error:
        raise InputError(
            f"The study cannot be sent to the workers: {error}. Keep files, locks and"
            " connections out of the problem's function and parameters, and out of a step rule."
        ) from None


class Cluster:
    """A Dask client whose calls time out, and whose failures become a ClusterError."""

    def __init__(self, client: Any) -> None:
        kind = getattr(sys.modules.get("distributed"), "Client", ())
        if not isinstance(client, kind) or client.asynchronous:
            raise InputError(
                f"client = {client!r:.80} is not a blocking Dask client. Pass one such as"
                ' distributed.Client("tcp://HOST:8786").'
            )
        self.client, self.threads = client, 1
        self.address = getattr(client.scheduler, "address", "a closed client")
        self._workers_seen_at = self._counted_at = time.monotonic()
        self._fetches: dict[str, Future[Any]] = {}

    @classmethod
    def at(cls, address: str) -> Self:
        try:
            import distributed
        except ImportError:
            raise InputError(
                f'--scheduler {address} needs Dask. In the clone, run: pip install ".[dask]"'
            ) from None
        try:
            if not address.strip():  # Dask would start a cluster of its own
                raise ValueError("it is empty")
            connect = functools.partial(
                distributed.Client, address, timeout=CONNECT_SECONDS, set_as_default=False
            )
            return cls(_within(PATIENCE_SECONDS, connect))
        except Exception as error:
            raise ClusterError(
                f"--scheduler {address!r} cannot be reached ({str(error) or 'no answer':.120})."
                " Start one with dask scheduler, and give the address that it prints."
            ) from None

    def check(self) -> None:
        """Wait for a first worker, and raise a ClusterError unless all have this release."""
        self._workers_seen_at = time.monotonic()
        while not self._count_threads():
            time.sleep(_POLL_SECONDS)
        # A worker that is too slow to answer is checked by its first task.
        answers = {}
        with self._connected(), contextlib.suppress(TimeoutError):
            ask = functools.partial(self.client.run, _entry(), on_error="ignore")
            answers = _within(PATIENCE_SECONDS, ask)
        for worker, (found, _) in answers.items():
            _require_same(found, f"The worker {worker}")

    def watch(self) -> None:
        """Call it while waiting. It raises if the scheduler or all workers have gone."""
        if time.monotonic() - self._counted_at > _WATCH_SECONDS:
            self._count_threads()

    def submit(self, call: Callable[[], Any]) -> Any:
        packed = pack(call)
        with self._connected():
            return self.client.submit(_entry(), release(), packed, pure=False)

    def answer(self, future: Any) -> Any:
        """A task's result; None while it is pending, or is recomputed after its worker died."""
        # A fetch is kept between calls, or a slow one would start again and again.
        if future.key not in self._fetches and future.done():
            self._fetches[future.key] = _started(future.result)
            wait([self._fetches[future.key]], _POLL_SECONDS)
        if future.key not in self._fetches or not self._fetches[future.key].done():
            return None
        try:
            found, packed = self._fetches.pop(future.key).result()
        except InputError:
            raise
        except Exception as error:
            self._count_threads()  # which names a lost scheduler
            raise ClusterError(
                f"A task failed on {self.address}: {error!r:.300}. See the workers' logs; each"
                " needs whatever the problem's own code imports."
            ) from error
        _require_same(found, "A worker")
        return pickle.loads(packed)

    def cancel(self, futures: Iterable[Any]) -> None:
        for future in futures:
            self._fetches.pop(future.key, None)
            future.release()  # unlike Client.cancel, it waits for no answer

    def _count_threads(self) -> int:
        """The workers' threads now. It raises if there have been none for too long."""
        with self._connected():
            threads = sum(_within(PATIENCE_SECONDS, self.client.nthreads).values())
        self._counted_at = time.monotonic()
        if threads:
            self.threads, self._workers_seen_at = threads, self._counted_at
        elif self._counted_at - self._workers_seen_at > PATIENCE_SECONDS:
            raise ClusterError(
                f"The scheduler {self.address} has had no workers for {PATIENCE_SECONDS:.0f} s."
                f" Start one with: dask worker {self.address}"
            )
        return threads

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise ClusterError(
                f"The scheduler {self.address} does not answer. Start it, and connect again."
            ) from error


def _require_same(found: str, worker: str) -> None:
    if found != release():
        raise ClusterError(
            f"{worker} has {found}, and this is {release()}. Install the same mlsa on every"
            " worker, and restart them."
        )


def _within(seconds: float, call: Callable[[], Any]) -> Any:
    """Call with a timeout. Most of Dask's calls would wait for ever for a frozen scheduler."""
    return _started(call).result(seconds)


def _started(call: Callable[[], Any]) -> Future[Any]:
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="mlsa-cluster", daemon=True).start()
    return outcome
