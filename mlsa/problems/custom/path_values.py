"""The functions of a path that outputs call, such as integral(f), as the trackers of a kernel."""

from collections.abc import Sequence

from mlsa.errors import InputError
from mlsa.problems.custom.dates import FixedTimes, require_within
from mlsa.problems.custom.extremes import Extreme
from mlsa.samplers.formulas.numeric import Values, value_of
from mlsa.samplers.formulas.syntax import read
from mlsa.samplers.formulas.tree import ON_DATES, PATH_FUNCTIONS, Node, name, number
from mlsa.samplers.sde_model import Tracker

MOST_PATH_VALUES = 200
_WORDS = "kept", "f", "f_before", "h", "t", "date", "is_date", "date_count", "time", "elapsed"
_HUGE = 1e308
# A tracker's first value and its update. `kept` is the tracker itself. An f without a value must
# spoil an extreme, which min and max would not do.
_TRACKERS = {
    function: (number(initial), read(update, _WORDS))
    for function, initial, update in (
        ("integral", 0, "kept + h * (f + f_before) / 2"),
        ("date_average", 0, "where(is_date, kept + f / date_count, kept)"),
        ("date_min", _HUGE, "where(is_date, where(abs(f) < 1e308, min(kept, f), f), kept)"),
        ("date_max", -_HUGE, "where(is_date, where(abs(f) < 1e308, max(kept, f), f), kept)"),
        ("at", 0, "where(date <= time, f, kept)"),
    )
}
_AVERAGE = read("kept / t", _WORDS)
_AVERAGE_UNTIL_A_STOP = read("where(elapsed > 0, kept / elapsed, f)", _WORDS)
_STEP_LATER = read("t + h", _WORDS)


class PathValues:
    """All formulas are in positional names.

    `replacements` maps each call to a formula in the trackers, and `values` has the further
    parameters that those read.
    """

    def __init__(
        self,
        outputs: Sequence[Node],
        initial: Sequence[Node],
        diffusion: Sequence[Sequence[Node]],
        stops: bool,
    ) -> None:
        self.trackers: dict[Node, Tracker] = {}
        self.extremes: dict[str, Extreme] = {}
        self.replacements: dict[Node, Node] = {}
        self.times: dict[str, Node] = {}  # at which `at` reads, by the name of their parameter
        self._initial, self._diffusion, self._stops = initial, diffusion, stops
        parts = (part for output in outputs for part in output.walk())
        calls = list(dict.fromkeys(part for part in parts if part.calls(*PATH_FUNCTIONS)))
        if len(calls) > MOST_PATH_VALUES:
            raise InputError(
                f"problem.output reads {len(calls):,} values of the path, such as averages. Use at"
                f" most {MOST_PATH_VALUES}."
            )
        for call in calls:
            inner = (part for each in call.arguments for part in each.walk())
            if any(part.calls(*PATH_FUNCTIONS) for part in inner):
                raise InputError(
                    f"problem.output has one function of the path inside another, {call.value}."
                    " Make the inner one a state: an integral of f is a state with the drift f."
                )
            self.replacements[call] = self._formula_for(call)

    @property
    def read_dates(self) -> list[str]:
        """The functions that are called and that need the model's dates."""
        return [call.value for call in self.trackers if call.value.startswith("date_")]

    def fixed_times(
        self, dates: int | Sequence[float] | None, edges: Sequence[float], constants: Values
    ) -> tuple[FixedTimes, dict[str, float]]:
        """The times that the grids must hold, and the parameters that the trackers on them read."""
        if self.read_dates and dates is None:
            raise InputError(
                f"problem.dates is missing, and problem.output calls {self.read_dates[0]}. Give a"
                " count such as 12, or a list of times."
            )
        times = {}
        for word, formula in self.times.items():
            if formula.names - constants.keys():
                raise InputError(
                    "problem.output calls at(f, time) with a time that reads a state, an unknown or"
                    " t. Write that time with numbers, parameters and T."
                )
            times[word] = float(value_of(formula, constants))
            subject = f"problem.output calls at(f, time) with the time {times[word]:.12g}"
            require_within(subject, times[word], constants["horizon"])
        grid = FixedTimes.of(dates, [*times.values(), *edges], float(constants["horizon"]))
        values = {word: grid.nearest(time) for word, time in times.items()}
        return grid, values | ({"date_count": float(sum(grid.is_date))} if self.read_dates else {})

    def _formula_for(self, call: Node) -> Node:
        if call.value != "average":
            return self._tracked(call)
        words = {name("kept"): self._tracked(call._replace(value="integral"))}
        if not self._stops:
            return _AVERAGE.replaced(words)
        words[name("elapsed")] = self._tracked(Node("call", "integral", (number(1),)))
        return _AVERAGE_UNTIL_A_STOP.replaced(words | {name("f"): call.arguments[0]})

    def _tracked(self, call: Node) -> Node:
        if call not in self.trackers:
            extreme = call.calls("minimum", "maximum")
            self.trackers[call] = self._extreme(call) if extreme else self._tracker(call)
        return name(self.trackers[call].name)

    def _extreme(self, call: Node) -> Tracker:
        index = int(call.arguments[0].value[1:])
        noises = tuple(k for k, entry in enumerate(self._diffusion[index]) if entry != number(0))
        is_first = not (self._stops or any(each.normals for each in self.extremes.values()))
        extreme = Extreme(call.value, index, noises, is_first and bool(noises))
        self.extremes[extreme.name] = extreme
        return extreme.tracker(self._initial[index])

    def _tracker(self, call: Node) -> Tracker:
        own, formula = f"{call.value}{len(self.trackers)}", call.arguments[0]
        words = {name("kept"): name(own), name("f"): formula}
        if call.value == "integral":
            states = (f"s{index}" for index in range(len(self._initial)))
            words[name("f_before")] = formula.replaced(
                {name(x): name(f"{x}_before") for x in states}
            )
            words[name("f")] = formula.replaced({name("t"): _STEP_LATER})
        if call.value == "at":
            words[name("time")], self.times[f"time_of_{own}"] = (
                name(f"time_of_{own}"),
                call.arguments[1],
            )
        initial, update = _TRACKERS[call.value]
        return Tracker(own, initial, update.replaced(words), on_dates=call.value in ON_DATES)
