"""The methods, each with its predicted rates beside it."""

from mlsa.methods.approximation.settings import PolyakRuppert, RobbinsMonro
from mlsa.methods.base import Method
from mlsa.methods.coupled_levels.settings import CoupledLevels
from mlsa.methods.kiefer_wolfowitz.settings import KieferWolfowitz
from mlsa.methods.means.settings import MonteCarlo, MultilevelMonteCarlo
from mlsa.methods.sample_average.settings import OptimalityGap, SampleAverage
from mlsa.settings import register

METHODS: dict[str, type[Method]] = register(
    MonteCarlo,
    MultilevelMonteCarlo,
    RobbinsMonro,
    PolyakRuppert,
    CoupledLevels,
    SampleAverage,
    OptimalityGap,
    KieferWolfowitz,
)
