"""A station's devices, from a mapping or a table, with their times in hours."""

import os
import re
import warnings
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from petrilab.formats.tables.table import Arguments, Table, read_table
from petrilab.net import delays
from petrilab.net.expressions.expression import Number, expression
from petrilab.net.net import Net
from petrilab.protection.delay_text import DelayReader
from petrilab.support.errors import PetrilabError, blaming, excerpt, listing, warn
from petrilab.support.units import time_unit

_TITLES = {
    "device": ("device", "name", "component"),
    "lifetime": ("lifetime", "life", "time to failure"),
    "repair": ("repair", "repair time", "time to repair"),
}
_TIMES = ("lifetime", "repair")
_COUNT = re.compile(r"count|quantity|qty\.?|n|(number|no\.?) of .*", re.IGNORECASE)
Devices = dict[str, tuple[Any, Any]]
Parameters = Mapping[str, Number | None]


def device_table(
    devices: Any,
    arguments: Arguments | None = None,
    structure: Any = None,
    parameters: Parameters | None = None,
) -> Devices:
    """Each device's lifetime and repair time, from a mapping, a DataFrame or a file.

    Given `parameters`, the delays of the table's devices in the `structure` are checked as a net will
    check them, while their rows are still known.
    """
    arguments = arguments or {}
    if isinstance(devices, Mapping):
        return _from_mapping(devices, arguments)
    if hasattr(devices, "itertuples") and devices.index.nlevels == 1 and devices.index.dtype.kind not in "iu":
        if not arguments.get("device") and "device" not in devices.columns:
            devices = devices.rename_axis("device")
        devices = devices.reset_index(allow_duplicates=True)
    trial = None if parameters is None else Net(parameters=parameters)
    with blaming(str(devices) if isinstance(devices, str | os.PathLike) else "The devices"):
        table = read_table(devices, _TITLES, arguments, required=_TIMES)
        found = _from_table(table)
        if trial is not None:
            used = structure.devices() if hasattr(structure, "devices") else [structure]
            _check(table, found, set(found if structure is None else map(str, used)), trial)
    _mention_unused_columns(table)
    return found


def _from_mapping(devices: Mapping[str, Any], arguments: Arguments) -> Devices:
    for name, pair in devices.items():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise PetrilabError(f"Device {name!r} needs (lifetime, repair time), not {excerpt(pair)}.")
    # Other text is an expression or a parameter's name, as it is anywhere in Python.
    spelled = [cell for pair in devices.values() for cell in pair if DelayReader.is_distribution(cell)]
    reader, found = DelayReader(spelled, arguments, prefers_point=True), {}
    for name, pair in devices.items():
        with blaming(f"Device {name!r}"):
            life, repair = (reader.read(cell) if reader.is_distribution(cell) else cell for cell in pair)
            found[name] = _in_hours(life, Fraction(1)), _in_hours(repair, Fraction(1))
    return found


def _from_table(table: Table) -> Devices:
    columns = {role: table.cells(role) for role in _TIMES}
    is_frame = not table.layout.delimiter and not table.layout.sheet
    reader = DelayReader(
        [cell for column in columns.values() for _, cell in column],
        table.arguments,
        prefers_point=is_frame or table.layout.delimiter == ",",
    )
    times: dict[str, list[Any]] = {role: [] for role in _TIMES}
    for role, column in columns.items():
        hours = _hours_in_unit(table, role)
        for where, cell in column:
            with blaming(where):
                times[role].append(_in_hours(reader.read(cell), hours))
    found = {}
    for (where, name), life, repair in zip(table.cells("device"), *times.values(), strict=True):
        if name == "" or str(name) in found:
            raise PetrilabError(f"{where}: {name!r} is blank or stands twice. Name each unit once.")
        found[str(name)] = life, repair
    return found


def _check(table: Table, devices: Devices, used: set[str], trial: Net) -> None:
    for (where, _), name in zip(table.cells("device"), devices, strict=True):
        if name in used:
            with blaming(where):
                trial.place(f"{name}_sound")
    for index, role in enumerate(_TIMES):
        rows = zip(table.rows, table.cells(role), devices.items(), strict=True)
        for row, (where, cell), (name, pair) in rows:
            if name in used:
                with blaming(f"{where}: {excerpt(cell)} is not a usable time"):
                    trial.transition(f"{role} {row.number}", delay=pair[index])


def _hours_in_unit(table: Table, role: str) -> Fraction:
    unit, title = table.unit(role), table.titles[role]
    if unit is None:
        return Fraction(1)
    if unit.hours is None:
        warnings.warn(
            f"Column {title!r} is taken to hold times in hours, as {unit.name!r} is no known unit of time. "
            "If that is wrong, give it one such as (min), (days) or (years).",
            stacklevel=5,
        )
    return unit.hours or Fraction(1)


def _in_hours(delay: Any, hours: Fraction) -> Any:
    """A delay whose unit is so many `hours`, in hours. A fit that knows its own unit goes by that."""
    name = getattr(delay, "time_unit", None)
    own = time_unit(name)
    if own and own.hours:
        hours = own.hours
    elif name and hours == 1:
        warn(f"A fit in {excerpt(name)} is taken to be in hours, as that is no known unit of time.")
    if hours == 1:
        return delay
    law = delays.as_distribution(delay)
    if law is None:
        if isinstance(delay, int | float) and not isinstance(delay, bool):
            return delay * hours.numerator / hours.denominator
        return f"({expression(delay)}) * {hours}"
    if law.family == "empirical":
        return delays.empirical(value * float(hours) for value in law.values)
    if law.family not in delays.FAMILIES:
        raise PetrilabError(f"{law.family} cannot be converted. Give the column in hours.")
    forms = {"shape": "{}", "log_sd": "{}", "rate": "({}) / ({})", "log_mean": "({}) + log({})"}
    scaled = {name: forms.get(name, "({}) * {}").format(value, hours) for name, value in law.arguments}
    return delays.distribution(law.family, **scaled)


def _mention_unused_columns(table: Table) -> None:
    """Warn where a column that was not understood could change the station."""
    taken = {(table.unit(role) or time_unit("h")) for role in _TIMES}
    for title, units in table.unit_columns():
        if len(units | taken) > 1:
            warnings.warn(
                f"The units in column {title!r} are not used. Times are in hours, unless the title of "
                "their column says otherwise, as in 'lifetime (years)'.",
                stacklevel=4,
            )
    bare = [table.titles[role] for role in _TIMES if table.unit(role) is None]
    titled = {table.unit(role) for role in _TIMES}
    noted = sorted(unit.name for unit in table.noted_units() - titled if unit.hours != 1)
    if bare and noted:
        warn(
            f"A title or comment speaks of times in {listing(noted)}, but {listing(bare)} is read in hours. "
            "Give each column its unit, as in 'lifetime (years)'."
        )
    for title, cells in table.unused():
        if _COUNT.fullmatch(title) and any(cell not in (1, "1") for cell in cells):
            warnings.warn(f"Column {title!r} is not used: each row is one device.", stacklevel=4)
