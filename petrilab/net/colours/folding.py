"""What a net remembers of its colours: enough to declare more with them, and to draw it folded.

No analysis and no file needs this. They go by the names of the unfolded nodes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from petrilab.net.colours.sets import ColourSet
from petrilab.net.elements import ArcKind, Position, Transition


class FoldedPlace(NamedTuple):
    """A coloured place, with a set for each subscript."""

    sets: tuple[ColourSet, ...]
    position: Position | None = None


class FoldedArc(NamedTuple):
    """An arc of a coloured transition, with its inscription as the author wrote it."""

    kind: ArcKind
    place: str
    inscription: str


class FoldedTransition(NamedTuple):
    """A coloured transition. `texts` has those of its settings, such as the guard, that speak of colours."""

    variables: tuple[str, ...]
    arcs: tuple[FoldedArc, ...]
    texts: Mapping[str, object]
    members: tuple[Transition, ...]
    position: Position | None = None
    # Its arcs by kind and its other arguments, unless it came from a file.
    source: tuple[Mapping[ArcKind, Any], Mapping[str, Any]] | None = None


@dataclass
class Folding:
    """The colour sets, the variables and the coloured nodes of a net, each by its name."""

    sets: dict[str, ColourSet] = field(default_factory=dict)
    variables: dict[str, ColourSet] = field(default_factory=dict)
    places: dict[str, FoldedPlace] = field(default_factory=dict)
    parameters: dict[str, tuple[ColourSet, ...]] = field(default_factory=dict)
    transitions: dict[str, FoldedTransition] = field(default_factory=dict)

    def copy(self) -> "Folding":
        """An independent copy."""
        return Folding(**{kind: table.copy() for kind, table in vars(self).items()})

    def kind_of(self, name: str) -> str | None:
        """What a name stands for in an expression, if it has to do with colours."""
        kinds: dict[str, Mapping[str, object]] = {
            "colour set": self.sets,
            "colour variable": self.variables,
            "coloured place": self.places,
            "coloured parameter": self.parameters,
        }
        return next((kind for kind, names in kinds.items() if name in names), None)
