"""What people call the problems, methods, choices and settings that files name by their keys."""

from mlsa.settings import Parameter

# Only the names that are not simply the key without its hyphens.
_SPOKEN = {
    "gbm-quantile": "GBM quantile",
    "put-cvar": "CVaR of a put",
    "nested-cvar": "nested CVaR",
    "portfolio-cvar": "portfolio of least CVaR",
    "heston": "Heston call",
    "linear-sde": "linear SDE",
    "nonlinear-sde": "nonlinear SDE",
    "noncommutative-sde": "noncommutative SDE",
    "random-pde": "random PDE",
    "custom-sde": "your model",
    "custom-objective": "your function",
    "monte-carlo": "Monte Carlo",
    "multilevel-monte-carlo": "multilevel Monte Carlo",
    "robbins-monro": "Robbins-Monro",
    "polyak-ruppert": "Polyak-Ruppert",
    "kiefer-wolfowitz": "Kiefer-Wolfowitz",
    "euler": "Euler",
    "milstein": "Milstein",
    "antithetic-milstein": "antithetic Milstein",
    "tamed-euler": "tamed Euler",
    "implicit-euler": "implicit Euler",
    "ri6": "RI6",
    "european": "European",
    "asian": "Asian",
    "kesten": "Kesten",
    "adam": "Adam",
    "newton": "Newton",
    "fabian": "Fabian",
    "spsa": "SPSA",
    "cvar": "CVaR",
    "sobol": "Sobol",
}
_LABELS = {
    "lower": "Lower bound",
    "upper": "Upper bound",
    "holds": "Kind of numbers",
    "returns": "Table of returns",
    "rule": "Step rule",
    "task": "Kind of problem",
    "max_level": "Finest level allowed",
    "replications_each": "Replications of each study",
    "sweep": "Setting to sweep",
    "sweep_values": "Values to try",
}


def spoken(name: str) -> str:
    """A problem's, a method's or a choice's name, as it stands in the middle of a sentence.

    >>> spoken("single-level"), spoken("put-cvar")
    ('single level', 'CVaR of a put')
    """
    return _SPOKEN.get(name, name.replace("-", " "))


def capitalised(text: str) -> str:
    """The text with a capital first letter. Unlike `str.capitalize`, it keeps other capitals."""
    return text[:1].upper() + text[1:] if text[:1].isascii() else text


def titled(name: str) -> str:
    """The same name as `spoken` gives, for a list or a heading."""
    return capitalised(spoken(name))


def key_label(key: str) -> str:
    """What the app calls the setting with this key."""
    return _LABELS.get(key, capitalised(key.replace("_", " ")))


def label_of(parameter: Parameter) -> str:
    """The label of a setting's box, with its symbol."""
    return f"{key_label(parameter.name)} {parameter.symbol}".strip()
