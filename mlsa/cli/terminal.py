"""What the commands show in a terminal."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from mlsa.experiments.experiment import Experiment
from mlsa.problems.base import Problem
from mlsa.studies import wording
from mlsa.studies.forecast import Forecast, curves_of
from mlsa.studies.judgement import Judgement, columns_of
from mlsa.studies.levels.counts import count_summary
from mlsa.studies.levels.rates import SYMBOLS
from mlsa.studies.levels.results import Levels, level_analysis_of
from mlsa.studies.pool import Job
from mlsa.studies.results import Study, analysis_of, unstarted_study
from mlsa.studies.solution import Solution

_COMPILING = "Compiling (on first use only)"
_TABLE_ROWS = 12
_MEASURED = ("measured", "95% interval", "verdict")
_COLOURS = {"agrees": "green", "steeper": "red", "flatter": "red", "inconclusive": "yellow"}


def printable(text: str) -> str:
    """Escape control characters, so that text from a file cannot send codes to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def show_progress(job: Job[Any], each_tick: Callable[[Any], None] | None = None) -> None:
    """Wait for the job, with a progress bar on standard error.

    If that is not a terminal, a line is printed at each tenth of the work instead. `each_tick` gets
    a snapshot ten times a second.
    """
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task, logged, ticks = bar.add_task("Starting", total=1.0), None, 0
        while not job.wait(0.1):
            result, ticks = job.snapshot(), ticks + 1
            if each_tick:
                each_tick(result)
            if result.state != "compiling":
                stage, text = int(10 * result.progress), wording.progress_text(result)
            elif ticks > 10:  # cached kernels load within a second, so this is a real compile
                stage, text = -1, _COMPILING
            else:
                continue
            bar.update(task, completed=result.progress, description=text)
            if stage != logged and not console.is_terminal:
                print(text, file=sys.stderr, flush=True)
            logged = stage


def print_study(experiment: Experiment, study: Study) -> None:
    console = _console()
    counts, axis = study.replications, analysis_of(study).design.plan.axis
    if experiment.title:
        console.print(printable(experiment.title), style="bold")
    console.print(
        f"{study.method.name} on {study.problem.name}: {counts.finished} of {counts.requested}"
        f" replications, seed {experiment.options.seed}, {study.seconds:.1f} s"
    )
    if study.estimate is not None:
        console.print(
            "Estimate {}, reference {}".format(
                *map(wording.vector_text, (study.estimate, study.reference))
            )
        )
        if study.minimiser is not None:
            console.print(wording.minimiser_text(study))
        headings, lines = [axis, "error", "95% band", "local slope", "cost"], _rows(study, axis)
        if analysis_of(study).columns.keys() & {"value", "gap"}:
            headings, lines = wording.own_table(study)
        console.print(_table(headings, lines, "right"))
    rows = [
        (title, wording.theory_text(study.slopes[name]), *_measured(study.slopes[name]))
        for name, title in wording.slope_titles(axis).items()
    ]
    heading = _window_heading(axis, study.slopes["error"].window)
    console.print(_table([heading, "theory", *_MEASURED], rows))
    claims = map(wording.claim_text, study.prediction.others)
    for line in filter(None, [*claims, wording.limit_text(study), wording.optimum_text(study)]):
        console.print(line)
    for note in study.notes:
        console.print(f"Note: {printable(note)}")


def print_judgement(judgement: Judgement) -> None:
    console, table = _console(), columns_of(judgement)
    axis = next(iter(table))
    formats = {axis: ",.6g", "error": ".3e", "error_low": ".2e", "error_high": ".2e"}
    formats |= {"local_slope": ".2f"} | ({"cost": ".3g"} if "cost" in table else {})
    lines = [
        [wording.cell_text(table[key][row], form) for key, form in formats.items()]
        for row in _spread_rows(len(table[axis]))
    ]
    console.print(_table([key.replace("_", " ") for key in formats], lines, "right"))
    rows = [
        (wording.slope_titles(axis)[name], wording.theory_text(slope), *_measured(slope))
        for name, slope in judgement.slopes.items()
    ]
    heading = _window_heading(axis, judgement.slopes["error"].window)
    console.print(_table([heading, "theory", *_MEASURED], rows))
    for note in judgement.notes:
        console.print(f"Note: {printable(note)}")


def _spread_rows(count: int) -> np.ndarray:
    """A readable number of rows, evenly spread. `--json` has every row."""
    return np.unique(np.linspace(0, count - 1, min(count, _TABLE_ROWS)).round().astype(int))


def print_forecast(experiment: Experiment, forecast: Forecast) -> None:
    console, design = _console(), curves_of(forecast).design
    table, axis = curves_of(forecast).columns, design.plan.axis
    if experiment.title:
        console.print(printable(experiment.title), style="bold")
    console.print(f"Forecast of {design.method.name} on {design.problem.name}. Nothing was run.")
    formats = {axis: ",.12g", "error": ".3g", "start": ".2g", "bias": ".2g", "noise": ".2g"}
    formats["cost"] = ".2e"
    if "levels" in table:
        del formats["start"]
    rows = _spread_rows(len(table[axis]))
    lines = [
        [wording.cell_text(table[key][row], form) for key, form in formats.items()] for row in rows
    ]
    headings = list(formats)
    if "levels" in table:
        headings.append("samples by level")
        for line, row in zip(lines, rows, strict=True):
            line.append(" ".join(f"{samples:.3g}" for samples in table["counts"][row]))
    console.print(_table(headings, lines, "right"))
    theory = analysis_of(unstarted_study(design)).verdicts
    slopes = [
        (
            title,
            wording.theory_text(theory[name]),
            "no slope" if slope is None else wording.signed(slope),
        )
        for (name, title), slope in zip(
            wording.slope_titles(axis).items(), forecast.slopes.values(), strict=True
        )
    ]
    console.print(_table([_window_heading(axis, forecast.window), "theory", "forecast"], slopes))
    for note in forecast.notes:
        console.print(f"Note: {printable(note)}")


def _window_heading(axis: str, window: tuple[float, float]) -> str:
    digits = 12 if axis == "n" else 3
    return f"slope over {window[0]:,.{digits}g}..{window[1]:,.{digits}g}"


def print_levels(levels: Levels) -> None:
    console, table = _console(), level_analysis_of(levels).columns
    console.print(f"Levels of {levels.problem.name}, in {levels.seconds:.1f} s")
    formats = {"level": "d", "samples": ",d", "mean": ".4g", "variance": ".4g", "kurtosis": ",.1f"}
    formats |= {"cost": ",.0f", "check": ".2f"}
    cells = ([wording.cell_text(x, form) for x in table[key]] for key, form in formats.items())
    console.print(_table(list(formats), zip(*cells, strict=True), "right"))
    rows = [
        (f"{name} {SYMBOLS[name]}", f"{rate.declared:g}", *_measured(rate))
        for name, rate in levels.rates.items()
    ]
    low, high = levels.rates["bias_rate"].window
    console.print(_table([f"over levels {low}..{high}", "declared", *_MEASURED], rows))
    if level_analysis_of(levels).design.sobol:
        heading, *cells_by_level = count_summary(level_analysis_of(levels).by_count)
        console.print(_table(heading, cells_by_level, "right"))
        console.print("The slope is that of the variance against the count. Random points have -1.")
    for note in levels.notes:
        console.print(f"Note: {printable(note)}")


def print_solution(problem: Problem, solution: Solution) -> None:
    console = _console()
    for line in wording.solution_lines(problem, solution):
        console.print(printable(line))
    console.print(f"Cost {solution.cost:.3g}, in {solution.seconds:.1f} s")
    for note in solution.notes:
        console.print(f"Note: {printable(note)}")


def _measured(fit: wording.Fitted) -> tuple[str, str, Text]:
    verdict = Text(fit.verdict, _COLOURS.get(fit.verdict, ""))
    return wording.fitted_text(fit), wording.interval_text(fit), verdict


def print_catalogue(catalogue: Mapping[str, Sequence[Mapping[str, str]]]) -> None:
    for kind, entries in catalogue.items():
        rows = [(entry["name"], entry["description"]) for entry in entries]
        _console().print(_table([kind.capitalize(), ""], rows))


def _console() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


def _table(
    headings: list[str], rows: Iterable[Sequence[str | Text]], justify: str = "left"
) -> Table:
    table = Table(
        *headings, box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, int(len(headings) < 7))
    )
    table.columns[0].no_wrap = True
    for column in table.columns:
        column.justify = "right" if justify == "right" else "left"
    for row in rows:
        table.add_row(*row)
    return table


def _rows(study: Study, axis: str) -> Sequence[Sequence[str]]:
    """A readable selection of the table. `--json` has every row."""
    points, error, low, high, local, cost = (
        analysis_of(study).columns[key]
        for key in (axis, "error", "error_low", "error_high", "local_slope", "cost")
    )
    round_numbers = [f"{point:.6e}".startswith(("1.000", "2.000", "5.000")) for point in points]
    chosen = np.union1d(np.flatnonzero(round_numbers), [len(points) - 1])
    return [
        (
            f"{points[i]:,.12g}",
            wording.cell_text(error[i], ".3e"),
            "" if math.isnan(low[i]) else f"{low[i]:.2e} to {high[i]:.2e}",
            "" if math.isnan(local[i]) else wording.signed(local[i]),
            f"{cost[i]:,.0f}",
        )
        for i in (chosen if axis == "n" and len(points) > _TABLE_ROWS else range(len(points)))
    ]
