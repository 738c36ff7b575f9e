"""The portfolio of least CVaR, for a table of returns."""

import functools
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from mlsa.errors import rounded_down
from mlsa.notes import Caution
from mlsa.problems.base import MinimumProblem, MinimumTask, Task
from mlsa.problems.domain import Domain
from mlsa.problems.interval import level_parameter
from mlsa.problems.limits import Limits
from mlsa.problems.question import Question
from mlsa.problems.table_shortfall import TableShortfall
from mlsa.samplers.table import TableSampler
from mlsa.settings import Numbers, parameter
from mlsa.tables.returns import Holds, Returns, as_text, returns_in

_FEWEST_IN_THE_TAIL = 10  # rows
_QUICK_SAMPLES = 400_000  # at the default tolerance
_EACH = "one number, or a list with one for each asset"


class PortfolioCvar(MinimumProblem):
    """Choose the weights of a portfolio with the least CVaR, from a table of returns.

        min over w and θ of θ + E[(loss - θ)₊] / (1 - level),    loss = -Σ w_j R_j,    Σ w_j = 1.

    R is a row of the table, and each row is equally likely. A linear programme gives the exact
    answer, which `solve` returns. `SampleAverage` draws rows at random, so its optimum can be seen
    to converge to that. The minimiser holds the weights, and then the value at risk θ.

    Examples
    --------
    >>> import mlsa
    >>> table = [[0.03, -0.01], [-0.03, 0.01], [0.06, 0.02], [0.0, 0.04]]
    >>> solution = mlsa.solve(mlsa.problems.PortfolioCvar(returns=table, level=0.75), 1e-4)
    >>> solution.minimiser[:2].round(2)
    array([0.25, 0.75])
    """

    name: ClassVar[str] = "portfolio-cvar"
    statement: ClassVar[str] = (
        r"The weights $w$ sum to 1, and the loss is $-w \cdot R$ for a random row $R$ of the table."
        r" The CVaR is the least value of $\theta + E(\text{loss} - \theta)_+ / (1 -"
        r" \text{level})$."
    )

    returns: Any = parameter(
        None,
        "A row for each date and a column for each asset, perhaps with dates and names. The problem"
        " keeps it as CSV text. By default it is an example with four made-up assets.",
        hint="a CSV file's path or its text, a DataFrame, or an array",
        typed=True,
    )
    holds: Holds = parameter(
        "automatic",
        "What the table's numbers are: returns, where 0.01 or 1% is a gain of 1%; percentages"
        " without a sign; or prices. Automatic reads returns, and objects if they look otherwise.",
        basic=True,
    )
    level: float = level_parameter(0.95)
    lower: Numbers = parameter(None, "The least weights; by default 0.", hint=_EACH)
    upper: Numbers = parameter(None, "The greatest weights; by default none.", hint=_EACH)

    @model_validator(mode="before")
    @classmethod
    def _keeps_the_table_as_text(cls, values: dict[str, Any]) -> dict[str, Any]:
        return (
            values
            if values.get("returns") is None
            else values | {"returns": as_text(values["returns"])}
        )

    @model_validator(mode="after")
    def _table_can_be_read(self) -> Self:
        self._objective  # noqa: B018 (it checks the table and the bounds)
        return self

    @property
    def headline(self) -> str:
        rows, assets = self._table.values.shape
        whose = "your" if self.returns else "made-up"
        return f"Find the least CVaR of {assets} assets, over {rows:,} rows of {whose} returns."

    def weight_names(self) -> tuple[str, ...]:
        return self._table.assets

    def question(self) -> Question:
        exact = (
            "The answer is exact for this table: it solves a linear programme, and draws no sample."
        )
        return Question(
            kind="finite",
            sampler=TableSampler(returns=self._table.values),
            computed=self._optimum,
            notes=(*self._notes, exact),
        )

    def probe(self) -> tuple[Task, np.ndarray]:
        return self.minimum_task().probe()

    def minimum_task(self) -> MinimumTask:
        objective, (least, best) = self._objective, self._optimum()
        table, limits = objective.returns, objective.limits
        equal = limits.nearest(np.zeros(table.shape[1]))
        start = objective.with_risk(equal, np.full(len(table), 1 / len(table)))
        spread = float(objective.by_row(best).std()) or float(table.std()) or 1.0
        return MinimumTask(
            sampler=TableSampler(returns=table),
            direct=TableSampler(returns=table, tail=objective.tail),
            objective=objective,
            reference=np.array([least]),
            minimiser=best,
            exact=lambda x: float(objective.by_row(x).mean()),
            box=limits.extended(*_around([best[-1], start[-1]], 3 * spread)).box,
            chosen_edges=Domain.of(len(best)),
            summed=limits.summed,
            portfolio_tail=objective.tail,
            start=tuple(start.tolist()),
            scale=spread,
            tolerance=rounded_down(spread / _QUICK_SAMPLES**0.5),
            notes=self._notes,
        )

    @functools.lru_cache(maxsize=16)  # noqa: B019 (equal problems are meant to share it)
    def _optimum(self) -> tuple[float, np.ndarray]:
        objective = self._objective
        best = objective.least(np.full(len(objective.returns), 1 / len(objective.returns)))
        return float(objective.by_row(best).mean()), best

    @property
    def _table(self) -> Returns:
        return returns_in(self.returns, self.holds) if self.returns else _example()

    @property
    def _objective(self) -> TableShortfall:
        table = self._table.values
        limits = Limits.of_weights(table.shape[1], self.lower, self.upper)
        return TableShortfall(table, 1 - self.level, limits)

    @property
    def _notes(self) -> tuple[str, ...]:
        in_tail = len(self._table.values) * (1 - self.level)
        few = Caution(
            f"Only {in_tail:.3g} of the table's rows lie in the tail. The answer is right for this"
            " table, but so few say little about future losses. Use more rows, or a lower level."
        )
        return *self._table.notes, *[few] * (in_tail < _FEWEST_IN_THE_TAIL - 1e-9)


def _around(values: list[float], margin: float) -> tuple[float, float]:
    return min(values) - margin, max(values) + margin


@functools.cache
def _example() -> Returns:
    """Monthly returns with heavy tails, and one market factor that the assets follow."""
    random = np.random.default_rng(1)
    market, own = random.standard_t(5, (600, 1)), random.standard_t(5, (600, 4))
    drifts, exposures = [0.007, 0.009, 0.003, 0.004], [0.03, 0.042, -0.003, 0.004]
    values = (drifts + market * exposures + own * [0.012, 0.028, 0.014, 0.03]).round(4)
    return Returns(("large firms", "small firms", "bonds", "gold"), values, ())
