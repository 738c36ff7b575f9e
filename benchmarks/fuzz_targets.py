"""For benchmarks/fuzz.py: each parser as a function of bytes, with valid inputs to start from.

None of those has a typed model, whose pilot would spend the time on compiling.
"""

import base64
import contextlib
import json
import tomllib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import tomli_w

import mlsa
from mlsa.experiments import saved, saved_records
from mlsa.experiments.document import Document
from mlsa.experiments.error_tables import errors_in
from mlsa.experiments.files import tables_in
from mlsa.experiments.judging import judge_given
from mlsa.experiments.links import Link, link_in
from mlsa.samplers.formulas import syntax
from mlsa.studies.options import Options
from mlsa.tables.returns import returns_in, text_of_bytes
from mlsa.ui.lessons.topic import LessonTopic

PACKAGE = Path(mlsa.__file__).parent
RELEASED = Path(__file__).parents[1] / "tests" / "released"


class Target(NamedTuple):
    parse: Callable[[bytes], object]
    samples: Callable[[], list[bytes]]
    # For JSON and TOML, in which a single value can then be changed: its loads and its dumps.
    notation: tuple[Callable, Callable] | None = None


JSON, TOML = (json.loads, json.dumps), (tomllib.loads, tomli_w.dumps)


def untyped(paths):
    return [path for path in sorted(paths) if not path.name.startswith(("typed-", "custom-"))]


def formula(data):
    text = data.decode(errors="replace")
    with contextlib.suppress(mlsa.InputError):
        syntax.number_in(text)
    syntax.read(text, ("x", "y", "t", "sigma"), ("x", "y"), "problem.output")


def formulas():
    texts = (
        "exp(-0.05 * t) * max(average(x) - 100, 0)",
        "where(x >= 1 and y < 2 or t ≤ 3, σ × x², √(abs(y))) ÷ 2^-3",
        "at(x, 0.5) + date_max(x * y) − min(x) + integral(sin(pi * t) ** 2)",
        "1 / (0 < (0 < (0 < 1 < 2) < 2) < 2)",
        "floor(1e3 / 7) + normal_cdf(.5) * sign(-e) - ln(2)⁻¹",
    )
    return [text.encode() for text in texts]


def link(data):
    """The bytes as an address, and as a link's contents, which no mutation of it would reach."""
    with contextlib.suppress(mlsa.InputError):
        link_in("http://127.0.0.1/?experiment=" + data.decode(errors="replace"))
    found = Link.read("1." + base64.urlsafe_b64encode(zlib.compress(data)).decode())
    Link.to(Document.from_tables(found.tables()), found.page)


def links():
    paths = untyped(RELEASED.glob("cases/*.link"))
    found = [link_in(path.read_text(encoding="utf-8").strip()) for path in paths]
    return [found[0].text.encode(), *(json.dumps(vars(each)).encode() for each in found)]


def experiment(data):
    return Document.from_tables(tables_in(data, "experiment.toml")).tables


def experiments():
    return [path.read_bytes() for path in untyped(PACKAGE.glob("experiments/presets/*.toml"))]


def lesson(data):
    topic = LessonTopic("fuzzed", data, "lesson.toml")
    topic.check()
    return topic.slips


def lessons():
    return [path.read_bytes() for path in sorted(PACKAGE.glob("ui/lessons/files/*.toml"))]


def study(data):
    return str(saved.study_in(data, "study.json", most_bytes=32e6)[1])


def studies():
    """The release's small files, and each again with its records packed."""
    paths = untyped(RELEASED.glob("cases/*.json"))
    with mock.patch.object(saved_records, "version_for", return_value=saved_records.PACKED):
        packed = [saved.text_of(*saved.read(path)).encode() for path in paths]
    return [*(path.read_bytes() for path in paths), *packed]


def table_of_errors(data):
    return str(judge_given(errors_in(data, "errors.csv"), -0.5, None, False, Options()))


def tables_of_errors():
    return [
        b"replication,n,error,cost\n1,10,0.3,10\n1,100,0.1,100\n2,10,-0.2,10\n2,100,NA,100\n",
        b"A title\nh;run 1;run 2\n1/2;0,5;0,4\n1/4;2,5E-1;0,2\n2^-3;0,1;1.000,5\n",
        b"run\tn = 10\tn = 100\tn = 1000\n1\t0.3\t0.1\t3%\n2\t0.2\t\t0.02\n",
        b"# steps estimate exact\n10 1.2 1\n100 1.05 1\n",
    ]


def table_of_returns(data):
    text = text_of_bytes(data, "returns.csv")
    for holds in ("automatic", "returns", "percent", "prices"):
        with contextlib.suppress(mlsa.InputError):
            returns_in(text, holds)


def tables_of_returns():
    return [
        b"date,A,B\n2024-01-02,0.01,-0.02\n2024-01-03,0.003,0.01\n2024-01-04,,0.02\n",
        b"Prices, daily\nDatum;A;B\n04.01.2024;101,5;1.020,0\n03.01.2024;100,2;998,1\n"
        b"02.01.2024;99,9;997,4\n",
        b"\tA %\tB %\n202401\t1.5\t-2\n202402\t0.5\t1\n202403\t2%\t1\n",
        b"1,10,20\n2,11,19\n3,12,21\n",
    ]


TARGETS = {
    "formulas": Target(formula, formulas),
    "links": Target(link, links, JSON),
    "experiments": Target(experiment, experiments, TOML),
    "lessons": Target(lesson, lessons, TOML),
    "studies": Target(study, studies, JSON),
    "errors": Target(table_of_errors, tables_of_errors),
    "returns": Target(table_of_returns, tables_of_returns),
}
