import base64
import contextlib
import json
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlsa
from mlsa.experiments.files import preset_names, preset_path, read_tables
from mlsa.experiments.links import Link
from tests.support.processes import run

# Made by the first release with links. Every later one must open it.
RELEASED = (
    "1.eNpdkU2KwzAMhe-idRrcQje5ShmKEisZD7YVLPePkruP7LRMM16Zx9OnJ-kJk7tShO4JQmSh2zeQaPZuwOw4CnQHY0wDc-Le"
    "Uyi-iIGgA-8iYYIGMOeEQ3Fr9dJAoPzN9sOppb2LsgscE2vBhE6tpj00IJlm7bE35S1abGnEi89Syq-UZKUqlAPFrGlaDUMpcVLw"
    "zC7mmxNS6M1FyzfoTpWlrpXZmq8G-oudKL_bvF77byounG5f5N6hlID6Tcy5qpvBSLILmGuIoHGdpyv512hnus8ca9pKq-QP0bxb"
    "bLRjWQYm_Z_W0GU1Zx5HoXfNCpIB_WfQjUB3vcXMHrMqI3ohNfElWkyPsrDEP7Seqnopvhb8h7c04GPTsCrbrOVSM05UduFJpDBA"
    "Anq_q8ddll_eJ8Ga"
)


def address(text):
    return f"http://127.0.0.1:8501/lessons?experiment={text}"


def packed(data):
    return "1." + base64.urlsafe_b64encode(zlib.compress(data)).decode()


def test_a_released_link_opens_whole():
    experiment = mlsa.load(address(RELEASED))
    assert (experiment.method.gain, experiment.method.steps) == (0.2, 100_000)
    assert experiment.to_dict()["replications"] == 2000
    assert Link.read(RELEASED).page == {"lesson": "small-gain"}


@pytest.mark.parametrize("preset", [n for n in preset_names() if not n.startswith("custom")])
def test_a_link_holds_the_whole_experiment(preset):
    filled = mlsa.load(preset).to_dict()
    link = Link.of(read_tables(preset_path(preset)), filled, {})
    assert mlsa.load(address(link.text)).to_dict() == filled


def test_a_default_that_has_since_moved_keeps_its_old_value():
    link = Link.of({"seed": 3}, {"seed": 3, "replications": 200, "moment": 2}, {})
    assert link.tables({"replications": 500, "moment": 2}) == {"seed": 3, "replications": 200}


@pytest.mark.parametrize("text", [RELEASED + ").", RELEASED[:70] + "\n " + RELEASED[70:]])
def test_a_link_survives_mail(text):
    assert Link.read(text) == Link.read(RELEASED)


@given(st.integers(0, len(RELEASED) - 1), st.characters())
def test_a_damaged_link_is_refused_and_never_misread(place, letter):
    with pytest.raises(mlsa.InputError, match="damaged"):
        Link.read(RELEASED[:place])
    with contextlib.suppress(mlsa.InputError):
        assert Link.read(RELEASED[:place] + letter + RELEASED[place + 1 :]) == Link.read(RELEASED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2" + RELEASED[1:], "version 2"),
        (packed(b"[]"), "damaged"),
        (packed(b'{"given": {"problem": 3}}'), "damaged"),
        (packed(b'{"given": {"title": "' + b"x" * 10**7 + b'"}}'), "damaged"),
        (Link({"problem": {"name": "linear"}, "method": {"name": "rm"}}).text, "'rm'"),
    ],
    ids=range(5),
)
def test_a_link_is_validated_like_a_file(text, message):
    with pytest.raises(mlsa.InputError, match=message):
        mlsa.load(address(text))


def test_a_command_takes_what_the_links_page_held():
    problem = {"problem": {"name": "random-pde"}}
    link = address(Link(problem, page={"levels": 3, "samples": 50, "tolerance": 0.02}).text)
    rows = json.loads(run("levels", link, "--samples", 60, "--json").stdout)["levels"]
    assert [row["samples"] for row in rows] == [60] * 4
    assert json.loads(run("solve", link, "--json").stdout)["tolerance"] == 0.02
    assert "Give it to mlsa levels" in run("run", link).stderr
