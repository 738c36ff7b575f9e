"""Cut a long formula into named pieces, so that the work on it grows in step with its length.

SymPy treats a formula as a tree. The derivative of n nested functions, or of a product of n
factors, is a tree with n² nodes, and some of SymPy's own reasoning takes exponentially long. To
SymPy a piece is a single symbol, so it only ever sees small trees. The derivative of a piece is
another piece, which is found once and computed once, as in automatic differentiation.

Short formulas are left whole, so that SymPy can still cancel the roots in √x · 1/√x.
"""

import functools
import hashlib
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import sympy

from mlsa.samplers.formulas.real_functions import Larger, Where

_LARGEST_TREE = 40  # nodes
_LARGEST_BRANCH = 8  # nodes, in a branch that stays in place when its tree is too large
_MOST_FACTORS = 6
_remembered = functools.lru_cache(maxsize=50_000)


class FormulaPiece(sympy.AtomicExpr):
    """A name for `formula`. Differentiating it and replacing symbols in it act on the formula."""

    is_commutative = True
    is_number = False
    __slots__ = ("formula", "made", "name", "symbols")

    def __new__(cls, formula: sympy.Expr) -> "FormulaPiece":
        piece = super().__new__(cls)
        piece.formula, piece.symbols = formula, frozenset(formula.free_symbols)
        piece.made = {}  # its derivatives and its replacements, once they are known
        # SymPy orders terms by name, and the order decides the rounding. So the name depends on
        # nothing but the formula.
        piece.name = "piece_" + hashlib.sha256(_spelled(formula).encode()).hexdigest()[:16]
        return piece

    def __getnewargs__(self) -> tuple[sympy.Expr]:
        return (self.formula,)

    def _hashable_content(self) -> tuple[str]:
        return (self.name,)

    def _sympystr(self, _: Any) -> str:
        return self.name

    _pythoncode = _sympystr

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        return set(self.symbols)

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        if symbol not in self.symbols:
            return sympy.S.Zero
        return _made(self, symbol, lambda formula: in_pieces(guarded(formula.diff(symbol))))

    # AtomicExpr's own version would take a piece for a constant.
    _eval_derivative_n_times = sympy.Expr._eval_derivative_n_times  # noqa: SLF001

    def _eval_is_polynomial(self, symbols: set[sympy.Symbol]) -> bool | None:
        return self.formula.is_polynomial(*symbols)

    # Atom's own version would leave a piece as it is, where it is a whole formula.
    xreplace = sympy.Basic.xreplace

    def _xreplace(self, rule: Mapping[Any, Any]) -> tuple[sympy.Expr, bool]:
        if self.symbols.isdisjoint(rule):
            return self, False
        return _made(self, frozenset(rule.items()), lambda formula: formula.xreplace(rule)), True


@_remembered
def in_pieces(formula: sympy.Expr) -> sympy.Expr:
    """The same formula as a small tree of pieces. Only a sum can have many branches."""
    if _size(formula) <= _LARGEST_TREE:
        return formula
    branches = [
        named(in_pieces(branch)) if _size(branch) > _LARGEST_BRANCH else branch
        for branch in formula.args
    ]
    while formula.is_Mul and len(branches) > _MOST_FACTORS:
        branches = [named(sympy.Mul(*branches[k : k + 2])) for k in range(0, len(branches), 2)]
    return formula.func(*branches)


@_remembered
def named(formula: sympy.Expr) -> sympy.Expr:
    """A piece for the formula, unless it is a number or a name already."""
    return formula if formula.is_Atom or formula.is_number else FormulaPiece(formula)


def pieces_of(formulas: Iterable[sympy.Expr]) -> list[FormulaPiece]:
    """All pieces that the formulas need, in a fixed order."""
    found: set[FormulaPiece] = set()
    unread = list(formulas)
    while unread:
        new = sympy.sympify(unread.pop()).atoms(FormulaPiece) - found
        found |= new
        unread += [piece.formula for piece in new]
    return sorted(found, key=str)


def guarded(derivative: sympy.Expr) -> sympy.Expr:
    """The derivative, with each negative power of max(x, 0) set to 0 where x ≤ 0.

    There sqrt(max(x, 0)) is constant, but the chain rule would give 0 times infinity.
    """

    def is_steep(part: Any) -> bool:
        base = part.base if part.is_Pow else None
        base = base.formula if isinstance(base, FormulaPiece) else base
        return isinstance(base, Larger) and 0 in base.args

    def tamed(power: Any) -> sympy.Expr:
        return power if power.exp.is_positive else Where(0, power.base, power, 0)

    return derivative.replace(is_steep, tamed)


def _made(
    piece: FormulaPiece, key: Hashable, make: Callable[[sympy.Expr], sympy.Expr]
) -> sympy.Expr:
    """`make(piece.formula)` as a piece, which is kept under `key`.

    The inner pieces go first. Reaching them through SymPy would overflow Python's stack.
    """
    waiting = [piece]
    while waiting:
        last = waiting[-1]
        if key in last.made:
            waiting.pop()
        elif inner := [each for each in last.formula.atoms(FormulaPiece) if key not in each.made]:
            waiting += inner
        else:
            last.made[key] = named(make(last.formula))
    return piece.made[key]


@_remembered
def _size(formula: sympy.Expr) -> int:
    return 1 + sum(map(_size, formula.args))


def _spelled(formula: sympy.Expr) -> str:
    """As `sympy.srepr`, without its slow sorting of terms."""
    if formula.is_Atom:
        return formula.name if isinstance(formula, FormulaPiece) else sympy.srepr(formula)
    return f"{type(formula).__name__}({', '.join(map(_spelled, formula.args))})"
