import json

import pytest

import mlsa
from mlsa.experiments.files import preset_names, preset_path

OPTIONAL = ("unknowns", "start", "reference", "level", "bias_rate", "variance_rate")
OPTIONAL += ("definitions", "correlation", "dates", "stop", "jumps", "sensitivities")
OF_A_TABLE = ("returns", "max_level")  # the example table, which has one level
CLEAN = """\
title = "Größe"
seed = 3
replications = 100
[problem]
name = "implied-volatility"
scheme = "euler"
[method]
name = "robbins-monro"
gain_exponent = 0.8
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "experiment.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return mlsa.load(path)

    return load


def test_a_file_means_what_python_means(load):
    experiment = load(CLEAN)
    assert experiment.problem == mlsa.problems.ImpliedVolatility(scheme="euler")
    assert experiment.method == mlsa.RobbinsMonro(gain_exponent=0.8)
    assert (experiment.options.seed, experiment.title) == (3, "Größe")


@pytest.mark.parametrize(
    "variant",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("robbins-monro", "Robbins_Monro").replace("euler", "Euler"),
        CLEAN.replace("[method]", "[Method]").replace("gain_exponent", "Gain-Exponent"),
        CLEAN.replace("100", "1e2"),
    ],
)
def test_files_as_people_save_them(load, variant):
    assert load(variant) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.8", "0,8", r"line 9(.|\n)*decimal point"),
        ('"euler"', "euler", r"line 6(.|\n)*quotes"),
        ('"euler"', '"oiler"', "problem.scheme = 'oiler' is not known. Did you mean 'euler'"),
        ("implied-volatility", "implied-vol", "Did you mean 'implied-volatility'"),
        ("gain_exponent", "gain_exponnt", "method.gain_exponnt is not a known key. Did you mean"),
        (
            "gain_exponent = 0.8",
            "gain = -1",
            "method.gain = -1 is not allowed. Use a number, above 0",
        ),
        ("gain_exponent = 0.8", "steps = 2.5", "method.steps = 2.5 .* whole number"),
        ("gain_exponent = 0.8", "seed = 2", "method.seed belongs at the top"),
        ("seed = 3", "steps = 3", r"steps belongs in \[method\]"),
        ("seed = 3", "seed = 3\nSeed = 4", "given twice"),
        ("seed = 3", "seed\xa0= 3", "non-breaking space"),
        ("seed = 3", "version = 2", "version = 2 .* upgrade"),
        ('name = "robbins-monro"', "", "method.name is missing"),
    ],
)
def test_a_slip_is_named_with_its_remedy(load, old, new, message):
    with pytest.raises(mlsa.InputError, match=message):
        load(CLEAN.replace(old, new))


def test_a_file_in_two_encodings_is_not_guessed(load):
    with pytest.raises(mlsa.InputError, match=r"line 10.*UTF-8"):
        load(CLEAN.encode() + "# ö".encode("cp1252"))


def test_another_scripts_code_page_is_not_guessed(load):
    with pytest.raises(mlsa.InputError, match=r"line 1.*UTF-8"):
        load(CLEAN.replace("Größe", "Размер").encode("cp1251"))


def test_a_decimal_comma_in_a_list_is_named(load):
    text = preset_path("custom-mean").read_text(encoding="utf-8")
    with pytest.raises(mlsa.InputError, match=r"line 14: .*decimal comma"):
        load(text.replace('[["σ * S"]]', "[[0,2]]"))


def test_a_users_names_keep_their_case_and_a_slip_adds_none():
    assert mlsa.load("custom-mean", {"Problem.Parameters.K": 90}).problem.parameters["K"] == 90
    with pytest.raises(mlsa.InputError, match="Did you mean 'sigma'"):
        mlsa.load("custom-mean", {"problem.parameters.sgima": 1})


def test_an_unknown_preset_gets_the_nearest():
    with pytest.raises(mlsa.InputError, match="Did you mean 'gain-too-small'"):
        mlsa.load("gain-to-small")


@pytest.mark.parametrize("name", preset_names())
def test_a_filled_in_experiment_reads_back_as_itself(name):
    filled = mlsa.load(name).to_dict()
    tables = filled, filled["problem"], filled["method"]
    unset = {key for table in tables for key, value in table.items() if value is None}
    assert unset <= {
        "lower",
        "upper",
        "radius",
        "truncation",
        "local_radius",
        "bias_constant",
    } | set(OPTIONAL * name.startswith("custom")) | set(OF_A_TABLE * (name == "portfolio"))
    assert mlsa.Experiment.from_dict(json.loads(json.dumps(filled))).to_dict() == filled
