"""Models as users would write them. Tests share them, and so their compiled code."""

from mlsa.problems import CustomSde

GBM = {
    "states": ["S"],
    "initial": [100],
    "drift": ["r * S"],
    "diffusion": [["σ * S"]],
    "parameters": {"r": 0.05, "sigma": 0.2},
}
CALL = CustomSde(**GBM, output=["exp(-r * T) * max(S - 100, 0)"])


def decay(level, samples, parameters, generator):
    u = generator.random(samples)
    values = ((1 - u / n) ** n - parameters.get("a", 0) for n in (4 * 2**level, 2 * 2**level))
    return tuple(value ** parameters.get("power", 1) for value in values)
