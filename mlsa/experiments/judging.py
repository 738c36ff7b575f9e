"""`mlsa.judge`: the slope judge, for errors from any program."""

import numbers
import os
from pathlib import Path
from typing import Any

from mlsa.errors import InputError
from mlsa.experiments.error_tables import LARGEST_TABLE, errors_in, errors_of
from mlsa.studies.given_errors import GivenErrors
from mlsa.studies.judgement import Judgement, judged
from mlsa.studies.options import Options

_STEEPEST = 100


def judge(
    points: Any,
    errors: Any = None,
    costs: Any = None,
    theory: float | None = None,
    *,
    cost_theory: float | None = None,
    independent: bool = False,
    window: tuple[float, float] | None = None,
    moment: float = 2.0,
    seed: int = 1,
) -> Judgement:
    """Fit the slope of errors on log-log axes, with a 95% interval, and compare it with a theory's.

    The rules are those of a study, so a study's own errors give that study's slopes.

    Parameters
    ----------
    points
        Where the errors were measured: counts n that grow, or steps that shrink. Or, without
        `errors`, a whole table: a DataFrame, the path of a CSV file, or the text of pasted cells.
    errors
        With or without their signs, of shape (replications, points). NaN marks a run that failed,
        and a masked entry one that was not made. One list alone gets a slope, but no interval.
    costs
        One for each point, or one for each error. They add the slopes `cost` and `complexity`.
    theory, cost_theory
        The slopes that the error and the cost should have: -0.5 for an error like n^-0.5, and 1
        for one like h. Without them the slopes are only measured.
    independent
        By default, a replication is one run that was measured at every point, and is resampled
        whole. That is safe for independent errors too. With True, each error comes from a run of
        its own, and the points may have different counts of errors.
    window
        The range of points to fit. By default it is the last decade, widened to hold three points.
    moment
        The error at a point is the p-th mean over the replications, with this p.
    seed
        For the resampling.

    Examples
    --------
    >>> import numpy as np
    >>> import mlsa
    >>> n = np.array([10, 30, 100, 300, 1000])
    >>> sums = np.random.default_rng(1).standard_normal((2000, 1000)).cumsum(axis=1)
    >>> mlsa.judge(n, sums[:, n - 1] / n, theory=-0.5).slopes["error"].verdict
    'agrees'
    """
    if errors is None and costs is not None:
        raise InputError("costs needs errors beside it. In a table, name their column cost.")
    given = _table(points) if errors is None else GivenErrors.of(points, errors, costs)
    options = Options(window=window, moment=moment, seed=seed)
    return judge_given(given, theory, cost_theory, independent, options)


def judge_given(
    given: GivenErrors, theory: Any, cost_theory: Any, independent: Any, options: Options
) -> Judgement:
    for name, slope in (("theory", theory), ("cost_theory", cost_theory)):
        is_slope = isinstance(slope, numbers.Real) and not isinstance(slope, bool)
        if slope is not None and not (is_slope and -_STEEPEST <= slope <= _STEEPEST):
            raise InputError(
                f"{name} = {slope!r:.40} is not a slope. Give a number from -{_STEEPEST} to"
                f" {_STEEPEST}, such as -0.5, or leave it out."
            )
    if cost_theory is not None and given.costs is None:
        raise InputError("A slope for the cost was given, but no costs. Add them, or leave it out.")
    if independent not in (True, False):
        raise InputError(f"independent = {independent!r:.40} is not allowed. Use True or False.")
    return judged(given, theory, cost_theory, bool(independent), options)


def _table(source: Any) -> GivenErrors:
    if isinstance(source, str) and "\n" in source:
        return errors_in(source.encode(errors="replace"), "The text")
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        try:
            with path.open("rb") as file:
                data = file.read(LARGEST_TABLE + 1)
        except OSError as error:
            raise InputError(
                f"{str(path)!r:.200} cannot be read: {error.strerror}. Give the path of a CSV file."
            ) from None
        return errors_in(data, path.name)
    import pandas  # slow to import

    if not isinstance(source, pandas.DataFrame):
        raise InputError(
            f"errors is missing, and {source!r:.60} is no table. Pass the points and the errors, or"
            " else a DataFrame or the path of a CSV file."
        )
    return errors_of(source)
