"""Field records of lifetimes: reading them, and their Kaplan-Meier curve."""

import os
import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from petrilab.formats.tables import Table, flag, read_table
from petrilab.support.errors import PetrilabError, blaming, listing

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


def read_life_data(
    source: Any, columns: dict[str, str | None], decimal: str | None, **options: str | None
) -> LifeData:
    """Read records from a file, a DataFrame, a dictionary of columns, or a list of failure times."""
    is_file = isinstance(source, str | os.PathLike)
    with blaming(str(source) if is_file else "The data"):
        if not is_file and not hasattr(source, "itertuples"):
            import pandas

            try:
                source = pandas.DataFrame(
                    source
                    if hasattr(source, "keys") and not hasattr(source, "dtype")
                    else {"time": list(source)}
                )
            except (TypeError, ValueError):
                raise PetrilabError("give a file's path, a DataFrame, or a list of times.") from None
        titles = {
            role: () if role in ("event", "censored") and (columns["event"] or columns["censored"]) else names
            for role, names in _TITLES.items()
        }
        table = read_table(source, titles, columns, **options)
        numbers, size = table.numbers(("time", "entry", "count"), decimal), len(table.rows)
        data = LifeData(
            np.array(numbers["time"], float),
            np.array(_outcomes(table)),
            np.nan_to_num(np.array(numbers.get("entry", [0] * size), float)),
            np.array(numbers.get("count", [1] * size), float),
        )
        problems = {
            "it has no time": np.isnan(data.times),
            "its time or its entry is negative": (data.times < 0) | (data.entries < 0),
            "it failed at time zero, which no lifetime distribution allows": data.failed & (data.times == 0),
            "its entry is after its time. Both are ages of the unit": data.entries > data.times,
            "its count is not a whole number of zero or more": ~(data.counts >= 0) | (data.counts % 1 > 0),
        }
        for problem, rows in problems.items():
            if rows.any():
                raise PetrilabError(f"row {table.rows[np.argmax(rows)][0]}: {problem}.")
        data = LifeData(*(column[(data.counts > 0) & (data.times > 0)] for column in data))
        _mention_unused_columns(table)
        if not data.failed.any():
            raise PetrilabError("no unit has failed, so no distribution can be fitted.")
        return data


def _mention_unused_columns(table: Table) -> None:
    """Warn where a column that was not understood could change the fit."""
    unused = [
        title for column, title in enumerate(table.header) if title and column not in table.roles.values()
    ]
    doubts = {
        "event": ("every unit is taken to have failed", "" if "censored" not in table.roles else None),
        "entry": ("no unit is taken to have entered late", "entr|install|start|trunc|begin"),
        "count": ("each row is taken for one unit", r"\b(no\.?|number) of|count\b|freq"),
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
    readings = []
    if "event" in table.roles:
        letters = {str(cell).casefold() for _, cell in table.cells("event")}
        # F is a failure beside S or C, but false beside T.
        readings.append(table.flags("event", _OUTCOMES | {"f": "t" not in letters, "s": False, "c": False}))
    if "censored" in table.roles:
        readings.append(
            [
                not answer
                for answer in table.flags(
                    "censored", {word: not failed for word, failed in _OUTCOMES.items()}
                )
            ]
        )
    if len(readings) == 2 and readings[0] != readings[1]:
        raise PetrilabError(
            "its columns of failures and of censoring disagree. Name one, with event= or censored=."
        )
    for column, title in enumerate(() if readings else table.header):
        answers = {
            flag(cells[column], _OUTCOMES | {"f": True, "s": False, "c": False}) for _, cells in table.rows
        }
        if column not in table.roles.values() and answers == {True, False}:
            raise PetrilabError(
                f"column {title!r} may say which units failed. Name it as event= or censored=, or remove it."
            )
    return readings[0] if readings else [True] * len(table.rows)
