"""Where cycles start, and which way the rare events lie.

The guide is a rough copy of the net: the likeliest markings, with each delay made exponential. What a measure
can still earn from a marking, in that chain, says how much to favour a firing that leads there. This is the
approximate zero-variance scheme of L'Ecuyer and Tuffin. A poor guide costs precision, and adds no bias.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from petrilab.simulation.rare.states import States, outside
from petrilab.support.errors import listing

# Exploring stops at this many markings times transitions and places, which takes about a second.
_MOST_CELLS = 4_000_000
_MOST_STATES = 50_000
_MOST_WAVES = 300  # each goes one firing further
_WAVE = 1000  # the likeliest markings that one wave expands
_NEGLIGIBLE = 1e-100  # The square of a weight must not underflow.
_MOST_SWEEPS = 500
_SWEEP_TOLERANCE = 0.01  # far below the error of making delays exponential
_SHORTEST_MEAN = 1e-100  # stands for a delay of zero


class Guide:
    """The home marking, and for each aim what a visit to a marking earns and what is still to come.

    The first aim is every place and transition at once, and the others are the measures. `gains`, `hopes` and
    `powers` have a row for each marking of the guide, and a last row of zeros for any other.
    """

    def __init__(self, states: States, bounties: np.ndarray, halting: int) -> None:
        self.states, self._halting = states, halting
        self._means = np.array([max(delay.mean, _SHORTEST_MEAN) for delay in states.delays])
        expanded = self._explore()
        self.size = states.size
        everything = np.arange(self.size)
        self._halted = self.halts(everything)
        self._chances, self._stays = self._race(everything)
        self._open = ~expanded & ~self._halted
        self.is_whole = not self._open.any()
        self._sources, self._fired = np.nonzero(self._chances * expanded[:, None])
        self._targets = states.targets[self._sources, self._fired]
        self.home = self._find_home()
        self._aim(bounties)

    def halts(self, states: np.ndarray) -> np.ndarray:
        """Whether the condition of ``until=`` holds in each state."""
        if self._halting < 0:
            return np.zeros(len(states), bool)
        return self.states.values[states, self._halting] != 0

    def _race(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chance that each transition fires next, and the mean stay, if all delays were exponential."""
        states = self.states
        rates, tangible = states.speeds[rows], ~states.vanishing[rows]
        rates[:, states.delayed] = states.servers[rows] / self._means * tangible[:, None]
        totals = rates.sum(axis=1)
        totals[totals == 0] = np.inf
        return rates / totals[:, None], tangible / totals

    def _explore(self) -> np.ndarray:
        """Expand the markings with the likeliest paths first, and say which were expanded."""
        states = self.states
        width = len(states.compiled.transitions) + len(states.compiled.places)
        most = min(_MOST_STATES, _MOST_CELLS // max(width, 1))
        likelihood, expanded = np.ones(1), np.zeros(1, bool)
        for _ in range(_MOST_WAVES):
            waiting = np.flatnonzero(~expanded & (likelihood > _NEGLIGIBLE))
            waiting = waiting[~self.halts(waiting)]
            if not len(waiting) or states.size > most:
                break
            wave = waiting[np.argsort(-likelihood[waiting], kind="stable")[:_WAVE]]
            chances, _ = self._race(wave)
            fitting = np.searchsorted(np.cumsum((chances > 0).sum(axis=1)), most) + 1
            wave = wave[:fitting]
            rows, fired = np.nonzero(chances[:fitting])
            targets = states.after(wave[rows], fired)
            added = states.size - len(likelihood)
            likelihood = np.append(likelihood, np.zeros(added))
            expanded = np.append(expanded, np.zeros(added, bool))
            np.maximum.at(likelihood, targets, likelihood[wave[rows]] * chances[rows, fired])
            expanded[wave] = True
        return expanded

    def _usual_path(self) -> list[int]:
        """The tangible markings on the path of likeliest firings to new markings, until it comes round."""
        path, state = {}, 0
        while state not in path and not self._halted[state]:
            path[state] = not self.states.vanishing[state]
            if self._open[state] or not self._chances[state].any():
                break
            targets = self.states.targets[state]
            chances = self._chances[state] * (targets != state)
            state = int(targets[np.argmax(chances)]) if chances.any() else state
        return [state for state, is_tangible in path.items() if is_tangible]

    def _find_home(self) -> int:
        """The usual path's marking of longest stay in which no delay runs, and to which all paths lead."""
        states, path = self.states, self._usual_path()
        if not path:
            raise outside(
                states.name,
                "on its likeliest path no time passes before until= holds or the path comes round, so "
                "nothing is rare. Simulate without rare=.",
            )
        by_stay = sorted(path, key=lambda state: -self._stays[state])
        resting = [state for state in by_stay if not states.servers[state].any()]
        if states.servers[path[0]].any() and (
            not resting or self._stays[resting[0]] < self._stays[by_stay[0]]
        ):
            running = states.compiled.names(states.delayed[states.servers[by_stay[0]] > 0])
            raise outside(
                states.name,
                f"the delay of {listing(running)} runs while the net is at rest, as a wear-out life or a "
                "test calendar does, so the net never starts afresh. The method needs exponential failures, "
                "and other delays that run only after a failure. Try steady_state or first_passage, or "
                "simulate without rare=.",
            )
        edges = np.ones(len(self._sources)), (self._targets, self._sources)
        backwards = sparse.csr_matrix(edges, shape=(self.size, self.size))
        ends = np.flatnonzero(self._open | self._halted)
        for home in resting:
            lost = np.isinf(dijkstra(backwards, indices=[home, *ends], unweighted=True, min_only=True))
            if not lost.any() and self._stays[home]:
                return home
        lost = np.isinf(dijkstra(backwards, indices=[path[0], *ends], unweighted=True, min_only=True))
        raise self.no_return(int(np.argmax(lost)))

    def no_return(self, state: int) -> Exception:
        """The refusal of a net that can stay away from home for ever."""
        if self._halting < 0:
            advice = "Give every failure a repair or, for the time to a failure, name it in until=."
        else:
            advice = "Nor does it reach until= from there, so the mean time is infinite."
        return outside(
            self.states.name,
            f"from the marking {self.states.describe(state)} it never starts afresh, so it has no "
            f"regenerative cycles. {advice}",
        )

    def _aim(self, bounties: np.ndarray) -> None:
        states, size, home = self.states, self.size, self.home
        chances = self._chances[self._sources, self._fired] * (self._targets != home)
        onward = sparse.csr_matrix((chances, (self._sources, self._targets)), shape=(size, size))
        visits = _summed(onward.T.tocsr(), (np.arange(size) == home).astype(float))

        def shares(earnings: np.ndarray) -> np.ndarray:
            """Each column as a share of what a cycle earns, so that all count alike."""
            totals = visits @ earnings
            return earnings / np.where(totals > _NEGLIGIBLE, totals, np.inf)

        stays = self._stays[:, None]
        tokens = abs(states.markings[:size] - states.markings[home])
        values = abs(states.values[:size] - states.values[home])
        changed = (states.values[:size] != 0) != (states.values[home] != 0)
        survey = shares(tokens * stays).sum(axis=1) + shares(self._chances).sum(axis=1)
        measures = shares(values * stays + self._chances @ abs(bounties).T) + shares(changed.astype(float))
        gains = np.column_stack([survey, measures])
        hopes = _summed(onward, gains)
        # Each failure that must beat a running delay makes the hope grow with one more power of that delay.
        pressure = self._chances[:, states.delayed].sum(axis=1)
        racing = chances * ~np.isin(self._fired, states.delayed)
        races = sparse.csr_matrix((racing, (self._sources, self._targets)), shape=(size, size))
        powers = _summed(races, (races @ hopes + gains) * (pressure * ~self._halted)[:, None])
        hopes[home] = powers[home] = 0  # To arrive there ends the cycle.
        beyond = np.zeros(gains.shape[1])
        self.gains, self.hopes, self.powers = (np.vstack([table, beyond]) for table in (gains, hopes, powers))


def _summed(onward: sparse.csr_matrix, gains: np.ndarray) -> np.ndarray:
    """The gains along all paths, roughly. Nothing is subtracted, so tiny sums keep their digits."""
    totals, term = gains.copy(), gains
    for _ in range(_MOST_SWEEPS):
        term = onward @ term
        totals += term
        if (term <= _SWEEP_TOLERANCE * totals).all():
            break
    return totals
