"""Time-stepping schemes, one a file. Each turns an equation into the formulas of one step."""

from mlsa.samplers.schemes import euler, milstein

SCHEMES = {"euler": euler.step, "milstein": milstein.step}
