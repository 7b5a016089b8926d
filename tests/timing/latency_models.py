"""Time nets whose class graphs grow wide or long, and whose latencies have closed forms."""

import petrilab as pl


def bays(count):
    """Each bay trips and then opens, side by side. Bay i, from 0, takes from 3 to 7 + 2 i in all."""
    net = pl.Net("bays")
    net.place("cleared")
    for bay in range(count):
        net.place(f"faulted{bay}", 1)
        net.place(f"tripped{bay}")
        net.transition(f"trip{bay}", f"faulted{bay}", f"tripped{bay}", interval=(1, 3 + bay))
        net.transition(f"open{bay}", f"tripped{bay}", "cleared", interval=(2, 4 + bay))
    net.transition("done", {"cleared": count}, interval=(0, 0))
    return net


def retries(count, interval=(1, 2)):
    """So many tries, one after the other."""
    net = pl.Net("retries")
    net.place("left", count)
    net.place("made")
    net.transition("retry", "left", "made", interval=interval)
    net.transition("done", {"made": count}, interval=(0, 0))
    return net
