"""Nodes that are the colours of one node. Their names say so: ``failed[north]`` is a colour of ``failed``.

Since the names are all that ties a family together, it lasts through every file and every `include`.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from operator import contains
from typing import Any, TypeVar

from petrilab.support.errors import PetrilabError

ALL = "all"
Figure = TypeVar("Figure")


class ByColour(dict[str, Figure]):
    """A figure for each node. Asked for a coloured node as a whole, it works that out from the colours."""

    def __init__(self, figures: Iterable[tuple[str, Figure]], whole: Callable[[list[str]], Figure]) -> None:
        super().__init__(figures)
        self._whole = whole

    def __missing__(self, name: str) -> Figure:
        if isinstance(name, str) and (members := members_of(name, self)):
            return self._whole(members)
        raise KeyError(name)

    def __reduce__(self) -> tuple:
        return dict, (dict(self),)  # A copy must not take the whole result with it.


def with_totals(figures: dict[str, float]) -> dict[str, float]:
    """Figures by name, in which a coloured node's name gives the sum over its colours."""
    return ByColour(figures.items(), lambda members: sum(figures[name] for name in members))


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
    """The names that another stands for: all colours of ``link``, or those that ``link[2,all - 2]`` fits."""
    base, pattern = split_name(name)
    members, family = [], {}
    for other in names:
        if not other.startswith(base):
            continue
        other_base, colour = split_name(other)
        if colour and other_base == name:
            members.append(other)
        elif colour and other_base == base and len(colour) == len(pattern):
            family[other] = colour
    choices = [
        _chosen(subscript, {colour[index] for colour in family.values()})
        for index, subscript in enumerate(pattern)
    ]
    return members + [other for other, colour in family.items() if all(map(contains, choices, colour))]


def for_each_colour(given: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Values by name, with a coloured node's value passed to its colours, unless one is named itself.

    Such a value may also be a list in the order of the colours, or ``{colour: value}``.
    """
    found: dict[str, Any] = {}
    for name, value in given.items():
        members = [] if name in names else members_of(str(name), names)
        if not members:
            found[name] = value
            continue
        if hasattr(value, "items"):
            keys = ((key if isinstance(key, tuple) else (key,), own) for key, own in value.items())
            values = {coloured_name(name, key): own for key, own in keys}
        elif isinstance(value, list | tuple) or getattr(value, "shape", ()) != ():
            if len(value) != len(members):
                raise PetrilabError(f"{name!r} has {len(members)} colours, but is given {len(value)} values.")
            values = dict(zip(members, value, strict=True))
        else:
            values = dict.fromkeys(members, value)
        found |= {member: own for member, own in values.items() if member not in given}
    return found


def families_in(names: Iterable[str]) -> dict[str, list[str]]:
    """Names by their base. One with no colour is a family of its own."""
    families: dict[str, list[str]] = {}
    for name in names:
        families.setdefault(split_name(name)[0], []).append(name)
    return families


def _chosen(subscript: str, colours: set[str]) -> set[str]:
    """The colours that a subscript stands for. There are none if it takes from all one that is unknown."""
    first, *excluded = (part.strip() for part in subscript.split("-"))
    if first != ALL or subscript in colours:
        return {subscript}
    return colours.difference(excluded) if colours.issuperset(excluded) else set()
