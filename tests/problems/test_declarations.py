"""What `help`, `inspect` and type checkers learn from the declarations, and what is registered."""

import doctest
import inspect
import pydoc
import sys
from typing import ClassVar, Literal

import pytest
from pydantic import Field, InstanceOf

import mlsa
from mlsa.experiments.catalogue import summary
from mlsa.methods import METHODS
from mlsa.methods.base import fitting_methods
from mlsa.problems import PROBLEMS, CustomSampler, Linear, NoisyFunction
from mlsa.settings import Settings, parameter, registered
from tests.support.processes import ROOT, run

EXPORTED = [getattr(module, name) for module in (mlsa, mlsa.problems) for name in module.__all__]
PUBLIC = [kind for kind in EXPORTED if isinstance(kind, type) and issubclass(kind, Settings)]

each_public_class = pytest.mark.parametrize("kind", PUBLIC, ids=lambda kind: kind.__name__)


@each_public_class
def test_the_signature_has_every_parameter_with_its_default(kind):
    found = inspect.signature(kind).parameters
    assert list(found) == list(kind.declared())
    for name, field in kind.model_fields.items():
        assert found[name].kind is inspect.Parameter.KEYWORD_ONLY
        assert (found[name].default, found[name].annotation) == (field.default, field.annotation)


@each_public_class
def test_help_lists_every_parameter_and_then_an_example(kind):
    description, rest = inspect.getdoc(kind).split("\n\nParameters\n----------\n")
    entries, examples = rest.split("\n\nExamples\n--------\n")
    assert description.startswith(f"{summary(kind)}\n\n")
    names = [line.split(" : ")[0] for line in entries.splitlines() if not line.startswith(" ")]
    assert names == list(kind.declared())
    words, shown = " ".join(entries.split()), pydoc.render_doc(kind, renderer=pydoc.plaintext)
    for declared in kind.declared().values():
        assert declared.help
        assert f"default {declared.default!r} {declared.help}" in words
        assert declared.allowed in words or not declared.bounds
        assert f"{declared.name} : " in shown
    sources = [example.source for example in doctest.DocTestParser().get_examples(examples)]
    assert any(f"{kind.__name__}(" in source for source in sources)


def test_a_users_subclass_is_documented_before_and_after_its_first_use():
    class Rule:
        pass

    class Mine(Settings):
        """My headline.

        Examples
        --------
        >>> Mine(size=2)
        """

        size: int
        rule: Literal["plain", "kesten"] | InstanceOf[Rule] = parameter("plain", "The step rule.")
        rate: float | None = parameter(None, "How fast.", symbol="r", gt=0, le=2)
        tags: list[str] = Field(default_factory=list)

    assert inspect.getdoc(Mine).splitlines() == [
        "My headline.",
        "",
        "Parameters",
        "----------",
        "size : int",
        "rule : {'plain', 'kesten'} or Rule, default 'plain'",
        "    The step rule.",
        "rate : float, default None",
        "    How fast. Symbol: r. Allowed: a number, above 0 and at most 2.",
        "tags : list",
        "",
        "Examples",
        "--------",
        ">>> Mine(size=2)",
    ]
    before = inspect.signature(Mine)
    assert isinstance(Mine(size=2, rule=Rule()).rule, Rule)
    assert inspect.signature(Mine) == before
    with pytest.raises(mlsa.InputError, match=r"size is missing. Give a whole number."):
        Mine()

    class Longer(Mine):
        more: bool = parameter(False, "One more.")

    assert list(inspect.signature(Longer).parameters) == ["size", "rule", "rate", "tags", "more"]
    assert (summary(Longer), "more : bool, default False" in Longer.__doc__) == ("", True)


def test_signatures_survive_without_docstrings():
    script = (
        "import inspect; from mlsa import RobbinsMonro as R;"
        "print(R.__doc__, inspect.signature(R).parameters['bias_scale'], R(steps=3).steps)"
    )
    result = run("-OO", "-c", script, command=[sys.executable])
    assert result.stdout.strip() == "None bias_scale: float = 1.0 3", result.stderr


def test_a_type_checker_takes_valid_calls_and_finds_wrong_ones(tmp_path):
    """mypy also reports an `ignore` that was not needed, so each wrong call must be found."""
    script = tmp_path / "user.py"
    script.write_text(
        "import mlsa\n"
        "steps: int | None = mlsa.RobbinsMonro(steps=3).steps\n"
        "lower: tuple[float, ...] | None = mlsa.problems.SmoothBowl(lower=0, upper=[3, 4]).lower\n"
        "mlsa.problems.CustomSde(states=['S'], initial=[100], diffusion=[['S']], output='S')\n"
        "mlsa.RobbinsMonro(stepz=3)  # type: ignore[call-arg]\n"
        "mlsa.problems.Option(payoff='american')  # type: ignore[arg-type]\n"
        "mlsa.problems.SmoothBowl(lower='low')  # type: ignore[arg-type]\n"
    )
    options = ("--warn-unused-ignores", "--follow-imports=silent", f"--cache-dir={tmp_path}/cache")
    result = run("-m", "mypy", *options, str(script), command=[sys.executable], cwd=ROOT)
    assert result.returncode == 0, result.stdout


def test_the_registry_holds_the_public_classes_in_the_order_of_the_lists():
    assert registered() == (*PROBLEMS.values(), CustomSampler, NoisyFunction, *METHODS.values())
    assert set(registered()) == set(PUBLIC)


def test_a_users_subclass_is_not_registered():
    class Mine(mlsa.RobbinsMonro):
        name: ClassVar[str] = "mine"
        patience: int = parameter(1, "How long to wait.")

    assert Mine(patience=2).patience == 2
    assert "mine" not in [*METHODS, *fitting_methods(Linear())]
    with pytest.raises(mlsa.InputError, match=r"patience is not a known key\. "):
        mlsa.RobbinsMonro(patience=2)
    with pytest.raises(
        mlsa.InputError, match=r"It belongs to 'custom-sampler', 'noisy-function'\.$"
    ):
        Linear(function=print)
