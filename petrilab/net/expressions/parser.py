"""The grammar of expressions, parsed into a tree. No text is ever executed.

From the loosest binding to the tightest::

    a if condition else b
    or
    and
    not
    <  <=  >  >=  ==  !=        (they chain, as in 0 < a < 3)
    +  -
    *  /  //  %
    -a
    **
    number   name   name[colour, ...]   `any name`   true   false   function(a, ...)   (a)
"""

import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple, NoReturn

from petrilab.support.errors import PetrilabError, excerpt, unknown

MAX_LENGTH = 200_000
MAX_DEPTH = 50
MAX_DIGITS = 400
MAX_EXPONENT = 308


class Operation(NamedTuple):
    """An operator or function applied to its operands."""

    operator: str
    operands: tuple["Tree", ...]


# A leaf is an exact number or a name.
Tree = Fraction | str | Operation

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# A function's number of arguments; None means two or more.
FUNCTIONS = {"abs": 1, "ceil": 1, "exp": 1, "floor": 1, "log": 1, "sqrt": 1, "min": None, "max": None}
_TRUTH = {"true": 1, "True": 1, "false": 0, "False": 0}
_KEYWORDS = {"and", "or", "not", "if", "else", *_TRUTH}
_HINTS = {"=": "==", "&": "and", "|": "or", "!": "not", "~": "not", "^": "**", "#": "the place's bare name"}
_NAME = r"[^\W\d]\w*(?:\.\w+)*"
_COLOUR = r"(?:\[[^\[\]`]+\])?"
_BARE_NAME = re.compile(_NAME + r"(?:\[[\w,.-]+\])?")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{_NAME}{_COLOUR})"
    r"|`(?P<quoted>(?:[^`]|``)+)`|(?P<symbol>\*\*|//|[<>=!]=|\S)"
)
_BRACKET = re.compile(r"\s*\(")


class Token(NamedTuple):
    """A piece of an expression's text. Its kind is number, name, function, symbol or end."""

    kind: str
    text: str
    start: int
    end: int


def quote(name: str) -> str:
    """Spell a name so that an expression can hold it."""
    if _BARE_NAME.fullmatch(name) and name not in _KEYWORDS:
        return name
    return "`" + name.replace("`", "``") + "`"


def tokenize(text: str) -> Iterator[Token]:
    """Split text into tokens, ending with one of kind ``end``."""
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        word = match[kind]
        if kind == "quoted":
            kind, word = "name", word.replace("``", "`")
        elif kind == "name" and word.endswith("]"):
            word = re.sub(r"\s*([\[,\]])\s*", r"\1", word)
        elif kind == "name" and word in _KEYWORDS:
            kind = "symbol"
        elif kind == "name" and _BRACKET.match(text, match.end()):
            kind = "function"
        yield Token(kind, word, match.start(), match.end())
    yield Token("end", "", len(text), len(text))


def parse(text: str) -> Tree:
    """Parse text, or raise a PetrilabError that points at the mistake."""
    if len(text) > MAX_LENGTH:
        raise PetrilabError(f"an expression may have at most {MAX_LENGTH:,} characters.")
    parser = _Parser(text)
    tree = parser.conditional()
    if parser.token.kind != "end":
        parser.unexpected("an operator")
    level = [tree]
    for _ in range(2 * MAX_DEPTH):
        level = [operand for node in level if isinstance(node, Operation) for operand in node.operands]
        if not level:
            return tree
    parser.fail(f"it is nested too deeply (the limit is {MAX_DEPTH} levels).")


def _joined(operator: str, operands: list[Tree]) -> Tree:
    return operands[0] if len(operands) == 1 else Operation(operator, tuple(operands))


class _Parser:
    """Recursive descent, one method a line of the grammar."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokenize(text)
        self.token = next(self.tokens)
        self.depth = 0

    def fail(self, reason: str) -> NoReturn:
        raise PetrilabError(f"cannot read {excerpt(self.text)}: {reason}")

    def unexpected(self, wanted: str) -> NoReturn:
        kind, text, start, _ = self.token
        if kind == "end":
            self.fail(f"it ends where {wanted} should follow.")
        hint = f" Write {_HINTS[text]} instead." if kind == "symbol" and text in _HINTS else ""
        self.fail(f"expected {wanted} at character {start + 1}, but found {excerpt(text)}.{hint}")

    def advance(self) -> str:
        text, self.token = self.token.text, next(self.tokens)
        return text

    def accept(self, *symbols: str) -> str | None:
        return self.advance() if self.token.kind == "symbol" and self.token.text in symbols else None

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            self.unexpected(repr(symbol))

    def nested(self, rule: Callable[[], Tree]) -> Tree:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"it is nested too deeply (the limit is {MAX_DEPTH} levels).")
        tree = rule()
        self.depth -= 1
        return tree

    def conditional(self) -> Tree:
        value = self.disjunction()
        if not self.accept("if"):
            return value
        condition = self.disjunction()
        self.expect("else")
        return Operation("if", (condition, value, self.nested(self.conditional)))

    def disjunction(self) -> Tree:
        operands = [self.conjunction()]
        while self.accept("or"):
            operands.append(self.conjunction())
        return _joined("or", operands)

    def conjunction(self) -> Tree:
        operands = [self.negation()]
        while self.accept("and"):
            operands.append(self.negation())
        return _joined("and", operands)

    def negation(self) -> Tree:
        return Operation("not", (self.nested(self.negation),)) if self.accept("not") else self.comparison()

    def comparison(self) -> Tree:
        left = self.sum()
        links: list[Tree] = []
        while operator := self.accept(*COMPARISONS):
            right = self.sum()
            # A chain repeats its middle operand, so chains within it would double the work at each level.
            if links and _compares(left):
                self.fail("a comparison stands in the middle of a chain of comparisons. Join them with and.")
            links.append(Operation(operator, (left, right)))
            left = right
        return _joined("and", links) if links else left

    def sum(self) -> Tree:
        terms = [self.product()]
        while sign := self.accept("+", "-"):
            term = self.product()
            terms.append(term if sign == "+" else Operation("negative", (term,)))
        return _joined("+", terms)

    def product(self) -> Tree:
        factors = [self.signed()]
        while operator := self.accept("*", "/", "//", "%"):
            factor = self.signed()
            if operator == "*":
                factors.append(factor)
            else:
                factors = [Operation(operator, (_joined("*", factors), factor))]
        return _joined("*", factors)

    def signed(self) -> Tree:
        if sign := self.accept("+", "-"):
            operand = self.nested(self.signed)
            return operand if sign == "+" else Operation("negative", (operand,))
        base = self.atom()
        return Operation("**", (base, self.nested(self.signed))) if self.accept("**") else base

    def atom(self) -> Tree:
        if self.token.kind == "number":
            return self.number()
        if self.token.kind == "name":
            return self.advance()
        if self.token.kind == "function":
            return self.call()
        if word := self.accept(*_TRUTH):
            return Fraction(_TRUTH[word])
        if not self.accept("("):
            self.unexpected("a number, a name or '('")
        tree = self.nested(self.conditional)
        self.expect(")")
        return tree

    def number(self) -> Fraction:
        text = self.advance()
        exponent = text.lower().partition("e")[2] or "0"
        if len(text) <= MAX_DIGITS and abs(int(exponent)) <= MAX_DIGITS:
            value = Fraction(text)
            if value <= 10**MAX_EXPONENT:
                return value
        self.fail(f"numbers may have {MAX_DIGITS} digits and reach 1e{MAX_EXPONENT}.")

    def call(self) -> Tree:
        name = self.advance()
        if name not in FUNCTIONS:
            self.fail(unknown("function", name, FUNCTIONS))
        self.expect("(")
        arguments = [self.nested(self.conditional)]
        while self.accept(","):
            arguments.append(self.nested(self.conditional))
        self.expect(")")
        if (len(arguments) == 1) != (FUNCTIONS[name] == 1):
            self.fail(f"{name} takes {'one argument' if FUNCTIONS[name] else 'two or more arguments'}.")
        return Operation(name, tuple(arguments))


def _compares(tree: Tree) -> bool:
    return isinstance(tree, Operation) and (
        tree.operator in COMPARISONS or any(map(_compares, tree.operands))
    )
