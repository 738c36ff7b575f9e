"""The built-in step rules against plain NumPy, and a user's own rule on every kind of oracle."""

import dataclasses
import re
import time

import numpy as np
import pytest

import mlsa
from mlsa.algorithms.rules import RULES
from mlsa.experiments.experiment import Experiment
from mlsa.experiments.files import file_text
from mlsa.problems import ImpliedVolatility, Linear, Regression, SmoothBowl
from mlsa.studies.options import Options


@dataclasses.dataclass
class Plain(mlsa.StepRule):
    gain: float
    exponent: float = 1.0
    offset: float = 0.0

    def size(self, n):
        return self.gain / (n + self.offset) ** self.exponent

    def step(self, n, theta, estimate, state):
        return theta + self.size(n) * estimate, state


class Kesten(Plain):
    def init(self, theta):
        return np.zeros_like(theta), np.ones((len(theta), 1))

    def step(self, n, theta, estimate, state):
        before, count = state
        count = count + ((estimate * before).sum(axis=1, keepdims=True) < 0)
        return theta + self.size(count) * estimate, (estimate, count)


class Momentum(Plain):
    def init(self, theta):
        return np.zeros_like(theta)

    def step(self, n, theta, estimate, velocity):
        velocity = 0.7 * velocity + 0.3 * estimate
        return theta + self.size(n) * velocity, velocity


class Adam(Plain):
    def init(self, theta):
        return 0.0, 0.0

    def step(self, n, theta, estimate, state):
        m, v = 0.7 * state[0] + 0.3 * estimate, 0.999 * state[1] + 0.001 * estimate**2
        return theta + self.size(n) * m / (1 - 0.7**n) / np.sqrt(v / (1 - 0.999**n)), (m, v)


IN_NUMPY = {"plain": Plain, "kesten": Kesten, "momentum": Momentum, "adam": Adam}
ORACLES = {
    "multilevel, projected": (ImpliedVolatility(), mlsa.RobbinsMonro(steps=15)),
    "multilevel, extended": (ImpliedVolatility(), mlsa.PolyakRuppert(steps=15, truncation=0.05)),
    "several unknowns": (Regression(), mlsa.PolyakRuppert(steps=8)),
    "one sample": (Linear(), mlsa.RobbinsMonro(steps=200, noise_exponent=0)),
    "random levels": (ImpliedVolatility(), mlsa.RobbinsMonro(steps=60, estimator="randomised")),
    "axes": (SmoothBowl(upper=2.5), mlsa.KieferWolfowitz(steps=60)),
    "spsa, newton": (
        SmoothBowl(),
        mlsa.KieferWolfowitz(steps=60, gradient="spsa", variant="newton"),
    ),
}


def rule_from(function, **attributes):
    """A rule named Mine, whose step is `function(n, theta, estimate)`."""

    def step(self, n, theta, estimate, state):
        return function(n, theta, estimate)

    return type("Mine", (mlsa.StepRule,), {"step": step, **attributes})()


def on_a_line(rule, replications=300, steps=1000, **options):
    method = mlsa.RobbinsMonro(rule=rule, steps=steps, noise_exponent=0)
    return mlsa.study(Linear(), method, replications=replications, **options)


@pytest.mark.parametrize("oracle", ORACLES)
@pytest.mark.parametrize("name", IN_NUMPY)
def test_a_built_in_rule_equals_its_numpy_version_on_the_same_seed(name, oracle):
    problem, method = ORACLES[oracle]
    compiled = mlsa.study(problem, method.replace(rule=name, momentum=0.7), replications=131)
    filled = compiled.method
    own = IN_NUMPY[name](filled.gain, filled.gain_exponent, filled.step_offset)
    ours = mlsa.study(problem, filled.replace(rule=own), replications=131)
    assert compiled.replications.finished == ours.replications.finished == 131
    np.testing.assert_allclose(ours.trajectories, compiled.trajectories, rtol=1e-8, atol=1e-10)
    np.testing.assert_allclose(ours.table.cost, compiled.table.cost, rtol=1e-12)


def test_a_declared_rate_is_judged_and_a_wrong_rule_fails_it():
    def harmonic(gain):
        return rule_from(lambda n, theta, z: (theta + gain / n * z, None), convergence_rate=0.5)

    right, wrong = (on_a_line(harmonic(gain), 2000) for gain in (1.0, 0.2))
    assert (right.slopes["error"].theory, right.slopes["error"].verdict) == (-0.5, "agrees")
    assert wrong.slopes["error"].verdict == "flatter"
    assert "Check the step rule Mine" in " ".join(wrong.notes)
    # With gain 1 the iterate is the mean of n standard normals, whatever the seed.
    last, error = right.table.iloc[-1], 1000**-0.5
    assert abs(last.error - error) < 4 * error / np.sqrt(2 * 2000)
    assert wrong.table.error_low.iloc[-1] > 5 * error


def test_without_a_declared_rate_the_slope_is_measured_and_not_judged():
    study = on_a_line(Plain(1.0), 1000)
    error, cost = study.slopes["error"], study.slopes["cost"]
    assert (error.verdict, error.theory) == ("no-theory", None)
    assert error.fitted == pytest.approx(-0.5, abs=0.06)  # four standard errors
    assert cost.verdict == "agrees"
    assert "Plain declares no rate" in " ".join(study.notes)


@pytest.mark.parametrize("oracle", ["multilevel, projected", "one sample", "axes"])
def test_a_rule_is_called_once_a_step_for_all_replications_of_a_batch(oracle):
    problem, method = ORACLES[oracle]
    calls = []

    def recorded(n, theta, estimate):
        calls.append((n, theta.shape, estimate.shape))
        return theta, None

    study = mlsa.study(problem, method.replace(rule=rule_from(recorded)), replications=130)
    steps, size = range(1, method.steps + 1), len(study.estimate)
    assert calls == [(n, (k, size), (k, size)) for k in (128, 2) for n in steps]
    assert {type(n) for n, *_ in calls} == {int}


def test_the_constraint_and_the_average_come_after_the_rule():
    jump = rule_from(lambda n, theta, z: (np.full_like(theta, n / 10), None))
    method = mlsa.PolyakRuppert(rule=jump, steps=8, weight_exponent=0, boundary="projection")
    study = mlsa.study(ImpliedVolatility(), method, replications=2)
    assert study.estimate[0] == pytest.approx(np.mean([0.1, 0.2, 0.3, 0.4, 0.5, 0.5, 0.5, 0.5]))


def test_a_rule_may_keep_and_change_the_arrays_that_it_is_given():
    def in_place(n, theta, estimate):
        estimate /= n
        theta += estimate
        estimate[:] = np.nan
        return theta, None

    expected = on_a_line("plain", 5, 50).trajectories
    np.testing.assert_allclose(on_a_line(rule_from(in_place), 5, 50).trajectories, expected)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda theta: (theta[:, 0], None), r"returned an array of shape \(7,\) .* shape \(7, 1\)"),
        (lambda theta: (theta.mean(), None), "returned a float64 as the next theta"),
        (lambda theta: (theta * 1j, None), "type complex128"),
        (lambda theta: theta, "Return a pair"),
        (lambda theta: None, "returned None"),
        (lambda theta: (0 * theta / 0, None), "returned NaN at step 13, in 7 of 7"),
        (lambda theta: (np.ma.masked_all(theta.shape), None), "returned NaN"),
        (lambda theta: {}["speed"], r"raised KeyError\('speed'\)"),
    ],
    ids=range(8),
)
def test_a_mistake_names_the_rule_and_the_step(mistake, words):
    rule = rule_from(lambda n, theta, z: mistake(theta) if n == 13 else (theta + z / n, None))
    with pytest.raises(mlsa.InputError, match=words) as caught:
        on_a_line(rule, 7)
    assert re.match(r"The step rule Mine .*at step 13", str(caught.value))


def test_a_mistake_keeps_its_cause_and_the_finished_replications():
    rule = rule_from(lambda n, theta, z: (theta + z / n, 1 / (len(theta) - 2)))
    with pytest.raises(mlsa.InputError, match="ZeroDivisionError") as caught:
        on_a_line(rule, 130, 20)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert caught.value.study.replications.finished == 128


def test_a_mistake_in_init_is_named():
    rule = rule_from(lambda n, theta, z: (theta, None), init=lambda self: None)
    with pytest.raises(mlsa.InputError, match=r"Mine raised TypeError.* before step 1.*`init`"):
        on_a_line(rule, 3)


def test_a_rule_that_goes_the_wrong_way_diverges_under_its_name():
    study = on_a_line(rule_from(lambda n, theta, z: (theta - z, None)), 5)
    assert study.replications.diverged == 5
    assert re.search(r"At step \d+ the iterate ran away.*The step rule Mine", " ".join(study.notes))


def test_a_value_that_the_objective_lacks_is_no_mistake_of_the_rule():
    problem = mlsa.problems.CustomObjective(unknowns="x", objective="x - log(x)", start=0.5)
    study = mlsa.study(problem, mlsa.KieferWolfowitz(rule=Plain(1.0), steps=9), replications=3)
    assert study.replications.diverged == 3


def test_a_slow_rule_can_be_stopped():
    steps = []

    def slow(n, theta, estimate):
        steps.append(n)
        time.sleep(0.01)
        return theta, None

    method = mlsa.RobbinsMonro(rule=rule_from(slow), steps=100_000, noise_exponent=0)
    snapshots = mlsa.snapshots(Linear(), method, replications=1)
    next(study for study in snapshots if len(steps) > 5)
    snapshots.close()
    stopped_at = len(steps)
    time.sleep(0.5)
    assert len(steps) <= stopped_at + 5  # a slice of 40 ms


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (Plain, r"is a class. Pass an instance of it: Plain\(\)"),
        (np.add, "is not a step rule"),
        ("adamw", "Did you mean 'adam'"),
        (rule_from(None, convergence_rate=-0.5), r"Mine has convergence_rate = -0.5.* write 0.5"),
        (rule_from(None, convergence_rate="fast"), "Mine has convergence_rate = 'fast'"),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("kind", [mlsa.RobbinsMonro, mlsa.PolyakRuppert, mlsa.KieferWolfowitz])
def test_what_is_no_rule_is_refused(kind, rule, words):
    with pytest.raises(mlsa.InputError, match=words):
        kind(rule=rule)


def test_a_study_with_a_users_rule_reopens_without_its_code(tmp_path):
    rule = rule_from(lambda n, theta, z: (theta + z / n, None), convergence_rate=np.float64(0.5))
    study = on_a_line(rule, 40, 100)
    mlsa.save_study(study, tmp_path / "mine.json")
    reopened = mlsa.load_study(tmp_path / "mine.json")
    assert reopened.table.equals(study.table)
    assert (reopened.slopes, reopened.notes[:-1]) == (study.slopes, study.notes[:-1])
    assert "its forecast" in study.notes[-1]
    assert "There is no forecast. It needs your step rule" in reopened.notes[-1]
    with pytest.raises(mlsa.InputError, match=r"method.replace\(rule=Mine\(\)\)"):
        mlsa.study(reopened.problem, reopened.method)
    again = mlsa.study(reopened.problem, reopened.method.replace(rule=rule), replications=40)
    assert again.table.equals(study.table)


def test_a_file_chooses_a_built_in_rule(tmp_path):
    method = mlsa.KieferWolfowitz(rule="Momentum", momentum=0.5, steps=20)
    experiment = Experiment(SmoothBowl(), method, Options(replications=3))
    (tmp_path / "rule.toml").write_text(file_text(experiment.to_dict()), encoding="utf-8")
    loaded = mlsa.load(tmp_path / "rule.toml")
    assert (loaded.method.rule, loaded.method.momentum) == ("momentum", 0.5)
    assert loaded.run().table.equals(experiment.run().table)


@pytest.mark.parametrize("name", ["kesten", "momentum"])
def test_kesten_and_momentum_have_the_plain_rate_as_a_heuristic(name):
    study = on_a_line(name, 3000, 5000)
    assert (study.prediction.error.standing, study.slopes["error"].verdict) == (
        "heuristic",
        "agrees",
    )


def test_kestens_rule_doubles_a_small_gain_where_the_noise_is_symmetric():
    """It then turns in every second step. The start fades like n^-0.1 under the plain rule."""
    method = mlsa.RobbinsMonro(steps=100_000, noise_exponent=0, gain=0.1, start=2)
    plain, kesten = (mlsa.study(Linear(), method.replace(rule=r)) for r in ("plain", "kesten"))
    assert plain.slopes["error"].fitted == pytest.approx(-0.1, abs=0.01)
    assert kesten.slopes["error"].fitted == pytest.approx(-0.2, abs=0.03)
    assert kesten.slopes["error"].verdict == "no-theory"


def test_adams_default_gain_is_a_distance():
    method = mlsa.RobbinsMonro(rule="adam", steps=3000, noise_exponent=0)
    study = mlsa.study(Linear(root=900), method, replications=20)
    assert abs(study.estimate[0] - 900) < 1
    assert study.slopes["error"].verdict == "no-theory"


def test_the_built_in_rules_and_the_choices_of_the_key_are_the_same():

    assert mlsa.RobbinsMonro.declared()["rule"].choices == tuple(RULES) == tuple(IN_NUMPY)


def test_kestens_rule_leaves_the_start_where_the_first_plain_step_has_no_length():
    """For two derivatives the steps are ln n / n, which is 0 at n = 1."""
    method = mlsa.KieferWolfowitz(smoothness=2, rule="kesten", steps=2000)
    study = mlsa.study(SmoothBowl(noise=0.01), method, replications=20)
    assert study.method.log_gain
    assert study.table.error.iloc[-1] < study.table.error.iloc[0] / 10


def test_kestens_rule_has_no_prediction_at_the_critical_gain():
    method = mlsa.RobbinsMonro(gain=0.5, noise_exponent=0)
    assert method.plan(Linear()).prediction.error.log_power == 0.5
    assert method.replace(rule="kesten").plan(Linear()).prediction.error is None


def test_kestens_rule_warns_where_the_plain_rule_would():
    study = mlsa.study(Linear(root=1e4, attraction=1e-3), mlsa.PolyakRuppert(rule="kesten"))
    assert abs(study.estimate[0] - 1e4) > 1000
    assert "Kesten's rule may not either" in " ".join(study.notes)


@pytest.mark.parametrize("problem", [Linear(noise=10), mlsa.problems.GbmQuantile()], ids=range(2))
def test_adams_default_gain_outweighs_the_noise(problem):
    plain, adam = (mlsa.study(problem, mlsa.RobbinsMonro(rule=r)) for r in ("plain", "adam"))
    assert adam.table.error.iloc[-1] < 2 * plain.table.error.iloc[-1]


def test_a_rule_that_keeps_its_state_on_itself_gets_a_warning():
    class Counting(mlsa.StepRule):
        count = 0

        def step(self, n, theta, estimate, state):
            self.count += 1
            return theta + estimate / self.count, state

    warned, quiet = (" ".join(on_a_line(r, 130, 20).notes) for r in (Counting(), Momentum(1.0)))
    assert "Counting changed its attribute 'count'" in warned
    assert "changed its attribute" not in quiet
