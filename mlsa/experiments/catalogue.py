"""Everything that can be chosen by name."""

from mlsa.experiments.files import preset_names, preset_path, read_tables
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS


def summary(kind: type) -> str:
    return (kind.__doc__ or "").partition("\n")[0]


def catalogue() -> dict[str, list[dict[str, str]]]:
    presets = {name: read_tables(preset_path(name)) for name in preset_names()}
    return {
        "problems": [
            {"name": name, "description": summary(kind)} for name, kind in PROBLEMS.items()
        ],
        "methods": [{"name": name, "description": summary(kind)} for name, kind in METHODS.items()],
        "presets": [{"name": name, "description": p["description"]} for name, p in presets.items()],
    }
