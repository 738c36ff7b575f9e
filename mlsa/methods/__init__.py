"""The methods, each with its predicted rates beside it."""

from mlsa.methods.approximation.settings import PolyakRuppert, RobbinsMonro
from mlsa.methods.base import Method
from mlsa.methods.coupled_levels.settings import CoupledLevels
from mlsa.methods.means.settings import MonteCarlo, MultilevelMonteCarlo

_KINDS: tuple[type[Method], ...] = (
    MonteCarlo,
    MultilevelMonteCarlo,
    RobbinsMonro,
    PolyakRuppert,
    CoupledLevels,
)
METHODS = {kind.name: kind for kind in _KINDS}
