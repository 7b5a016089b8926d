"""Units of time, as people spell them."""

import re
from fractions import Fraction
from typing import NamedTuple


class Unit(NamedTuple):
    """A unit's name, and its length in hours if it is a known unit of time."""

    name: str
    hours: Fraction | None


TIME_UNITS = {
    spelling: Unit(spellings.split()[0], Fraction(hours))
    for spellings, hours in {
        "ms millisecond milliseconds": "1/3600000",
        "s sec secs second seconds sekunden": "1/3600",
        "min mins minute minutes minuten": "1/60",
        "h hr hrs hour hours std stunden heures horas godz godziny ч": "1",
        "d day days tage jours días dias dni": "24",
        "week weeks wk wks wochen semaines semanas": "168",
        "month months mo mos mth mths monate mois meses miesiące": "730",
        "kh khr khrs": "1000",
        "yr y a yrs year years jahr jahre ans années años anos lata lat лет": "8760",
    }.items()
    for spelling in spellings.split()
}
_FILLERS = re.compile(r"\b(in|of|operating|operation|service|running|calendar|mean|age|time)\b")
FACTOR = r"[x×*]? ?(10\^\d|1e\d|1(?:[., ]000){1,3}|10{1,9}|(?:thousand|million)s?\b)"
MULTIPLE = re.compile(rf"{FACTOR} ?(\w+)")
_LONGEST_TEXT = 200


def time_unit(text: object) -> Unit | None:
    """The unit of time that a text names, such as ``years``, ``in h`` or ``1000 h``."""
    words = " ".join(_FILLERS.sub("", str(text)[:_LONGEST_TEXT].casefold()).split()).strip(".,: ")
    multiple = MULTIPLE.fullmatch(words)
    if multiple and multiple[2] in TIME_UNITS:
        return multiplied(TIME_UNITS[multiple[2]], multiple[1])
    return TIME_UNITS.get(words)


def multiplied(unit: Unit, factor: str) -> Unit:
    """A unit times a factor that is spelled as in `FACTOR`."""
    if factor.startswith(("10^", "1e")):
        size = 10 ** int(factor[-1])
    elif factor[0].isdigit():
        size = int(re.sub(r"\D", "", factor))
    else:
        size = 1000 if factor.startswith("thousand") else 1_000_000
    return Unit(f"{size} {unit.name}", unit.hours and size * unit.hours)
