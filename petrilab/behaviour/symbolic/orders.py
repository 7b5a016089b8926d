"""Orders of the places that are likely to give a small decision diagram."""

from collections.abc import Mapping

from petrilab.behaviour.symbolic.actions import Action
from petrilab.behaviour.symbolic.arranging import Groups
from petrilab.net.compiled.net import CompiledNet


def candidate_orders(compiled: CompiledNet, actions: Mapping[int, Action]) -> list[list[int]]:
    """Orders from the bottom level up, the most promising first."""
    groups = Groups(len(compiled.places), [(action.places, 1) for action in actions.values()])
    if not groups.sets:
        return [list(range(groups.places))]
    order = groups.sifted(groups.clustered())
    return [order, order[::-1]]
