"""What a table's cells spell: numbers, yes and no, and the unit of time in a title."""

import math
import numbers
import re
from collections.abc import Mapping
from typing import Any

from petrilab.support.units import FACTOR, MULTIPLE, TIME_UNITS, Unit, multiplied, time_unit

_TRUE = "1 yes y true t x ja j oui tak si sí wahr vrai verdadero prawda"
_FALSE = "0 no n false nein nee non nie falsch faux falso fałsz"
_FLAGS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} "
        rf"'’][0-9]{{3}})+)(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}


# Outside brackets these name a date or a label more often than a unit, as in "start year" and "phase a".
_NOT_BARE = {"year", "jahr", "month", "week", "day", "hour", "second", "a"}
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
# A factor that stands apart from its unit: "(x1000)", "(in thousands)", "(1000s)", or "x1000" at the end.
_LONE_FACTOR = re.compile(rf"[(\[](?:in )?{FACTOR}(?:'?s)?[)\]]| (?=[x×*]){FACTOR}$", re.IGNORECASE)
# The words that follow "in", "unit:" or a bracket, unless they go on to a date as "in years 2010-2020" does.
_STATED_UNIT = re.compile(r"(?:\bin |\bunits?\b[:= ]*|[(\[])(?=((?:\w+ (?:of )?)?[^\W\d]+)\b(?! \d))")
_LONGEST_TITLE = 200


def flag(cell: Any, words: Mapping[str, bool]) -> bool | None:
    """A cell as yes or no, or None if it is neither."""
    text = re.sub(r"[.,]0+$", "", str(cell).casefold())
    return words.get(text, _FLAGS.get(text))


def plain_number(text: str, mark: str) -> str | None:
    """A number with this decimal mark, spelled as Python would. None if it is no such number."""
    if not _NUMBERS[mark].fullmatch(text):
        return None
    return re.sub(rf"[^-+0-9eE{mark}]", "", text).replace(",", ".")


def number(cell: Any, mark: str) -> float | None:
    """A cell as a finite number with this decimal mark, or None."""
    if isinstance(cell, str):
        cell = plain_number(cell, mark)
    if isinstance(cell, bool) or not isinstance(cell, numbers.Number | str):
        return None
    try:
        value = float(cell)  # type: ignore[arg-type]
    except (ValueError, TypeError, OverflowError):
        return None
    return value if math.isfinite(value) else None


def readings(cell: Any) -> dict[str, float]:
    """A cell's value under each decimal mark that makes it a number."""
    if not isinstance(cell, str) or ("." not in cell and "," not in cell):
        value = number(cell, ".")
        return {} if value is None else {".": value, ",": value}
    return {mark: value for mark in ".," if (value := number(cell, mark)) is not None}


def title_key(title: object) -> str:
    """A column's title without case, punctuation or what stands in brackets."""
    return re.sub(r"[\W_]", "", _BRACKETS.sub("", str(title)[:_LONGEST_TITLE].casefold()))


def unit_advice(text: object) -> str:
    """Words to add to an error, if a cell has a unit of time after a number."""
    words = re.findall(r"[0-9] ?/? ?([^\W\d_]+)\b", str(text))
    if not any(map(time_unit, words)):
        return ""
    return " Give the unit in the column's title, in brackets, and not in the cells."


def stated_units(line: str) -> set[Unit]:
    """The units of time that a line of prose states, as ``All times in years`` does."""
    units = set()
    for phrase in _STATED_UNIT.findall(line.casefold()):
        for words in phrase, phrase.split()[0]:
            is_clear = words == "h" or (len(words) > 1 and words not in _NOT_BARE)
            if is_clear and (unit := time_unit(words)):
                units.add(unit)
                break
    return units


def split_unit(title: object) -> tuple[str, Unit | None]:
    """A title's key and its unit, as of ``age (years)``, ``age_years`` or ``age in years``.

    Brackets that hold no unit of time give a unit of unknown length.
    """
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(title)[:_LONGEST_TITLE])
    if factor := _LONE_FACTOR.search(text):
        key, unit = split_unit(text.replace(factor[0], " "))
        if unit is None:
            return key, Unit(factor[0].strip("()[] "), None)
        return key, multiplied(unit, (factor[1] or factor[2]).casefold())
    notes = [note for pair in _BRACKETS.findall(text) if (note := "".join(pair).strip())]
    for note in notes:
        if unit := time_unit(note):
            return title_key(text), unit
    words = re.findall(r"[^\W_]+", _BRACKETS.sub(" ", text).casefold())
    if words and words[-1] in TIME_UNITS and words[-1] not in _NOT_BARE:
        start = -2 if MULTIPLE.fullmatch(" ".join(words[-2:])) else -1
        name = words[:start]
        if name[-1:] == ["in"]:
            name.pop()
        return "".join(name), time_unit(" ".join(words[start:]))
    if len(words) > 1 and words[0] in ("hours", "days", "weeks", "months", "years"):
        return title_key(text), TIME_UNITS[words[0]]
    return title_key(text), Unit(notes[-1], None) if notes else None
