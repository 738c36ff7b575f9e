"""What each experiment page offers."""

from dataclasses import dataclass
from pathlib import Path

from mlsa.ui.locations import APP_FOLDER


@dataclass(frozen=True)
class Topic:
    path: str  # in the address
    title: str
    methods: tuple[str, ...]
    presets: tuple[str, ...]

    @property
    def script(self) -> Path:
        return APP_FOLDER / "pages" / f"{self.path.replace('-', '_')}.py"


APPROXIMATION = Topic(
    path="stochastic-approximation",
    title="Stochastic approximation",
    methods=("robbins-monro", "polyak-ruppert"),
    presets=("volatility-robbins-monro", "volatility-polyak-ruppert", "gain-too-small"),
)
TOPICS = (APPROXIMATION,)
