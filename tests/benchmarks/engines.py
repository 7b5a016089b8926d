"""The exact engines against their peers."""

import petrilab as pl
from tests.benchmarks import peers
from tests.benchmarks.measuring import agree, measure, ratio
from tests.models import guarded_plant, kanban
from tests.resources import corpus


def explores(net):
    pl.state_space(kanban(2))
    return lambda: pl.state_space(net).states


def saturates(net):
    pl.state_space(kanban(5), method="symbolic")
    return lambda: pl.state_space(net, method="symbolic").states


def solves(net):
    pl.steady_state(kanban(2))
    return lambda: [pl.steady_state(net).probability("out4 > 0")]


def reaches_deadlock(net):
    def passage(net):
        result = pl.first_passage(net)
        return [result.mean, result.cdf(1)]

    passage(pl.read(corpus("gspn", "qcomp_philosophers.4.PNPRO")))
    return lambda: passage(net)


def explores_classes(net):
    warm = pl.Net()
    warm.transition("tick", interval=(1, 2))
    pl.state_classes(warm)
    return lambda: pl.state_classes(net).classes


def _row(work, ours, peer, theirs, memory=False):
    show = type(ours).with_memory if memory else str
    return work, show(ours), f"{peer} {show(theirs)}", ratio(theirs.seconds / ours.seconds)


def exploration():
    for cards in 4, 5:
        ours, theirs = (
            measure(explores, kanban(cards)),
            measure(peers.storm_explores, kanban(cards), cards),
        )
        agree(ours, theirs)
        yield _row(f"Explore Kanban, {cards} cards ({ours.answer:,} states)", ours, "Storm", theirs)


def decision_diagrams():
    cards = 20
    ours = measure(saturates, kanban(cards), repeats=11)
    theirs = measure(peers.storm_builds_diagrams, kanban(cards), cards)
    agree(ours, theirs)
    work = f"Count Kanban, {cards} cards ({ours.answer:,} states), symbolically, order search included"
    yield _row(work, ours, "Storm's symbolic engine", theirs)


def guarded_net():
    ours, theirs = measure(explores, guarded_plant(8)), measure(peers.storm_explores, guarded_plant(8), 8)
    agree(ours, theirs)
    yield _row(f"Explore a GSPN with immediates and guards ({ours.answer:,} states)", ours, "Storm", theirs)


def manufacturing():
    net = pl.read(corpus("gspn", "qcomp_flexible-manufacturing.PNPRO")).with_parameters(N=21)
    ours, theirs = measure(explores, net), measure(peers.storm_explores, net, 21)
    agree(ours, theirs)
    yield _row(
        f"Explore QComp's flexible manufacturing, N = 21 ({ours.answer:,} states)", ours, "Storm", theirs
    )


def steady_state():
    for cards in 4, 5:
        net = kanban(cards)
        ours = measure(solves, net)
        theirs = measure(peers.storm_checks, net, cards, {"busy": "out4 > 0"}, 'LRA=? ["busy"]')
        agree(ours, theirs, 1e-9)
        yield _row(f"Explore and solve Kanban, {cards} cards", ours, "Storm", theirs, memory=True)


def philosophers():
    net = pl.read(corpus("gspn", "qcomp_philosophers.16.PNPRO"))
    ours = measure(reaches_deadlock, net)
    theirs = measure(peers.storm_checks, net, 1, {}, 'T=? [F "deadlock"]', 'P=? [F<=1 "deadlock"]')
    agree(ours, theirs, 1e-9)
    yield _row("16 philosophers: mean time to deadlock, and its probability by t = 1", ours, "Storm", theirs)


def python_libraries():
    ours = measure(explores, kanban(2), repeats=101)
    for peer, prepare in ("SNAKES", peers.snakes_explores), ("pm4py", peers.pm4py_explores):
        theirs = measure(prepare, kanban(2))
        agree(ours, theirs)
        yield _row(f"Explore Kanban, 2 cards ({ours.answer:,} states)", ours, peer, theirs)


def state_classes():
    net = pl.read(corpus("tpn", "plant.net"))
    ours, theirs = measure(explores_classes, net), measure(peers.python_explores_classes, net, 20_000)
    rate = theirs.answer / theirs.seconds
    yield (
        f"State classes of TINA's `plant.net` ({ours.answer:,})",
        ours.with_memory(),
        f"plain Python, {rate:,.0f} a second on the first 20,000",
        ratio(ours.answer / ours.seconds / rate),
    )


ALL = (
    exploration,
    guarded_net,
    manufacturing,
    decision_diagrams,
    steady_state,
    philosophers,
    python_libraries,
    state_classes,
)
