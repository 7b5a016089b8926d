"""Exact evaluation of the parts of an expression that read no place."""

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

from petrilab.net.expressions.expression import Number, exact
from petrilab.net.expressions.parser import MAX_EXPONENT, Operation, Tree

# A fraction that outgrows this is rounded to a float, so that no expression can take long.
_EXACT_BITS = 4096
_LARGEST = 10**MAX_EXPONENT


def _power(base: Fraction, exponent: Fraction) -> Number:
    size = max(base.numerator.bit_length(), base.denominator.bit_length())
    if exponent.denominator == 1 and size * abs(exponent) <= _EXACT_BITS:
        return base ** int(exponent)
    return math.pow(base, exponent)


_UNARY: dict[str, Callable[[Any], Any]] = {
    "negative": operator.neg,
    "not": operator.not_,
    "abs": abs,
    "ceil": math.ceil,
    "floor": math.floor,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
}
_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": _power,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": lambda left, right: bool(left and right),
    "or": lambda left, right: bool(left or right),
    "min": min,
    "max": max,
}


def _bounded(value: Number) -> Fraction:
    result = value if isinstance(value, Fraction) else exact(value)
    if result.numerator.bit_length() > 1000 and abs(result) > _LARGEST:
        raise OverflowError
    return exact(float(result)) if result.denominator.bit_length() > _EXACT_BITS else result


def fold(tree: Tree, values: Mapping[str, Number | Tree | None]) -> Tree:
    """Put in the known values (numbers, or trees) and work out all that can be worked out.

    A part with no finite value, such as ``1 / 0``, is left standing: a condition may yet skip it.
    """
    if isinstance(tree, str):
        value = values.get(tree)
        if isinstance(value, str | Operation):
            return fold(value, values)
        return tree if value is None else exact(value)
    if not isinstance(tree, Operation):
        return tree
    name = tree.operator
    operands = tuple(fold(operand, values) for operand in tree.operands)
    if name == "if":
        if isinstance(operands[0], Fraction):
            return operands[1] if operands[0] else operands[2]
        return Operation(name, operands)
    constants = []
    for operand in operands:
        if not isinstance(operand, Fraction):
            return Operation(name, operands)
        if (name == "and" and not operand) or (name == "or" and operand):
            return Fraction(name == "or")
        constants.append(operand)
    try:
        if name in _UNARY:
            return _bounded(_UNARY[name](constants[0]))
        return reduce(lambda left, right: _bounded(_BINARY[name](left, right)), constants)
    except (ArithmeticError, ValueError):
        return Operation(name, operands)
