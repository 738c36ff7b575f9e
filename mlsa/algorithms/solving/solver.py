"""Run a pilot on a question, refuse what the budget cannot pay for, and then answer it."""

import math
from collections.abc import Callable, Iterator
from concurrent import futures

from mlsa.algorithms.means import PointsName, points_for
from mlsa.algorithms.sample_average import OverMemory
from mlsa.algorithms.solving.fit import FitStrategy
from mlsa.algorithms.solving.newton import NewtonStrategy
from mlsa.algorithms.solving.outcome import Answer, NotSolved, OutOfReach
from mlsa.algorithms.solving.pilot import Pilot
from mlsa.algorithms.solving.portfolio import PortfolioStrategy
from mlsa.algorithms.solving.strategies import CvarStrategy, FiniteStrategy, MeanStrategy, Strategy
from mlsa.errors import InputError, rounded_up
from mlsa.kernels.streams import root_key
from mlsa.notes import Caution
from mlsa.problems.question import Question
from mlsa.sampling.broken import BrokenSample
from mlsa.survey import Draws, LevelSurvey, OverBudget

_STRATEGIES: dict[str, Callable[[Pilot, float], Strategy]] = {
    "mean": MeanStrategy,
    "cvar": CvarStrategy,
    "fit": FitStrategy,
    "portfolio": PortfolioStrategy,
    "finite": FiniteStrategy,
}
_LARGEST_BUDGET = 1e18


class Solver:
    """`answer` is the best so far. Only when `solved` does it meet the tolerance."""

    def __init__(
        self,
        question: Question,
        tolerance: float,
        seed: int,
        budget: float,
        pilot: int | None,
        points: PointsName = "random",
    ) -> None:
        self._question, self._tolerance, self._budget = question, tolerance, budget
        draws = Draws(root_key(seed, 0, 2, 0), budget)
        self._pilot = Pilot(question, tolerance, pilot, draws, points_for(question.sampler, points))
        self._strategy = _STRATEGIES.get(question.kind, NewtonStrategy)(self._pilot, tolerance)
        self._failure: Exception | None = None
        self.solved, self.forecast = False, math.inf

    @property
    def cost(self) -> float:
        return self._pilot.draws.cost

    @property
    def answer(self) -> Answer | None:
        offered = self._failure is None or isinstance(self._failure, OutOfReach)
        return self._strategy.answer if offered else None

    @property
    def survey(self) -> LevelSurvey | None:
        """The survey of the levels that the estimate uses; None until the pilot accepts some."""
        strategy = self._strategy  # read once, since another thread may replace it
        return strategy.estimator.survey if hasattr(strategy, "estimator") else None

    @property
    def notes(self) -> list[str]:
        found = [note for topic in list(self._pilot.notes.values()) for note in topic]
        own = self._question.warning, *self._question.notes
        return list(filter(None, [Caution(self._failure or ""), *own, *found]))

    def prepare(self) -> None:
        """Compile, run the pilot, and refuse what it shows to be past the budget."""
        try:
            self._strategy.prepare()
            self.forecast = self.cost + self._strategy.least_cost(self._tolerance)
            if self.forecast > self._budget:
                raise InputError(self._over_budget())
        except NotSolved as failure:
            self._failure = failure
        except OverBudget:
            raise InputError(self._too_small_for_the_pilot()) from None

    def steps(self) -> Iterator[None]:
        try:
            while not (self._failure or self.solved):
                try:
                    yield from self._strategy.steps()
                    self.solved = True
                except BrokenSample as broken:
                    yield from _on_its_own_thread(self._begin_again, broken)
        except OverBudget as limit:
            self._failure = OutOfReach(self._out_of_reach(limit))
        except (NotSolved, InputError) as failure:
            self._failure = failure.with_traceback(None)  # whose frames hold the samples

    def _begin_again(self, broken: BrokenSample) -> None:
        self._pilot.avoid(broken, self._strategy.point)
        self._strategy = type(self._strategy)(self._pilot, self._tolerance)
        self._strategy.prepare()
        self.forecast = self.cost + self._strategy.least_cost(self._tolerance)

    def _out_of_reach(self, limit: OverBudget) -> str:
        note = f"The tolerance is out of reach within {limit}. Raise the tolerance"
        if not isinstance(limit, OverMemory) and self.survey:
            ample = max(2 * self._strategy.ample_cost(self._tolerance), 10 * self._budget)
            note += f", or try budget = {min(rounded_up(ample, 1), _LARGEST_BUDGET):g}"
        rougher = " The answer is the last and rougher one, with its own interval."
        return f"{note}.{rougher * bool(self._strategy.answer)}"

    def _too_small_for_the_pilot(self) -> str:
        """The refusal of a budget, with one that would pay for the pilot.

        The smallest survey has a few samples on three levels. The pilot of a mean needs one such
        look, and that of a root or a CVaR about 30 for each unknown.
        """
        looks = 1 if self._question.kind == "mean" else 30 * max(len(self._question.start), 1)
        least = 500 * looks * max(self._question.sampler.cost(2, True), 16 * (looks > 1))
        enough = rounded_up(min(max(least, 100 * self._budget), _LARGEST_BUDGET), 1)
        return (
            f"budget = {self._budget:g} does not even pay for the pilot. Use budget = {enough:g}."
        )

    def _over_budget(self) -> str:
        strategy, tolerance, remedies = self._strategy, self._tolerance, []
        looser = (rounded_up(tolerance * 1.2**k) for k in range(1, 400))
        left = self._budget - self.cost
        if reachable := next(
            (t for t in looser if t <= 1e30 and strategy.ample_cost(t) <= left), None
        ):
            remedies.append(f"tolerance = {reachable:g}")
        # With more to spend, a pilot that had to shrink will take more.
        enough = rounded_up(2 * (self.cost + strategy.ample_cost(tolerance)))
        if enough <= _LARGEST_BUDGET:
            remedies.append(f"budget = {enough:g}")
        return (
            f"tolerance = {tolerance:g} would cost at least {rounded_up(self.forecast):g}, which is"
            f" over the budget of {self._budget:g}."
            + (f" Use {', or '.join(remedies)}." if remedies else " Raise both.")
        )


def _on_its_own_thread(function: Callable[..., None], *arguments: object) -> Iterator[None]:
    """Yield until a function has ended elsewhere. It may compile, which would block the pool."""
    thread = futures.ThreadPoolExecutor(1, "mlsa-compile")
    work = thread.submit(function, *arguments)
    thread.shutdown(wait=False)
    while not futures.wait([work], 0.01).done:
        yield
    work.result()
