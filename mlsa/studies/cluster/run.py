"""A study in progress on a cluster."""

import contextlib
import itertools
import math
import time
from collections import deque
from collections.abc import Generator, Iterator
from functools import partial
from typing import Any

from mlsa.errors import InputError
from mlsa.problems.custom.function_problem import FunctionProblem
from mlsa.sampling.sharing import Executor, Subtask, current_executor
from mlsa.studies.cluster import tasks
from mlsa.studies.cluster.connection import Cluster, pack
from mlsa.studies.design import Design
from mlsa.studies.results import Study
from mlsa.studies.run import Run

_POLL_SECONDS = 0.005
_TASK_SECONDS = 0.4
_HANDLING_SECONDS = 0.01  # what this process and the scheduler spend on one task
_MOST_SPLIT = 16  # replications that this process may drive at once, while workers sample for them


def start_run(
    design: Design,
    threads: int | None = None,
    cluster: Cluster | None = None,
    earlier: Study | None = None,
) -> Run:
    """Start a study on this machine's pool, or on the cluster if there is one."""
    if cluster is None:
        return Run(design, threads, earlier)
    if threads is not None:
        raise InputError(
            f"threads = {threads!r} does not go with a cluster. Leave it out, and give the workers"
            " --nthreads."
        )
    return ClusterRun(design, cluster, earlier)


class Workers(Executor):
    """An executor of subtasks on the cluster, whose threads `replications` replications share."""

    shortest, longest = 0.1, 2.0

    def __init__(self, cluster: Cluster, replications: int) -> None:
        self._cluster, self.replications = cluster, replications

    @property
    def workers(self) -> int:
        return max(2, self._cluster.threads // self.replications)

    def results(self, subtasks: Iterator[Subtask]) -> Iterator[Any]:
        cluster, awaited = self._cluster, deque[Any]()
        try:
            while True:
                more = itertools.islice(subtasks, max(0, 3 * self.workers - len(awaited)))
                awaited.extend(map(cluster.submit, more))
                if not awaited:
                    return
                if (result := cluster.answer(awaited[0])) is None:
                    time.sleep(_POLL_SECONDS / self.replications)
                else:
                    awaited.popleft()
                yield result
        finally:
            cluster.cancel(awaited)


class ClusterRun(Run):
    """A study whose work is done by a cluster. It polls from its own thread, not the pool.

    Usually each task is some whole batches of replications. With only a few long replications, this
    process runs their loops itself and sends out their sampling as subtasks.
    """

    def __init__(self, design: Design, cluster: Cluster, earlier: Study | None = None) -> None:
        self._cluster, self._described = cluster, pack(tasks.description(design))
        super().__init__(design, None, earlier)

    def _prepare(self) -> None:
        self._cluster.check()
        super()._prepare()

    def _work(self) -> None:
        steps = self._split() if self._should_split() else self._send_batches()
        with contextlib.closing(steps):  # or a stored traceback would keep the tasks alive
            for _ in steps:
                if self.ended:
                    return
                self._cluster.watch()
        self._end("finished")

    def _should_split(self) -> bool:
        """Whether replications are too few to fill the cluster, and their stages worth sharing."""
        plan, count = self.design.plan, len(self._waiting)
        if not 0 < count <= min(_MOST_SPLIT, self._cluster.threads / 2) or plan.stages == math.inf:
            return False
        self.design.rehearse()
        return plan.workload()[1] / plan.throughput.speed / plan.stages > count * Workers.shortest

    def _split(self) -> Generator[None, None, None]:
        """Advance the replications in turn, one slice each, while workers draw their samples."""
        running = deque(map(self._batch, self._waiting))
        current_executor.set(executor := Workers(self._cluster, len(running)))
        try:
            while running:
                executor.replications, slices = len(running), running.popleft()
                for _ in itertools.islice(slices, 1):
                    running.append(slices)
                yield
        finally:
            running.clear()  # which cancels their tasks

    def _send_batches(self) -> Generator[None, None, None]:
        """Keep two tasks queued for each thread, sized by how long the last task took."""
        cluster, waiting, per_task = self._cluster, self._waiting, 1
        sent: list[Any] = []
        try:
            while waiting or sent:
                while waiting and len(sent) < 2 * cluster.threads:
                    count = max(1, min(per_task, len(waiting) // (2 * cluster.threads)))
                    firsts = [waiting.popleft() for _ in range(count)]
                    sent.append(cluster.submit(partial(tasks.run_batches, self._described, firsts)))
                for future in list(sent):
                    if done := cluster.answer(future):
                        sent.remove(future)
                        self._take(done)
                        wanted = max(_TASK_SECONDS, _HANDLING_SECONDS * cluster.threads)
                        per_task = int(len(done.ended) * wanted / max(done.seconds, 1e-3))
                time.sleep(_POLL_SECONDS)
                yield
        finally:
            cluster.cancel(sent)

    def _take(self, done: tasks.Batches) -> None:
        """Store the batches that a worker has run."""
        if done.troubles and isinstance(self.design.problem, FunctionProblem):
            self.design.problem.record_troubles(done.troubles)
        for first, (record, reports) in done.ended.items():
            self._records.arrays.part(slice(first, first + len(reports))).fill(record)
            self._report(first, reports)
