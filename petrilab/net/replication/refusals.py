"""What counts of local states cannot express.

Counting is exact if a copy's future depends only on its marking and the shared state. A running delay
adds an age. That stays exact only where the age belongs to the one token that is the copy, since the
engines give each token in front of a delay with several servers a clock of its own.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import NoReturn

from petrilab.net.delays import SCIPY, Distribution
from petrilab.net.elements import Transition
from petrilab.net.replication.local_states import Action, LocalStates
from petrilab.net.scope import Scope
from petrilab.support.errors import PetrilabError


def refuse(reason: str, remedy: str = "") -> NoReturn:
    """Raise, with the ways out."""
    advice = f"{remedy}, or add" if remedy else "Add"
    raise PetrilabError(f"{reason}. {advice} the copies one by one with include.")


def check_elements(own: Scope, actions: list[Action], host: Scope) -> None:
    """Refuse what gives a copy more state than a marking, or lets the host shape its local states."""
    for name in own.registers:
        refuse(f"register {name!r} would need a value for each copy", "Fuse it")
    for name, place in own.places.items():
        if place.hold is not None:
            refuse(f"place {name!r} has a holding time, and a count does not say whose tokens have waited")
    for transition, flows, _ in actions:
        if transition.kind == "interval":
            refuse(f"transition {transition.name!r} has an interval, which needs a clock for each copy")
        for arc in flows:
            for name in sorted(arc.weight.names & host.names.keys() - host.parameters.keys()):
                refuse(
                    f"the tokens that {transition.name!r} moves in {arc.place!r} depend on the shared "
                    f"{host.kind_of(name)} {name!r}, so the local states of a copy cannot be listed"
                )


def check_delays(actions: list[Action], local: LocalStates, is_sharing: bool) -> None:
    """Refuse a delay whose clocks would not behave as those of separate copies."""
    transitions = {action.transition.name: action.transition for action in actions}
    delays = [item for item in transitions.values() if item.delay is not None and local.steps[item.name]]
    for delay in delays:
        if reason := _fault_of(delay, transitions, local):
            refuse(f"transition {delay.name!r} has a delay, and {reason}", "Give it a rate")
    if is_sharing:
        for first, second in combinations(filter(_can_tie, delays), 2):
            if first.priority == second.priority:
                refuse(
                    f"the delays of {first.name!r} and {second.name!r} can end at one instant in two "
                    "copies, and counts do not say which copy goes first",
                    "Give them different priorities",
                )


def _fault_of(delay: Transition, transitions: Mapping[str, Transition], local: LocalStates) -> str | None:
    """Why a delay's clock cannot belong to the token of a copy, if it cannot."""
    if not local.is_one_token:
        return "a copy is not one token that could carry its clock"
    step, *others = local.steps[delay.name]
    if others:
        return "its clock would have to run on from one local state to another"
    for arc in delay.arcs_of("input"):
        return f"the copies' clocks would all run on the same tokens of the shared place {arc.place!r}"
    for name, rival in transitions.items():
        leaves = any(source == step.source != target for source, target in local.steps[name])
        if rival is delay or not leaves:
            continue
        if delay.clock == "keep":
            return f"its kept clock would have to follow a copy that {name!r} takes away"
        if rival.kind in ("immediate", "untimed") or any(rival.arcs_of("input")):
            return f"counts do not say whose clock its rival {name!r} stops"
    return None


def _can_tie(transition: Transition) -> bool:
    """Whether a delay takes some one value with a probability above zero."""
    delay = transition.delay
    if not isinstance(delay, Distribution):
        return True
    if delay.family.startswith(SCIPY):
        from scipy import stats

        family = delay.custom.dist if delay.custom else vars(stats)[delay.family.removeprefix(SCIPY)]
        return isinstance(family, stats.rv_discrete)
    if delay.family == "uniform":
        (_, low), (_, high) = delay.arguments
        return low == high
    return delay.family in ("empirical", "capped_exponential")
