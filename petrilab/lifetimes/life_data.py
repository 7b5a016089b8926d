"""Field records of lifetimes: reading them, and their Kaplan-Meier curve."""

import os
import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from petrilab.formats.tables.cells import flag, readings, split_unit
from petrilab.formats.tables.table import Arguments, Table, read_table
from petrilab.support.errors import PetrilabError, blaming, excerpt, listing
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
    "count": ("count", "quantity", "qty", "units"),
}
# Words that say by themselves whether the unit failed.
_OUTCOMES = dict.fromkeys(("failed", "failure", "fail"), True) | dict.fromkeys(
    ("censored", "suspended", "suspension", "working", "running", "survived", "ok", "in service"), False
)
_AGES = ("time", "entry")  # The roles whose columns hold ages, and so share a unit.
# Titles that may hold the last age, and those among them that are about something else.
_LIKE_AN_AGE = re.compile(
    r"time|life|durat|surviv|follow|tenure|dauer|zeit|durée|czas|tiempo|cycles|operations|mileage"
    r"|\b(t|t1|t2|age|stop|end|exit|until|week|day|month|hour|tt[fe]|tbf|km|miles)\b"
)
_ANOTHER_TIME = re.compile(r"repair|outage|down|restor|trip|entr|install|start|begin|stamp|design|rated")


class Source(NamedTuple):
    """The title of the column that was read for each role, and the unit of the ages."""

    columns: dict[str, str]
    unit: Unit | None

    def __str__(self) -> str:
        return ", ".join(f"{role} from {excerpt(title)}" for role, title in self.columns.items())


class LifeData(NamedTuple):
    """Each unit's last age, whether it failed then, its age on entry, and how many it stands for."""

    times: np.ndarray
    failed: np.ndarray
    entries: np.ndarray
    counts: np.ndarray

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
        if not is_file and not hasattr(source, "itertuples"):
            import pandas

            try:
                source = pandas.DataFrame(source if has_columns else {"time": list(source)})
            except (TypeError, ValueError):
                raise PetrilabError("give a file's path, a DataFrame, or a list of times.") from None
        titles = dict(_TITLES)
        if arguments["event"] or arguments["censored"]:
            titles |= {"event": (), "censored": ()}
        table = read_table(source, titles, arguments)
        origin = Source(table.titles if has_columns else {}, table.unit("time"))
        try:
            data = _records(table)
        except PetrilabError as error:
            if not has_columns:
                raise
            raise PetrilabError(f"{error} The fit read {origin}.{_doubt_of_time(table)}") from None
        if doubt := _doubt_of_time(table):
            warnings.warn(f"The fit read {origin}.{doubt}", stacklevel=3)
        _mention_unused_columns(table)
        return data, origin


def _records(table: Table) -> LifeData:
    numbers = {role: np.array(cells, float) for role, cells in table.numbers((*_AGES, "count")).items()}
    for role in _AGES[1:]:
        if role in numbers:
            numbers[role] = _in_unit_of_time(numbers[role], table, role)
    times = numbers["time"]
    entries = np.nan_to_num(numbers.get("entry", np.zeros(len(times))))
    # A change of unit may round an entry to just above the time that it equals.
    entries = np.where(np.isclose(entries, times, rtol=1e-14, atol=0), times, entries)
    data = LifeData(times, np.array(_outcomes(table)), entries, numbers.get("count", np.ones(len(times))))
    problems = {
        "it has no time": np.isnan(data.times),
        "its time or its entry is negative": (data.times < 0) | (data.entries < 0),
        "it failed at time zero, which no lifetime distribution allows": data.failed & (data.times == 0),
        "its entry is after its time. Both are ages of the unit": data.entries > data.times,
        "its count is not a whole number of zero or more": ~(data.counts >= 0) | (data.counts % 1 > 0),
    }
    for problem, rows in problems.items():
        if rows.any():
            raise PetrilabError(f"row {table.rows[np.argmax(rows)].number}: {problem}.")
    data = LifeData(*(column[(data.counts > 0) & (data.times > 0)] for column in data))
    if not data.failed.any():
        raise PetrilabError("no unit has failed, so no distribution can be fitted.")
    return data


def _in_unit_of_time(ages: np.ndarray, table: Table, role: str) -> np.ndarray:
    """A column of ages in the unit of the time column. One that names no unit is in it already."""
    own, target = table.unit(role), table.unit("time")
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
        words, unit = re.sub(r"[\W_]", " ", title.casefold()), split_unit(title)[1]
        is_like = _LIKE_AN_AGE.search(words) or (unit and unit.hours)
        if is_like and not _ANOTHER_TIME.search(words) and any(map(readings, cells)):
            rivals.append(title)
    if not rivals:
        return ""
    return f" But {listing(rivals)} could be the time too. Say which it is, with time=."


def _mention_unused_columns(table: Table) -> None:
    """Warn where a column that was not understood could change the fit."""
    for title, units in table.unit_columns():
        if len(units) > 1:
            warnings.warn(
                f"The fit does not use the units in column {title!r}. Put all ages in one unit.", stacklevel=4
            )
    unused = [title for column, title in table.header.items() if column not in table.roles.values()]
    doubts = {
        "event": ("every unit is taken to have failed", "" if "censored" not in table.roles else None),
        "entry": ("no unit is taken to have entered late", "entr|install|start|trunc|begin"),
        "count": ("each row is taken for one unit", r"\b(no\.?|number) of|count\b|freq|^n$"),
    }
    for role, (reading, pattern) in doubts.items():
        titles = [title for title in unused if pattern is not None and re.search(pattern, title.casefold())]
        if titles and role not in table.roles:
            warnings.warn(
                f"The fit does not use {listing(titles)}, so {reading}. "
                f"If that is wrong, name a column with {role}=.",
                stacklevel=4,
            )


def _outcomes(table: Table) -> list[bool]:
    """Whether each unit failed. With no such column all did, unless some other column looks like one."""
    answers = []
    if "event" in table.roles:
        letters = {str(cell).casefold() for _, cell in table.cells("event")}
        # F is a failure beside S or C, but false beside T.
        answers.append(table.flags("event", _OUTCOMES | {"f": "t" not in letters, "s": False, "c": False}))
    if "censored" in table.roles:
        answers.append(
            [
                not answer
                for answer in table.flags(
                    "censored", {word: not failed for word, failed in _OUTCOMES.items()}
                )
            ]
        )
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
