"""Giving every node of a net a position, so that it can be edited."""

from petrilab.net.access import with_positions
from petrilab.net.elements import Position
from petrilab.net.net import Net
from petrilab.view.drawings.layout.compose import WIDEST, arrange
from petrilab.view.drawings.nets import PIXELS_A_POINT, Overlay, net_diagram, node_key, shown_part
from petrilab.view.drawings.scene import around
from petrilab.view.widgets.editing.commands import snapped

# Nodes that a positioned net has gained stand in a row under it, this many points apart.
_APART = 72


def laid_out(net: Net) -> Net:
    """A copy with a fresh layout."""
    keys, _ = shown_part(net, None, len(net.places) + len(net.transitions) + len(net.decisions) or 1)
    if not keys:
        return net.copy()
    centres = arrange(net_diagram(net, Overlay(), keys, pinned=False)).placement.centres
    corner = around(centres.values()).low - 60 * (1 + 1j)
    return _placed(net, {key: snapped((at - corner).real, (at - corner).imag) for key, at in centres.items()})


def positioned(net: Net) -> Net:
    """A copy in which each node has a position. Those that the net has are kept if they are usable."""
    spots = {node_key("place", name): place.position for name, place in net.places.items()}
    spots |= {node_key("transition", name): item.position for name, item in net.transitions.items()}
    known = {key: spot for key, spot in spots.items() if spot is not None}
    extent = around(complex(*spot) for spot in known.values())
    is_usable = len(set(known.values())) == len(known) and abs(extent.size) * PIXELS_A_POINT < WIDEST
    if not is_usable or 2 * len(known) < len(spots):
        return laid_out(net)
    for rank, key in enumerate([key for key in spots if key not in known]):
        known[key] = extent.low.real + _APART * rank, extent.high.imag + _APART
    return _placed(net, known)


def is_rearranged(before: Net, after: Net) -> bool:
    """Whether several nodes have moved at once, as when tidying is undone."""
    moved = 0
    for old, new in (before.places, after.places), (before.transitions, after.transitions):
        moved += sum(old[name].position != new[name].position for name in old.keys() & new.keys())
    return moved > 1


def _placed(net: Net, spots: dict[str, Position]) -> Net:
    places = {name: spots[node_key("place", name)] for name in net.places}
    return with_positions(
        net, places, {name: spots[node_key("transition", name)] for name in net.transitions}
    )
