"""Records of periodic tests, in which a hidden failure is known only to lie between two ages."""

import re
from dataclasses import replace

import numpy as np

from petrilab.formats.tables.cells import readings
from petrilab.formats.tables.table import Table
from petrilab.support.errors import plural, warn

LAST_GOOD_TITLES = (
    *("last good", "last good test", "last good age", "last good time", "last good inspection"),
    *("last ok", "last ok test", "last test ok", "last tested ok", "last seen ok", "last known good"),
    *("last pass", "last passed", "last passed test", "last successful test", "last seen working"),
)
# Titles that may hold the last good test, but are not plain enough to be read unasked.
LIKE_A_LAST_GOOD = re.compile(
    r"(last|prev|prior|letzte).*(good|ok\b|pass|test|insp|check|work|seen|alive|healthy|prüf)"
    r"|\b(tested|inspected|(good|ok|working) (at|until)|lower (bound|limit)|interval start)\b|^lower\b"
)
_FEW_DATES = 12  # Up to this many intervals of age. Ages that are merely rounded spread over more.
_MANY_FAILURES, _FAILURES_A_DATE = 10, 3  # Fewer may fall on regular ages by chance.
_SLACK = 0.05  # Of an interval: leap days, and months that are written as rounded years.


def without_dates(table: Table) -> Table:
    """Leave a column of last good tests unused, if the user did not name it and it holds no ages."""
    if "last_good" not in table.roles or table.arguments["last_good"]:
        return table
    if any(readings(cell) for _, cell in table.cells("last_good")):
        return table
    roles = {role: column for role, column in table.roles.items() if role != "last_good"}
    return replace(table, roles=roles)


def known_good(
    table: Table, tested: np.ndarray, times: np.ndarray, failed: np.ndarray, entries: np.ndarray
) -> np.ndarray:
    """The age up to which each unit is known to have worked. Warn of rows that have two readings."""
    title = table.titles["last_good"]
    doubts = {
        f"A failure with a blank {title!r} is taken to have passed no test. Write 0 to say so, or repeat "
        "its time if the age of the failure is known": failed & np.isnan(tested),
        f"A unit works at its entry, so a failure is taken to lie after that even if {title!r} is earlier. "
        "If the unit was not tested at its entry, give the test before as the entry": (
            failed & (tested > 0) & (tested < entries)
        ),
        f"A survivor is taken to work at its time, though {title!r} is earlier. If a failure since that "
        "test would still be hidden, leave the time blank": ~failed & (tested > 0) & (tested < times),
    }
    for doubt, rows in doubts.items():
        if rows.any():
            first = table.rows[np.argmax(rows)].number
            warn(f"{doubt} ({plural(int(rows.sum()), 'row')}, from row {first}).")
    return np.where(failed, np.fmax(tested, entries), times)


def mention_regular_dates(failure_ages: np.ndarray, failures: float) -> None:
    """Warn if many failures share a few evenly spaced ages, as those found at tests do."""
    ages = np.unique(failure_ages)
    if failures < max(_MANY_FAILURES, _FAILURES_A_DATE * len(ages)):
        return
    interval = np.diff(ages).min() if len(ages) > 1 else ages[0]
    if ages[-1] > (_FEW_DATES + 0.5) * interval:
        return
    steps = (ages - ages[0]) / interval
    if abs(steps - steps.round()).max() > _SLACK:
        return
    shown = ", ".join(f"{age:g}" for age in ages)
    warn(
        f"All {failures:,.0f} failures fall on a few regular ages ({shown}), as if tests "
        "found them. Fitting these as exact can give the wrong family and mean. Name the column of each "
        "unit's last good test with last_good=. If the ages are exact, give time= and last_good= one title."
    )
