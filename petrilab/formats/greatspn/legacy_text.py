"""The text of GreatSPN's legacy files: a ``.net``'s lines, a ``.def``'s sections, and expressions."""

import re
from collections.abc import Container
from pathlib import Path
from typing import NamedTuple

from petrilab.formats.text import decode, read_bytes
from petrilab.formats.unread import Unread, omit
from petrilab.support.errors import PetrilabError, blaming, excerpt

NET_MARK = "|0|"
_UNSIGNED = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
NUMBER = re.compile(rf"[-+]?{_UNSIGNED}")
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")

_TOKEN = re.compile(rf"{_UNSIGNED}|#\s*\w+|\w+|<->|->|&&|\|\||<>|[<>=!/]=|\S")
# The solvers' operators, as the editor spells them. Braces may stand around the cases of a "when".
_OPERATORS = {"=": "==", "<>": "!=", "/=": "!=", "&": "&&", "|": "||", "~": "!", "{": "", "}": ""}
_OPERATORS |= {"and": "&&", "or": "||", "o": "||", "not": "!", "Binom": "Binomial"}
_POWER_OF_E = re.compile(r"\be\^(?:(?=\()|(-?#?[\w.]++)(?![\[(]))")


class Line(NamedTuple):
    """A line that is not blank. Its methods read the word at an index, and name it if it is wrong."""

    number: int
    words: list[str]

    @property
    def where(self) -> str:
        """The line, for a message."""
        return f"line {self.number}"

    def integer(self, index: int, what: str) -> int:
        """A whole number, which may be negative."""
        return int(self._word(index, _INTEGER, what))

    def natural(self, index: int, what: str) -> int:
        """A whole number of zero or more."""
        count = self.integer(index, what)
        if count < 0:
            raise PetrilabError(f"{self.where}: {what} cannot be {count}.")
        return count

    def real(self, index: int, what: str) -> str:
        """The text of a number."""
        return self._word(index, NUMBER, what)

    def annotation(self, start: int) -> str:
        """The text that ends a line. Before it, from `start`, come layers up to a 0, and its own position."""
        rest = self.words[start:]
        while rest and _INTEGER.fullmatch(rest[0]):
            if int(rest.pop(0)) == 0:
                break
            omit("the layers")
        for _ in "xy":
            if rest and NUMBER.fullmatch(rest[0]):
                rest.pop(0)
        return " ".join(rest)

    def _word(self, index: int, pattern: re.Pattern, what: str) -> str:
        if index < len(self.words) and pattern.fullmatch(self.words[index]):
            return self.words[index]
        raise PetrilabError(
            f"{self.where}: expected {what} as word {index + 1} of {excerpt(' '.join(self.words), 40)}."
        )


class Lines:
    """The lines of a ``.net`` file, from the end of its opening comment."""

    def __init__(self, text: str) -> None:
        lines = (Line(number, line.split()) for number, line in enumerate(text.split("\n"), 1))
        self.rest = (line for line in lines if line.words)
        self.last = 1
        self.take(NET_MARK)
        while not self.take("the | that ends the comment").words[0].startswith("|"):
            omit("the opening comment")

    def take(self, what: str) -> Line:
        """The next line, which must be there."""
        line = next(self.rest, None)
        if line is None:
            raise PetrilabError(
                f"line {self.last}: the file ends where {what} should follow. It may be cut short."
            )
        self.last = line.number
        return line


def partner(file: Path, suffix: str) -> Path:
    """The other file of a pair, which may not exist. Its suffix may be in either case."""
    spellings = [file.with_suffix(suffix), file.with_suffix(suffix.upper())]
    return next((path for path in spellings if path.exists()), spellings[0])


class Definitions:
    """The ``.def`` file: expressions by the number of their transition, then measures, then colours."""

    def __init__(self, file: Path, text: str | None, encoding: str | None, unread: Unread) -> None:
        self.name = file.name
        self.unread = unread
        self.exists = text is not None or file.exists()
        self.expressions: dict[int, tuple[int, str]] = {}  # The line and the text.
        with blaming(self.name):
            if text is None:
                data = read_bytes(file) if self.exists else b""
                text = decode(data, encoding) if data.strip() else ""
            self._split(text)

    def take(self, transition: int) -> tuple[str, str]:
        """Where a transition's expression stands, and its text."""
        if not self.exists:
            raise PetrilabError(
                f"its timing is in {self.name}, which is missing. Put that beside the .net file."
            )
        if transition not in self.expressions:
            raise PetrilabError(f"its timing should be under |{transition} in {self.name}, but is not.")
        line, text = self.expressions.pop(transition)
        return f"{self.name}, line {line}", text

    def report_unused(self) -> None:
        """Tell of expressions that no transition has taken: the two files may not belong together."""
        for transition, (line, _) in self.expressions.items():
            self._skip(f"the expression under |{transition}", line)

    def _split(self, text: str) -> None:
        before, *sections = re.split(r"(?m)^[^\S\n]*\|", text)
        if before.strip():
            self._skip(excerpt(before.strip(), 30), 1)
        line = 1 + before.count("\n")
        for section in sections:
            self._read_section(section, line)
            line += section.count("\n")

    def _read_section(self, section: str, line: int) -> None:
        if re.fullmatch(r"256\s*%?\s*|\s*", section):
            return  # What opens the measures, and what closes them.
        if numbered := re.match(r"([0-9]{1,9})\s", section):
            if int(numbered[1]) in self.expressions:
                raise PetrilabError(f"line {line}: |{numbered[1]} is given twice.")
            self.expressions[int(numbered[1])] = line, " ".join(section[numbered.end() :].split())
        elif section[0].isalpha():
            omit("the measures")
        else:
            self._skip(excerpt(" ".join(section.split()), 30), line)

    def _skip(self, what: str, line: int) -> None:
        self.unread.skip(f"{what} in {self.name}", line)


def in_editors_spelling(text: str, parameters: Container[str]) -> str:
    """An expression of the solvers, such as ``when #A = 1 & #B /= 0: 2 #A; ever min(#A, 3);``, respelt."""
    text = _POWER_OF_E.sub(lambda power: f"Exp({power[1]})" if power[1] else "Exp", text)
    tokens = _TOKEN.findall(text)
    if "when" not in tokens:
        tokens = [token for token in tokens if token != "ever"]
    while tokens[-1:] == [";"]:
        tokens.pop()
    spelt: list[str] = []
    closers: list[str] = []
    after_value = in_call = False
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        if token not in parameters:
            token = _OPERATORS.get(token, token)
        is_value = token.startswith("#") or token in parameters or bool(NUMBER.fullmatch(token))
        if after_value and (is_value or token == "("):
            spelt.append("*")  # Two factors may stand side by side.
        after_value = is_value or token in (")", "]")
        if token == "(":
            closers.append("]" if in_call else ")")
            token = "[" if in_call else "("
        elif token == ")" and closers:
            token = closers.pop()
        in_call = following == "(" and token.isidentifier() and not is_value and token not in ("when", "ever")
        spelt.append(token.capitalize() if in_call else token)
    return " ".join(filter(None, spelt))
