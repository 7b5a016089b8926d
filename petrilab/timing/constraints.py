"""Deriving the condition on a net's symbolic times under which it meets a requirement."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import sympy

from petrilab.net.access import find_transition, scope_of
from petrilab.net.arithmetic import fold
from petrilab.net.declarations import as_dict
from petrilab.net.expressions import Number, exact, names_in
from petrilab.net.markings import describe
from petrilab.net.net import Net, require_net
from petrilab.net.parser import Tree
from petrilab.net.program import evaluate
from petrilab.net.symbolic import from_sympy, to_condition
from petrilab.support.display import Displayable
from petrilab.support.errors import PetrilabError, blaming, check_limit, excerpt, listing, unknown
from petrilab.timing import clauses
from petrilab.timing.clauses import Clause
from petrilab.timing.clocks import TimeNet
from petrilab.timing.explorer import explore_classes
from petrilab.timing.linear import Region
from petrilab.timing.parametric import Goal, Search, static_entries, well_formed
from petrilab.timing.runs import TimedRun, schedule

if TYPE_CHECKING:
    import pandas

MAX_CLASSES = 1000
_LOOP_CLASSES = 50_000
Settings = Mapping[str, Number] | Net | None


@dataclass(frozen=True, eq=False, repr=False)
class TimingConstraints(Displayable):
    """The condition under which a time net meets a requirement. See `timing_constraints`.

    Its methods take settings as a mapping, as keywords, or as a net with values. A symbol that is not
    given has the value that it had in the net. As a truth value, it says whether the net's own values
    meet the condition or, if it lacks some, whether any can.

    Attributes
    ----------
    condition : SymPy formula
        Given the assumptions, the requirement is met wherever this holds.
    exact : bool
        Whether it is met nowhere else. If the search stopped at its limit, that is not known.
    necessary : SymPy formula
        The requirement is broken wherever this fails. If the result is exact, it is `condition`.
    assumptions : SymPy formula
        Those that were given, and that every interval is a proper one.
    requirement : str
    symbols : tuple of str
    classes : int
        The number of parametric classes that were explored.

    Examples
    --------
    >>> derived = pl.timing_constraints(race, never_fires="backup", symbols=["delay", "slowest"])
    >>> derived.condition, derived.exact
    (slowest < delay, True)
    """

    _net: Net
    _clauses: list[Clause]
    _sequences: list[tuple[int, ...] | None]
    _forbidden: frozenset[int]
    _lasting: bool
    _varied: frozenset[str]
    condition: Any
    exact: bool
    necessary: Any
    assumptions: Any
    requirement: str
    symbols: tuple[str, ...]
    classes: int
    method: ClassVar[str] = "parametric state classes"

    @property
    def net(self) -> Net:
        """A copy of the net that was analysed."""
        return self._net.copy()

    def holds(self, settings: Settings = None, /, **named: Number) -> bool:
        """Whether the condition holds for some numbers. If it is not `exact`, a no is not certain.

        Examples
        --------
        >>> pl.timing_constraints(race, never_fires="backup", symbols="delay").holds(delay=0.4)
        True
        """
        values = self._values(settings, named)
        return all(any(clauses.margin(item, values)[1] for item in clause) for clause in self._clauses)

    def margins(self, settings: Settings = None, /, **named: Number) -> "pandas.DataFrame":
        """Each inequality, whether it holds, and the time by which it does (or, if negative, does not).

        Of alternatives joined by *or*, the best one gives the margin.

        Examples
        --------
        >>> pl.timing_constraints(race, never_fires="backup", symbols=["delay", "slowest"]).margins()
                inequality  holds  margin
        0  slowest < delay  False   -0.05
        """
        import pandas

        values, rows = self._values(settings, named), []
        for clause in self._clauses:
            slack, holds = max((clauses.margin(item, values) for item in clause), default=(-np.inf, False))
            rows.append((self._spell(clause), holds, float(slack)))
        return pandas.DataFrame(rows, columns=["inequality", "holds", "margin"])

    def admissible(self, symbol: str, settings: Settings = None, /, **named: Number) -> Any:
        """The values of one symbol that meet the condition and the assumptions, as a SymPy set.

        Examples
        --------
        >>> pl.timing_constraints(race, never_fires="backup", symbols="delay").admissible("delay")
        Interval.open(7/20, oo)
        """
        if symbol not in self.symbols:
            raise PetrilabError(f"For the admissible range, {unknown('symbol', symbol, self.symbols)}")
        values = self._values(settings, named, free=symbol)
        return (self.condition & self.assumptions).xreplace(_substitutions(values)).as_set() & sympy.Reals

    def violation(self, settings: Settings = None, /, **named: Number) -> TimedRun | None:
        """A timed run that breaks the requirement for some numbers, or None if none was found.

        Examples
        --------
        >>> pl.timing_constraints(race, never_fires="backup", symbols="delay").violation(delay=0.2)
        <Timed run: fault at 0 → backup at 0.2>
        """
        net = TimeNet(self._net.with_parameters(self._values(settings, named)))
        for sequence in self._sequences:
            if sequence is not None and (run := schedule(net, sequence, lasting=self._lasting)):
                return run
        if None in self._sequences:  # Only the numbers tell how many rounds a loop takes.
            graph = explore_classes(net, _LOOP_CLASSES, partial=True).graph
            for edge in np.flatnonzero(np.isin(graph.fired, list(self._forbidden)))[:1]:
                return schedule(net, graph.path_through(edge))
        return None

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each inequality, or set of alternatives, that must hold.

        Examples
        --------
        >>> pl.timing_constraints(race, never_fires="backup", symbols="delay").to_frame()
             inequality
        0  delay > 7/20
        """
        import pandas

        return pandas.DataFrame({"inequality": [self._spell(clause) for clause in self._clauses]})

    def __bool__(self) -> bool:
        if any(self._net.parameters[name] is None for name in self.symbols):
            return bool(self.condition != sympy.false)
        return self.holds()

    def __repr__(self) -> str:
        return f"<{self.requirement} {'if and only if' if self.exact else 'if'} {self.condition}>"

    def _spell(self, clause: Clause) -> str:
        return " or ".join(str(clauses.relation(item, self.symbols)) for item in clause) or "False"

    def _values(
        self, settings: Settings, named: Mapping[str, Number], free: str | None = None
    ) -> dict[str, Fraction]:
        if isinstance(settings, Net):
            settings = {name: value for name, value in settings.parameters.items() if value is not None}
        given = as_dict("The settings", settings) | dict(named)
        for name, value in given.items():
            if name not in self._varied and self._net.parameters.get(name, value) != value:
                raise PetrilabError(
                    f"The condition was derived with {name} fixed. List it in symbols= to vary it."
                )
        parameters = self._net.with_parameters(given | ({} if free is None else {free: None})).parameters
        if missing := [name for name in self.symbols if parameters[name] is None and name != free]:
            raise PetrilabError(f"Give a value for {listing(missing)}.")
        values = {name: exact(parameters[name]) for name in self.symbols if name != free}
        if free is None:
            for assumption in sympy.And.make_args(self.assumptions):
                if not assumption.xreplace(_substitutions(values)):
                    raise PetrilabError(
                        f"These settings break the assumption {assumption}, so the condition does not apply."
                    )
        return values


def _substitutions(values: Mapping[str, Fraction]) -> dict[Any, Any]:
    return {sympy.Symbol(name): sympy.Rational(value) for name, value in values.items()}


def _goal(net: TimeNet, never_fires: Any, never: Any, never_lasts: Any) -> tuple[Goal, str]:
    if sum(requirement is not None for requirement in (never_fires, never, never_lasts)) != 1:
        raise PetrilabError("Give one requirement: never_fires=, never= or never_lasts=.")
    compiled = net.compiled
    if never_fires is not None:
        names = [never_fires] if isinstance(never_fires, str) else list(never_fires)
        numbers = frozenset(
            compiled.transitions.index(find_transition(compiled.net, name).name) for name in names
        )
        return Goal(
            numbers, lambda tokens: False, False
        ), f"{' and '.join(names)} never fire{'s' * (len(names) == 1)}"
    condition = never_lasts if never is None else never
    with blaming(f"In {excerpt(condition)}"):
        tree = compiled.scope.bind(compiled.scope.parse(condition))

    @cache
    def holds(tokens: tuple[int, ...]) -> bool:
        marking = np.array([tokens], np.int64)
        value = evaluate(tree, compiled.columns, marking)[0]
        if np.isnan(value):
            raise PetrilabError(
                f"{excerpt(condition)} has no value in {describe(compiled.marking(marking[0]))}."
            )
        return bool(value)

    return Goal(
        frozenset(), holds, never is None
    ), f"({condition}) never holds{' for a positive time' * (never is None)}"


def _assumptions(net: Net, assume: Any) -> list[Tree]:
    scope, trees = scope_of(net), []
    for item in [] if assume is None else assume if isinstance(assume, list | tuple) else [assume]:
        item = item.condition if isinstance(item, TimingConstraints) else item
        with blaming(f"Assumption {excerpt(item)}"):
            tree = (
                from_sympy(item)
                if isinstance(item, sympy.Basic)
                else scope.parse(item, reads_places=False).tree
            )
            for name in sorted(names_in(tree) - net.parameters.keys()):
                raise PetrilabError(unknown("parameter", name, net.parameters))
            trees.append(fold(tree, net.parameters))
    return trees


def timing_constraints(
    net: Net,
    *,
    never_fires: str | Iterable[str] | None = None,
    never: str | None = None,
    never_lasts: str | None = None,
    assume: Any = None,
    symbols: str | Iterable[str] = (),
    max_states: int = MAX_CLASSES,
) -> TimingConstraints:
    """Derive the inequalities between a time net's symbolic bounds that a requirement needs.

    The problem is undecidable in general, so the search has a limit. If it stops there, the result is
    not `exact`: its condition is then enough for the requirement, but may ask for too much.

    Parameters
    ----------
    net : Net
        A time net, whose bounds are linear in the parameters that have no value.
    never_fires : str or list of str, optional
        The requirement that these transitions never fire.
    never : str, optional
        Or, that this condition on the marking never holds.
    never_lasts : str, optional
        Or, that it never holds for a positive time.
    assume : str, SymPy formula, TimingConstraints, or a list of those, optional
        Linear conditions on the symbols that are taken as given.
    symbols : str or list of str, optional
        Parameters to treat as symbols although they have values. Those then serve for `margins`.
    max_states : int
        The limit on the number of parametric classes, and in proportion on the work of comparing them
        and on the length of a run.

    Returns
    -------
    TimingConstraints

    Examples
    --------
    >>> pl.timing_constraints(race.with_parameters(delay=None, slowest=None), never_fires="backup")
    <backup never fires if and only if slowest < delay>
    """
    require_net(net)
    symbolic = net.with_parameters(dict.fromkeys([symbols] if isinstance(symbols, str) else symbols))
    time_net = TimeNet(symbolic)
    goal, requirement = _goal(time_net, never_fires, never, never_lasts)
    given = _assumptions(symbolic, assume)
    used = frozenset().union(
        *(names_in(tree) for tree in (*time_net.earliest, *time_net.latest, *given) if tree)
    )
    names = tuple(name for name in net.parameters if name in used)
    static = static_entries(time_net, names)

    def assumed() -> Region:
        region = Region(names)
        with blaming("An assumption"):
            region.restrict(region.all_of([*well_formed(static), *map(region.condition, given)]))
        return region

    region = assumed()
    if not region.allows([]):
        raise PetrilabError(
            "No setting meets the assumptions while every interval runs from 0 or more upwards."
        )
    search = Search(time_net, static, assumed(), goal)
    search.run(check_limit("max_states", max_states))
    bad = [violation.settings for violation in search.violations]
    necessary = clauses.avoiding(bad, region)
    sufficient = clauses.avoiding(bad + search.unexplored, region) if search.unexplored else necessary
    proper = clauses.formula(((item,) for item in well_formed(static)), names)
    return TimingConstraints(
        net.copy(),
        sufficient,
        [violation.sequence for violation in search.violations],
        goal.transitions,
        goal.lasting,
        frozenset(name for name, value in symbolic.parameters.items() if value is None),
        condition=clauses.formula(sufficient, names),
        exact=not search.unexplored,
        necessary=clauses.formula(necessary, names),
        assumptions=sympy.And(proper, *map(to_condition, given)),
        requirement=requirement,
        symbols=names,
        classes=search.classes,
    )
