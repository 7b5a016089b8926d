"""Nodes that are the colours of one node. Their names say so: ``failed[north]`` is a colour of ``failed``.

Since the names are all that ties a family together, it lasts through every file and every `include`.
"""

from collections.abc import Iterable

ALL = "all"


def coloured_name(base: str, colour: Iterable[object]) -> str:
    """The name of one colour of a node. With no colour, it is the node's own."""
    subscripts = ",".join(map(str, colour))
    return f"{base}[{subscripts}]" if subscripts else base


def split_name(name: str) -> tuple[str, tuple[str, ...]]:
    """A name's base, and the subscripts in the brackets at its end, if it has any."""
    base, bracket, rest = name.rpartition("[")
    if not (base and bracket and rest.endswith("]")):
        return name, ()
    return base, tuple(part.strip() for part in rest[:-1].split(","))


def members_of(name: str, names: Iterable[str]) -> list[str]:
    """The names for which another stands: every colour of ``link``, or those that ``link[2,all]`` fits."""
    base, pattern = split_name(name)
    members = []
    for other in names:
        if not other.startswith(base):
            continue
        other_base, colour = split_name(other)
        if colour and (other_base == name or (other_base == base and _fits(colour, pattern))):
            members.append(other)
    return members


def families_in(names: Iterable[str]) -> dict[str, list[str]]:
    """Names by their base. One with no colour is a family of its own."""
    families: dict[str, list[str]] = {}
    for name in names:
        families.setdefault(split_name(name)[0], []).append(name)
    return families


def _fits(colour: tuple[str, ...], pattern: tuple[str, ...]) -> bool:
    if len(colour) != len(pattern):
        return False
    return all(wanted in (ALL, found) for found, wanted in zip(colour, pattern, strict=True))
