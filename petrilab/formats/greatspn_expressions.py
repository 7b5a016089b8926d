"""GreatSPN's expression language, translated to and from ours as text. Ours then parses the result."""

import re
from collections.abc import Callable, Container
from fractions import Fraction
from typing import Any

from petrilab.net import delays
from petrilab.net.delays import Distribution
from petrilab.net.expressions import Expression
from petrilab.net.parser import COMPARISONS, MAX_DEPTH, MAX_LENGTH, Operation, Tree, quote
from petrilab.support.errors import PetrilabError, excerpt

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|#?\s*[^\W\d]\w*|&&|\|\||[<>=!]=|\S")
_SYMBOLS = {"&&": "and", "||": "or", "!": "not", "True": "true", "False": "false"}
_FUNCTIONS = {
    ("If", 3): "({1} if {0} else {2})",
    ("Min", 2): "min({0}, {1})",
    ("Max", 2): "max({0}, {1})",
    ("Mod", 2): "(({0}) % ({1}))",
    ("Pow", 2): "(({0}) ** ({1}))",
    ("Round", 1): "floor({0} + 0.5)",
    **{(name, 1): f"{name.lower()}({{0}})" for name in ("Abs", "Ceil", "Floor", "Exp", "Sqrt")},
}


class Translator:
    """Turns GreatSPN's expressions into ours, given how each constant is spelt and which are real."""

    def __init__(self, constant: Callable[[str], str], reals: Container[str]) -> None:
        self.constant = constant
        self.reals = reals

    def value(self, text: str, *, whole: bool = False) -> str:
        """A number. Where it must be `whole`, GreatSPN's division rounds down."""
        return self._translate(_tokens(text), whole, 0)

    def condition(self, text: str) -> str:
        """A guard."""
        return self._condition(_tokens(text), 0)

    def delay(self, text: str) -> str | Distribution:
        """The delay of a general transition, which GreatSPN writes as a density."""
        tokens = _tokens(text)
        arguments = []
        if tokens[1:2] == ["["] and _closing(tokens, 1) == len(tokens) - 1:
            arguments = [self._translate(part, False, 1) for part in _split(tokens[2:-1], ",")]
        subject: list[Any] = [tokens[:1], *arguments]
        match subject:
            case ["I"], time:
                return time
            case ["Uniform"], low, high:
                return delays.uniform(low, high)
            case ["Erlang"], rate, phases:
                return delays.gamma(shape=phases, scale=f"1 / ({rate})")
            case ["Triangular"], low, high:
                return delays.distribution("scipy.triang", c=0.5, loc=low, scale=f"({high}) - ({low})")
            case ["Pareto"], scale, shape:
                return delays.distribution("scipy.pareto", b=shape, scale=scale)
            case ["TruncatedExp"], rate, cap:
                return delays.distribution("capped_exponential", rate=rate, cap=cap)
        raise PetrilabError(
            f"the general delay {excerpt(text)} is not supported. "
            "I, Uniform, Erlang, Triangular, Pareto and TruncatedExp are."
        )

    def _condition(self, tokens: list[str], depth: int) -> str:
        return self._translate(tokens, None, depth)

    def _is_whole(self, tokens: list[str], position: int) -> bool:
        """Whether the comparison around a position is between integers."""
        for side in reversed(tokens[max(0, position - 200) : position]), tokens[position : position + 200]:
            for token in side:
                if token in ("&&", "||"):
                    break
                if token in self.reals or token in ("Exp", "Sqrt") or re.match(r"\d*\.|\d+[eE]", token):
                    return False
        return True

    def _translate(self, tokens: list[str], whole: bool | None, depth: int) -> str:
        if depth > MAX_DEPTH:
            raise PetrilabError(f"an expression is nested deeper than the limit of {MAX_DEPTH} levels.")
        if tokens[:1] == ["when"]:
            return self._cases(tokens, whole, depth)
        words, position, length = [], 0, 0
        while position < len(tokens):
            token = tokens[position]
            if token == "(" or tokens[position + 1 : position + 2] == ["["]:
                opening = position + (token != "(")
                position = _closing(tokens, opening)
                inner = tokens[opening + 1 : position]
                if token == "(":
                    nested = whole is None and any(word in COMPARISONS for word in inner)
                    context = None if nested else self._is_whole(tokens, opening) if whole is None else whole
                    words.append(f"({self._translate(inner, context, depth + 1)})")
                else:
                    words.append(self._call(token, _split(inner, ","), whole, depth + 1))
            elif token == "/":
                words.append("//" if (self._is_whole(tokens, position) if whole is None else whole) else "/")
            elif token.startswith("#") and len(token) > 1:
                words.append(quote(token[1:].strip()))
            else:
                words.append(_SYMBOLS.get(token) or (self.constant(token) if token.isidentifier() else token))
            position, length = position + 1, length + len(words[-1])
            if length > MAX_LENGTH:
                raise PetrilabError(f"an expression grows past the limit of {MAX_LENGTH:,} characters.")
        return " ".join(words)

    def _call(self, name: str, arguments: list[list[str]], whole: bool | None, depth: int) -> str:
        if (name, len(arguments)) not in _FUNCTIONS:
            raise PetrilabError(
                f"the function {excerpt(name)} of {len(arguments)} arguments is not supported."
            )
        whole = False if name in ("Ceil", "Floor", "Round") else whole
        contexts = [None if name == "If" and index == 0 else whole for index in range(len(arguments))]
        texts = [self._translate(*pair, depth) for pair in zip(arguments, contexts, strict=True)]
        return _FUNCTIONS[name, len(arguments)].format(*texts)

    def _cases(self, tokens: list[str], whole: bool | None, depth: int) -> str:
        *cases, default = [part for part in _split(tokens, ";") if part]
        pairs = [_split(case[1:], ":") for case in cases]
        if (
            default[0] != "ever"
            or any(case[0] != "when" for case in cases)
            or {len(pair) for pair in pairs} != {2}
        ):
            raise PetrilabError("a list of cases must read: when condition : value; ever value;")
        texts = [
            f"{self._translate(value, whole, depth + 1)} if {self._condition(condition, depth + 1)} else "
            for condition, value in pairs
        ]
        return f"({''.join(texts)}{self._translate(default[1:], whole, depth + 1)})"


def _tokens(text: str) -> list[str]:
    if len(text) > MAX_LENGTH:
        raise PetrilabError(f"an expression may have at most {MAX_LENGTH:,} characters.")
    if "->" in text:
        raise PetrilabError("implication (-> and <->) is not supported. Write a -> b as !a || b.")
    return [token.strip() for token in _TOKEN.findall(" ".join(text.split()))]


def _closing(tokens: list[str], opening: int) -> int:
    depth = 0
    for position in range(opening, len(tokens)):
        depth += (tokens[position] in ("(", "[")) - (tokens[position] in (")", "]"))
        if depth == 0:
            return position
    raise PetrilabError(f"a bracket is not closed in {excerpt(' '.join(tokens))}.")


def _split(tokens: list[str], separator: str) -> list[list[str]]:
    parts: list[list[str]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if token == separator and depth == 0:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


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
