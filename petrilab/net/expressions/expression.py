"""Expressions over parameters and token counts."""

import math
import numbers
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from petrilab.net.expressions.parser import MAX_EXPONENT, Operation, Tree, parse, quote, tokenize
from petrilab.support.errors import PetrilabError, excerpt

Number = int | float | Fraction


@dataclass(frozen=True)
class Expression:
    """A parsed expression that remembers how it was written. ``str`` gives that text."""

    text: str = field(compare=False)
    tree: Tree
    names: frozenset[str] = field(compare=False)

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return repr(self.text)

    def replace(self, replacements: Mapping[str, str]) -> "Expression":
        """Put other text in place of names, keeping the rest as it was written."""
        pieces, position = [], 0
        for token in tokenize(self.text):
            if token.kind == "name" and token.text in replacements:
                spelling = replacements[token.text]
                # Backticks may have been all that parted the name from a word such as "and".
                if self.text[: token.start][-1:].isalnum():
                    spelling = " " + spelling
                if self.text[token.end : token.end + 1].isalnum():
                    spelling += " "
                pieces += [self.text[position : token.start], spelling]
                position = token.end
        return _from_text("".join(pieces) + self.text[position:]) if pieces else self


Value = Number | str | Expression


def expression(value: object, known: Container[str] = ()) -> Expression:
    """Turn a number or text into an expression. Text that is one `known` name needs no quotes."""
    if isinstance(value, Expression):
        return value
    if type(value) is int and abs(value) < 2**64:
        return _from_text(str(value))
    if isinstance(value, str):
        return _from_text(quote(value) if value in known else value.strip())
    return _from_text(str(number(value)))


def number(value: object) -> Number:
    """Return any kind of finite real number as a plain int, float or Fraction."""
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if not isinstance(value, numbers.Real | Decimal):
        raise PetrilabError(f"expected a number, not {excerpt(value)}.")
    if value != value or not -(10**MAX_EXPONENT) <= value <= 10**MAX_EXPONENT:
        raise PetrilabError(f"expected a finite number, not {excerpt(value)}.")
    if isinstance(value, numbers.Integral):
        return int(value)
    return Fraction(value) if isinstance(value, numbers.Rational | Decimal) else float(value)


@lru_cache(maxsize=1024, typed=True)
def exact(value: Number) -> Fraction:
    """The fraction that a number's decimal spelling stands for, so that 0.1 is one tenth."""
    return Fraction(repr(value)) if isinstance(value, float) else Fraction(value)


def is_infinite(value: object) -> bool:
    """Whether a user wrote infinity, as a float or a word."""
    if isinstance(value, str):
        return value.strip().lower() in ("inf", "infinite", "infinity")
    return isinstance(value, float) and value == math.inf


def names_in(tree: Tree) -> frozenset[str]:
    """The names that a tree reads."""
    if isinstance(tree, Operation):
        return frozenset().union(*map(names_in, tree.operands))
    return frozenset([tree] if isinstance(tree, str) else [])


@lru_cache(maxsize=4096)
def _from_text(text: str) -> Expression:
    tree = parse(text)
    return Expression(text, tree, names_in(tree))
