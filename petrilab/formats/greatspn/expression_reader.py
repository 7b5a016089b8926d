"""GreatSPN's expressions, parsed and spelt as ours. Our own parser then reads the result.

GreatSPN tells integers from reals. Where it needs an integer (a marking, a weight, a comparison of
integers), a quotient is rounded towards 0. A remainder has the sign of the dividend everywhere.

The grammar of its editor (ExprLang.g4) departs from ordinary arithmetic in a few more ways, which an
author is unlikely to mean. There the ordinary reading holds, with a warning.
"""

import math
import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from petrilab.formats.unread import Unread
from petrilab.net import delays
from petrilab.net.delays import Distribution
from petrilab.net.expressions.parser import COMPARISONS, MAX_DEPTH, MAX_LENGTH, quote
from petrilab.support.errors import PetrilabError, excerpt

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|[^\W\d]\w*|<->|->|&&|\|\||[<>=!]=|\S")
_KEYWORDS = ("True", "False", "when", "ever")
_DELAYS = {"I": 1, "Uniform": 2, "Erlang": 2, "Triangular": 2, "Pareto": 2, "TruncatedExp": 2}
# 13! overflows GreatSPN's integers.
_MAX_FACTORIAL = 12

_MINUS = (
    "GreatSPN's editor lets a minus sign cover all that follows it, so -a + b is -(a + b) there. "
    "It is read here as (-a) + b. Add brackets to settle it."
)
_QUOTIENT = (
    "GreatSPN's editor takes this quotient of integers as an integer, so Fract[1, 2] and (1 / 2) are 0 "
    "there. It is read here without rounding. Write the divisor as a real, such as 2.0, or use Floor."
)
_POWER = (
    "GreatSPN's editor takes Pow of integers as an integer, so Pow[10, -2] is 0 there. "
    "It is read here as 0.01. Write the base as a real, such as 10.0."
)
_BINOMIAL = "GreatSPN's editor takes Binomial[n, 0] and Binomial[n, n] as 0. They are read here as 1."


class Term(NamedTuple):
    """A part of an expression, in our spelling."""

    real: str  # Where a real is wanted.
    whole: str  # Where an integer is wanted.
    integer: bool  # Whether GreatSPN can take it as an integer.
    signed: bool = False  # Whether it may be negative.
    simple: bool = False  # Whether it is a bare constant, which GreatSPN makes a real at once.
    divides: bool = False  # Whether it holds a quotient of integers.
    doubtful: bool = False  # Whether the editor rounds such a quotient even where a real is wanted.

    @classmethod
    def constant(cls, text: str, integer: bool, signed: bool) -> "Term":
        """A number, or a name for one."""
        return cls(text, text, integer, signed, simple=True)


class Translator:
    """Turns GreatSPN's expressions into ours, given the term for each constant.

    A file that is `ours`, as petrilab wrote it, means ordinary arithmetic and our remainder.
    """

    def __init__(self, constant: Callable[[str], Term], unread: Unread, ours: bool) -> None:
        self.constant = constant
        self.unread = unread
        self.ours = ours

    def real(self, text: str, where: str) -> str:
        """A rate, a weight, a time or a condition."""
        if _NUMBER.fullmatch(text):
            return text
        parser = _Parser(text, where, self)
        return parser.as_real(parser.everything()).real

    def whole(self, text: str, where: str) -> str:
        """A count."""
        if _NUMBER.fullmatch(text):
            return text
        parser = _Parser(text, where, self)
        term = parser.everything()
        return term.whole if term.integer else parser.as_real(term).real

    def delay(self, text: str, where: str) -> str | Distribution:
        """The delay of a general transition, which GreatSPN writes as a density."""
        family, _, rest = text.partition("[")
        family = family.strip()
        values = []
        if family in _DELAYS and _closes_at_end(rest):
            parser = _Parser(rest.removesuffix("]"), where, self)
            values = [parser.as_real(term).real for term in parser.arguments()]
            parser.expect("")
        if len(values) != _DELAYS.get(family):
            raise PetrilabError(
                f"the general delay {excerpt(text)} is not supported. "
                "I, Uniform, Erlang, Triangular, Pareto and TruncatedExp are."
            )
        if family == "I":
            return values[0]
        first, second = values
        if family == "Uniform":
            return delays.uniform(first, second)
        if family == "Erlang":
            return delays.gamma(shape=second, scale=f"1 / ({first})")
        if family == "Triangular":
            return delays.distribution("scipy.triang", c=0.5, loc=first, scale=f"({second}) - ({first})")
        if family == "Pareto":
            return delays.distribution("scipy.pareto", b=second, scale=first)
        return delays.distribution("capped_exponential", rate=first, cap=second)


def _closes_at_end(text: str) -> bool:
    """Whether a bracket that was opened before the text is closed by its last character."""
    depth = 1
    for position, character in enumerate(text):
        depth += (character == "[") - (character == "]")
        if depth == 0:
            return position == len(text) - 1
    return False


def _check_length(length: int) -> None:
    if length > MAX_LENGTH:
        raise PetrilabError(f"an expression grows past the limit of {MAX_LENGTH:,} characters.")


def _combined(template: str, *terms: Term) -> Term:
    """Terms put into a template. The result is an integer if they all are."""
    _check_length(sum(len(term.whole) for term in terms))
    return Term(
        real=template.format(*(term.real for term in terms)),
        whole=template.format(*(term.whole for term in terms)),
        integer=all(term.integer for term in terms),
        signed=any(term.signed for term in terms),
        divides=any(term.divides for term in terms),
        doubtful=any(term.doubtful for term in terms),
    )


def _enclosed(template: str, *terms: Term) -> Term:
    """Terms in brackets or in a function. If they all can be integers, the editor takes them so."""
    term = _combined(template, *terms)
    return term._replace(doubtful=term.doubtful or (term.integer and term.divides))


def _truth(text: str) -> Term:
    _check_length(len(text))
    return Term(text, text, integer=True)


def _quotient(left: Term, right: Term) -> Term:
    term = _combined("{} / {}", left, right)
    if not term.integer:
        return term
    if term.signed:
        exact = term.whole
        whole = f"(floor({exact}) if {exact} >= 0 else ceil({exact}))"
    else:
        whole = f"{left.whole} // {right.whole}"
    return term._replace(whole=whole, divides=True)


class _Parser:
    """Recursive descent, from the loosest binding to the tightest."""

    def __init__(self, text: str, where: str, translator: Translator) -> None:
        if len(text) > MAX_LENGTH:
            raise PetrilabError(f"an expression may have at most {MAX_LENGTH:,} characters.")
        self.text = text
        self.where = where
        self.translator = translator
        self.tokens = [*_TOKEN.findall(text), ""]
        self.position = 0
        self.depth = 0
        self.doubts: set[str] = set()
        # Constants are looked up first, so that the depths of their definitions do not add to this one.
        self.constants = {}
        for before, token, after in zip(["", *self.tokens], self.tokens, self.tokens[1:], strict=False):
            if token.isidentifier() and before != "#" and after != "[" and token not in _KEYWORDS:
                self.constants[token] = translator.constant(token)

    @property
    def token(self) -> str:
        return self.tokens[self.position]

    def accept(self, *symbols: str) -> str:
        token = self.token
        if token not in symbols:
            return ""
        self.position += 1
        return token

    def expect(self, symbol: str) -> None:
        """Pass a symbol. The empty one is the end."""
        if self.token != symbol:
            self.unexpected(repr(symbol) if symbol else "an operator")
        self.position += 1

    def unexpected(self, wanted: str) -> NoReturn:
        found = excerpt(self.token) if self.token else "the end"
        raise PetrilabError(f"cannot read {excerpt(self.text)}: expected {wanted}, but found {found}.")

    def doubt(self, reason: str) -> None:
        if not self.translator.ours and reason not in self.doubts:
            self.doubts.add(reason)
            self.translator.unread.doubt(reason, f"{self.where}, {excerpt(self.text, 40)}")

    def as_real(self, term: Term) -> Term:
        """A term that stands where a real is wanted, whatever surrounds it."""
        if term.doubtful:
            self.doubt(_QUOTIENT)
        return Term(term.real, term.real, integer=False, signed=term.signed)

    def everything(self) -> Term:
        term = self.expression()
        self.expect("")
        return term

    def nested(self, rule: Callable[[], Term]) -> Term:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise PetrilabError(f"an expression is nested deeper than the limit of {MAX_DEPTH} levels.")
        term = rule()
        self.depth -= 1
        return term

    def arguments(self) -> list[Term]:
        terms = [self.nested(self.expression)]
        while self.accept(","):
            terms.append(self.nested(self.expression))
        return terms

    def expression(self) -> Term:
        term = self.implication()
        while self.accept("<->"):
            term = _truth(f"((not ({term.real})) == (not ({self.implication().real})))")
        return term

    def implication(self) -> Term:
        term = self.disjunction()
        while self.accept("->"):
            term = _truth(f"(not ({term.real}) or {self.disjunction().real})")
        return term

    def disjunction(self) -> Term:
        term = self.conjunction()
        while self.accept("||"):
            term = _truth(f"{term.real} or {self.conjunction().real}")
        return term

    def conjunction(self) -> Term:
        term = self.negation()
        while self.accept("&&"):
            term = _truth(f"{term.real} and {self.negation().real}")
        return term

    def negation(self) -> Term:
        if self.accept("!"):
            return _truth(f"not {self.nested(self.negation).real}")
        return self.comparison()

    def comparison(self) -> Term:
        left = self.sum()
        operator = self.accept(*COMPARISONS)
        if not operator:
            return left
        right = self.sum()
        if left.integer and right.integer:
            return _truth(f"{left.whole} {operator} {right.whole}")
        return _truth(f"{self.as_real(left).real} {operator} {self.as_real(right).real}")

    def sum(self) -> Term:
        term, has_minus = self.product()
        while sign := self.accept("+", "-"):
            if has_minus:
                self.doubt(_MINUS)
            right, has_minus = self.product()
            term = _combined(f"{{}} {sign} {{}}", term, right)
            if sign == "-":
                term = term._replace(signed=True)
        return term

    def product(self) -> tuple[Term, bool]:
        """A product, and whether one of its factors has a minus sign before it."""
        has_minus = self.token == "-"
        negative_divisor = False
        term = self.factor()
        # From an integer that is no bare constant, the editor works in integers up to the next real.
        in_integers = term.integer and not term.simple
        while operator := self.accept("*", "/"):
            if negative_divisor:
                self.doubt(_MINUS)
            has_minus = has_minus or self.token == "-"
            negative_divisor = operator == "/" and self.token == "-"
            right = self.factor()
            term = _quotient(term, right) if operator == "/" else _combined("{} * {}", term, right)
            if operator == "/" and in_integers and right.integer:
                term = term._replace(doubtful=True)
            in_integers = right.integer and (in_integers or not right.simple)
        return term, has_minus

    def factor(self) -> Term:
        if self.accept("-"):
            term = self.nested(self.factor)
            return _combined("-{}", term)._replace(signed=True, simple=term.simple)
        if self.accept("+"):
            return self.nested(self.factor)
        if self.accept("("):
            term = self.nested(self.expression)
            self.expect(")")
            return _enclosed("({})", term)
        if self.accept("#"):
            if not self.token.isidentifier():
                self.unexpected("the name of a place")
            place = quote(self.accept(self.token))
            return Term(place, place, integer=True)
        if truth := self.accept("True", "False"):
            return _truth(truth.lower())
        if self.token == "when":
            return self.cases()
        if _NUMBER.fullmatch(self.token):
            number = self.accept(self.token)
            return Term.constant(number, integer=number.isdigit(), signed=False)
        if not self.token.isidentifier() or self.token == "ever":
            self.unexpected("a number, a name or '('")
        name = self.accept(self.token)
        if not self.accept("["):
            return self.constants[name]
        arguments = self.arguments()
        self.expect("]")
        return self.call(name, arguments)

    def cases(self) -> Term:
        """``when condition : value; ever value;``, with any number of conditions."""
        terms = []
        while self.accept("when"):
            condition = self.nested(self.expression)
            self.expect(":")
            terms += [self.nested(self.expression), condition]
            self.expect(";")
        self.expect("ever")
        default = self.nested(self.expression)
        self.accept(";")
        return _enclosed("(" + "{} if {} else " * (len(terms) // 2) + "{})", *terms, default)

    def call(self, name: str, arguments: list[Term]) -> Term:
        match name, arguments:
            case "If", [condition, then, otherwise]:
                return _enclosed("({} if {} else {})", then, condition, otherwise)
            case (("Min" | "Max"), [left, right]):
                return _enclosed(name.lower() + "({}, {})", left, right)
            case "Abs", [value]:
                return _enclosed("abs({})", value)._replace(signed=False)
            case "Fract", [left, right]:
                return _enclosed("({})", _quotient(_combined("({})", left), _combined("({})", right)))
            case "Mod", [left, right]:
                if self.translator.ours or not (left.signed or right.signed):
                    return _enclosed("(({}) % ({}))", left, right)
                return _enclosed("(abs({0}) % abs({1}) * (1 if {0} >= 0 else -1))", left, right)
            case "Pow", [base, exponent]:
                if base.integer and exponent.integer and exponent.signed:
                    self.doubt(_POWER)
                return _enclosed("(({}) ** ({}))", base, exponent)._replace(signed=base.signed)
            case (("Exp" | "Sqrt"), [value]):
                return _combined(name.lower() + "({})", self.as_real(value))._replace(signed=False)
            case "Floor", [value] if _is_last_quotient(value):
                return _combined("floor({})", self.as_real(value._replace(doubtful=False)))._replace(
                    integer=True
                )
            case (("Floor" | "Ceil"), [value]):
                return _combined(name.lower() + "({})", self.as_real(value))._replace(integer=True)
            case "Round", [value]:
                return _combined("floor({} + 0.5)", self.as_real(value))._replace(integer=True)
            case "Factorial", [count]:
                factorial = str(math.factorial(_small_count(name, count)))
                return Term(factorial, factorial, integer=True)
            case "Binomial", [total, count]:
                return self.binomial(total, _small_count(name, count))
        raise PetrilabError(f"the function {excerpt(name)} of {len(arguments)} arguments is not supported.")

    def binomial(self, total: Term, count: int) -> Term:
        if count == 0 or not total.real.isdigit() or total.real == str(count):
            self.doubt(_BINOMIAL)
        factors = [f"({{0}} - {taken})" for taken in range(count)] or ["1"]
        return _enclosed(f"({' * '.join(factors)} // {math.factorial(count)})", total)


def _is_last_quotient(term: Term) -> bool:
    """Whether a term is one quotient of counts, whose floor is the same whether or not it is rounded."""
    return term.integer and not term.signed and bool(re.fullmatch(r"[^/+*]* / [\w`]+", term.real))


def _small_count(function: str, term: Term) -> int:
    for count in range(_MAX_FACTORIAL + 1):
        if term.real == str(count):
            return count
    raise PetrilabError(
        f"the function {function!r} is supported only where its last argument is a number from 0 to "
        f"{_MAX_FACTORIAL}."
    )
