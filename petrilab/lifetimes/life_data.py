"""Field records of lifetimes: reading them, and their Kaplan-Meier curve."""

import os
import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from petrilab.formats.tables.cells import flag, readings, split_unit, title_key
from petrilab.formats.tables.rows import index_columns
from petrilab.formats.tables.table import Arguments, Table, read_table
from petrilab.lifetimes import inspections
from petrilab.support.errors import PetrilabError, blaming, excerpt, listing, warn
from petrilab.support.units import Unit

_TITLES = {
    "time": (
        "time",
        "times",
        "age",
        "life",
        "lifetime",
        "duration",
        "hours",
        "years",
        "time to failure",
        "ttf",
    ),
    "event": ("event", "failed", "failure", "status", "observed"),
    "censored": ("censored", "censoring", "suspended", "suspension", "survived", "in service"),
    "entry": ("entry", "entry time", "entry age", "age at entry", "start", "start age", "left truncation"),
    "count": ("count", "counts", "quantity", "qty", "units", "number of units", "number in state"),
    "last_good": inspections.LAST_GOOD_TITLES,
}
# Words that say by themselves whether the unit failed.
_OUTCOMES = dict.fromkeys(("failed", "failure", "fail"), True) | dict.fromkeys(
    ("censored", "suspended", "suspension", "working", "running", "survived", "ok", "in service"), False
)
_CROWD = 5  # Smaller numbers beside the ones may as well be codes of a type or a maker.
_AGES = ("time", "entry", "last_good")  # The roles whose columns hold ages, and so share a unit.
# Titles that may hold the last age, and those among them that are about something else.
_LIKE_AN_AGE = re.compile(
    r"time|life|durat|surviv|follow|tenure|dauer|zeit|durée|czas|tiempo|cycles|operations|mileage"
    r"|\b(t|t1|t2|age|stop|end|exit|until|week|day|month|hour|tt[fe]|tbf|km|miles)\b"
)
_ANOTHER_TIME = re.compile(r"repair|outage|down|restor|trip|entr|install|start|begin|stamp|design|rated")
_OTHER_SYMBOL = re.compile(r"[(\[][A-Zt][)\]]")  # Amperes, tonnes and the like, which are no times.
_LIKE_A_COUNT = re.compile(
    r"\b(n|no|nb|num|number|counts?|units|qty|quantity|amount|pcs|weights?|anzahl|population|multiplicity)\b|freq"
)
_NO_COUNT = r"serial|\w (no|number) *$|\b(id|kg|t|hz)\b"  # Labels such as "bay no.", masses, and frequencies.
_LIKE_AN_ENTRY = re.compile(r"\b(enter\w*|t0|left|from|since|first|began|age in)\b|eintritt")
# A code and its meaning, in either order, as in "1=censored".
_LEGEND = re.compile(
    r"\b(\w) ?[=:] ?([^\W\d]{2,}(?:[ -][^\W\d]{2,})*)|([^\W\d]{2,}(?:[ -][^\W\d]{2,})*) ?= ?(\w)\b"
)


class Source(NamedTuple):
    """The title of the column that was read for each role, the unit of the ages, and what was left."""

    columns: dict[str, str]
    unit: Unit | None
    sheet: str = ""
    unused: tuple[str, ...] = ()

    def __str__(self) -> str:
        text = ", ".join(f"{role} from {excerpt(title)}" for role, title in self.columns.items())
        if self.sheet:
            text += f" on sheet {excerpt(self.sheet)}"
        if self.unused:
            text += f" (not used: {listing(self.unused)})"
        return text


class LifeData(NamedTuple):
    """Each unit's last age, whether it failed then, its age on entry, and how many it stands for.

    `last_good` is the age up to which it is known to have worked. It lies from the entry to the last age,
    and is below that only for a failure between tests.
    """

    times: np.ndarray
    failed: np.ndarray
    entries: np.ndarray
    counts: np.ndarray
    last_good: np.ndarray

    @property
    def between_tests(self) -> np.ndarray:
        """Whether each row is a failure whose exact age is not known."""
        return self.last_good < self.times

    def kaplan_meier(self) -> tuple[np.ndarray, np.ndarray]:
        """The ages of the failures, and the share that survives each. Units are at risk after entry."""
        ages, index = np.unique(self.times[self.failed], return_inverse=True)

        def units_below(values: np.ndarray) -> np.ndarray:
            order = np.argsort(values)
            return np.append(0, np.cumsum(self.counts[order]))[np.searchsorted(values[order], ages)]

        failures = np.bincount(index, self.counts[self.failed])
        return ages, np.cumprod(
            1 - failures / np.maximum(failures, units_below(self.entries) - units_below(self.times))
        )


def read_life_data(source: Any, arguments: Arguments) -> tuple[LifeData, Source]:
    """Read records from a file, a DataFrame, a dictionary of columns, or a list of failure times."""
    is_file = isinstance(source, str | os.PathLike)
    has_columns = is_file or (hasattr(source, "keys") and not hasattr(type(source), "dtype"))
    with blaming(str(source) if is_file else "The data"):
        if hasattr(source, "to_frame") and hasattr(source, "index"):
            has_columns = isinstance(source.name, str) or any(source.index.names)
            source, arguments = _from_series(source, arguments)
        elif not is_file and not hasattr(source, "itertuples"):
            source = _as_frame(source, has_columns)
        titles = dict(_TITLES)
        if arguments["event"] or arguments["censored"]:
            titles |= {"event": (), "censored": ()}
        said_exact = bool(arguments["time"]) and arguments["last_good"] == arguments["time"]
        if said_exact:
            del titles["last_good"]
        table = inspections.without_dates(read_table(source, titles, arguments))
        unused = tuple(title for title, _ in table.unused() if title)
        origin = Source(table.titles if has_columns else {}, _unit_of_time(table), table.layout.sheet, unused)
        try:
            data = _records(table)
        except PetrilabError as error:
            if not has_columns:
                raise
            raise PetrilabError(f"{error} The fit read {origin}.{_doubt_of_time(table)}") from None
        if doubt := _doubt_of_time(table):
            warnings.warn(f"The fit read {origin}.{doubt}", stacklevel=3)
        if not is_file and source.shape[1] == 1 and (missing := int(source.isna().sum().iloc[0])):
            warn(f"The fit leaves out {missing:,} of {len(source):,} values, which are missing or masked.")
        _mention_duration(table)
        _mention_unused_columns(table)
        if "last_good" not in table.roles and not said_exact:
            inspections.mention_regular_dates(data.times[data.failed], data.counts[data.failed].sum())
        return data, origin


def _as_frame(source: Any, has_columns: bool) -> Any:
    import pandas

    try:
        if has_columns:
            return pandas.DataFrame(source)
        return pandas.DataFrame({"time": [None if time is np.ma.masked else time for time in source]})
    except (TypeError, ValueError):
        raise PetrilabError("give a file's path, a DataFrame, or a list of times.") from None


def _from_series(series: Any, arguments: Arguments) -> tuple[Any, Arguments]:
    """A Series as a DataFrame. It holds the times, unless its index does, as after ``groupby().size()``."""
    name = series.name if isinstance(series.name, str) else ""
    keys = set(map(title_key, [arguments["time"]] if arguments["time"] else _TITLES["time"]))

    def is_time(title: str) -> bool:
        return title_key(title) in keys or split_unit(title)[0] in keys

    # The index of value_counts() may have no name. A column that was taken from a table has row numbers.
    if name == "count" and series.index.names == [None] and list(series.index) != list(range(len(series))):
        series = series.rename_axis("time")
    levels = index_columns(series.to_frame(name))
    if not is_time(name) and any(map(is_time, levels)):
        return series.to_frame(name or "count"), arguments
    if (name == "count" and levels) or (not name and len(levels) > 1):
        warn(
            f"The Series is read as times. If it counts units by {listing(levels)}, name a level with time=."
        )
    title = name or arguments["time"] or "time"
    return series.to_frame(title), {**arguments, "time": arguments["time"] or title}


def _unit_of_time(table: Table) -> Unit | None:
    """The unit in the time's title, or else the only one that the rest of the table states."""
    if unit := table.unit("time"):
        return unit
    stated: set[Unit | None] = set(table.noted_units())
    for title, units in table.unit_columns():
        if not _ANOTHER_TIME.search(title.casefold()):
            stated |= units
    return stated.pop() if len(stated) == 1 else None


def _records(table: Table) -> LifeData:
    numbers = {role: np.array(cells, float) for role, cells in table.numbers((*_AGES, "count")).items()}
    for role in _AGES[1:]:
        if role in numbers:
            numbers[role] = _in_unit_of_time(numbers[role], table, role)
    times, failed = numbers["time"], np.array(_outcomes(table), bool)
    tested = numbers.get("last_good", times)
    # A unit that no test has found failed has survived to its last good test.
    if not table.roles.keys() & {"event", "censored"}:
        failed = ~np.isnan(times)
    times = np.where(np.isnan(times) & ~failed, tested, times)
    tested = _snapped(tested, times)
    entries = np.nan_to_num(numbers.get("entry", np.zeros(len(times))))
    entries = _snapped(_snapped(entries, tested), times)
    counts = numbers.get("count", np.ones(len(times)))
    problems = {
        "it has no time": np.isnan(times),
        "its last good test is negative": (tested < 0) & ("last_good" in numbers),
        "its time or its entry is negative": (times < 0) | (entries < 0),
        "it failed at time zero, which no lifetime distribution allows": failed & (times == 0),
        "its entry is after its time. Both are ages of the unit": entries > times,
        "its last good test is after its time. Both are ages of the unit": tested > times,
        "it was found failed at its entry, when it must still work": (
            failed & (entries == times) & (tested != times)
        ),
        "its count is not a whole number of zero or more": ~(counts >= 0) | (counts % 1 > 0),
    }
    for problem, rows in problems.items():
        if rows.any():
            raise PetrilabError(f"row {table.rows[np.argmax(rows)].number}: {problem}.")
    if "last_good" in numbers:
        tested = inspections.known_good(table, tested, times, failed, entries)
    kept = (counts > 0) & (times > 0)
    return LifeData(times[kept], failed[kept], entries[kept], counts[kept], tested[kept])


def _snapped(ages: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Undo the rounding by which a change of unit parts an age from another that it equals."""
    return np.where(np.isclose(ages, others, rtol=1e-14, atol=0), others, ages)


def _in_unit_of_time(ages: np.ndarray, table: Table, role: str) -> np.ndarray:
    """A column of ages in the unit of the time column. One that names no unit is in it already."""
    own, target = table.unit(role), _unit_of_time(table)
    if own is None or (target and own.name.casefold() == target.name.casefold()):
        return ages
    if target and target.hours and own.hours:
        return ages * float(own.hours / target.hours)
    warnings.warn(
        f"The fit takes {table.titles[role]!r} and {table.titles['time']!r} to be in one unit. If they "
        "are not, give both titles a unit of time in brackets, such as (h), (days), (months) or (years).",
        stacklevel=5,
    )
    return ages


def _doubt_of_time(table: Table) -> str:
    """Words to add if the time column was a guess, and another column of numbers would do as well."""
    if table.arguments["time"]:
        return ""
    rivals = []
    for title, cells in table.unused():
        plain = _OTHER_SYMBOL.sub("", title)
        words, unit = _words(plain), split_unit(plain)[1]
        is_like = _LIKE_AN_AGE.search(words) or (unit and unit.hours)
        if is_like and not _ANOTHER_TIME.search(words) and any(map(readings, cells)):
            rivals.append(title)
    if not rivals:
        return ""
    return f" But {listing(rivals)} could be the time too. Say which it is, with time=."


def _words(title: str) -> str:
    return re.sub(r"[\W_]", " ", title.casefold())


def _mention_duration(table: Table) -> None:
    """Warn of a start beside a duration, which is seldom an age."""
    time, entry = table.titles["time"], table.titles.get("entry", "")
    if "duration" in time.casefold() and "start" in entry.casefold() and not table.arguments["entry"]:
        warn(
            f"The fit takes {entry!r} and {time!r} for two ages of the unit. If the duration runs from the "
            "start, give their sum as the time. If both are ages, say so with entry=."
        )


def _could_be(role: str, title: str, cells: list[Any], table: Table) -> bool:
    """Whether an unused column could play a role, by its title and by what it holds."""
    if role == "event":
        return "censored" not in table.roles and all(cell != "" for _, cell in table.cells("time"))
    if role == "last_good":
        is_like = inspections.LIKE_A_LAST_GOOD.search(_words(title))
        return bool(is_like and cells and not table.arguments["last_good"])
    if role == "entry" and re.search("entr|install|start|trunc|begin", title.casefold()):
        return True
    values = [min(readings(cell).values(), default=-1) for cell in cells]
    if not values or min(values) < 0:
        return False
    if role == "entry":
        oldest = max(max(readings(cell).values(), default=0) for _, cell in table.cells("time"))
        return max(values) <= oldest and bool(_LIKE_AN_ENTRY.search(_words(title)))
    is_numbering = len(values) > 2 and set(np.diff(values)) == {1}
    if is_numbering or set(values) == {1} or any(value % 1 for value in values):
        return False
    if _LIKE_A_COUNT.search(_words(title)) and not re.search(_NO_COUNT, _words(title)):
        return True
    # Under any title, grouped records show themselves: a row for each failure, and crowds of survivors.
    if len(values) < len(table.rows):
        return False
    of_failures = [value for value, failed in zip(values, _outcomes(table), strict=True) if failed]
    return len(of_failures) > 1 and set(of_failures) == {1} and max(values) >= _CROWD


def _mention_unused_columns(table: Table) -> None:
    """Warn where a column that was not understood could change the fit."""
    for title, units in table.unit_columns():
        own = set() if _ANOTHER_TIME.search(title.casefold()) else {table.unit("time")} - {None}
        if len(units | own) > 1:
            warnings.warn(
                f"The fit does not use the units in column {title!r}. Put all ages in one unit.", stacklevel=4
            )
    unused = [title for column, title in table.header.items() if column not in table.roles.values()]
    doubts = {
        "event": "every unit is taken to have failed",
        "entry": "no unit is taken to have entered late",
        "count": "each row is taken for one unit",
        "last_good": "each failure is taken to have happened exactly at its time",
    }
    notes = [note for note in table.notes if re.search("censor|suspen|survivor", note.casefold())]
    if notes and not table.roles.keys() & {"event", "censored"}:
        warn(f"Every unit is taken to have failed, despite {listing(notes)}. Add a column 'failed'.")
    cells = dict(table.unused())
    for role, reading in doubts.items():
        if role in table.roles:
            continue
        if titles := [title for title in unused if _could_be(role, title, cells.get(title, []), table)]:
            warnings.warn(
                f"The fit does not use {listing(titles)}, so {reading}. "
                f"If that is wrong, name a column with {role}=.",
                stacklevel=4,
            )


def _failures(table: Table, role: str) -> list[bool]:
    """Whether each unit failed, by the column of events or that of censoring."""
    yes = role == "event"  # Whether a yes means a failure.
    letters = {str(cell).casefold() for _, cell in table.cells(role)}
    codes = _OUTCOMES | {"s": False, "c": False}
    # F is a failure beside S or C, but false beside T.
    codes["f"] = not yes if "t" in letters else True
    legend = _legend(table.titles[role], yes)
    if not legend and _LEGEND.search(table.titles[role]) and not table.arguments[role]:
        warn(
            f"The legend in {table.titles[role]!r} is not understood, so 1 is taken to mean "
            f"{'failed' if yes else 'censored'}. Name the column with event= or censored= to say which."
        )
    legend = legend or _legend("; ".join(table.notes), None)
    for code, other in "01", "10":
        if code in legend:
            legend.setdefault(other, not legend[code])
    answers = table.flags(role, {code: failed == yes for code, failed in (codes | legend).items()})
    return [answer == yes for answer in answers]


def _legend(text: str, yes: bool | None) -> dict[str, bool]:
    """Whether each code that a text explains means a failure. `yes` is what a plain yes would mean."""
    legend = {}
    for match in _LEGEND.finditer(text.casefold()):
        code, meaning = match[1] or match[4], match[2] or match[3]
        said = {failed for word, failed in _OUTCOMES.items() if re.search(rf"\b{word}\b", meaning)}
        if len(said) == 1:
            is_denied = bool(re.search(r"\b(no|not|non)\b", meaning))
            legend[code] = said.pop() != is_denied
        elif yes is not None and (answer := flag(meaning, {"event": yes})) is not None:
            legend[code] = answer == yes
    return legend


def _outcomes(table: Table) -> list[bool]:
    """Whether each unit failed. With no such column all did, unless some other column looks like one."""
    answers = [_failures(table, role) for role in ("event", "censored") if role in table.roles]
    if len(answers) == 2 and answers[0] != answers[1]:
        row = table.rows[np.argmax(np.not_equal(answers[0], answers[1]))].number
        raise PetrilabError(
            f"row {row}: its columns of failures and of censoring disagree. "
            "Name one, with event= or censored=."
        )
    for title, cells in [] if answers else table.unused():
        if {flag(cell, _OUTCOMES | {"f": True, "s": False, "c": False}) for cell in cells} == {True, False}:
            raise PetrilabError(
                f"column {title!r} may say which units failed. Name it as event= or censored=, or remove it."
            )
    return answers[0] if answers else [True] * len(table.rows)
