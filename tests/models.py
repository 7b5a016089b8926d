"""Nets that several tests and benchmarks share."""

import math

import petrilab as pl


def kanban(cards):
    """The Kanban system of the Model Checking Contest, with single-server rates."""
    net = pl.Net("kanban", parameters={"cards": cards})
    redo, ok = (0.36, 0.42, 0.39, 0.33), (0.84, 0.98, 0.91, 0.77)
    for cell in 1, 2, 3, 4:
        net.place(f"free{cell}", "cards")
        for name in "machine", "back", "out":
            net.place(f"{name}{cell}")
        net.transition(f"redo{cell}", f"machine{cell}", f"back{cell}", rate=redo[cell - 1])
        net.transition(f"ok{cell}", f"machine{cell}", f"out{cell}", rate=ok[cell - 1])
        net.transition(f"return{cell}", f"back{cell}", f"machine{cell}", rate=0.3)
    net.transition("tin", "free1", "machine1", rate=1)
    net.transition("fork", ["out1", "free2", "free3"], ["free1", "machine2", "machine3"], rate=0.4)
    net.transition("join", ["out2", "out3", "free4"], ["free2", "free3", "machine4"], rate=0.5)
    net.transition("tout", "out4", "free4", rate=0.9)
    return net


def components(rates):
    """Independent components, one for each pair of a failure rate and a repair rate."""
    net = pl.Net("components")
    for index, (failure, repair) in enumerate(rates):
        net.place(f"up{index}", 1)
        net.place(f"down{index}")
        net.transition(f"fail{index}", f"up{index}", f"down{index}", rate=failure)
        net.transition(f"repair{index}", f"down{index}", f"up{index}", rate=repair)
    return net


def queue(arrival, service, capacity=None, servers=1):
    net = pl.Net("queue")
    net.place("waiting", capacity=capacity)
    net.transition("arrive", outputs="waiting", rate=arrival)
    net.transition("serve", "waiting", rate=service, servers=servers)
    return net


def build(tokens, transitions, **parameters):
    """A net from ``{place: tokens}`` and ``{name: (inputs, outputs[, options])}``."""
    net = pl.Net("example", parameters=parameters)
    for place, count in tokens.items():
        net.place(place, count)
    for name, (inputs, outputs, *options) in transitions.items():
        net.transition(name, inputs, outputs, **(options[0] if options else {}))
    return net


def every_feature():
    """A net that uses every kind of arc, timing and annotation."""
    from scipy import stats

    net = pl.Net('all <of> it & "more"', time_unit="h", parameters={"lambda": 1e-9, "N": 3, "x y": None})
    net.place("idle", "N", capacity="N + 1", label="two\nlines\t<b>", position=(10, -20.5))
    net.place("Straße 1", hold="`x y` / 3")
    net.place("1", 2, capacity=7)
    net.transition("idle", "idle", {"Straße 1": 2}, rate="lambda * idle", servers=math.inf, label="é")
    net.transition("k", {"1": "N - 1"}, "idle", rate=0.1, servers="N", guard="idle < 2 or not `1`")
    net.transition("now", reads={"idle": 2}, inhibitors={"1": 3}, weight="1 + `1`", priority=4)
    net.transition("flush", {"Straße 1": "`Straße 1`"}, position=(1, 2), priority=2)
    net.transition("fixed", "1", "1", delay="2 * N")
    net.transition("worn", "1", delay=stats.weibull_min(1.5, scale=1e4))
    net.transition("cut", "1", delay=stats.truncnorm(-2, math.inf, loc=2))
    net.transition("closed", "1", interval=(0.1, "`x y`"))
    net.transition("open", "1", interval=pl.Interval(1, None, open_earliest=True))
    net.register("wear", "N / 2", label="r")
    net.decision("spent", "wear > idle", label="d")
    net.transition(
        "ages", reads="spent", delay=pl.gamma(shape="N", scale=2), clock="keep", updates={"wear": "wear + 1"}
    )
    net.transition("sampled", delay=pl.empirical([0.1, 3]), servers=2)
    return net


def workshop(size, crews=2):
    """Components with Weibull lives and lognormal repairs, which share some repair crews."""
    net = pl.Net("workshop")
    net.place("crews", crews)
    for index in range(size):
        up, waiting, repairing = (f"{name}{index}" for name in ("up", "waiting", "repairing"))
        net.place(up, 1)
        net.place(waiting)
        net.place(repairing)
        net.transition(f"fail{index}", up, waiting, delay=pl.weibull(shape=2, scale=50 * size))
        net.transition(f"start{index}", [waiting, "crews"], repairing, weight=1)
        net.transition(f"finish{index}", repairing, [up, "crews"], delay=pl.lognormal(log_mean=3, log_sd=0.5))
    return net


def guarded_plant(units, groups=5):
    """Groups of units that share two crews. Guards limit the failures, and keep a crew in reserve."""
    net = pl.Net("guarded plant")
    net.place("crews", 2)
    for group in range(groups):
        for name in "up", "waiting", "repairing":
            net.place(f"{name}{group}", units * (name == "up"))
    for group in range(groups):
        up, waiting, repairing = (f"{name}{group}" for name in ("up", "waiting", "repairing"))
        net.transition(f"fail{group}", up, waiting, rate=0.1, guard=f"{up} + up{(group + 1) % groups} > 2")
        guard = f"crews == 2 or {waiting} > {up}"
        net.transition(f"start{group}", [waiting, "crews"], repairing, weight=1 + group, guard=guard)
        net.transition(f"finish{group}", repairing, [up, "crews"], rate=1)
    return net


def marked_graph(random, transitions, places, live=True):
    """A ring with random chords. Every cycle has a backward edge, which holds a token if `live`."""
    ends = [(index, (index + 1) % transitions) for index in range(transitions)]
    ends += [
        (random.randrange(transitions), random.randrange(transitions)) for _ in range(places - transitions)
    ]
    net = pl.Net("marked graph")
    for index, (source, target) in enumerate(ends):
        net.place(f"p{index}", random.randint(live and target <= source, 2), hold=random.randint(0, 99) / 10)
    for transition in range(transitions):
        inputs, outputs = (
            [f"p{index}" for index, pair in enumerate(ends) if pair[side] == transition] for side in (1, 0)
        )
        net.transition(f"t{transition}", inputs, outputs)
    return net
