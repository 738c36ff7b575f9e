"""One study, as a file, a link or a preset describes it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from mlsa.experiments.document import (
    FORMAT_VERSION,
    TEXTS,
    Document,
    missing_name,
    named,
    with_window,
)
from mlsa.methods import METHODS
from mlsa.methods.base import Method
from mlsa.problems.base import Problem
from mlsa.studies.api import complete, requested_forecast
from mlsa.studies.design import Design
from mlsa.studies.forecast import Forecast
from mlsa.studies.options import Options
from mlsa.studies.results import Study


@dataclass(frozen=True)
class Experiment:
    """A problem, a method and a study's options, as `mlsa.load` reads them from a file.

    Examples
    --------
    >>> import mlsa
    >>> experiment = mlsa.load("gain-too-small", {"method.steps": 20})
    >>> round(experiment.run().slopes["error"].theory, 2)
    -0.56
    """

    problem: Problem
    method: Method
    options: Options
    title: str = ""
    description: str = ""

    def run(
        self, *, threads: int | None = None, client: Any = None, progress: bool | None = None
    ) -> Study:
        """Run the study, as `mlsa.study` does."""
        return complete(design_of(self), threads, client, progress)

    def forecast(self) -> Forecast:
        """As `mlsa.forecast`."""
        return requested_forecast(design_of(self))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """The experiment that a file's tables describe. None stands for a value left out."""
        document = Document.from_tables(values)
        if document.method is None:
            raise missing_name("method", METHODS)
        texts = document.title, document.description
        return cls(document.problem, document.method, document.options, *texts)

    def to_dict(self) -> dict[str, Any]:
        """The tables of a file, with every value filled in."""
        design = design_of(self)
        return {
            "version": FORMAT_VERSION,
            **{key: getattr(self, key) for key in TEXTS},
            **with_window(design).model_dump(mode="json"),
            "problem": named(design.problem),
            "method": named(design.method),
        }


def design_of(experiment: Experiment) -> Design:
    return Design.of(experiment.problem, experiment.method, experiment.options)


def with_problem(values: Mapping[str, Any], problem: Problem) -> Experiment:
    """The experiment in these tables, with a problem that no file can hold, such as a function.

    A built-in problem stands in while the other tables are validated.
    """
    return replace(Experiment.from_dict({**values, "problem": {"name": "linear"}}), problem=problem)
