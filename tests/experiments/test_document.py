"""The tables [solve] and [levels], rivals and sweeps, in files and on the command line."""

import json

import pytest

import mlsa
from mlsa.experiments.document import Document
from mlsa.experiments.scripts import script_of
from tests.support.processes import run

PDE = {"problem": {"name": "random-pde"}}
MEANS = PDE | {"method": {"name": "monte-carlo", "tolerances": [1e-2, 5e-3]}, "replications": 3}
FILE = """
seed = 9
[problem]
name = "random-pde"
[solve]
tolerance = 0.02
pilot = 50
[levels]
levels = 2
samples = 40
"""


def test_commands_read_their_tables_and_a_flag_wins(tmp_path):
    (file := tmp_path / "both.toml").write_text(FILE)

    def report(*arguments):
        return json.loads(run(arguments[0], file, *arguments[1:], "--json").stdout)

    assert report("solve").items() >= {"tolerance": 0.02, "pilot": 50, "seed": 9}.items()
    assert report("solve", "--tolerance", 0.03).items() >= {"tolerance": 0.03, "pilot": 50}.items()
    assert [row["samples"] for row in report("levels")["levels"]] == [40] * 3
    assert [row["samples"] for row in report("levels", "--levels", 1)["levels"]] == [40] * 2
    assert report("levels", "--set", "levels.samples=7")["levels"][0]["samples"] == 7


def test_a_file_with_further_tables_still_loads_as_its_own_study():
    more = {"compare_with": ["Multilevel"], "solve": {"tolerance": 0.1}, "levels": {}}
    assert mlsa.Experiment.from_dict(MEANS | more) == mlsa.Experiment.from_dict(MEANS)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (PDE | {"tolerance": 0.1}, r"belongs in \[solve\]. Write solve.tolerance"),
        (PDE | {"levels": 4}, "must be a table. Write levels.levels = 4"),
        (PDE | {"solve": {"tolerence": 1}}, "Did you mean 'tolerance'"),
        (PDE | {"solve": {"seed": 1}}, "solve.seed belongs at the top"),
        (PDE | {"levels": {"samples": 1}}, "samples = 1 is not allowed"),
        (PDE | {"compare_with": ["multilevel"]}, "method.name is missing"),
        (MEANS | {"compare_with": ["multi"]}, "no rival of monte-carlo. Did you mean 'multilevel'"),
        (MEANS | {"sweep_values": [1]}, "needs a setting to vary"),
        (MEANS | {"sweep": "gain"}, "has no rate to sweep"),
        (MEANS | {"replications_each": [2, 3]}, "2 numbers for 1 studies"),
        (MEANS | {"replications_each": [0]}, "whole numbers from 1 up"),
    ],
)
def test_a_slip_is_named(tables, message):
    with pytest.raises(mlsa.InputError, match=message):
        _ = Document.from_tables(tables).studies


def test_a_script_prints_every_column_the_estimate_and_the_slopes(capsys):
    exec(script_of(Document.from_tables(MEANS | {"compare_with": ["multilevel"]})), scope := {})
    printed = capsys.readouterr().out
    assert list(scope["results"]) == ["single level", "multilevel"]
    for study in scope["results"].values():
        assert study.table.to_string(index=False) in printed
        assert str(study.estimate) in printed
        assert all(f"measured {slope.fitted}" in printed for slope in study.slopes.values())
