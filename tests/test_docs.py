import re
import runpy
import shlex

import pytest
from typer.testing import CliRunner

import mlsa
from mlsa.cli.commands import commands as cli
from mlsa.ui.lessons.topic import LessonTopic
from tests.support.processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.M | re.S)
    found = ((page, pattern.findall(page.read_text(encoding="utf-8"))) for page in PAGES)
    return [pytest.param(texts, id=page.name) for page, texts in found if texts]


def test_the_parameter_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "write_parameters.py"))["page"]()
    assert (ROOT / "docs" / "parameters.md").read_text(encoding="utf-8") == page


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
