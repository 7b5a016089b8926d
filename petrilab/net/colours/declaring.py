"""Declaring colour sets, and the places and parameters that have a value for each colour.

Nothing is stored until all of it has been checked.
"""

import math
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

from petrilab.net.changes import free_name, node_name, store_parameter
from petrilab.net.colours.bindings import Binding
from petrilab.net.colours.folding import FoldedPlace
from petrilab.net.colours.sets import Colour, ColourSet, check_size, colour_set
from petrilab.net.colours.settings import Setting
from petrilab.net.declarations import Declaration
from petrilab.net.expressions.parser import quote
from petrilab.net.families import ALL, coloured_name, families_in, split_name
from petrilab.support.errors import PetrilabError, blaming, excerpt, listing, plural, unknown

if TYPE_CHECKING:
    from petrilab.net.net import Net

_REQUIRED = object()


def declare_colours(net: "Net", name: str, members: object, variables: str | Iterable[str]) -> None:
    """Do what `Net.colours` describes."""
    with blaming(f"Colour set {excerpt(name)}"):
        if not isinstance(variables, Iterable):
            raise PetrilabError(f"variables= takes a list of names, not {excerpt(variables)}.")
        others = variables.replace(",", " ").split() if isinstance(variables, str) else variables
        names = [free_name(net, "colour variable", each) for each in (name, *others)]
        colours = colour_set(name, members)
        for each in names:
            if each == ALL or not each.isidentifier() or quote(each) != each:
                raise PetrilabError(f"{each!r} cannot be a variable. Choose a plain name, such as feeder.")
        sets = [*net._folding.sets.values(), colours]
        for each in (*net._folding.variables, *names):
            if any(each in other.by_text for other in sets):
                raise PetrilabError(f"{each!r} would be both a colour and a variable. Rename one.")
        for node in (*net._scope.names, *net._transitions):
            if early := [each for each in split_name(node)[1] if each in names]:
                raise PetrilabError(
                    f"{node!r} was declared before {early[0]} was a variable, so it has no colours. "
                    "Declare the colour set first."
                )
    net._folding.sets[name] = colours
    net._folding.variables |= dict.fromkeys(names, colours)
    for base, own in _fitting(net, net.places, net._folding.places):
        net._folding.places[base] = FoldedPlace(own)
    net._folding.parameters |= dict(_fitting(net, net.parameters, net._folding.parameters))


def _fitting(
    net: "Net", names: Iterable[str], known: Container[str]
) -> Iterator[tuple[str, tuple[ColourSet, ...]]]:
    """The families, such as those of a net that was saved, that have just the colours of some sets."""
    by_members = {frozenset(colours.by_text): colours for colours in net._folding.sets.values()}
    for base, members in families_in(names).items():
        found = [split_name(name)[1] for name in members]
        if base in known or base in net._scope.names or len(set(map(len, found))) > 1:
            continue
        columns = [frozenset(column) for column in zip(*found, strict=True)]
        if all(column in by_members for column in columns) and math.prod(map(len, columns)) == len(found):
            yield base, tuple(by_members[column] for column in columns)


def refuse_colours(net: "Net", kind: str, name: object) -> None:
    """Refuse a variable in the name of a register or decision, which would else be taken as plain text."""
    if isinstance(name, str) and not net._folding.variables.keys().isdisjoint(split_name(name)[1]):
        raise PetrilabError(
            f"{kind.capitalize()} {name!r}: a {kind} cannot have colours. "
            "Use a coloured place, or declare one for each colour under a name of its own."
        )


def is_coloured(net: "Net", name: object) -> bool:
    """Whether a name that is being declared has subscripts, in a net with colour sets."""
    if not net._folding.sets or not isinstance(name, str):
        return False
    return name not in net.places and bool(split_name(name)[1])


def declare_places(net: "Net", name: str, settings: Mapping[str, Any], may_replace: bool) -> None:
    """Add a place for each colour. The `settings` are the other arguments of `Net.place`."""
    base, variables = _subscripts(net, "place", name)
    sets = tuple(variables.values())
    old = net._folding.places.get(base)
    if old is None:
        free_name(net, "place", base)
    elif not may_replace or old.sets != sets:
        advice = "Give replace=True to replace it, with the same sets, or choose another name."
        free_name(net, "place", base, advice)
    places = {}
    with blaming(f"Place {name!r}"):
        tokens = _ByColour(net, "tokens", settings["tokens"], variables, missing=0)
        capacity = _ByColour(net, "capacity", settings["capacity"], variables, missing=None)
        hold = _ByColour(net, "hold", settings["hold"], variables, missing=None)
    for binding in _every_binding(variables):
        member = node_name(net, "place", coloured_name(base, binding.values()), may_replace)
        values = tokens.of(binding), capacity.of(binding), hold.of(binding)
        places[member] = Declaration(net._scope, "place", member).place(*values, settings["label"], None)
    position = Declaration(net._scope, "place", name).position(settings["position"])
    net._scope.places.update(places)
    net._folding.places[base] = FoldedPlace(sets, position)


def declare_parameters(net: "Net", name: str, value: object, unit: object, label: object) -> None:
    """Add a parameter for each colour."""
    base, variables = _subscripts(net, "parameter", name)
    free_name(net, "parameter", base)
    with blaming(f"Parameter {name!r}"):
        table = _ByColour(net, "value", value, variables, missing=_REQUIRED)
    values = {
        coloured_name(base, binding.values()): table.of(binding) for binding in _every_binding(variables)
    }
    for member, own in values.items():
        Declaration(net._scope, "parameter", free_name(net, "parameter", member)).parameter(own, unit, label)
    for member, own in values.items():
        store_parameter(net, member, own, unit, label)
    net._folding.parameters[base] = tuple(variables.values())


class _ByColour:
    """A setting that is given by colour, as a list in the order of the colours, or once for all."""

    def __init__(
        self, net: "Net", part: str, given: Any, variables: Mapping[str, ColourSet], missing: object
    ) -> None:
        self._missing = missing
        self._table: dict[Colour, object] | None = None
        self._setting = Setting(net, part, given)
        if strangers := [name for name in self._setting.variables if name not in variables]:
            raise PetrilabError(f"{part}: the variable {strangers[0]} is not among its subscripts.")
        is_scalar = isinstance(given, str) or getattr(given, "shape", None) == ()
        if isinstance(given, Iterable) and not is_scalar:
            with blaming(part):
                self._table = self._tabled(
                    given, [tuple(item.values()) for item in _every_binding(variables)]
                )

    def of(self, binding: Binding) -> Any:
        if self._table is None:
            return self._setting.bound(binding)
        return self._table.get(tuple(binding.values()), self._missing)

    def _tabled(self, given: Any, colours: list[Colour]) -> dict[Colour, object]:
        if not hasattr(given, "items"):
            values = list(given)
            if isinstance(given, set | frozenset) or len(values) != len(colours):
                raise PetrilabError(
                    f"give one value, {{colour: value}}, or a list of {plural(len(colours), 'value')}, "
                    f"not {excerpt(given)}."
                )
            return dict(zip(colours, values, strict=True))
        table = {key if isinstance(key, tuple) else (key,): value for key, value in given.items()}
        known = set(colours)
        if strangers := [key for key in table if key not in known]:
            raise PetrilabError(
                f"there is no colour {excerpt(_key(strangers[0]))}. "
                f"Choose from {listing(map(_key, colours))}."
            )
        if self._missing is _REQUIRED and len(table) < len(colours):
            lacking = (_key(colour) for colour in colours if colour not in table)
            raise PetrilabError(f"there is none for {listing(lacking)}.")
        return table


def _key(colour: Colour) -> object:
    return colour if len(colour) > 1 else colour[0]


def _subscripts(net: "Net", kind: str, name: str) -> tuple[str, dict[str, ColourSet]]:
    """A declared name's base, and its variables. A set's own name may stand more than once."""
    base, subscripts = split_name(name)
    variables: dict[str, ColourSet] = {}
    with blaming(f"{kind.capitalize()} {name!r}"):
        for index, subscript in enumerate(subscripts):
            if subscript not in net._folding.variables:
                raise PetrilabError(unknown("colour set or variable", subscript, net._folding.variables))
            is_repeated = subscripts.count(subscript) > 1
            variables[f"{subscript} {index}" if is_repeated else subscript] = net._folding.variables[
                subscript
            ]
        check_size(f"{kind}s", math.prod(len(colours.members) for colours in variables.values()))
    return base, variables


def _every_binding(variables: Mapping[str, ColourSet]) -> Iterator[Binding]:
    for colour in product(*(colours.members for colours in variables.values())):
        yield dict(zip(variables, colour, strict=True))
