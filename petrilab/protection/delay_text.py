"""Delays that are spelled as text, such as ``weibull(shape=2,5; scale=87.600)``."""

import inspect
import re
from collections.abc import Iterable
from typing import Any

from petrilab.formats.tables.cells import number, plain_number, readings, unit_advice
from petrilab.formats.tables.table import Arguments, checked_decimal, which_mark
from petrilab.net import delays
from petrilab.net.expressions.expression import expression
from petrilab.support.errors import PetrilabError, excerpt, listing, unknown

_FAMILIES = {
    item.__name__: item
    for item in (
        delays.exponential,
        delays.gamma,
        delays.lognormal,
        delays.truncated_normal,
        delays.uniform,
        delays.weibull,
    )
}
_CALL = re.compile(r"(\w+) ?\((.*)\)")
_NEXT_ARGUMENT = re.compile(r"[,;]\s*(?=[A-Za-z_]+\s*=(?!=))")
# A number with its separators. A name in backquotes is matched too, so that its digits are passed over.
_NUMBER = r"`[^`]*`|(?<![\w.])[0-9]+(?:[{}][0-9]+)*(?:[eE][-+]?[0-9]+)?"
_TAKES_COMMAS = re.compile(r"\b(min|max) ?\(")
_RANGE = re.compile(r"\s*[\d.,]+( ?[-–—−] ?[\d.,]+)+\s*")
_NEVER_THOUSANDS = ("shape", "log_mean", "log_sd")  # So the mark in ``shape=2.107`` is a decimal one.


class DelayReader:
    """Reads cells as delays. A number such as ``87,600`` goes by the decimal mark that the others show.

    Where they show none, a full stop is a decimal point if `prefers_point`. Any other doubt is an error.
    """

    def __init__(self, cells: Iterable[Any], arguments: Arguments, prefers_point: bool) -> None:
        self.arguments, self.prefers_point = arguments, prefers_point
        self.decimal = checked_decimal(arguments)
        self.shown: set[str] = set()
        for cell in cells:
            for name, text in _parts(cell) if isinstance(cell, str) else []:
                for figure in _number_pattern(text).findall(text):
                    if len(marks := _possible_marks(figure, name)) == 1:
                        self.shown.update(marks)

    @staticmethod
    def is_distribution(cell: Any) -> bool:
        """Whether a cell is text that spells a distribution, rightly or not."""
        call = _CALL.fullmatch(cell) if isinstance(cell, str) else None
        return bool(call and (call[1].lower() in _FAMILIES or re.match(r"\s*\w+\s*=(?!=)", call[2])))

    def read(self, cell: Any) -> Any:
        """A cell as a number, an expression or a distribution. What is not text is left as it is."""
        if not isinstance(cell, str):
            return cell
        if not cell:
            raise PetrilabError("it is blank. Give a time, or a distribution such as exponential(mean=8).")
        if cell.startswith("#"):  # A spreadsheet's error, such as #DIV/0!.
            raise PetrilabError(f"{excerpt(cell)} is not a time.")
        try:
            return self._delay(cell)
        except PetrilabError as error:
            raise PetrilabError(f"{error}{unit_advice(cell)}") from None

    def _delay(self, cell: str) -> Any:
        if not self.is_distribution(cell):
            text = self._respelled(cell, "")
            expression(text)
            return text if number(text, ".") is None else number(text, ".")
        family = cell.partition("(")[0].strip().lower()
        if family not in _FAMILIES:
            raise PetrilabError(unknown("distribution", family, _FAMILIES))
        parts, signature = _parts(cell), inspect.signature(_FAMILIES[family])
        try:
            signature.bind(**dict(parts))
            is_valid = len(dict(parts)) == len(parts)
        except TypeError:
            is_valid = False
        if not is_valid:
            raise PetrilabError(
                f"{family} takes {listing(signature.parameters)}, by name and once, unlike {excerpt(cell)}."
            )
        return _FAMILIES[family](**{name: self._respelled(text, name) for name, text in parts})

    def _respelled(self, text: str, name: str) -> str:
        """An expression with its numbers as Python spells them."""
        if _RANGE.fullmatch(text):
            raise PetrilabError(
                f"{excerpt(text)} may be a range, a date or a difference. "
                "Give one number, or a range as uniform(low=4, high=8)."
            )
        if _TAKES_COMMAS.search(text) and re.search(r"\d,\d{3}\b", text):
            raise PetrilabError(
                f"in {excerpt(text)}, a comma may part thousands or arguments. "
                "Leave it out of a number, and put a space after it between arguments."
            )
        return _number_pattern(text).sub(lambda match: self._plain(match[0], name), text.replace("−", "-"))

    def _plain(self, figure: str, name: str) -> str:
        if figure.startswith("`"):
            return figure
        marks = _possible_marks(figure, name)
        if not marks:
            raise PetrilabError(f"{excerpt(figure)} is not a number.")
        if len({number(figure, mark) for mark in marks}) == 1:
            mark = marks[0]
        elif self.decimal:
            mark = self.decimal
        elif len(self.shown) == 1:
            (mark,) = self.shown
        elif self.prefers_point and not self.shown and "," not in figure:
            mark = "."
        else:
            raise PetrilabError(which_mark(figure, self.arguments))
        return str(plain_number(figure, mark))


def _parts(cell: str) -> list[tuple[str, str]]:
    """A distribution's arguments by name, or the whole of any other text with no name."""
    if not DelayReader.is_distribution(cell):
        return [("", cell)]
    parts = (part.partition("=") for part in _NEXT_ARGUMENT.split(cell.partition("(")[2][:-1]))
    return [(name.strip().lower(), text) for name, _, text in parts]


def _number_pattern(text: str) -> re.Pattern[str]:
    return re.compile(_NUMBER.format(".'’ " if _TAKES_COMMAS.search(text) else ".,'’ "))


def _possible_marks(figure: str, name: str) -> list[str]:
    """The decimal marks with which a figure is a number, as the argument of this name."""
    values = readings(figure)
    if name in _NEVER_THOUSANDS and len(set(values.values())) > 1:
        return [mark for mark in values if mark in figure]
    return list(values)
