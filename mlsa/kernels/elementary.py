"""What generated kernels know as `math`.

A call to the system's library would stop a loop from being vectorised, so the common functions
are written out, without a call or a branch. Infinities and NaN behave as in C.
"""

import math
import re
from math import acos, asin, atan, copysign, e, inf, nan, pi, sqrt

import numpy as np
from numba import float64

from mlsa.kernels.cache import compiled, leaf, part
from mlsa.kernels.primitives import viewed

__all__ = ["cos", "cosh", "erf", "erfc", "exp", "floor", "log", "pow", "sin", "sinh", "tan", "tanh"]
__all__ += ["acos", "asin", "atan", "copysign", "e", "inf", "nan", "pi", "sqrt"]

_PI_REST = 1.2246467991473532e-16  # π less its nearest double
_LOG2_HEAD, _LOG2_REST = 0.6931471803691238, 1.9082149292705877e-10  # the head has 32 bits
_WHOLE = 1.5 * 2.0**52  # adding it rounds to a whole number, which is then the low bits
_SQRT_HALF, _FRACTION = 0x3FE6A09E667F3BCD, 2**52 - 1
_NO_PHASE = 2.0**52  # from here on, neighbouring numbers are a radian or more apart
_EXPONENTIAL = tuple(1 / math.factorial(k) for k in range(13, 1, -1))
_LOGARITHM = tuple(2 / (2 * k + 1) for k in range(10, 0, -1))
_SINH = tuple(1 / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_ERF = tuple(2 / sqrt(pi) * (-1) ** k / math.factorial(k) / (2 * k + 1) for k in range(11, -1, -1))
_NEAR_ZERO = 0.5  # below this, sinh and erf take their power series
_BEND = 3.0  # x ≥ 0 is mapped to t = _BEND / (_BEND + x), in which erfc's factor is smooth


def _erfc_series(terms: int = 24) -> tuple[float, ...]:
    """exp(x²) erfc(x) / t as a polynomial in 2t - 1, which is exact at Chebyshev's nodes."""

    def factor(node: float) -> float:
        t = (node + 1) / 2
        x = fraction = _BEND / t - _BEND
        if x < 2:
            return math.exp(x * x) * math.erfc(x) / t
        for k in range(100, 0, -1):  # Laplace's continued fraction, since erfc underflows
            fraction = x + k / 2 / fraction
        return 1 / sqrt(pi) / fraction / t

    chebyshev = np.polynomial.chebyshev
    nodes = chebyshev.chebpts1(terms)
    fitted = np.linalg.solve(chebyshev.chebvander(nodes, terms - 1), list(map(factor, nodes)))
    return tuple(chebyshev.cheb2poly(fitted)[::-1].tolist())


def _wave_series(first_power: int, terms: int = 8) -> tuple[float, ...]:
    """(sin r - r) / r³ from power 3, or (cos r - 1) / r² from power 2, as a polynomial in r².

    It is the remainder of the power series over a Chebyshev polynomial. So it agrees with that
    series at Chebyshev's nodes for |r| ≤ π/2, and needs fewer terms.
    """
    series = [(-1) ** (k + 1) / math.factorial(first_power + 2 * k) for k in range(terms + 4)]
    with_nodes = np.polynomial.Chebyshev.basis(terms, (0, pi**2 / 4))
    divisor = with_nodes.convert(kind=np.polynomial.Polynomial)
    return tuple((np.polynomial.Polynomial(series) % divisor).coef[::-1].tolist())


_ERFC, _SINE, _COSINE = _erfc_series(), _wave_series(3), _wave_series(2)


@part
def _series(coefficients: tuple[float, ...], x: float) -> float:
    """A polynomial with an even number of coefficients, the highest power's first.

    The odd and the even powers get a Horner chain each, which the processor can run side by side.
    """
    square, odd, even = x * x, coefficients[0], coefficients[1]
    for k in range(2, len(coefficients), 2):
        odd, even = odd * square + coefficients[k], even * square + coefficients[k + 1]
    return odd * x + even


@leaf
def floor(x: float) -> float:
    """A float, where Python's own gives an integer that could overflow."""
    return np.floor(x)


@part
def _half_turns(x: float) -> tuple[float, int]:
    """x less a multiple of π, and a sign bit that is set if this multiple is odd."""
    shifted = x * (1 / pi) + _WHOLE
    turns = shifted - _WHOLE
    r = (x - turns * pi) - turns * _PI_REST
    return r if abs(x) < _NO_PHASE else x - x, viewed(shifted, np.int64) << 63


@part
def _flipped(x: float, sign_bit: int) -> float:
    return viewed(viewed(x, np.int64) ^ sign_bit, np.float64)


@leaf
def sin(x: float) -> float:
    """Right to about 3e-16 · max(1, |x|), which is as well as x itself is known."""
    r, sign_bit = _half_turns(x)
    signed = _flipped(r, sign_bit)
    value = signed + signed * (r * r) * _series(_SINE, r * r)
    value = 1.0 if value > 1.0 else value
    return -1.0 if value < -1.0 else value


@leaf
def cos(x: float) -> float:
    r, sign_bit = _half_turns(x)
    return _flipped(1 + r * r * _series(_COSINE, r * r), sign_bit)


@part
def _power_of_two(whole: float) -> float:
    return viewed(viewed(whole + (_WHOLE + 1023), np.int64) << 52, np.float64)


@leaf
def exp(x: float) -> float:
    x = -746.0 if x < -746.0 else x
    x = 710.0 if x > 710.0 else x
    doublings = np.rint(x * (1 / math.log(2)))
    r = (x - doublings * _LOG2_HEAD) - doublings * _LOG2_REST
    half = np.rint(0.5 * doublings)  # two factors reach where one would leave the range
    value = 1 + (r + r * r * _series(_EXPONENTIAL, r))
    return value * _power_of_two(half) * _power_of_two(doublings - half)


@leaf
def log(x: float) -> float:
    tiny = x < 1e-300
    bits = viewed(x * 2.0**64 if tiny else x, np.int64) + ((1023 << 52) - _SQRT_HALF)
    biased = viewed(((bits >> 52) & 0xFFF) | 0x4330000000000000, np.float64) - 2.0**52
    exponent = biased - (1087.0 if tiny else 1023.0)
    above = viewed((bits & _FRACTION) + _SQRT_HALF, np.float64) - 1
    s = above / (2 + above)
    value = above - s * (above - s * s * _series(_LOGARITHM, s * s))
    value = exponent * _LOG2_HEAD + (value + exponent * _LOG2_REST)
    value = value if x < inf else x
    return value if x > 0 else (-inf if x == 0 else nan)


@leaf
def pow(base: float, exponent: float) -> float:
    """Right to about 3e-16 · max(1, |log of the result|)."""
    size = 1.0 if (exponent == 0) | (abs(base) == 1) else exp(exponent * log(abs(base)))
    signed = copysign(size, base) if exponent - 2 * np.floor(exponent / 2) == 1 else size
    return nan if (base < 0) & (base > -inf) & (np.floor(exponent) != exponent) else signed


@leaf
def tan(x: float) -> float:
    r, _ = _half_turns(x)
    return (r + r * (r * r) * _series(_SINE, r * r)) / sin((pi / 2 - abs(r)) + _PI_REST / 2)


@leaf
def cosh(x: float) -> float:
    root = exp(abs(x) / 2)  # so that nothing overflows before the result does
    return 0.5 * root * root + 0.5 / (root * root)


@leaf
def sinh(x: float) -> float:
    root = exp(abs(x) / 2)
    far = copysign(0.5 * root * root - 0.5 / (root * root), x)
    return x + x * (x * x) * _series(_SINH, x * x) if abs(x) < _NEAR_ZERO else far


@leaf
def tanh(x: float) -> float:
    return copysign(1.0, x) if abs(x) > 20 else sinh(x) / cosh(x)


@leaf
def erfc(x: float) -> float:
    """Right to about 1e-15 · max(1, x²) of its own size, also far in the tail."""
    t = _BEND / (_BEND + abs(x))
    tail = exp(-x * x) * t * _series(_ERFC, 2 * t - 1)
    return 2 - tail if x < 0 else tail


@leaf
def erf(x: float) -> float:
    return x * _series(_ERF, x * x) if abs(x) < _NEAR_ZERO else copysign(1 - erfc(abs(x)), x)


def prepare_calls_in(source: str) -> None:
    """Load the functions that a new kernel calls from the cache, or compile them into it."""
    for name in sorted(set(re.findall(r"\bmath\.(\w+)\(", source))):
        # The functions of the system's library have no Python source, and need no compiling.
        if written := getattr(globals().get(name), "py_func", None):
            compiled(globals()[name], (float64,) * written.__code__.co_argcount)
