"""How this server was started, and the limits that follow."""

import math
from dataclasses import dataclass
from pathlib import Path

from mlsa.studies.cluster.connection import Cluster
from mlsa.studies.turns import CORES

HOME_PRESET = "volatility-robbins-monro"  # the home page runs it, so it is compiled at the start
PRESENTER_PATH = "presenter"
CLASSROOM_COST_CAP = 5e10  # ten times the volatility study
CLASSROOM_RECORD_BYTES = 32_000_000


@dataclass
class ServerConfig:
    classroom: bool = False
    address: str = ""  # the URL at which students reach a classroom
    presenter_secret: str = ""  # whoever knows it can steer that classroom
    cost_cap: float = math.inf  # the most that one press of Run may cost
    record_bytes: float = math.inf  # the most that one press of Run may store
    lessons: Path | None = None  # the folder of a lecturer's own lessons
    cluster: Cluster | None = None

    @property
    def threads(self) -> int:
        """The number of threads that a study can use."""
        return self.cluster.threads if self.cluster else CORES


SERVER = ServerConfig()
