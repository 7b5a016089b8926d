"""Places whose tokens must move in step with those of others."""

from dataclasses import fields

from petrilab.net.elements import Place
from petrilab.support.errors import PetrilabError


class TiedPlace(Place):
    """A count of the copies in one local state, or a total over them, where a copy is more than one token.

    A token that is added to one such place alone would belong to no copy. In all else it is an ordinary
    place, and a file holds it as one.
    """

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Place):
            return NotImplemented
        return all(getattr(self, part.name) == getattr(other, part.name) for part in fields(Place))

    __hash__ = Place.__hash__


def refuse_if_tied(place: Place | None) -> None:
    """Refuse to move or set the tokens of a tied place."""
    if isinstance(place, TiedPlace):
        raise PetrilabError(
            f"place {place.name!r} counts replicated copies, in step with other places, so its tokens can "
            "only be read. Make the change in the subnet, or add the copies with include."
        )
