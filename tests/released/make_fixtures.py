"""Write the fixtures in this folder, with the released mlsa and never with the working copy.

They stand for what users have saved, so a change that breaks one is mended in the code, and the
fixture stays. To add a case, put it in this file and run these commands from the repository's root.
Fixtures that exist are left as they are.

    git worktree add ../mlsa-released 9695ceb
    PYTHONPATH=../mlsa-released .venv/bin/python tests/released/make_fixtures.py

study-1.json is older than this script: an earlier version of mlsa saved it.
"""

import dataclasses
import inspect
import json
import subprocess
import sys
from pathlib import Path

import typer

import mlsa
from mlsa.cli.commands import commands
from mlsa.experiments import saved
from mlsa.experiments.experiment import design_of
from mlsa.experiments.files import changed, file_text, preset_names, read_tables
from mlsa.experiments.links import Link
from mlsa.experiments.report import report, to_json
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.studies.levels.design import LevelOptions
from mlsa.studies.options import Options
from mlsa.studies.solution import SolveOptions
from mlsa.ui.controls.sharing import path_with
from mlsa.ui.topics import topic_of

RELEASE = "9695ceb"
HERE = Path(__file__).parent
CHECKOUT = Path(mlsa.__file__).parents[1]
LARGEST_COST = 5e7  # of one replication of a seeded table

# Each case is a preset, and the changes that make it small.
CASES = {
    "monte-carlo": (
        "regime-all-levels",
        {"method.name": "monte-carlo", "method.tolerances": [0.8, 0.4]},
    ),
    "multilevel-monte-carlo": ("regime-coarse-levels", {"method.tolerances": [0.4, 0.2, 0.1]}),
    "robbins-monro": ("volatility-robbins-monro", {"method.steps": 8}),
    "polyak-ruppert": ("volatility-polyak-ruppert", {"method.steps": 8}),
    "coupled-levels": ("coupled-levels", {"method.tolerances": [0.02, 0.01]}),
    "sample-average": ("cvar-put", {"method.tolerances": [0.8, 0.4]}),
    "optimality-gap": ("cvar-gap", {"method.tolerances": [0.8, 0.4]}),
    "kiefer-wolfowitz": ("limit-law", {"method.steps": 8}),
    "typed-mean": ("custom-mean", {"method.tolerances": [0.4, 0.2]}),
    "typed-root": ("custom-root", {"method.steps": 8}),
    "typed-cvar": ("custom-cvar", {"method.tolerances": [0.04, 0.02]}),
    "typed-extremes": (
        "custom-mean",
        {
            "title": "The range of a path",
            "description": "The output reads the least and the greatest value of the path.",
            "problem.output": ["exp(-r * T) * (max(S) - min(S))"],
            "problem.parameters": {"r": 0.05, "sigma": 0.2},
            "method.tolerances": [2.0, 1.0],
        },
    ),
    "typed-objective": ("custom-objective", {"method.steps": 8}),
}


def interface():
    """What users can name, as lists of words. The tests call this on the working copy too."""
    public = {name: getattr(mlsa, name) for name in mlsa.__all__}
    public |= {f"problems.{name}": getattr(mlsa.problems, name) for name in mlsa.problems.__all__}
    found = {
        "names": list(public),
        "problems": list(PROBLEMS),
        "methods": list(METHODS),
        "presets": preset_names(),
    }
    options = {"study options": Options, "levels options": LevelOptions}
    for name, value in (public | options | {"solve options": SolveOptions}).items():
        if inspect.isfunction(value):
            found[f"parameters of {name}"] = _parameters(value)
        elif hasattr(value, "declared"):
            found[f"keys of {name}"] = [
                entry
                for key, parameter in value.declared().items()
                for entry in (key, *(f"{key} = {choice}" for choice in parameter.choices))
            ]
        elif dataclasses.is_dataclass(value):
            members = {*dir(value), *(field.name for field in dataclasses.fields(value))}
            found[f"members of {name}"] = sorted(m for m in members if not m.startswith("_"))
    found["parameters of Experiment.run"] = _parameters(mlsa.Experiment.run)
    root = typer.main.get_command(commands)
    for name, command in {"": root, **root.commands}.items():
        flags = [flag for parameter in command.params for flag in parameter.opts]
        found[f"flags of mlsa {name}".strip()] = [flag for flag in flags if flag.startswith("-")]
    return found


def _parameters(function):
    """Each name, and the position of each parameter that can be passed without its name."""
    entries = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        entries.append("**" if parameter.kind is parameter.VAR_KEYWORD else parameter.name)
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            entries.append(f"{parameter.name} at position {position}")
        if parameter.default is not parameter.empty:
            entries.append(f"{parameter.name} is optional")
    return entries


def write_case(name, preset, changes):
    """The three things that the app hands out: a saved study, an experiment file and a link."""
    study = HERE / "cases" / f"{name}.json"
    if study.exists():
        return
    given = changed(read_tables(preset), changes | {"replications": 3, "seed": 7})
    experiment = mlsa.Experiment.from_dict(given)
    result, filled = experiment.run(), experiment.to_dict()
    assert result.replications.finished == 3, result.notes
    study.parent.mkdir(exist_ok=True)
    saved.write(experiment, result, study)
    write(study.with_suffix(".toml"), file_text(filled))
    typed = experiment.problem.needs_input
    page = "your-model" if typed else topic_of(experiment.method.name).shared_path
    address = "http://127.0.0.1:8501" + path_with(page, Link.of(given, filled, {}))
    write(study.with_suffix(".link"), address + "\n")


def has_fixed_counts(experiment):
    """Whether a schedule or an a-priori rule sets the counts. Typed models rest on a pilot."""
    method = dict(experiment.method)
    adapts = "tolerances" in method and method.get("allocation") != "a-priori"
    coupled = isinstance(experiment.method, mlsa.CoupledLevels)
    return (coupled or not adapts) and not experiment.problem.needs_input


def write_table(preset):
    """Two replications of a preset, cut short where one would cost too much for a quick test."""
    path, changes = HERE / "tables" / f"{preset}.json", {"replications": 2}
    if path.exists() or not has_fixed_counts(experiment := mlsa.load(preset, changes)):
        return
    if "tolerances" in dict(experiment.method):
        changes["method.tolerances"] = experiment.method.tolerances[:2]
    elif (plan := design_of(experiment).plan).cost > LARGEST_COST:
        changes["method.steps"] = plan.cheaper(LARGEST_COST)[1]
    experiment = mlsa.load(preset, changes)
    result = json.loads(to_json(report(experiment, experiment.run())))
    assert result["replications"]["finished"] == 2, result["notes"]
    # The other columns follow from these, and the saved studies pin how.
    keys = [key for key in ("n", "tolerance", "error", "cost") if key in result["table"][0]]
    table = {key: [row[key] for row in result["table"]] for key in keys}
    path.parent.mkdir(exist_ok=True)
    write(path, json_lines({"changes": changes, "estimate": result["estimate"], **table}))


def json_lines(values):
    """JSON with one key on each line, so that a difference can be read."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in values.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write(path, text):
    if not path.exists():
        path.write_text(text, encoding="utf-8")
        print(path.relative_to(HERE), flush=True)


def main():
    described = ["git", "-C", CHECKOUT, "describe", "--always", "--dirty", "--exclude=*"]
    commit = subprocess.run(described, capture_output=True, text=True, check=True).stdout.strip()
    if not commit.startswith(RELEASE) or commit.endswith("dirty"):
        sys.exit(f"mlsa comes from {CHECKOUT}, at {commit}. Put a checkout of {RELEASE} first.")
    write(HERE / "interface.json", json_lines(interface()))
    for lesson in (CHECKOUT / "mlsa" / "ui" / "lessons" / "files").glob("*.toml"):
        write(HERE / "lessons" / lesson.name, lesson.read_text(encoding="utf-8"))
    for name, (preset, changes) in CASES.items():
        write_case(name, preset, changes)
    for preset in preset_names():
        write_table(preset)


if __name__ == "__main__":
    main()
