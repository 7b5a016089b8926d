"""Finite sets of colours."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

from petrilab.net.declarations import check_name
from petrilab.net.families import ALL
from petrilab.support.errors import LimitError, PetrilabError, excerpt

# An ordinary place or transition takes about a kilobyte, so this keeps an unfolding near a gigabyte.
MAX_NODES = 1_000_000

Member = int | str
Colour = tuple[Member, ...]


@dataclass(frozen=True)
class ColourSet:
    """Colours in a ring: the first follows the last."""

    name: str
    members: tuple[Member, ...]

    @cached_property
    def ranks(self) -> dict[Member, int]:
        """The position of each member."""
        return {member: rank for rank, member in enumerate(self.members)}

    @cached_property
    def by_text(self) -> dict[str, Member]:
        """Each member, by the way that it is written."""
        return {str(member): member for member in self.members}

    @cached_property
    def is_numbered(self) -> bool:
        """Whether the members are numbers, with which one can calculate."""
        return all(isinstance(member, int) for member in self.members)

    def shifted(self, member: Member, steps: int) -> Member:
        """The member that is so many steps further round the ring."""
        return self.members[(self.ranks[member] + steps) % len(self.members)]


def colour_set(name: str, members: object) -> ColourSet:
    """Check a count, which stands for the numbers from 1 to it, or a list of names or of numbers."""
    if isinstance(members, Integral) and not isinstance(members, bool):
        members = range(1, int(members) + 1)
    if isinstance(members, str | set | frozenset) or not isinstance(members, Iterable):
        raise PetrilabError(f"give a whole number or a list of colours, not {excerpt(members)}.")
    checked: dict[str, Member] = {}
    for given in members:
        member = _member(given)
        if str(member) in checked:
            raise PetrilabError(f"colour {excerpt(member)} is listed twice.")
        checked[str(member)] = member
        check_size("colours", len(checked))
    if not checked:
        raise PetrilabError("it needs at least one colour.")
    return ColourSet(name, tuple(checked.values()))


def check_size(nodes: str, count: int) -> None:
    """Refuse an unfolding that is too large."""
    if count > MAX_NODES:
        raise LimitError(
            f"it would make more than the limit of {MAX_NODES:,} {nodes}. Use fewer colours, or a guard."
        )


def _member(given: object) -> Member:
    if isinstance(given, Integral) and not isinstance(given, bool):
        return int(given)
    name = check_name("colour", given)
    if name == ALL or re.search(r"[\[\],`]", name):
        raise PetrilabError(
            f"{excerpt(name)} cannot name a colour: it must not be {ALL!r}, "
            "or hold a bracket, comma or backtick."
        )
    return name
