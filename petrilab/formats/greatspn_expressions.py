"""Our expressions in GreatSPN's language."""

from collections.abc import Container
from fractions import Fraction

from petrilab.net.expressions import Expression
from petrilab.net.parser import COMPARISONS, Operation, Tree
from petrilab.support.errors import PetrilabError


def spell(value: Expression | Tree, places: Container[str], *, whole: bool = False) -> str:
    """One of our expressions in GreatSPN's language. If it must be `whole`, it is given that type."""
    tree = value.tree if isinstance(value, Expression) else value
    if isinstance(tree, Fraction):
        return str(tree) if tree.denominator == 1 and abs(tree) < 2**31 else repr(float(tree))
    if isinstance(tree, str):
        return f"#{tree}" if tree in places else tree
    name = tree.operator
    if whole and _may_be_fractional(tree):
        return f"Round[{spell(tree, places)}]"
    if name in (*COMPARISONS, "and", "or", "not"):
        return f"If[{spell_condition(tree, places)}, 1, 0]"
    operands = tree.operands[name == "if" :]
    parts = [spell(operand, places) for operand in operands]
    if name == "if":
        return f"If[{spell_condition(tree.operands[0], places)}, {parts[0]}, {parts[1]}]"
    if name in ("+", "*"):
        return "(" + f" {name} ".join(parts) + ")"
    if name == "negative":
        return f"(-{parts[0]})"
    if name in ("/", "//"):
        quotient = f"1.0 * {parts[0]} / {parts[1]}"  # The real factor stops GreatSPN from rounding down.
        return f"Floor[{quotient}]" if name == "//" else f"({quotient})"
    if name == "log":
        raise PetrilabError("PNPRO has no logarithm.")
    function = {"%": "Mod", "**": "Pow"}.get(name, name.capitalize())
    text = parts[0] if len(parts) > 1 else f"{function}[{parts[0]}]"
    for part in parts[1:]:
        text = f"{function}[{text}, {part}]"
    return text


def _may_be_fractional(tree: Tree) -> bool:
    if not isinstance(tree, Operation):
        return isinstance(tree, Fraction) and tree.denominator > 1
    if tree.operator in ("floor", "ceil", "//", *COMPARISONS, "and", "or", "not"):
        return False
    return tree.operator in ("/", "exp", "sqrt") or any(map(_may_be_fractional, tree.operands))


def spell_condition(tree: Tree, places: Container[str]) -> str:
    """A condition in GreatSPN's language, where numbers and truth values are distinct."""
    if not isinstance(tree, Operation) or tree.operator not in (*COMPARISONS, "and", "or", "not"):
        return f"({spell(tree, places)} != 0)"
    if tree.operator in COMPARISONS:
        return "(" + f" {tree.operator} ".join(spell(operand, places) for operand in tree.operands) + ")"
    parts = [spell_condition(operand, places) for operand in tree.operands]
    return (
        f"(!{parts[0]})"
        if tree.operator == "not"
        else "(" + {"and": " && ", "or": " || "}[tree.operator].join(parts) + ")"
    )
