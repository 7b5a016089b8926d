"""Writing our expressions in GreatSPN's language, so that they keep their values.

That language differs from ours in ways that change a value without a word:

- Integers have 32 bits. Their ``/`` and ``Pow`` are integers, and ``Mod`` has the dividend's sign.
- A run of integer operands is worked out first: ``1.0 * #P / #Q`` divides as integers do.
- A unary minus binds less tightly than ``+``.

So every operation is bracketed, and an integer is made real before any of this can bite.
"""

import re
from collections.abc import Container, Mapping
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import Number, names_in
from petrilab.net.expressions.parser import COMPARISONS, MAX_LENGTH, Operation, Tree
from petrilab.support.errors import PetrilabError

LARGEST_INTEGER = 2**31 - 1
# Outside a count, a larger literal is written as a real, so that no sum with it overflows.
_SMALL_INTEGER = 2**20

# Every word that GreatSPN's lexer takes for its own, wherever it stands.
KEYWORDS = frozenset(
    re.findall(
        r"\w+",
        """True False Infinite clock Act PROB_TA in is when ever If All Card CN Subclass
        ordered unordered circular enum Min Max Mod Pow Fract Factorial Binomial Abs Ceil Floor Round
        Exp Log Sqrt Sin Cos Tan Asin Acos Atan""",
    )
)
# These are its own only in the delay of a general transition.
DELAY_KEYWORDS = frozenset({"x", "I", "R", "Uniform", "Triangular", "Erlang", "TruncatedExp", "Pareto"})

_CONDITIONS = (*COMPARISONS, "and", "or", "not")
_ROUNDINGS = ("floor", "ceil")


class _Term(NamedTuple):
    """Text that can stand as an operand, and whether GreatSPN takes it for an integer."""

    text: str
    is_integer: bool


def literal(value: Fraction, *, real: bool = False) -> str:
    """A number. GreatSPN's reals need a point, even before an exponent."""
    if value.denominator == 1 and abs(value) <= LARGEST_INTEGER and not real:
        return str(value)
    digits, letter, exponent = repr(float(value)).partition("e")
    if "." not in digits:
        digits += ".0"
    return digits + letter + exponent


def counted_names(tree: Tree) -> set[str]:
    """The names in a count that are themselves counts, unlike the ``load`` of ``ceil(load)``."""
    if isinstance(tree, str):
        return {tree}
    if isinstance(tree, Fraction) or tree.operator in (*_CONDITIONS, *_ROUNDINGS):
        return set()
    operands = tree.operands[1:] if tree.operator == "if" else tree.operands
    return set().union(*map(counted_names, operands))


class Speller:
    """Spells the expressions of one net.

    `places` holds the initial tokens. `integers` are the parameters that the file declares as such, and
    `renamed` the names that it changes.
    """

    def __init__(
        self,
        places: Mapping[str, Tree],
        parameters: Mapping[str, Number | None],
        integers: Container[str],
        renamed: Mapping[str, str],
    ) -> None:
        self.places = places
        self.parameters = parameters
        self.at_start: dict[str, Number | Tree | None] = {**parameters}
        self.at_start |= {name: fold(tokens, parameters) for name, tokens in places.items()}
        self.integers = integers
        self.renamed = renamed
        self.has_fixed_a_value = False
        self.fixed_parameters: set[str] = set()  # Those on which such a value depended.

    def real(self, tree: Tree) -> str:
        """A rate, a weight or a time."""
        return self._term(tree, counting=False).text

    def count(self, tree: Tree) -> str:
        """A marking, a multiplicity or a number of servers, which must have the integer type."""
        self._require_32_bits(tree)
        term = self._term(tree, counting=True)
        return term.text if term.is_integer else f"Round[{term.text}]"

    def condition(self, tree: Tree) -> str:
        """A guard. In GreatSPN a number is no truth value."""
        if isinstance(tree, Operation) and tree.operator in ("and", "or", "not"):
            parts = [self.condition(operand) for operand in tree.operands]
            if tree.operator == "not":
                return f"(!{parts[0]})"
            return _bracketed("&&" if tree.operator == "and" else "||", parts)
        tree = self._settled(tree)
        if isinstance(tree, Operation) and tree.operator in COMPARISONS:
            return _bracketed(tree.operator, [self.real(operand) for operand in tree.operands])
        return f"({self.real(tree)} != 0)"

    def _term(self, tree: Tree, counting: bool) -> _Term:
        if isinstance(tree, Operation) and tree.operator in (*_ROUNDINGS, "//", "%"):
            tree = self._settled(tree)
        if isinstance(tree, Fraction):
            return _number(tree, LARGEST_INTEGER if counting else _SMALL_INTEGER)
        if isinstance(tree, str):
            name = self.renamed.get(tree, tree)
            return _Term(f"#{name}", True) if tree in self.places else _Term(name, tree in self.integers)
        operator, operands = tree
        if operator in _CONDITIONS:
            return _Term(f"If[{self.condition(tree)}, 1, 0]", True)
        if operator == "if":
            yes, no = (self._term(branch, counting) for branch in operands[1:])
            text = f"If[{self.condition(operands[0])}, {yes.text}, {no.text}]"
            return _Term(text, yes.is_integer and no.is_integer)
        if operator in _ROUNDINGS:
            self._require_32_bits(tree)
            return _Term(f"{operator.capitalize()}[{self.real(operands[0])}]", True)
        if operator == "//" or (operator == "%" and not self._suits_mod(*operands)):
            term = self._term(_by_floor(tree), counting)
            if len(term.text) > MAX_LENGTH:  # A remainder repeats its operands, so nesting doubles it.
                raise PetrilabError(f"an expression grows past the limit of {MAX_LENGTH:,} characters.")
            return term
        return _arithmetic(operator, [self._term(operand, counting) for operand in operands], counting)

    def _suits_mod(self, dividend: Tree, divisor: Tree) -> bool:
        """``Mod`` agrees with us only for numbers that are whole and not negative."""
        is_fixed = isinstance(divisor, Fraction) and divisor != 0
        return is_fixed and self._is_natural(divisor) and self._is_natural(dividend)

    def _is_natural(self, tree: Tree) -> bool:
        """Whether a value is whole and not negative, whatever the marking and the parameters."""
        if isinstance(tree, Fraction):
            return tree.denominator == 1 and tree >= 0
        if isinstance(tree, str):
            return tree in self.places
        return tree.operator in ("+", "*", "min", "max") and all(map(self._is_natural, tree.operands))

    def _require_32_bits(self, tree: Tree) -> None:
        value = fold(tree, self.at_start)
        if isinstance(value, Fraction) and abs(value) > LARGEST_INTEGER:
            raise PetrilabError(
                f"GreatSPN's integers end at {LARGEST_INTEGER:,}, and a count or a rounded value is "
                f"{float(value):.15g}. PNML holds everything."
            )

    def _settled(self, tree: Tree) -> Tree:
        """Put in each whole value that floats miss. To them ``floor(0.3 / 0.1)`` is 2, and to us it is 3."""
        return self._settle(tree)[0]

    def _settle(self, tree: Tree) -> tuple[Tree, Tree, Tree]:
        """The tree to write, then that tree folded exactly, and folded in floats."""
        if not isinstance(tree, Operation):
            value = fold(tree, self.parameters)
            return tree, value, _rounded(value)
        operands, values, floats = zip(*map(self._settle, tree.operands), strict=True)
        tree = Operation(tree.operator, operands)
        if not all(isinstance(operand, Fraction) for operand in values):
            return tree, tree, tree
        value = fold(Operation(tree.operator, values), {})
        rounded = _in_floats(Operation(tree.operator, floats))
        if isinstance(value, Fraction) and value.denominator == 1 and rounded != _rounded(value):
            self.has_fixed_a_value = True
            self.fixed_parameters.update(names_in(tree))
            return value, value, _rounded(value)
        return tree, value, rounded


def _by_floor(tree: Operation) -> Operation:
    """A ``//`` or a ``%`` in terms of ``floor``."""
    quotient = Operation("floor", (Operation("/", tree.operands),))
    if tree.operator == "//":
        return quotient
    dividend, divisor = tree.operands
    return Operation("+", (dividend, Operation("negative", (Operation("*", (divisor, quotient)),))))


def _in_floats(tree: Tree) -> Tree:
    """Fold an expression of numbers, rounding each step to a float."""
    if not isinstance(tree, Operation):
        return tree
    name, operands = _by_floor(tree) if tree.operator in ("//", "%") else tree
    operands = tuple(map(_in_floats, operands))
    if name in ("+", "*"):
        return reduce(lambda left, right: _rounded(fold(Operation(name, (left, right)), {})), operands)
    return _rounded(fold(Operation(name, operands), {}))


def _rounded(tree: Tree) -> Tree:
    return Fraction(float(tree)) if isinstance(tree, Fraction) else tree


def _number(value: Fraction, largest_integer: int) -> _Term:
    is_integer = value.denominator == 1 and abs(value) <= largest_integer
    text = literal(value, real=not is_integer)
    return _Term(f"({text})" if value < 0 else text, is_integer)


def _bracketed(sign: str, parts: list[str]) -> str:
    return "(" + f" {sign} ".join(parts) + ")"


def _as_real(term: _Term) -> str:
    if not term.is_integer:
        return term.text
    return f"{term.text}.0" if term.text.isdigit() else f"(1.0 * {term.text})"


def _arithmetic(name: str, terms: list[_Term], counting: bool) -> _Term:
    texts = [term.text for term in terms]
    is_integer = all(term.is_integer for term in terms)
    if name == "negative":
        return _Term(f"(-{texts[0]})", is_integer)
    if name == "*" and not counting:
        # With one integer left among the factors, no product of integers can overflow.
        integers = [index for index, term in enumerate(terms) if term.is_integer]
        for index in integers[:-1]:
            texts[index] = _as_real(terms[index])
        return _Term(_bracketed("*", texts), False)
    if name in ("+", "*"):
        return _Term(_bracketed(name, texts), is_integer)
    if name == "/":
        return _Term(_bracketed("/", [_as_real(terms[0]), texts[1]]), False)
    if name == "**":
        base = f"1.0 * {texts[0]}" if terms[0].is_integer else texts[0]
        return _Term(f"Pow[{base}, {texts[1]}]", False)
    if name in ("min", "max"):
        return _Term(reduce(lambda left, right: f"{name.capitalize()}[{left}, {right}]", texts), is_integer)
    if name == "%":
        return _Term(f"Mod[{texts[0]}, {texts[1]}]", is_integer)
    if name == "log":
        raise PetrilabError("PNPRO has no logarithm.")
    return _Term(f"{name.capitalize()}[{texts[0]}]", is_integer and name == "abs")
