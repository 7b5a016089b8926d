"""A station's devices, from a mapping or a table."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from petrilab.formats.tables import Table, read_table
from petrilab.net import delays
from petrilab.net.expressions import expression
from petrilab.support.errors import PetrilabError, blaming, excerpt, listing, unknown

_TITLES = {
    "device": ("device", "name", "component"),
    "lifetime": ("lifetime", "life", "time to failure"),
    "repair": ("repair", "repair time", "time to repair"),
}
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


def device_table(devices: Any) -> dict[str, tuple[Any, Any]]:
    """Each device's lifetime and repair time, from a mapping, a DataFrame or a file."""
    if isinstance(devices, Mapping):
        for name, pair in devices.items():
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise PetrilabError(f"Device {name!r} needs (lifetime, repair time), not {excerpt(pair)}.")
        return {name: (_delay(life), _delay(repair)) for name, (life, repair) in devices.items()}
    if hasattr(devices, "reset_index") and devices.index.dtype.kind not in "iu":
        devices = devices.rename_axis("device").reset_index()
    with blaming(str(devices) if isinstance(devices, str | os.PathLike) else "The devices"):
        table, found = read_table(devices, _TITLES, {}), {}
        for role in _TITLES.keys() - table.roles.keys():
            raise PetrilabError(unknown("column", role, table.header))
        times = zip(_delays(table, "lifetime"), _delays(table, "repair"), strict=True)
        for (where, name), pair in zip(table.cells("device"), times, strict=True):
            if name == "" or str(name) in found:
                raise PetrilabError(f"{where}: {name!r} is blank or stands twice. Name each unit once.")
            found[str(name)] = pair
        return found


def _delays(table: Table, role: str) -> Iterator[Any]:
    """A column of delays, whose plain numbers are read in the table's own way."""
    plain = [row for row in table.rows if re.fullmatch(r"[-+\d.,'’ eE]+", str(row[1][table.roles[role]]))]
    try:
        values = replace(table, rows=plain).numbers([role])[role]
    except PetrilabError as error:
        advice = "Write it in a way that leaves no doubt."
        raise PetrilabError(re.sub("Say which mark.*", advice, str(error))) from None
    numbers = dict(zip((number for number, _ in plain), values, strict=True))
    for (number, _), (where, cell) in zip(table.rows, table.cells(role), strict=True):
        with blaming(where):
            delay = numbers[number] if number in numbers else _delay(cell)
            if isinstance(delay, str):
                expression(delay)  # A mistake is reported here, where its row is known.
        yield delay


def _delay(cell: Any) -> Any:
    """A delay, which a table may spell as ``weibull(shape=2, scale=1e5)``."""
    match = re.fullmatch(r"(\w+) ?\((.*=.*)\)", cell) if isinstance(cell, str) else None
    if not match:
        return cell
    if match[1].lower() not in _FAMILIES:
        raise PetrilabError(unknown("distribution", match[1], _FAMILIES))
    pairs = (part.partition("=") for part in re.split(r"[,;]\s*(?=[A-Za-z_]+\s*=)", match[2]))
    try:
        return _FAMILIES[match[1].lower()](
            **{key.strip().lower(): re.sub(r"(?<=\d),(?=\d)", ".", value) for key, _, value in pairs}
        )
    except TypeError:
        raise PetrilabError(
            f"{match[1]} takes {listing(delays.FAMILIES[match[1].lower()])}, unlike {excerpt(cell)}."
        ) from None
