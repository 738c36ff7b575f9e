"""Run a study from Python, watch it or forecast it; or examine a problem's levels."""

from collections.abc import Callable, Generator
from typing import Any

from mlsa.algorithms.rules.python import RuleError
from mlsa.errors import InputError
from mlsa.methods.base import Method
from mlsa.problems.base import Problem
from mlsa.studies.cluster.connection import Cluster, ClusterError
from mlsa.studies.cluster.run import start_run
from mlsa.studies.design import Design
from mlsa.studies.forecast import Forecast, attempt_forecast
from mlsa.studies.levels.design import LevelDesign, LevelOptions
from mlsa.studies.levels.results import Levels
from mlsa.studies.levels.run import LevelRun
from mlsa.studies.options import Options
from mlsa.studies.progress_line import ProgressLine
from mlsa.studies.results import Study
from mlsa.studies.wording import progress_text

_SNAPSHOT_SECONDS = 0.2


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a study. `study` holds the replications that had finished."""

    def __init__(self, study: Study) -> None:
        super().__init__(
            f"{study.replications.finished} finished replications are kept in this exception's"
            " .study (at a prompt: sys.last_value.study)"
        )
        self.study = study


def study(
    problem: Problem,
    method: Method,
    *,
    threads: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Study:
    """Run independent replications of a method on a problem, and judge their slopes.

    Parameters
    ----------
    problem, method
        Such as `mlsa.problems.ImpliedVolatility()` and `mlsa.RobbinsMonro()`.
    threads
        The most threads to use; by default one a core. The numbers do not depend on it.
    client
        A `distributed.Client`, to run on its cluster. The numbers do not depend on that either.
    progress
        Whether to show the share that is done on standard error; by default, in a terminal or a
        notebook, once the call has lasted 1.5 seconds.
    **options
        `replications` (200), `seed` (1), `moment` (the p of the p-th mean error, 2), `window`
        (the range of the fits) and `budget` (the most that the study may cost, 1e12).

    Raises
    ------
    InputError
        Before any work, if a value is not allowed or the study would pass its budget. Also
        if a cluster fails, or a step rule of your own makes a mistake. The error's `study` then
        holds what had been done.
    Interrupted
        On Ctrl-C, with the finished replications.
    """
    return complete(Design.of(problem, method, Options(**options)), threads, client, progress)


def snapshots(
    problem: Problem,
    method: Method,
    *,
    threads: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Generator[Study, None, None]:
    """Run a study as `study` does, and yield it as it stands five times a second.

    The last snapshot is the finished study. Leaving the loop stops the work. It shows no
    progress of its own, whatever `progress` says, since the loop can.

    Examples
    --------
    >>> import mlsa
    >>> problem, method = mlsa.problems.ImpliedVolatility(), mlsa.RobbinsMonro(steps=40)
    >>> for study in mlsa.snapshots(problem, method, replications=50_000):
    ...     if study.replications.finished >= 100:
    ...         break
    >>> study.state
    'running'
    """
    design = Design.of(problem, method, Options(**options))
    design.check()  # now, and not at the first snapshot
    return watch(design, threads, client)


def forecast(
    problem: Problem,
    method: Method,
    *,
    threads: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Forecast:
    """Forecast the error and the cost at each row of a study's table, without running the study.

    It takes what `study` takes. `seed`, `threads`, `client` and `progress` change nothing, since
    the forecast has a seed of its own and runs here. The first forecast for a problem surveys its
    levels, within the `budget`. Later ones reuse that survey.

    Raises
    ------
    InputError
        If a value is not allowed, or there is no forecast for these settings.

    Examples
    --------
    >>> import mlsa
    >>> problem, method = mlsa.problems.ImpliedVolatility(), mlsa.RobbinsMonro(steps=25, gain=3)
    >>> forecast = mlsa.forecast(problem, method)
    >>> list(forecast.table)
    ['n', 'error', 'cost', 'start', 'bias', 'noise']
    >>> round(forecast.slopes["error"])  # the theory's -2 has not yet been reached
    -3
    """
    return requested_forecast(Design.of(problem, method, Options(**options)))


def requested_forecast(design: Design) -> Forecast:
    found, reason, _ = attempt_forecast(design, explicit=True)
    if found is None:
        raise InputError(reason)
    return found


def watch(
    design: Design,
    threads: int | None = None,
    client: Any = None,
    report: Callable[[Study], None] = lambda study: None,
) -> Generator[Study, None, None]:
    """Run a design, and yield its snapshots. Closing the generator stops the run.

    `report` gets each snapshot first. Ctrl-C during that call still raises `Interrupted`.
    """
    run = start_run(design, threads, None if client is None else Cluster(client))
    try:
        ended = False
        while not ended:
            ended = run.wait(_SNAPSHOT_SECONDS)
            report(snapshot := run.snapshot())
            yield snapshot
    except KeyboardInterrupt:
        run.stop()
        raise Interrupted(run.snapshot()) from None
    except (ClusterError, RuleError) as error:
        error.study = run.as_if_stopped()
        raise
    finally:
        run.stop()


def complete(
    design: Design, threads: int | None = None, client: Any = None, progress: bool | None = None
) -> Study:
    """Run a design to its end."""
    with ProgressLine(progress) as line:

        def report(study: Study) -> None:
            line.show(study.progress, stage_text(study))

        for snapshot in watch(design, threads, client, report):
            last = snapshot
    return last


def stage_text(result: Study | Levels) -> str:
    return "preparing" if result.state == "compiling" else progress_text(result)


def levels(
    problem: Problem, *, threads: int | None = None, progress: bool | None = None, **options: Any
) -> Levels:
    """Sample each level of a problem, to check its rates before a method relies on them.

    Parameters
    ----------
    problem
        Any problem. One that asks for a root is sampled at the root.
    threads
        The most threads to use; by default one a core. The numbers do not depend on it.
    progress
        As for a study.
    **options
        `levels` (the finest), `samples` (on each level, 100,000), `seed` (1), `budget` (1e12),
        `objective` (False), to examine what a sample average minimises, and `points` ("random").
        With "sobol", the result also has each level's `variance_by_count`.

    Examples
    --------
    >>> import mlsa
    >>> report = mlsa.levels(mlsa.problems.RandomPde(), levels=5, samples=1000)
    >>> round(report.rates["variance_rate"].fitted)
    4
    """
    run = LevelRun(LevelDesign.of(problem, LevelOptions(**options)), threads)
    try:
        with ProgressLine(progress) as line:
            while not run.wait(_SNAPSHOT_SECONDS):  # one long wait ignores Ctrl-C on Windows
                now = run.snapshot()
                line.show(now.progress, stage_text(now))
        return run.snapshot()
    finally:
        run.stop()
