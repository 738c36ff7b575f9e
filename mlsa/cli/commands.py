"""The commands and their flags."""

import contextlib
import io
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

import mlsa
from mlsa.cli import terminal
from mlsa.errors import InputError
from mlsa.experiments import report
from mlsa.experiments.catalogue import catalogue
from mlsa.experiments.experiment import design_of
from mlsa.experiments.files import load, parse_change
from mlsa.studies.run import Run
from mlsa.ui.launch import launch

_BAD_INPUT, _INTERRUPTED = 2, 130

commands = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
Json = Annotated[bool, typer.Option("--json", help="Print strict JSON, and nothing else.")]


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


@commands.command("list")
def _list(as_json: Json = False) -> None:
    """List the problems, methods and presets."""
    if as_json:
        print(report.to_json(catalogue()))
    else:
        terminal.print_catalogue(catalogue())


@commands.command("run")
def _run(
    source: Annotated[
        str, typer.Argument(metavar="FILE_OR_PRESET", help="A TOML file, or a preset.")
    ],
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as in method.gain=0.1."),
    ] = None,
    threads: Annotated[int | None, typer.Option(help="The most threads to use.")] = None,
    output: Annotated[Path | None, typer.Option(help="Also save the study, as JSON.")] = None,
    as_json: Json = False,
) -> None:
    """Run a study, and compare its slopes with the theory's. Ctrl-C keeps what has finished."""
    experiment = load(source, dict(map(parse_change, changes or [])))
    if output:
        report.check_writable(output, source)
    run = Run(design_of(experiment), threads)
    with contextlib.suppress(KeyboardInterrupt):
        terminal.show_progress(run)
    run.stop()
    study = run.snapshot()
    if as_json:
        print(report.to_json(report.report(experiment, study)))
    else:
        terminal.print_study(experiment, study)
    if output:
        report.save(experiment, study, output)
    if study.state == "stopped":
        sys.stdout.flush()
        os._exit(_INTERRUPTED)  # a normal exit would wait for a compile that is under way


@commands.command("app")
def _app(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="By default the first free one from 8501.")
    ] = None,
) -> None:
    """Start the app on this computer, and open it in the browser."""
    launch(port)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page has no Greek letters
    try:
        commands(prog_name="mlsa")
    except InputError as error:
        print(f"Error: {terminal.printable(str(error))}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
