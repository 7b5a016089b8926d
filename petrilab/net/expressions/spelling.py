"""Writing a tree as text that parses back to the same value."""

from fractions import Fraction

from petrilab.net.expressions.expression import exact
from petrilab.net.expressions.parser import COMPARISONS, FUNCTIONS, Operation, Tree, quote

# How tightly each form binds, as in the grammar.
_IF, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(10)
_INFIX = {"or": _OR, "and": _AND, "*": _PRODUCT, "/": _PRODUCT, "//": _PRODUCT, "%": _PRODUCT}
_INFIX |= dict.fromkeys(COMPARISONS, _COMPARISON)


def spelled(tree: Tree, level: int = _IF) -> str:
    """A tree's text, in brackets if it binds less tightly than `level`."""
    if isinstance(tree, str):
        return quote(tree)
    text, own = _number(tree) if isinstance(tree, Fraction) else _operation(tree)
    return text if own >= level else f"({text})"


def _number(value: Fraction) -> tuple[str, int]:
    level = _SIGN if value < 0 else _ATOM
    if value.denominator == 1:
        return str(value), level
    if exact(float(value)) == value:
        return repr(float(value)), level
    return f"{value.numerator} / {value.denominator}", _PRODUCT


def _operation(tree: Operation) -> tuple[str, int]:
    operator, operands = tree
    if operator in FUNCTIONS:
        return f"{operator}({', '.join(map(spelled, operands))})", _ATOM
    if operator == "if":
        condition, value, otherwise = operands
        return f"{spelled(value, _OR)} if {spelled(condition, _OR)} else {spelled(otherwise)}", _IF
    if operator == "not":
        return f"not {spelled(operands[0], _NOT)}", _NOT
    if operator == "negative":
        return f"-{spelled(operands[0], _SIGN)}", _SIGN
    if operator == "**":
        return f"{spelled(operands[0], _ATOM)} ** {spelled(operands[1], _SIGN)}", _POWER
    if operator == "+":
        return spelled(operands[0], _PRODUCT) + "".join(map(_further_term, operands[1:])), _SUM
    level = _INFIX[operator]
    return f" {operator} ".join(spelled(operand, level + 1) for operand in operands), level


def _further_term(term: Tree) -> str:
    if isinstance(term, Operation) and term.operator == "negative":
        return f" - {spelled(term.operands[0], _PRODUCT)}"
    return f" + {spelled(term, _PRODUCT)}"
