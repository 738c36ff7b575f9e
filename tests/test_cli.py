import json
import re
import signal
import socket
import subprocess

import pytest

import mlsa
from tests.support.processes import MLSA, ROOT, heed_ctrl_c, posix_only, run

QUICK = ("gain-too-small", "--set", "method.steps=20", "--set", "replications=30")


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_list_names_everything():
    text = run("list").stdout
    assert all(name in text for name in ("implied-volatility", "polyak-ruppert", "gain-too-small"))
    assert strict(run("list", "--json").stdout).keys() == {"problems", "methods", "presets"}


@pytest.mark.parametrize("preset", ["gain-too-small", "regime-all-levels"])
def test_a_forecast_prints_pythons_numbers(preset):
    forecast, result = (
        mlsa.load(preset).forecast(),
        strict(run("forecast", preset, "--json").stdout),
    )
    assert [row["error"] for row in result["table"]] == forecast.table.error.tolist()
    assert (result["slopes"], result["notes"]) == (forecast.slopes, forecast.notes)
    assert f"{forecast.table.error.iloc[-1]:.3g}" in run("forecast", preset).stdout


def test_json_has_the_documented_keys_and_pythons_numbers(tmp_path):
    result = strict(
        run("run", *QUICK, "--json", "--threads", 1, "--output", tmp_path / "out").stdout
    )
    study = mlsa.Experiment.from_dict(result["experiment"]).run()
    assert result["version"] == 1
    assert (result["reference"], result["estimate"]) == ([0.2], study.estimate.tolist())
    assert result["replications"] == {
        "requested": 30,
        "finished": 30,
        "diverged": 0,
        "over_budget": 0,
    }
    assert result["table"][4:] == study.table[4:].to_dict("records")
    assert result["slopes"].keys() == {"error", "cost", "complexity"}
    assert result["slopes"]["error"].keys() >= {
        "theory",
        "fitted",
        "low",
        "high",
        "window",
        "verdict",
    }
    assert result["notes"] == study.notes
    assert result["seconds"] > 0
    saved = strict((tmp_path / "out").read_text("utf-8"))
    assert [record["estimates"] for record in saved.pop("records")] == study.trajectories.tolist()
    assert mlsa.__version__ in saved.pop("written_by")
    assert len(saved.pop("checksum")) == 16
    assert saved == result


def test_the_readable_report_keeps_a_title_as_text_on_any_console():
    title = r'title="[bold]x[/bold] :smile: \u001b[2J"'
    result = run("run", *QUICK, "--set", title, PYTHONIOENCODING="ascii")
    assert result.returncode == 0
    for text in (r"[bold]x[/bold] :smile: \x1b[2J", "47,336", "-0.56", "The gain is too small"):
        assert text in result.stdout


def test_divergence_is_a_result():
    result = run("run", "volatility-polyak-ruppert", "--set", "method.gain=1e6", "--json")
    assert result.returncode == 0
    assert strict(result.stdout)["replications"]["diverged"] == 200


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--set", "replications=0"), "replications = 0"),
        (("--set", "method.gain=-1"), "method.gain = -1"),
        (("--set", "method.name=robins-monro"), "Did you mean 'robbins-monro'"),
        (("--set", "method.steps=1000000000"), "over the budget"),
        (("--set", "gain"), "method.gain=0.1"),
        (("--output", "no/such/folder.json"), "writable folder"),
    ],
)
def test_bad_input_exits_2_before_anything_compiles(arguments, message, tmp_path):
    result = run("run", "gain-too-small", "--json", *arguments, MLSA_CACHE_DIR=str(tmp_path))
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert "Traceback" not in result.stderr
    assert not list(tmp_path.iterdir())


def test_the_output_never_replaces_the_experiment(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(text := 'problem.name = "implied-volatility"\nmethod.name = "robbins-monro"')
    assert run("run", path, "--output", path).returncode == 2
    assert path.read_text() == text


@posix_only
def test_ctrl_c_prints_what_has_finished():
    command = [*MLSA, "run", "gain-too-small", "--set", "replications=2000", "--json"]
    command += ["--set", "method.steps=60"]  # the signal waits for a tenth of the work
    with subprocess.Popen(
        command,
        cwd=ROOT,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=heed_ctrl_c,
    ) as process:
        try:
            next(line for line in process.stderr if re.match(r"[1-9]\d* of", line))
            process.send_signal(signal.SIGINT)
            result = strict(process.communicate(timeout=30)[0])
        finally:
            process.kill()
    assert (process.returncode, result["state"]) == (130, "stopped")
    assert result["table"]


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("app", "--port", taken.getsockname()[1])
    assert result.returncode == 2
    assert "Choose another" in result.stderr


def test_solve_and_show():
    result = strict(
        run("solve", "volatility-robbins-monro", "--tolerance", "1e-3", "--json").stdout
    )
    assert result.keys() >= {"estimate", "low", "high", "cost", "seconds", "notes"}
    assert result["estimate"] == pytest.approx([0.2], abs=4e-3)
    unsolved = run("solve", "newsvendor", "--set", "problem.upper=70", "--tolerance", "0.1")
    assert unsolved.returncode == 1
    assert "No root was found" in unsolved.stdout
    assert "3 of 3 replications" in run("show", ROOT / "tests/released/study-1.json").stdout
