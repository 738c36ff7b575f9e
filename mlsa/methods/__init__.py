"""The methods, each with its predicted rates beside it."""

from mlsa.methods.approximation.settings import PolyakRuppert, RobbinsMonro
from mlsa.methods.base import Method

METHODS: dict[str, type[Method]] = {method.name: method for method in (RobbinsMonro, PolyakRuppert)}
