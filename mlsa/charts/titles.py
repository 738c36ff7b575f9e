"""The words that charts show for the keys and names that the code uses."""

_TITLES = {
    "n": "steps n",
    "tolerance": "tolerance ε",
    "h": "step h",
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


def title_of(key: str) -> str:
    """The title of a quantity's axis and tooltip. It is not for names that a user chose."""
    words = key.replace("_", " ")
    return _TITLES.get(words.replace("-", " "), words)
