"""The searches that derive a timing condition, in the order in which they are tried.

Most nets need only the first. The rest are for a loop, such as a relay's scan, that goes round many times
while another clock runs. Each search starts from the settings that those before it left open.
"""

from collections.abc import Callable
from itertools import product

from petrilab.timing.constraints import clauses
from petrilab.timing.constraints.bounds import Entry, Settings
from petrilab.timing.constraints.clauses import Clause
from petrilab.timing.constraints.linear import Inequality, Region
from petrilab.timing.constraints.parametric import Goal, Search, Violation
from petrilab.timing.time_net import TimeNet

MAX_CLASSES = 1000
# The classes of an unrolled loop need few comparisons, so by default that search may have more of them.
MAX_UNROLLED_CLASSES = 5000
# But its checks by Z3 grow slower with each round, and much more so in several symbols.
_CHECKS_PER_CLASS = 10
_CHECKS_PER_CLASS_IN_SEVERAL = 3


class Derivation:
    """The `necessary` and `sufficient` clauses, which are the same if it is `exact`.

    They hold where the `periods` are above zero. `assumed` gives a fresh region of the user's assumptions.
    """

    def __init__(
        self,
        net: TimeNet,
        static: list[tuple[Entry, Entry]],
        goal: Goal,
        assumed: Callable[[], Region],
        limit: int | None,
    ) -> None:
        self._net, self._static, self._goal, self._assumed = net, static, goal, assumed
        self.violations: list[Violation] = []
        self.periods: list[Inequality] = []
        self.classes = 0
        # Each item is a list of convex sets, outside of which no setting has an unknown violation.
        self._doubts: list[list[Settings]] = []
        self.exact = self._search(limit or MAX_CLASSES, limit or MAX_UNROLLED_CLASSES)
        if not self.exact and len(goal.transitions) > 1:
            self.exact = self._search_apart(limit)
        region = self._region()
        bad = [violation.settings for violation in self.violations]
        self.necessary = self.sufficient = clauses.avoiding(bad, region)
        if not self.exact:
            self.sufficient = self._enough(bad, region)

    def _search(self, limit: int, unrolled_limit: int) -> bool:
        # Enough for each transition to fire twice, and for a few rounds of a loop.
        depth = 2 * len(self._static) + limit // 50
        plain = self._start()
        plain.run(limit, depth)
        self._collect(plain)
        if self._settles(plain.unexplored):
            return True

        # From both sides: fewer runs, as a fault does not recur, and more, as a loop may take any time.
        fewer = self._start(slicing=True, idling=True)
        fewer.run(limit, depth)
        self._collect(fewer)
        more = self._start(slicing=True, widening=True)
        more.run(limit, limit)
        self.periods += more.periods
        if self._settles([*(violation.settings for violation in more.violations), *more.unexplored]):
            return True

        unrolled = self._start(slicing=True, unrolling=True)
        symbols = len(unrolled.zero[0].factors) - 1
        checks = _CHECKS_PER_CLASS_IN_SEVERAL if symbols > 1 else _CHECKS_PER_CLASS
        unrolled.run(unrolled_limit, unrolled_limit, checks * limit)
        if unrolled.unexplored and symbols > 1:
            # It has an alternative for each round, which would take long to simplify and longer to read.
            self.classes = max(self.classes, unrolled.classes)
            return False
        self._collect(unrolled)
        return self._settles(unrolled.unexplored)

    def _search_apart(self, limit: int | None) -> bool:
        """Forbid one transition at a time. What bears only on the others can then be left out."""
        for transition in sorted(self._goal.transitions):
            if not self._open_region().allows([]):
                break
            goal = self._goal._replace(transitions=frozenset({transition}))
            part = Derivation(self._net, self._static, goal, self._open_region, limit)
            self._collect(part)
            if not part.exact:
                return False
        return True

    def _start(self, **options: bool) -> Search:
        return Search(self._net, self._static, self._open_region(), self._goal, **options)

    def _collect(self, search: "Search | Derivation") -> None:
        self.violations += search.violations
        self.periods += search.periods
        self.classes = max(self.classes, search.classes)

    def _settles(self, doubtful: list[Settings]) -> bool:
        """Add what a search left in doubt. Whether any search has left only known violations."""
        if not doubtful:
            return True
        self._doubts.append(doubtful)
        region = self._open_region()
        return any(not any(map(region.allows, dict.fromkeys(doubt))) for doubt in self._doubts)

    def _region(self) -> Region:
        region = self._assumed()
        region.restrict(region.all_of(self.periods))
        return region

    def _open_region(self) -> Region:
        """The settings in which no violation is known."""
        region = self._region()
        for settings in clauses.widest(violation.settings for violation in self.violations):
            region.restrict(region.any_of(item.negated() for item in sorted(settings)))
        return region

    def _enough(self, bad: list[Settings], region: Region) -> list[Clause]:
        """The settings that at least one search has shown to be safe."""
        safe: list[Clause] = [()]
        for doubt in self._doubts:
            either = product(safe, clauses.avoiding(bad + doubt, region))
            unsafe = [{item.negated() for item in (*first, *second)} for first, second in either]
            safe = clauses.avoiding(unsafe, region)
        return safe
