"""An independent evaluator of GreatSPN's expressions, after the grammar and the arithmetic of its editor.

That grammar is ambiguous: any run of integer operands in a real expression may be worked out as an integer,
and a unary minus may take in all that follows it. `values` gives the value of every reading.
"""

import math
import operator
import re
from functools import cache
from xml.etree import ElementTree

import numpy as np

_TOKEN = re.compile(r"\d*\.\d+(?:[eE][-+]?\d+)?|\d+|[A-Za-z_]\w*|&&|\|\||[<>=!]=|--|\+\+|\S")
KEYWORDS = re.findall(
    r"\w+",
    """Abs Acos Act All Asin Atan Binomial CN Card Ceil Cos Exp Factorial False Floor Fract If Infinite Log
    Max Min Mod PROB_TA Pow Round Sin Sqrt Subclass Tan True circular clock enum ever in is ordered unordered
    when""",
)
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_BINARY = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_FUNCTIONS = {"Min": np.minimum, "Max": np.maximum, "Mod": np.fmod, "Pow": np.power}
_ROUNDINGS = {"Floor": np.floor, "Ceil": np.ceil, "Round": lambda x: np.floor(x + 0.5)}
_UNARY = {"Abs": np.abs, "Exp": np.exp, "Sqrt": np.sqrt}


def _apply(kind, function, *arguments):
    """Java's arithmetic. An integer is cut towards zero and wraps round at 32 bits."""
    with np.errstate(all="ignore"):
        value = float(function(*map(np.float64, arguments)))
    if math.isnan(value) or (kind == "int" and math.isinf(value)):
        return math.nan
    return (int(value) + 2**31) % 2**32 - 2**31 if kind == "int" else value


class _Readings:
    """Each rule maps a position to every (end, value) that it can read from there."""

    def __init__(self, text, constants, marking):
        self.tokens = [*_TOKEN.findall(text), "", ""]
        self.constants, self.marking = constants, marking
        self.expression, self.primary = cache(self.expression), cache(self.primary)

    def expression(self, kind, start):
        if kind == "bool":
            return self.chain(start, {"||": max}, lambda at: self.chain(at, {"&&": min}, self.truth))
        sums, products = (
            {sign: lambda *pair, sign=sign: _apply(kind, _BINARY[sign], *pair) for sign in signs}
            for signs in ("+-", "*/")
        )
        return self.chain(start, sums, lambda at: self.chain(at, products, lambda to: self.primary(kind, to)))

    def chain(self, start, operators, operand):
        found, fresh = set(), set(operand(start))
        while fresh:
            found |= fresh
            fresh = {
                (end, operators[self.tokens[middle]](left, right))
                for middle, left in fresh
                if self.tokens[middle] in operators
                for end, right in operand(middle + 1)
            }
        return found

    def sequence(self, start, *parts):
        """Read kinds of expression and plain tokens in turn."""
        found = {(start, ())}
        for part in parts:
            if part in ("int", "real", "bool"):
                found = {(end, (*got, new)) for at, got in found for end, new in self.expression(part, at)}
            else:
                found = {(at + 1, got) for at, got in found if self.tokens[at] == part}
        return found

    def truth(self, start):
        if self.tokens[start] in ("True", "False"):
            return {(start + 1, self.tokens[start] == "True")}
        found = {(end, not value) for end, (value,) in self.sequence(start, "!", "bool")}
        found |= {(end, value) for end, (value,) in self.sequence(start, "(", "bool", ")")}
        for sign, test in _COMPARE.items():
            found |= {(end, test(*pair)) for end, pair in self.sequence(start, "real", sign, "real")}
        return found

    def primary(self, kind, start):
        token = self.tokens[start]
        found = (
            {(end, float(value)) for end, value in self.expression("int", start)} if kind == "real" else set()
        )
        if token.isdigit() and int(token) < 2**31:
            found.add((start + 1, int(token)))
        elif "." in token and kind == "real":
            found.add((start + 1, float(token)))
        elif token == "#" and self.tokens[start + 1] not in KEYWORDS:
            found.add((start + 2, self.marking[self.tokens[start + 1]]))
        elif token in self.constants and token not in KEYWORDS:
            if kind == "real" or isinstance(self.constants[token], int):
                found.add((start + 1, self.constants[token]))
        elif rule := self.rule(kind, token):
            function, *parts = rule
            found |= {(end, _apply(kind, function, *got)) for end, got in self.sequence(start + 1, *parts)}
        return found

    def rule(self, kind, token):
        if token == "-":
            return np.negative, kind
        if token == "(":
            return np.positive, kind, ")"
        if token == "If":
            return np.where, "[", "bool", ",", kind, ",", kind, "]"
        if token in _FUNCTIONS:
            return _FUNCTIONS[token], "[", kind, ",", kind, "]"
        if token in _ROUNDINGS and kind == "int":
            return _ROUNDINGS[token], "[", "real", "]"
        if token == "Abs" or (token in _UNARY and kind == "real"):
            return _UNARY[token], "[", kind, "]"
        return None


def values(text, kind, constants=None, marking=None):
    """The values that an "int", "real" or "bool" expression can be taken to have. None if it is rejected."""
    readings = _Readings(text, constants or {}, marking)
    return {value for end, value in readings.expression(kind, 0) if not readings.tokens[end]} or None


class Project:
    """A PNPRO file, with its constants and its initial marking worked out."""

    def __init__(self, path):
        self.root = ElementTree.parse(path).getroot()
        self.constants, self.marking = {}, {}
        for node in self.root.iter("constant"):
            is_integer = node.get("consttype") == "INTEGER"
            (value,) = values(node.get("value"), "int" if is_integer else "real")
            self.constants[node.get("name")] = value if is_integer else float(value)
        for node in self.root.iter("place"):
            (self.marking[node.get("name")],) = values(node.get("marking"), "int", self.constants)

    def values(self, tag, attribute, kind):
        """The values of an attribute of the first element with a tag."""
        return values(next(self.root.iter(tag)).get(attribute), kind, self.constants, self.marking)
