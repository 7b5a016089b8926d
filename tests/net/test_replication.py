"""Counted copies, against the same copies written out with include, and against closed forms."""

import math
import re
from collections import Counter
from random import Random

import pytest
from scipy import stats

import petrilab as pl
from petrilab.net.expressions.parser import quote
from petrilab.view.render import to_html
from tests.models import build
from tests.replicated import four_state_relay, station, written_out

CREW = {"crew": "crew"}


def counted(host, subnet, copies, fuse=None):
    net = host.copy()
    net.replicate(subnet, copies, "r_", fuse=fuse)
    return net


def total_of(place, copies):
    return " + ".join(quote(f"c{copy}_{place}") for copy in range(copies)) or "0"


def throughputs(result):
    """Throughputs by the subnet's names, summed over the copies or the local states."""
    totals = Counter()
    for name, value in result.throughputs.items():
        totals[re.sub(r"^(r_|c\d+_)+|\[.*", "", name)] += value
    return totals


def assert_same(ours, theirs, places, copies):
    """Compare the long run, and the whole distribution of the totals at a time on the way there."""
    steady, expected = pl.steady_state(ours), pl.steady_state(theirs)
    found, wanted = throughputs(steady), throughputs(expected)
    for name in found.keys() | wanted.keys():
        assert found[name] == pytest.approx(wanted[name], rel=1e-7, abs=1e-12), name
    early, expected_early = pl.transient(ours, 0.7), pl.transient(theirs, 0.7)
    shared = [name for name in ours.places if name in theirs.places]
    totals = [(quote(f"r_{name}"), f"({total_of(name, copies)})") for name in places]
    totals += [(name, name) for name in shared]
    for mine, other in totals:
        assert steady.mean(mine) == pytest.approx(expected.mean(other), rel=1e-7, abs=1e-12), mine
    mixed = [" + ".join(f"sqrt({k + 2}) * {pair[side]}" for k, pair in enumerate(totals)) for side in (0, 1)]
    assert early.mean(f"({mixed[0]}) ** 3") == pytest.approx(expected_early.mean(f"({mixed[1]}) ** 3"), 1e-6)


def assert_exact(host, subnet, copies, fuse=None):
    net = counted(host, subnet, copies, fuse)
    places = [name for name in subnet.places if name not in (fuse or {})]
    assert_same(net, written_out(host, subnet, copies, fuse), places, copies)
    return net


def random_case(random):
    """A host, a subnet with every Markovian feature, and the names that they share."""
    host = pl.Net("host", parameters={"k": 2, "z": random.randint(0, 2)})
    subnet = pl.Net("subnet", parameters={"lam": 0.7, "k": 1, "z": 1})
    own, shared = ["a", "b", "c"][: random.randint(1, 3)], ["x", "y"]
    for name in shared:
        host.place(name, random.randint(0, 3), capacity=3)
        subnet.place(name)
        host.transition(f"feed_{name}", None, name, rate=0.9)
        host.transition(f"drain_{name}", name, None, rate=0.4)
    is_one_token = random.random() < 0.4
    for name in own:
        tokens = int(name == "a") if is_one_token else random.randint(0, 1)
        subnet.place(name, tokens, capacity=random.randint(1, 2) if name != "c" else 1)
    for index, name in enumerate(own):  # These keep the net alive, so that its long run says something.
        if is_one_token:
            subnet.transition(f"on_{name}", name, own[index - 1], rate=0.6)
        elif random.random() < 0.8:
            subnet.transition(f"fill_{name}", None, name, rate=0.6)
            subnet.transition(f"spill_{name}", name, None, rate=0.5)
    everything = own + shared
    subnet.decision("d", f"{random.choice(everything)} > {random.choice(['0', 'z', 'a'])}")

    def arcs(names, chance, weights=(1, 1, 1, 2)):
        return {name: random.choice(weights) for name in names if random.random() < chance}

    for index in range(random.randint(3, 6)):
        inputs, outputs = (arcs(shared, 0.3, (1, 1, 2, "z", "a", "y")) for _ in range(2))
        if not is_one_token:
            inputs |= arcs(own, 0.4, (1, 1, 1, 2, "a"))
            outputs |= arcs(own, 0.4)
        elif random.random() < 0.8:
            inputs[own[index % len(own)]] = outputs[random.choice(own)] = 1
        first, second = random.choice(everything), random.choice(everything)
        speed = random.choice([1.3, "lam", f"lam * {first}", f"1 + {first} / k", f"2 if d else {second}"])
        if random.random() < 0.25 and inputs:
            timing = {"weight": speed, "priority": random.randint(1, 2)}
        else:
            timing = {"rate": speed, "servers": random.choice([1, 2, math.inf, math.inf, "z", "k"])}
        guard = random.choice(
            [None, None, None, "not d", f"{first} <= {second}", f"{first} < k and {second}"]
        )
        tests = {kind: arcs(everything, 0.1, (1, 2, "k", "x", "a")) for kind in ("reads", "inhibitors")}
        subnet.transition(f"t{index}", inputs, outputs, guard=guard, **tests, **timing)
    return host, subnet, {"x": "x", "y": random.choice("yyyx"), "k": "k", "z": "z"}


@pytest.mark.parametrize("seed", range(80))
def test_random_subnets_agree_with_the_written_out_net(seed):
    random = Random(seed)
    host, subnet, fuse = random_case(random)
    copies = 3 if len(subnet.places) < 5 and seed % 2 else 2
    changed = {"k": random.randint(1, 3), "z": random.randint(0, 2)}
    ours = counted(host, subnet, copies, fuse).with_parameters(changed)
    theirs = written_out(host, subnet, copies, fuse).with_parameters(changed)
    try:
        pl.markov_chain(theirs)
    except pl.PetrilabError:
        with pytest.raises(pl.PetrilabError, match="Timeless trap"):
            pl.markov_chain(ours)
    else:
        assert_same(ours, theirs, [name for name in subnet.places if name not in fuse], copies)


def test_ten_relays_have_286_states_and_the_subnets_names():
    relay = four_state_relay()
    net = counted(station(crews=10), relay, 10, CREW)
    assert pl.state_space(net).states == math.comb(13, 3) == 286
    assert list(net.places) == ["crew", "r_ok", "r_hidden", "r_found", "r_repairing"]
    assert list(net.transitions) == [f"r_{name}" for name in relay.transitions]
    assert list(net.parameters) == [f"r_{name}" for name in relay.parameters]


def test_first_passage_with_crews():
    host, relay = station(crews=2), four_state_relay()
    ours = pl.first_passage(counted(host, relay, 4, CREW), "r_ok < 2")
    theirs = pl.first_passage(written_out(host, relay, 4, CREW), f"{total_of('ok', 4)} < 2")
    assert ours.mean == pytest.approx(theirs.mean, rel=1e-9)
    assert ours.cdf(1e4) == pytest.approx(theirs.cdf(1e4), rel=1e-6)


def repairable(failure=None, repair=None):
    moves = {
        "fail": ("ok", "down", failure or {"rate": "lam"}),
        "start": (["down", "crew"], "repairing", {"weight": 1}),
        "finish": ("repairing", ["ok", "crew"], repair or {"rate": 1}),
    }
    return build({"ok": 1, "down": 0, "repairing": 0, "crew": 1}, moves, lam=0.1)


def test_the_number_of_copies_can_be_swept():
    """With one crew this is the machine repairman model, whose crew is idle as in Erlang's loss formula."""
    host = station(crews=1)
    host.parameter("n", 1)
    net = counted(host, repairable(), "n", CREW)
    found = pl.sweep(net, {"n": [0, 1, 7, 30]}, {"idle": "crew"}).to_frame()["idle"]
    expected = [1 / sum(math.perm(n, k) * 0.1**k for k in range(n + 1)) for n in (0, 1, 7, 30)]
    assert list(found) == pytest.approx(expected, rel=1e-10)


def two_parts():
    """Two channels that fail on their own, and beside them a self-test."""
    moves = {
        "fail": ("up", "down", {"rate": "lam", "servers": math.inf}),
        "repair": ("down", "up", {"rate": 1, "servers": 1, "inhibitors": "testing"}),
        "test": ("idle", "testing", {"rate": 0.5}),
        "done": ("testing", "idle", {"rate": 2}),
        "call": (None, "crew", {"rate": 0.1}),
        "leave": ("crew", None, {"rate": 0.3, "servers": 2}),
    }
    return build({"up": 2, "down": 0, "idle": 1, "testing": 0, "crew": 0}, moves, lam=0.2)


def yard():
    host = pl.Net("yard")
    host.place("crew", 1, capacity=3)
    return host


@pytest.mark.parametrize("copies", [0, 1, 2, 3])
def test_concurrent_parts(copies):
    net = assert_exact(yard(), two_parts(), copies, CREW)
    if copies == 3:
        assert net.initial_marking == {"crew": 1, "r_up": 6, "r_idle": 3, "r_[2up.idle]": 3}
        assert {"r_call", "r_fail[2up.idle]", "r_fail[up.down.testing]"} < net.transitions.keys()
        assert pl.state_space(net).states == 4 * math.comb(6 + 2, 3)


def test_a_copy_whose_token_vanishes():
    moves = {"fail": ("up", None, {"rate": 1}), "renew": (None, "up", {"rate": 3, "inhibitors": "up"})}
    net = counted(pl.Net(), build({"up": 1}, moves), 6)
    assert list(net.places) == ["r_up", "r_[none]"]
    assert pl.steady_state(net).probability("r_up == 4") == pytest.approx(stats.binom(6, 0.75).pmf(4))


def test_a_subnet_with_no_place_of_its_own():
    assert_exact(yard(), build({"crew": 0}, {"call": (None, "crew", {"rate": 0.1})}), 3, CREW)


def test_states_with_like_names_stay_apart():
    places = {"a b": 1, "a_b": 0, "none": 0}
    moves = {"go": ("a b", "a_b", {"rate": 1}), "on": ("a_b", "none", {"rate": 2})}
    moves |= {"off": ("none", None, {"rate": 3}), "tick": (None, None, {"rate": "1 + none"})}
    assert_exact(pl.Net(), build(places | {"[none]": 2}, moves), 2)


def test_nested_copies():
    inner, whole = counted(yard(), two_parts(), 2, CREW), written_out(yard(), two_parts(), 2, CREW)
    ours = pl.steady_state(counted(yard(), inner, 2, CREW))
    theirs = pl.steady_state(written_out(yard(), whole, 2, CREW))
    assert throughputs(ours) == pytest.approx(throughputs(theirs), rel=1e-8)
    assert ours.mean("r_r_up") == pytest.approx(4 * theirs.mean("c0_c0_up"), rel=1e-8)
    assert all(name.count("[") <= 1 for name in [*ours.net.places, *ours.net.transitions])


def test_a_decision_becomes_the_number_of_copies_in_which_it_holds():
    subnet = two_parts()
    subnet.decision("lost", "up == 0 or testing")
    ours = pl.steady_state(counted(yard(), subnet, 2, CREW))
    theirs = pl.steady_state(written_out(yard(), subnet, 2, CREW))
    assert ours.probability("r_lost == 1") == pytest.approx(theirs.probability("c0_lost + c1_lost == 1"))


def test_untimed_copies_reach_the_same_totals():
    moves = {"take": (["idle", "crew"], "busy"), "give": ("busy", ["idle", "crew"]), "look": ("crew", "crew")}
    subnet = build({"idle": 1, "busy": 0, "crew": 0}, moves)
    assert pl.state_space(counted(station(crews=2), subnet, 5, CREW)).states == 3
    assert pl.state_space(counted(station(crews=2), subnet, 0, CREW)).deadlock_free.holds is False


def test_one_token_copies_can_be_marked_and_moved_afterwards():
    moves = {"commission": ("new", "ok", {"rate": 2}), "fail": ("ok", "down", {"rate": 1})}
    moves["ping"] = (None, None, {"rate": 1})
    net = counted(pl.Net(), build({"new": 0, "ok": 1, "down": 0}, moves), 3).with_tokens(r_ok=0, r_new=5)
    net.transition("replace", "r_down", "r_new", rate=1, servers=math.inf)
    result = pl.steady_state(net)
    assert result.mean("r_ok") == pytest.approx(5 * 1 / (0.5 + 1 + 1))
    assert result.throughput("r_ping") == pytest.approx(5)


def queue(limit, **arrival):
    moves = {"arrive": (None, "jobs", {"rate": "lam"} | arrival), "serve": ("jobs", None, {"rate": 1})}
    subnet = build({"jobs": 0}, moves, lam=0.5, K=2)
    subnet.change("jobs", capacity=limit)
    return subnet


@pytest.mark.parametrize(
    "subnet",
    [
        queue("K"),
        queue(None, guard="jobs < K"),
        queue(None, inhibitors={"jobs": "K"}),
        queue(None, rate="lam * (K - jobs)"),
        queue(None, rate="lam if jobs < K else 0"),
    ],
)
def test_a_parameter_that_shapes_the_local_states_is_put_in_or_refused(subnet):
    assert list(assert_exact(pl.Net(), subnet, 2).parameters) == ["r_lam"]
    with pytest.raises(pl.PetrilabError, match="'r_jobs'.*include"):
        counted(pl.Net(parameters={"K": 2}), subnet, 2, {"K": "K"})
    with pytest.raises(pl.PetrilabError, match="'r_jobs'.*include"):
        counted(pl.Net(), subnet.with_parameters(K=None), 2)


def test_a_parameter_in_a_test_stays_if_the_states_are_bounded_without_it():
    subnet = queue(4, rate="lam * (K - jobs)")
    ours = counted(pl.Net(), subnet, 2).with_parameters(r_K=3)
    assert_same(ours, written_out(pl.Net(), subnet.with_parameters(K=3), 2), ["jobs"], 2)


def test_a_delay_of_one_crew_is_solved_exactly():
    net = assert_exact(station(crews=1), repairable(repair={"delay": 2}), 3, CREW)
    assert net.transitions["r_finish"].servers is None


def test_each_copy_has_its_own_clocks():
    """Wear races with shocks and with a replacement by age, and a periodic check leaves them running."""
    subnet = repairable({"delay": pl.weibull(shape=3, scale=6)}, {"delay": pl.uniform(0.5, 1.5)})
    subnet.transition("shock", "ok", "down", rate=0.1)
    subnet.transition("retire", "ok", "down", delay=7)
    subnet.transition("check", reads=["ok", "crew"], delay=pl.gamma(shape=9, scale=0.2))
    ours = pl.simulate(counted(station(crews=2), subnet, 4, CREW), horizon=2e4, seed=1)
    theirs = pl.simulate(written_out(station(crews=2), subnet, 4, CREW), horizon=2e4, seed=2)
    for name in subnet.transitions:
        found, expected = ours.throughput(f"r_{name}"), theirs.throughput(f"c0_{name}")
        assert found.low <= 4 * expected.high
        assert found.high >= 4 * expected.low


def test_a_shared_register_is_updated_by_every_copy():
    host, subnet = pl.Net(), build({"up": 2}, {})
    host.register("cost")
    subnet.register("cost")
    subnet.transition("fail", "up", rate=1, updates={"cost": "cost + 10 * up"})
    runs = pl.simulate(counted(host, subnet, 4, {"cost": "cost"}), horizon=100, seed=1, until="cost == 120")
    assert runs.reached("cost == 120").mean == 1


def changed(subnet, method, *arguments, **options):
    getattr(subnet, method)(*arguments, **options)
    return subnet


def wearing(**options):
    return repairable({"delay": pl.weibull(shape=2, scale=9), **options})


REFUSALS = [
    (changed(repairable(), "register", "wear"), "register 'r_wear'"),
    (changed(repairable(), "change", "down", hold=3), "'r_down' has a holding time"),
    (repairable(repair={"interval": (1, 2)}), "'r_finish' has an interval"),
    (changed(repairable(), "transition", "log", None, "down", rate=1), "1,000 local states.*'r_down'"),
    (changed(repairable(), "change", "fail", outputs={"down": "crew"}), "shared place 'crew'"),
    (changed(two_parts(), "change", "done", delay=1), "'r_done' has a delay.*not one token"),
    (changed(repairable(), "transition", "test", delay=5), "'r_test'.*from one local state to another"),
    (changed(wearing(), "connect", "fail", "crew", "crew"), "'r_fail'.*shared place 'crew'"),
    (changed(wearing(clock="keep"), "transition", "off", "ok", "down", rate=1), "kept clock.*'r_off'"),
    (changed(wearing(), "transition", "hit", "ok", "down", guard="not crew", weight=1), "rival 'r_hit'"),
    (repairable({"delay": 9}, {"delay": stats.poisson(2)}), "'r_fail' and 'r_finish'.*priorities"),
]


@pytest.mark.parametrize(("subnet", "message"), REFUSALS)
def test_what_would_not_be_exact_is_refused_and_changes_nothing(subnet, message):
    net = station(crews=2)
    with pytest.raises(pl.PetrilabError, match=f"Replicating 'example'.*{message}.*include"):
        net.replicate(subnet, 3, "r_", fuse=CREW)
    assert net == station(crews=2)
    assert counted(net, subnet, 1, CREW).transitions.keys() == {f"r_{name}" for name in subnet.transitions}


def test_priorities_settle_ties_between_copies():
    subnet = repairable({"delay": 3, "priority": 1}, {"delay": 2})
    ours = pl.simulate(counted(station(crews=1), subnet, 3, CREW), horizon=100, seed=1)
    theirs = pl.simulate(written_out(station(crews=1), subnet, 3, CREW), horizon=100, seed=1)
    assert ours.mean("r_ok").mean == pytest.approx(sum(theirs.mean(f"c{copy}_ok").mean for copy in range(3)))


@pytest.mark.parametrize("copies", [-1, 2.5, "crew", "missing", None, [3]])
def test_a_bad_number_of_copies(copies):
    with pytest.raises(pl.PetrilabError, match="Replicating 'example', copies"):
        counted(station(crews=1), repairable(), copies)


@pytest.mark.parametrize(("method", "name"), [("place", "r_[2up.idle]"), ("transition", "r_fail[2up.idle]")])
def test_a_name_that_is_taken(method, name):
    net = changed(yard(), method, name)
    with pytest.raises(pl.PetrilabError, match="already has.*another prefix"):
        net.replicate(two_parts(), 2, "r_", fuse=CREW)
    assert net == changed(yard(), method, name)


def test_a_total_can_be_fused_only_to_be_read():
    net = counted(yard(), two_parts(), 2, CREW)
    with pytest.raises(pl.PetrilabError, match="'r_up' counts replicated copies"):
        net.include(build({"up": 0}, {"steal": ("up", None)}), "s_", fuse={"up": "r_up"})
    with pytest.raises(pl.PetrilabError, match="'r_up' counts replicated copies"):
        yard().include(net, "s_", fuse={"r_up": "crew"})
    net.include(build({"up": 0}, {"watch": (None, None, {"reads": "up"})}), "s_", fuse={"up": "r_up"})
    assert [arc.place for arc in net.transitions["s_watch"].arcs] == ["r_up"]


@pytest.mark.parametrize("subnet", [four_state_relay(), two_parts()])
@pytest.mark.filterwarnings("ignore:.*they ignore capacities")
def test_the_net_is_an_ordinary_one(subnet, tmp_path):
    net = counted(yard(), subnet, 3, CREW)
    pl.write(net, tmp_path / "net.pnml")
    assert pl.read(tmp_path / "net.pnml") == net
    assert f"3 × {subnet.name}" in pl.draw(net).svg
    for result in pl.steady_state(net), pl.simulate(net, horizon=10, seed=1):
        assert "by default" not in to_html(result)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda net: net.transition("steal", "r_up", rate=1),
        lambda net: net.connect("r_call", outputs="r_[2up.idle]"),
        lambda net: net.change("r_call", inputs="r_down"),
        lambda net: net.change("r_up", tokens=1),
        lambda net: net.place("r_up", 1, replace=True),
        lambda net: net.with_tokens(r_down=1),
    ],
)
def test_tied_places_can_only_be_read(attempt):
    net = counted(yard(), two_parts(), 2, CREW)
    net.change("r_up", label="working", position=(0, 0))
    net.transition("alarm", reads="r_down", inhibitors="r_up", rate=1)
    before = net.copy()
    with pytest.raises(pl.PetrilabError, match="counts replicated copies.*only be read"):
        attempt(net)
    assert net == before


def test_a_split_transition_of_a_coloured_subnet_has_a_total():
    bay = pl.Net("bay")
    bay.colours("side", ["a", "b"])
    bay.place("up[side]", 1)
    bay.place("down[side]")
    bay.transition("fail", "up[side]", "down[side]", rate=1)
    bay.transition("repair", "down[side]", "up[side]", rate=3)
    result = pl.steady_state(counted(pl.Net(), bay, 5))
    assert result.mean("r_up") == pytest.approx(10 * 0.75)
    assert result.mean("r_up[a]") == pytest.approx(5 * 0.75)
    assert result.throughput("r_fail") == pytest.approx(10 * 0.75)
    assert result.throughput("r_fail[a,all]") == pytest.approx(5 * 0.75)
