"""How this server was started, and the limits that follow."""

import math
from dataclasses import dataclass
from pathlib import Path

from mlsa.studies.cluster.connection import Cluster
from mlsa.studies.turns import CORES

HOME_PRESET = "volatility-robbins-monro"  # the home page runs it, so it is compiled at the start
CLASSROOM_COST_CAP = 5e10  # ten times the volatility study
CLASSROOM_RECORD_BYTES = 32_000_000


@dataclass
class ServerConfig:
    classroom: bool = False
    address: str = ""  # at which others reach a classroom, with its scheme and port
    cost_cap: float = math.inf  # of what one press of Run starts
    record_bytes: float = math.inf  # of the same
    lessons: Path | None = None  # a lecturer's own
    cluster: Cluster | None = None

    @property
    def threads(self) -> int:
        """Those that a study can use."""
        return self.cluster.threads if self.cluster else CORES


SERVER = ServerConfig()
