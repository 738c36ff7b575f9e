"""The words that charts show for the keys and names that the code uses."""

import json

_TITLES = {
    "n": "steps n",
    "tolerance": "tolerance ε",
    "error": "error of the estimate",
    "cost": "cost of a run",
    "level": "level ℓ",
    "t": "time t",
    "gap": "optimality gap",
    "variance": "variance of one sample",
    "mean": "size of the mean",
    "samples": "number of samples",
    "sample cost": "cost of one sample",
    "difference variance": "variance of a difference",
    "difference mean": "size of the mean difference",
    "gain exponent": "gain exponent r1",
    "noise exponent": "noise exponent r2",
    "bias exponent": "bias exponent b",
    "span exponent": "span exponent g",
}
_SERIES_NAMES = {
    "monte-carlo": "Monte Carlo",
    "multilevel-monte-carlo": "multilevel Monte Carlo",
    "coupled-levels": "coupled levels",
    "sample-average": "sample average",
    "optimality-gap": "optimality gap",
    "robbins-monro": "Robbins–Monro",
    "polyak-ruppert": "Polyak–Ruppert",
    "kiefer-wolfowitz": "Kiefer–Wolfowitz",
    "euler": "Euler",
    "tamed-euler": "tamed Euler",
    "implicit-euler": "implicit Euler",
    "milstein": "Milstein",
    "antithetic-milstein": "antithetic Milstein",
    "ri6": "RI6",
    "a-priori": "a priori",
    "newton": "Newton",
    "fabian": "Fabian",
    "spsa": "SPSA",
    "random-direction": "random direction",
}


def title_of(key: str) -> str:
    """The title of a quantity's axis and tooltip. It is not for names that a user chose."""
    words = key.replace("_", " ")
    return _TITLES.get(words.replace("-", " "), words)


def series_name(label: str) -> str:
    """The label, with the names of methods and schemes between its commas put into words."""
    return ", ".join(_SERIES_NAMES.get(name, name) for name in label.split(", "))


def legend_expression(labels: tuple[str, ...]) -> str:
    """`series_name` for a legend of these labels, in Vega's expression language."""
    renamed = (
        f"datum.label == {json.dumps(label)} ? {json.dumps(series_name(label))} : "
        for label in labels
        if series_name(label) != label
    )
    return "".join(renamed) + "datum.label"
