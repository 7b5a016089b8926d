"""Expression trees to and from SymPy, node by node. No text is handed to SymPy."""

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import sympy

from petrilab.net.expressions.parser import COMPARISONS, Operation, Tree
from petrilab.support.errors import PetrilabError, excerpt

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "/": operator.truediv,
    "//": lambda left, right: sympy.floor(left / right),
    "%": sympy.Mod,
    "**": sympy.Pow,
    "negative": operator.neg,
    "abs": sympy.Abs,
    "ceil": sympy.ceiling,
    "floor": sympy.floor,
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "min": sympy.Min,
    "max": sympy.Max,
}
_LOGIC = {"and": sympy.And, "or": sympy.Or, "not": sympy.Not}


def to_sympy(tree: Tree) -> Any:
    """A tree as a SymPy number. Names become plain symbols, which users can substitute by name."""
    if isinstance(tree, Fraction):
        return sympy.Rational(tree.numerator, tree.denominator)
    if isinstance(tree, str):
        return sympy.Symbol(tree)
    if tree.operator == "if":
        condition, first, second = tree.operands
        return sympy.Piecewise((to_sympy(first), to_condition(condition)), (to_sympy(second), True))
    if tree.operator in _FUNCTIONS:
        return _FUNCTIONS[tree.operator](*map(to_sympy, tree.operands))
    return sympy.Piecewise((1, to_condition(tree)), (0, True))


def to_condition(tree: Tree) -> Any:
    """A tree as a SymPy truth value."""
    if isinstance(tree, Operation) and tree.operator in COMPARISONS:
        left, right = map(to_sympy, tree.operands)
        return sympy.Rel(left, right, tree.operator)
    if isinstance(tree, Operation) and tree.operator in _LOGIC:
        return _LOGIC[tree.operator](*map(to_condition, tree.operands))
    return sympy.Ne(to_sympy(tree), 0)


def from_sympy(formula: Any) -> Tree:
    """A SymPy condition or number as a tree."""
    if formula in (sympy.true, sympy.false) and not formula.is_Number:
        return Fraction(bool(formula))
    if formula.is_Rational or formula.is_Float:
        return Fraction(str(formula))
    if formula.is_Symbol:
        return str(formula.name)
    names = {function: name for name, function in (_FUNCTIONS | _LOGIC).items()}
    name = formula.rel_op if formula.is_Relational else names.get(formula.func)
    if name is None:
        raise PetrilabError(f"{excerpt(formula)} is not made of sums, comparisons, And, Or and Not.")
    return Operation(name, tuple(map(from_sympy, formula.args)))
