"""The one net type, which all the analyses share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

from petrilab.net import changes as changing
from petrilab.net.access import (
    element_names,
    elements_in,
    elements_of,
    find_place,
    find_transition,
    parameter_notes,
    scope_of,
    set_outranks,
    transition_names,
)
from petrilab.net.colours import declaring as coloured
from petrilab.net.colours import wholes
from petrilab.net.colours.folding import Folding
from petrilab.net.colours.transitions import declare_transitions, pairs_of
from petrilab.net.composition import include
from petrilab.net.declarations import (
    DEFAULT_SERVERS,
    Arcs,
    Declaration,
    as_dict,
    check_name,
    in_order_of_kinds,
    recheck,
    warn_of_unit,
)
from petrilab.net.elements import ARC_KINDS, Arc, Copy, Interval, Place, Position, Transition, Variable
from petrilab.net.expressions.expression import Number, Value
from petrilab.net.families import for_each_colour
from petrilab.net.replication.replicating import replicate
from petrilab.net.scope import Scope
from petrilab.support.display import Displayable
from petrilab.support.errors import PetrilabError, blaming, excerpt, plural, unknown, unwrapped

ByColour = Mapping[Any, Any] | Iterable[Any]


class Net(Displayable):
    """A Petri net with named parameters. In a notebook it draws itself.

    The methods whose names start with ``with`` return a changed copy. The others change the net itself,
    and a refused call leaves it as it was.

    Parameters
    ----------
    name : str
        Shown in drawings and messages.
    time_unit : str, optional
        The unit of every delay, and the reciprocal of the unit of every rate. It only labels results.
    parameters : mapping, optional
        Names and their values. A value of None stays symbolic.

    Examples
    --------
    >>> net = pl.Net("relay", time_unit="h", parameters={"lam": 1e-6, "T": 8760})
    >>> net.place("healthy", tokens=1)
    >>> net.place("failed", label="Hidden failure")
    >>> net.transition("fail", "healthy", "failed", rate="lam")
    >>> net.transition("test", "failed", "healthy", rate="1 / T")
    >>> net
    <Net 'relay': 2 places, 2 transitions, 4 arcs>
    """

    def __init__(
        self,
        name: str = "net",
        *,
        time_unit: str | None = None,
        parameters: Mapping[str, Number | None] | None = None,
    ) -> None:
        self._name = check_name("net", name)
        self._time_unit = None if time_unit is None else check_name("time unit", time_unit)
        self._scope = Scope()
        self._transitions: dict[str, Transition] = {}
        self._copies: tuple[Copy, ...] = ()
        self._folding = Folding()
        self._parameter_notes: dict[str, tuple[str | None, str]] = {}  # the unit and the label
        self._default_servers: set[str] = set()  # the transitions for which nobody chose servers=
        for key, value in as_dict("parameters", parameters).items():
            self.parameter(key, value)

    @property
    def name(self) -> str:
        """The net's name."""
        return self._name

    @property
    def time_unit(self) -> str | None:
        """The unit of time, if one was given."""
        return self._time_unit

    @property
    def parameters(self) -> Mapping[str, Number | None]:
        """Each parameter's value, or None where it is symbolic. Read-only."""
        return MappingProxyType(self._scope.parameters)

    @property
    def places(self) -> Mapping[str, Place]:
        """The places by name, in the order of their declaration. Read-only."""
        return MappingProxyType(self._scope.places)

    @property
    def transitions(self) -> Mapping[str, Transition]:
        """The transitions by name, in the order of their declaration. Read-only."""
        return MappingProxyType(self._transitions)

    @property
    def registers(self) -> Mapping[str, Variable]:
        """The registers by name. Read-only."""
        return MappingProxyType(self._scope.registers)

    @property
    def decisions(self) -> Mapping[str, Variable]:
        """The decisions by name. Read-only."""
        return MappingProxyType(self._scope.decisions)

    @property
    def arcs(self) -> list[tuple[str, Arc]]:
        """Every arc, as (name of its transition, arc). An arc has a `kind`, `place` and `weight`."""
        return [(name, arc) for name, transition in self._transitions.items() for arc in transition.arcs]

    @property
    def initial_marking(self) -> dict[str, int]:
        """The tokens of each place that starts with any."""
        scope, marking = scope_of(self), {}
        for name, place in self._scope.places.items():
            with blaming(f"Place {name!r}, tokens"):
                if tokens := scope.count(place.tokens):
                    marking[name] = tokens
        return marking

    def colours(
        self, name: str, members: int | Iterable[int | str], *, variables: str | Iterable[str] = ()
    ) -> None:
        """Declare a set of colours, such as the feeders of a station, so as to write their nodes only once.

        A place or parameter named ``healthy[feeder]`` is then added for each colour, as ``healthy[north]``
        and so on. A transition is added for each choice of colours for the variables that it uses, if its
        guard allows that choice. In an expression, ``healthy`` is the total over the colours.

        A subscript is a variable, a colour, ``next(f)`` or ``previous(f)``, which go round the set, ``all``,
        or ``all - f``. Numbered colours also allow arithmetic, as in ``f - 1``. A product of sets has
        several subscripts, as in ``link[f, g]``.

        Parameters
        ----------
        name : str
            The set's name, which is also a variable that ranges over it.
        members : int or list
            The colours, as names or whole numbers. A number n stands for 1 to n.
        variables : list of str, optional
            More variables that range over the set.

        Examples
        --------
        >>> station = pl.Net("station")
        >>> station.colours("feeder", ["north", "south"])
        >>> station.parameter("lam[feeder]", {"north": 0.01, "south": 0.04})
        >>> station.place("healthy[feeder]", tokens=1)
        >>> station.place("failed[feeder]")
        >>> station.transition("fail", "healthy[feeder]", "failed[feeder]", rate="lam[feeder]")
        >>> station.transition("repair", "failed[feeder]", "healthy[feeder]", rate=0.16)
        >>> list(station.transitions)
        ['fail[north]', 'fail[south]', 'repair[north]', 'repair[south]']
        >>> result = pl.steady_state(station)
        >>> round(result.mean("failed[south]"), 4), round(result.mean("failed"), 4)
        (0.2, 0.2588)
        """
        coloured.declare_colours(self, name, members, variables)

    def parameter(
        self, name: str, value: Number | ByColour | None = None, *, unit: str | None = None, label: str = ""
    ) -> None:
        """Declare a parameter. Without a value it stays symbolic.

        The `unit` and the `label` are shown on sliders and axes. Nothing is converted. With `colours`, the
        value may be a list or ``{colour: value}``.

        Examples
        --------
        >>> net = pl.Net()
        >>> net.parameter("repair_time", 8, unit="h", label="Time to repair")
        >>> net.parameters["repair_time"]
        8
        """
        if coloured.is_coloured(self, name):
            coloured.declare_parameters(self, name, value, unit, label)
        else:
            changing.store_parameter(self, changing.free_name(self, "parameter", name), value, unit, label)

    def place(
        self,
        name: str,
        tokens: Value | ByColour = 0,
        *,
        capacity: Value | None = None,
        hold: Value | None = None,
        label: str = "",
        position: Position | None = None,
        replace: bool = False,
    ) -> None:
        """Add a place.

        Parameters
        ----------
        name : str
            Any line of text. An expression puts a name that is no identifier between backticks.
        tokens : int or str
            The initial tokens, as a number or an expression of parameters. With `colours`, each colour gets
            that many, unless it is a list or ``{colour: tokens}``.
        capacity : int or str, optional
            A transition that would leave more tokens than this here is not enabled.
        hold : number or str, optional
            In a timed net, how long a token waits here before it can be used.
        label : str
            A description, shown in drawings.
        position : (x, y), optional
            In points, with y downwards. Drawings use positions when every node has one.
        replace : bool
            Whether to replace the place of this name, if there is one. Its arcs stay.

        Examples
        --------
        >>> net = pl.Net()
        >>> net.place("spares", tokens=2, capacity=3)
        >>> net.initial_marking
        {'spares': 2}
        """
        if coloured.is_coloured(self, name):
            settings = {"tokens": tokens, "capacity": capacity, "hold": hold}
            coloured.declare_places(self, name, settings | {"label": label, "position": position}, replace)
            return
        name = changing.node_name(self, "place", name, replace)
        self._scope.places[name] = Declaration(self._scope, "place", name).place(
            tokens, capacity, hold, label, position
        )

    def register(self, name: str, initial: Value = 0, *, label: str = "") -> None:
        """Add a register: a real number that expressions read and a transition's `updates` set.

        A net with registers can be simulated and played, but has no finite state space.

        Examples
        --------
        >>> net = pl.Net()
        >>> net.register("wear")
        >>> net.transition("operate", rate=0.01, updates={"wear": "wear + 0.3"})
        """
        coloured.refuse_colours(self, "register", name)
        name = changing.free_name(self, "register", name)
        self._scope.registers[name] = Declaration(self._scope, "register", name).register(initial, label)

    def decision(self, name: str, condition: Value, *, label: str = "") -> None:
        """Add a decision place: a named condition on places and registers.

        As an input or read arc it must hold, and as an inhibitor it must not. In an expression it is
        1 or 0.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> relay.decision("exposed", "failed > 0")
        >>> round(pl.steady_state(relay).probability("exposed"), 6)
        0.008684
        """
        coloured.refuse_colours(self, "decision", name)
        name = changing.free_name(self, "decision", name)
        self._scope.decisions[name] = Declaration(self._scope, "decision", name).decision(condition, label)

    def transition(
        self,
        name: str,
        inputs: Arcs = None,
        outputs: Arcs = None,
        *,
        reads: Arcs = None,
        inhibitors: Arcs = None,
        guard: Value | None = None,
        rate: Value | None = None,
        servers: Value = DEFAULT_SERVERS,
        weight: Value | None = None,
        priority: int | None = None,
        delay: Any = None,
        interval: tuple[Value, Value | None] | Interval | None = None,
        clock: str = "restart",
        updates: Mapping[str, Value] | None = None,
        label: str = "",
        position: Position | None = None,
        replace: bool = False,
    ) -> None:
        """Add a transition with its arcs. Give at most one of `rate`, `weight`, `delay` and `interval`.

        Parameters
        ----------
        name : str
            Any line of text.
        inputs, outputs : str, list of str, or {str: weight}
            The places that it takes tokens from and gives tokens to. A weight may be an expression.
        reads : str, list of str, or {str: weight}
            Places that must hold at least the weight, and keep their tokens.
        inhibitors : str, list of str, or {str: weight}
            Places that must hold fewer tokens than the weight.
        guard : str, optional
            A further condition on the marking.
        rate : number or str, optional
            Fires after an exponential time. It may depend on the marking; at zero it is not enabled.
        servers : int, str or ``math.inf``
            How many firings can be under way at once, if there are tokens for them. Each has the full rate
            or, with a delay, a clock of its own. So ``servers=2`` on a repair means two crews.
        weight : number or str, optional
            Fires in no time, chosen among rivals in proportion to this; at zero it is not enabled.
        priority : int, optional
            Of the transitions that could fire at one instant, only those of the highest priority may. The
            default is 1 for an immediate transition and 0 for others. Immediate ones precede all others.
        delay : number, str or distribution, optional
            Fires after this fixed or random time: a distribution such as `weibull` or `uniform`, a result
            of `fit_lifetimes`, or a frozen ``scipy.stats`` distribution.
        interval : (earliest, latest) or Interval, optional
            Fires at some time in this range. A latest time of None means no deadline.
        clock : {"restart", "keep"}
            Whether a delay starts afresh after the transition was disabled, or goes on from where it was.
        updates : {register: expression}, optional
            New values of registers, all worked out from the state before the firing.
        label : str
            A description, shown in drawings.
        position : (x, y), optional
            As for `place`.
        replace : bool
            Whether to replace the transition of this name, with its arcs, if there is one.

        Examples
        --------
        >>> net = pl.Net()
        >>> net.place("working", tokens=2)
        >>> net.place("failed")
        >>> net.transition("fail", "working", "failed", rate=1e-4, servers=2)
        >>> net.transition("repair", "failed", "working", delay=pl.uniform(4, 12))
        >>> net.transitions["fail"].kind
        'exponential'
        """
        options: dict[str, Any] = {"guard": guard, "rate": rate, "servers": servers, "weight": weight}
        options |= {"priority": priority, "delay": delay, "interval": interval, "clock": clock}
        options |= {"updates": updates, "label": label, "position": position}
        if self._folding.sets:
            with blaming(f"Transition {name!r}"):
                groups = dict(
                    zip(ARC_KINDS, map(pairs_of, (inputs, outputs, reads, inhibitors)), strict=True)
                )
            declare_transitions(self, name, groups, options, replace)
            warn_of_unit(name, delay, self._time_unit)
            return
        name = changing.node_name(self, "transition", name, replace)
        bare = Declaration(self._scope, "transition", name).transition(options)
        warn_of_unit(name, delay, self._time_unit)
        changing.store_transition(self, self._connected(bare, inputs, outputs, reads, inhibitors), servers)

    def connect(
        self,
        transition: str,
        inputs: Arcs = None,
        outputs: Arcs = None,
        *,
        reads: Arcs = None,
        inhibitors: Arcs = None,
    ) -> None:
        """Give more arcs to a transition that exists, such as one that `include` copied.

        Examples
        --------
        >>> net = pl.markov_model([("up", "down", 1, "fail"), ("down", "up", 9, "repair")])
        >>> net.place("crew", tokens=1)
        >>> net.connect("repair", reads="crew")
        >>> len(net.arcs)
        5
        """
        if family := wholes.family(self, transition, "transition"):
            groups = dict(zip(ARC_KINDS, (inputs, outputs, reads, inhibitors), strict=True))
            wholes.connect(self, transition, family[1], groups)
            return
        found = find_transition(self, transition)
        self._transitions[found.name] = self._connected(found, inputs, outputs, reads, inhibitors)

    def change(self, node: str, /, *, kind: str | None = None, **changes: Any) -> None:
        """Change some settings of a place, transition, parameter, register or decision, and keep the rest.

        Parameters
        ----------
        node : str
            Its name. That of a coloured one stands for all its colours.
        kind : {"place", "transition", "parameter", "register", "decision"}, optional
            Needed only where a transition shares its name with something else.
        **changes
            Keywords of the method that declared it. None sets one back to its default. `name` renames it,
            in every arc and expression too. Each of `inputs`, `outputs`, `reads` and `inhibitors` replaces
            the arcs of that kind. A new `rate`, `weight`, `delay` or `interval` replaces the old timing. It
            also resets `servers`, `clock` and `priority` where they do not apply to the new one.

        Examples
        --------
        >>> rates = [("healthy", "failed", "lam", "fail"), ("failed", "healthy", "1 / T", "test")]
        >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
        >>> relay.change("test", delay="T")
        >>> relay.change("T", name="interval", value=4380, unit="h")
        >>> relay.transitions["test"].delay, relay.transitions["test"].rate
        ('interval', None)
        """
        if family := wholes.family(self, node, kind):
            wholes.change(self, node, *family, changes)
        else:
            changing.change(self, node, kind, changes)

    def remove(self, node: str, /, *, kind: str | None = None) -> None:
        """Remove a place or transition with its arcs, or a parameter, register or decision.

        It is refused while an expression still uses the name. `kind` is as for `change`.

        Examples
        --------
        >>> net = pl.markov_model([("up", "down", 1, "fail"), ("down", "up", 9, "repair")])
        >>> net.remove("repair")
        >>> list(net.transitions), len(net.arcs)
        (['fail'], 2)
        """
        if family := wholes.family(self, node, kind):
            wholes.remove(self, node, *family)
        else:
            changing.remove(self, node, kind)

    def include(self, subnet: Net, prefix: str = "", *, fuse: Mapping[str, Value] | None = None) -> None:
        """Copy another net into this one.

        Parameters
        ----------
        subnet : Net
            The net to copy. It is not changed.
        prefix : str
            Put before the name of each copied place, transition and parameter.
        fuse : mapping, optional
            Names of the subnet that are not copied. A place maps to a place of this net, whose tokens
            and capacity then count. A parameter maps to a number or an expression of this net's
            parameters, which is how copies share a setting.

        Examples
        --------
        >>> rates = [("healthy", "failed", "lam", "fail"), ("failed", "healthy", "1 / T", "test")]
        >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
        >>> pair = pl.Net("pair", parameters={"T": 4380})
        >>> pair.include(relay, "main_", fuse={"T": "T"})
        >>> pair.include(relay, "backup_", fuse={"T": "2 * T"})
        >>> list(pair.parameters), pair.transitions["backup_test"].rate
        (['T', 'main_lam', 'backup_lam'], '1 / (2 * T)')
        """
        require_net(subnet)
        include(self, subnet, prefix, fuse)

    def replicate(
        self, subnet: Net, copies: Value, prefix: str = "", *, fuse: Mapping[str, Value] | None = None
    ) -> None:
        """Add interchangeable copies of another net, as counts of how many are in each local state.

        A measure that treats the copies alike has the value that it would have after that many calls of
        `include`, from far fewer states. With the prefix ``r_``, the place ``r_ok`` holds the total of ``ok``
        over the copies, and the throughput of ``r_fail`` is the total of ``fail``. A subnet for which
        counting would not be exact is refused.

        Parameters
        ----------
        subnet : Net
            The net to copy. It is not changed. Its unfused places may have up to 1,000 markings.
        copies : int or str
            How many, as a number or an expression of this net's parameters.
        prefix : str
            Put before the name of each new place, transition and parameter. The copies share each
            parameter. One that shapes the local states, such as a capacity, is replaced by its value.
        fuse : mapping, optional
            As for `include`. All the copies share these places, such as a pool of crews.

        Examples
        --------
        >>> rates = [("ok", "failed", "lam", "fail"), ("failed", "ok", 0.09, "repair")]
        >>> relay = pl.markov_model(rates, parameters={"lam": 0.01})
        >>> station = pl.Net("station")
        >>> station.replicate(relay, 20, "r_")
        >>> result = pl.steady_state(station)
        >>> result.states, round(result.mean("r_ok"), 9), list(station.parameters)
        (21, 18.0, ['r_lam'])
        """
        require_net(subnet)
        replicate(self, subnet, copies, prefix, as_dict("fuse", fuse))

    def copy(self, name: str | None = None) -> Net:
        """An independent copy, under a new name if one is given.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> relay.copy() == relay
        True
        """
        twin = Net(self._name if name is None else name, time_unit=self._time_unit)
        twin._scope = self._scope.copy()
        twin._transitions = self._transitions.copy()
        twin._copies = self._copies
        twin._folding = self._folding.copy()
        twin._parameter_notes = self._parameter_notes.copy()
        twin._default_servers = self._default_servers.copy()
        return twin

    __copy__ = copy

    def with_parameters(
        self, values: Mapping[str, Number | None] | None = None, /, **named: Number | None
    ) -> Net:
        """A copy with other values. Pass a mapping for names that Python cannot spell, such as ``lambda``.

        Examples
        --------
        >>> rates = [("healthy", "failed", "lam"), ("failed", "healthy", "1 / T")]
        >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
        >>> dict(relay.with_parameters(T=4380).parameters)
        {'lam': 1e-06, 'T': 4380}
        """
        changes = for_each_colour(as_dict("with_parameters", values) | named, self._scope.parameters)
        twin = self.copy()
        for name, value in changes.items():
            if name not in self._scope.parameters:
                raise PetrilabError(
                    f"Net {self._name!r}: {unknown('parameter', name, self._scope.parameters)}"
                )
            changing.store_parameter(twin, name, value, *parameter_notes(self, name))
        for element in elements_of(self):
            if not element_names(element).isdisjoint(changes):
                recheck(twin._scope, element)
        return twin

    def with_tokens(self, tokens: Mapping[str, Value] | None = None, /, **named: Value) -> Net:
        """A copy in which the named places start with other tokens. The other places keep theirs.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> relay.with_tokens(healthy=0, failed=1).initial_marking
        {'failed': 1}
        """
        twin = self.copy()
        for name, value in for_each_colour(as_dict("with_tokens", tokens) | named, self.places).items():
            place, declaration = find_place(self, name), Declaration(self._scope, "place", name)
            twin._scope.places[name] = declaration.place(
                value, place.capacity, place.hold, place.label, place.position
            )
        return twin

    def without(self, *transitions: str) -> Net:
        """A copy that lacks the named transitions.

        Examples
        --------
        >>> rates = [("healthy", "failed", 1e-6, "fail"), ("failed", "healthy", 1 / 8760, "test")]
        >>> relay = pl.markov_model(rates)
        >>> list(relay.without("test").transitions)
        ['fail']
        """
        twin = self.copy()
        transitions = tuple(name for item in unwrapped(transitions) for name in transition_names(self, item))
        for name in transitions:
            twin._transitions.pop(name, None)
            twin._default_servers.discard(name)
        for name, transition in twin._transitions.items():
            if transition.outranks:
                set_outranks(twin, name, [other for other in transition.outranks if other not in transitions])
        return twin

    def __eq__(self, other: object) -> bool:
        return self._contents() == other._contents() if isinstance(other, Net) else NotImplemented

    def __repr__(self) -> str:
        sizes = (
            (len(self._scope.places), "place"),
            (len(self._transitions), "transition"),
            (len(self.arcs), "arc"),
        )
        return f"<Net {self._name!r}: {', '.join(plural(*size) for size in sizes)}>"

    def _contents(self) -> tuple:
        # It makes no difference whether a transition got its inputs or its outputs first.
        transitions = {name: in_order_of_kinds(item) for name, item in self._transitions.items()}
        elements = elements_in(self._scope, transitions)
        return self._name, self._time_unit, self._scope.parameters, self._parameter_notes, elements

    def _connected(self, transition: Transition, *groups: Arcs) -> Transition:
        declaration = Declaration(self._scope, "transition", transition.name)
        return declaration.with_arcs(transition, dict(zip(ARC_KINDS, groups, strict=True)))


def require_net(net: object) -> None:
    """Refuse anything but a net, such as the path of a file."""
    if not isinstance(net, Net):
        raise PetrilabError(f"Expected a Net, not {excerpt(net)}. Build one with Net, or open one with read.")
