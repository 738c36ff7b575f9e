import re
import runpy
import shlex
import sys

import pytest
from typer.testing import CliRunner

import mlsa
from mlsa.cli.commands import commands as cli
from mlsa.ui.lessons.topic import LessonTopic
from tests.support.processes import ROOT, run

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
METHOD_PAGES = [
    "coupled-levels",
    "forecasts",
    "kiefer-wolfowitz",
    "levels",
    "means",
    "root-theory",
    "sample-average",
    "sobol",
    "solve-checks",
    "step-rules",
    "stochastic-approximation",
    "verdicts",
]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.M | re.S)
    found = ((page, pattern.findall(page.read_text(encoding="utf-8"))) for page in PAGES)
    return [pytest.param(texts, id=page.name) for page, texts in found if texts]


def test_the_generated_reference_is_current():
    pages = runpy.run_path(str(DOCS / "write_reference.py"))["pages"]()
    assert set(pages) == {"api.md", "parameters.md"}
    for name, text in pages.items():
        assert (DOCS / name).read_text(encoding="utf-8") == text, "Run docs/write_reference.py"


def test_the_site_builds_strictly_and_loads_nothing_from_another_host(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", str(tmp_path)]
    result = run(command=build, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    built = {path.stem: path.read_text(encoding="utf-8") for path in tmp_path.glob("*.html")}
    assert set(built) == {page.stem for page in DOCS.glob("*.md")}
    for name, text in built.items():
        assert not re.search(r'<script|(src|<link[^>]*href)="(\w+:)?//', text), name
        assert "$" not in re.sub(r"(?s)<code.*?</code>", "", text), f"A raw formula in {name}"


@pytest.mark.parametrize("name", METHOD_PAGES)
def test_a_methods_page_opens_with_a_formula_a_picture_and_an_example(name):
    opening = (DOCS / f"{name}.md").read_text(encoding="utf-8").partition("\n## ")[0]
    assert [part for part in ("\n$$\n", f"]({name}.png)", "```python") if part not in opening] == []


def test_the_readmes_headline_figures_are_among_the_measurements():
    readme, measured = (
        page.read_text(encoding="utf-8") for page in (ROOT / "README.md", DOCS / "measurements.md")
    )
    headlines = readme.partition("## Headline figures")[2].partition("\n## ")[0]
    number = re.compile(r"\d+(?:\.\d+)?%?")
    assert number.search(headlines)
    assert set(number.findall(headlines)) <= set(number.findall(measured))


@pytest.mark.parametrize("texts", blocks("python"))
def test_python_examples_run_and_print(texts, capsys):
    exec("\n".join(texts), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("texts", blocks("sh"))
def test_commands_run(texts):
    commands = re.findall(r"(?m)^mlsa (.*)", "".join(texts))
    assert commands
    for command in commands:
        result = CliRunner().invoke(cli, shlex.split(command, comments=True))
        assert (result.exit_code, bool(result.stdout)) == (0, True), command


@pytest.mark.parametrize("texts", blocks("toml"))
def test_file_examples_load(texts, tmp_path):
    for text in texts:
        if "[experiment]" in text:
            LessonTopic("example", text.encode(), "example.toml").check()
            continue
        (tmp_path / "example.toml").write_text(text, encoding="utf-8")
        assert mlsa.load(tmp_path / "example.toml").to_dict()["version"] == 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    names = [*mlsa.__all__, *mlsa.problems.__all__]
    assert [name for name in names if not re.search(rf"`(mlsa\.)?{name}\b", text)] == []
