"""The commands and their flags."""

import contextlib
import io
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import mlsa
from mlsa import start_up
from mlsa.cli import terminal
from mlsa.errors import InputError
from mlsa.experiments import report, saved
from mlsa.experiments.catalogue import catalogue
from mlsa.experiments.document import Document
from mlsa.experiments.experiment import Experiment, design_of
from mlsa.experiments.files import own_tables, parse_change
from mlsa.experiments.links import link_in
from mlsa.experiments.progress import ProgressFile, ended
from mlsa.experiments.warming import compile_ahead
from mlsa.problems.base import MinimumProblem
from mlsa.studies.cluster.connection import Cluster, ClusterError
from mlsa.studies.cluster.run import start_run
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.levels.run import LevelRun
from mlsa.studies.pool import Job
from mlsa.studies.solution import SolveRun
from mlsa.ui.launch import launch

_UNSOLVED, _BAD_INPUT = 1, 2

commands = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
Json = Annotated[bool, typer.Option("--json", help="Print strict JSON, and nothing else.")]
Source = Annotated[
    str, typer.Argument(metavar="FILE_OR_PRESET", help="A TOML file, a preset, or a share link.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as in method.gain=0.1."),
]
Points = Annotated[str | None, typer.Option(metavar="KIND", help="random, or sobol.")]
Threads = Annotated[int | None, typer.Option(help="The most threads to use.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run studies on this Dask cluster.")
]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mlsa {mlsa.__version__}")
        raise typer.Exit


@commands.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A laboratory for multilevel Monte Carlo and stochastic approximation."""
    start_up.finished()


@commands.command("list")
def _list(as_json: Json = False) -> None:
    """List the problems, methods and presets."""
    if as_json:
        print(report.to_json(catalogue()))
    else:
        terminal.print_catalogue(catalogue())


@commands.command("run")
def _run(
    source: Source,
    changes: Changes = None,
    threads: Threads = None,
    output: Annotated[
        Path | None, typer.Option(help="Also save the study and its progress, as JSON.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the study in --output.")
    ] = False,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Run a study, and compare its slopes with the theory's. Ctrl-C keeps what has finished."""
    tables = _tables(source, changes)
    if link_in(source) and "method" not in tables:
        raise InputError("This link holds no method. Give it to mlsa levels, or to mlsa solve.")
    experiment = Experiment.from_dict(tables)
    if tables.get("compare_with") or tables.get("sweep"):
        _note("This runs the one study of [method]. The app also runs the rivals or the sweep.")
    if output:
        saved.check_writable(output, source)
    elif resume:
        raise InputError("--resume needs the file that holds the progress. Add --output FILE.")
    file = ProgressFile(output, experiment, _note) if output else None
    earlier = _earlier(file, resume, experiment.options.replications) if file else None
    cluster = None if scheduler is None else Cluster.at(scheduler)
    design = design_of(experiment)
    design.check()  # so that no helper starts for a study that is refused
    if cluster is None:
        compile_ahead(experiment.method)
    run = start_run(design, threads, cluster, earlier)
    try:
        with _outcome(run, file.keep_up if file else None) as study:
            try:
                _print_study(experiment, study, as_json)
            finally:  # save the study even if printing fails, as on a closed pipe
                if file:
                    file.write(study)
    except ClusterError:
        if file and ended(kept := run.as_if_stopped()):
            file.write(kept)
            _note(f"{output} holds {file.held} replications. Go on with --resume.")
        raise


def _earlier(file: ProgressFile, resume: bool, requested: int) -> mlsa.Study | None:
    """The study to resume, if any. It also tells the user what the output file holds."""
    earlier = file.earlier() if resume else None
    if earlier:
        _note(f"Resuming: {ended(earlier)} of {requested} replications had ended in {file.path}.")
    elif resume:
        _note(f"{file.path} is not there yet, so the study begins now.")
    elif 0 < file.held < requested:
        _note(f"{file.path} holds {file.held} replications of this study. --resume would use them.")
    return earlier


def _note(text: str) -> None:
    print(f"Note: {terminal.printable(text)}", file=sys.stderr, flush=True)


@commands.command("show")
def _show(
    file: Annotated[Path, typer.Argument(help="A study that --output or the app saved.")],
    as_json: Json = False,
) -> None:
    """Print a saved study, without running it again."""
    _print_study(*saved.read(file), as_json)


def _print_study(experiment: Experiment, study: mlsa.Study, as_json: bool) -> None:
    if as_json:
        print(report.to_json(report.report(experiment, study)))
    else:
        terminal.print_study(experiment, study)


@commands.command("forecast")
def _forecast(source: Source, changes: Changes = None, as_json: Json = False) -> None:
    """Forecast a study's error and cost at each row of its table, without running it."""
    experiment = Experiment.from_dict(_tables(source, changes))
    forecast = experiment.forecast()
    if as_json:
        print(report.to_json(report.forecast_report(experiment, forecast)))
    else:
        terminal.print_forecast(experiment, forecast)


@commands.command("judge")
def _judge(
    file: Annotated[Path, typer.Argument(help="A CSV file of errors, from any program.")],
    theory: Annotated[
        float | None, typer.Option(metavar="SLOPE", help="The slope that the error should have.")
    ] = None,
    cost_theory: Annotated[
        float | None, typer.Option(metavar="SLOPE", help="The slope that the cost should have.")
    ] = None,
    independent: Annotated[
        bool, typer.Option("--independent", help="Each error comes from a run of its own.")
    ] = False,
    window: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="The range over which slopes are fitted."),
    ] = None,
    moment: Annotated[float, typer.Option(metavar="P", help="The error is the p-th mean.")] = 2.0,
    as_json: Json = False,
) -> None:
    """Fit the slope of anyone's errors, with its interval, and compare it with a theory's."""
    judgement = mlsa.judge(
        file,
        theory=theory,
        cost_theory=cost_theory,
        independent=independent,
        window=window,
        moment=moment,
    )
    if as_json:
        print(report.to_json(report.judgement_report(judgement)))
    else:
        terminal.print_judgement(judgement)


@commands.command("solve")
def _solve(
    source: Source,
    tolerance: Annotated[
        float | None, typer.Option(help="The root-mean-square error to reach, if not in the file.")
    ] = None,
    pilot: Annotated[
        int | None, typer.Option(metavar="N", help="Samples on each level of the first look.")
    ] = None,
    points: Points = None,
    changes: Changes = None,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Find one answer, with a 95% interval. Only the problem's table is needed."""
    document = _document(source, changes, "solve", tolerance=tolerance, pilot=pilot, points=points)
    problem, options = document.problem, document.solve
    if options is None or "tolerance" not in options.model_fields_set:
        raise InputError(
            "--tolerance is missing. Give the error to reach, like --tolerance 1e-3, or set"
            " tolerance in the file's table [solve]."
        )
    with _outcome(SolveRun(problem, options, threads)) as solution:
        if as_json:
            print(report.to_json(report.solution_report(problem, options, solution)))
        else:
            terminal.print_solution(problem, solution)
    raise typer.Exit(0 if solution.solved else _UNSOLVED)


@commands.command("levels")
def _levels(
    source: Source,
    levels: Annotated[int | None, typer.Option(help="The finest level.")] = None,
    samples: Annotated[
        str | None, typer.Option(metavar="N", help="Samples on each level; by default 1e5.")
    ] = None,
    objective: Annotated[
        bool, typer.Option("--objective", help="Examine the objective, as for a sample average.")
    ] = False,
    points: Points = None,
    changes: Changes = None,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Sample each level of a problem, and fit its rates. Only the problem's table is needed."""
    # So that 1e6 is read as in a file.
    count = None if samples is None else parse_change(f"samples={samples}")[1]
    flags = {"levels": levels, "samples": count, "objective": objective or None}
    document = _document(source, changes, "levels", points=points, **flags)
    options, method = document.levels, document.method
    assert options
    if method and method.solves is MinimumProblem and "objective" not in options.model_fields_set:
        options = options.replace(objective=True)
    if method and "points" in dict(method) and "points" not in options.model_fields_set:
        options = options.replace(points=dict(method)["points"])
    with _outcome(LevelRun(LevelDesign.of(document.problem, options), threads)) as result:
        if as_json:
            print(report.to_json(report.levels_report(result)))
        else:
            terminal.print_levels(result)


def _tables(source: str, changes: list[str] | None) -> dict[str, Any]:
    return own_tables(source, dict(map(parse_change, changes or [])))


def _document(source: str, changes: list[str] | None, section: str, **flags: Any) -> Document:
    """The source's document, in which the flags that were given replace keys of this table."""
    tables = _tables(source, changes)
    if isinstance(table := tables.setdefault(section, {}), dict):
        table |= {key: value for key, value in flags.items() if value is not None}
    return Document.from_tables(tables)


@contextlib.contextmanager
def _outcome(job: Job[Any], each_tick: Callable[[Any], None] | None = None) -> Iterator[Any]:
    """Show the job's progress, and yield its result, or its partial result after Ctrl-C.

    After Ctrl-C the process exits as soon as the block has printed that result.
    """
    try:
        with contextlib.suppress(KeyboardInterrupt):
            terminal.show_progress(job, each_tick)
    finally:
        job.stop()
    result = job.snapshot()
    yield result
    if result.state == "stopped":
        sys.stdout.flush()
        os._exit(start_up.INTERRUPTED)  # a normal exit would wait for a compile that is under way


@commands.command("warm")
def _warm(
    method: Annotated[str | None, typer.Option(hidden=True)] = None,
    background: Annotated[bool, typer.Option("--background", hidden=True)] = False,
) -> None:
    """Compile every page and lesson now, so that nobody waits for that in class."""
    from mlsa.cli import warm  # only this command needs it

    if method:
        warm.warm_method(method)
    else:
        warm.warm_everything(background)


@commands.command("app")
def _app(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="By default the first free one from 8501.")
    ] = None,
    classroom: Annotated[
        bool, typer.Option("--classroom", help="Serve the local network: anyone on it can connect.")
    ] = False,
    address: Annotated[
        str | None, typer.Option(help="With --classroom, serve only this address of the computer.")
    ] = None,
    cost_cap: Annotated[
        float | None, typer.Option(help="The most that one run may cost; 5e10 in a classroom.")
    ] = None,
    lessons: Annotated[
        Path | None, typer.Option(help="A folder of your own lessons, read at the start.")
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Start the app on this computer, and open it in the browser."""
    launch(port, classroom, address, cost_cap, lessons, scheduler)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page has no Greek letters
    try:
        commands(prog_name="mlsa")
    except InputError as error:
        print(f"Error: {terminal.printable(str(error))}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
